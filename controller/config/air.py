"""The residents and the weather that the settings name."""

from collections.abc import Sequence

from controller.config.settings import Settings
from scenarios.air.kernel import mean_kernel
from scenarios.air.weather import DEFAULT_IN_WORDS, DEFAULT_LATITUDE, default_weather
from scenarios.atmosphere import Atmosphere
from scenarios.people.finding import estimate_residents, read_residents
from scenarios.people.residents import Residents
from scenarios.roads.geometry import latitude_of
from scenarios.scenario import Scenario
from scenarios.sites import Site
from scenarios.support.reading import Reading
from scenarios.weather_files import read_weather


def atmosphere_of(settings: Settings, scenario: Scenario, sites: Sequence[Site]) -> Atmosphere | None:
    network = scenario.network
    air = settings.air
    if air.weather:
        weather = read_weather(air.weather, latitude_of(network) or DEFAULT_LATITUDE)
        weather_in_words = f"{len(weather.wind_m_s):,} hours of weather from {air.weather.name}"
    else:
        weather = default_weather()
        weather_in_words = DEFAULT_IN_WORDS
    if settings.people:
        residents: Residents | None = read_residents(
            settings.people, network, scenario.building_files, settings.people_crs, settings.people_column
        )
    else:
        residents = estimate_residents(network, scenario.building_files)
    if residents is None:
        return None
    kernel = mean_kernel(weather)
    return Atmosphere.of(network, residents, sites, kernel, weather_in_words, air.background_no2, Reading())
