"""The residents and the weather that the settings name."""

from collections.abc import Sequence

from controller.config.settings import Settings
from scenarios.air.kernel import mean_kernel
from scenarios.air.weather import DEFAULT_IN_WORDS, DEFAULT_LATITUDE, default_weather
from scenarios.atmosphere import Atmosphere
from scenarios.people.finding import estimate_residents, read_residents
from scenarios.roads.geometry import latitude_of
from scenarios.scenario import Scenario
from scenarios.sites import Site
from scenarios.weather_files import read_weather


def atmosphere_of(settings: Settings, scenario: Scenario, sites: Sequence[Site]) -> Atmosphere | None:
    network = scenario.network
    air = settings.air
    if air.weather:
        weather = read_weather(air.weather, latitude_of(network) or DEFAULT_LATITUDE)
        in_words = f"{len(weather.wind_m_s):,} hours of weather from {air.weather.name}"
    else:
        weather = default_weather()
        in_words = DEFAULT_IN_WORDS
    residents = (
        read_residents(
            settings.people, network, scenario.building_files, settings.people_crs, settings.people_column
        )
        if settings.people
        else estimate_residents(network, scenario.building_files)
    )
    if residents is None:
        return None
    return Atmosphere.of(network, residents, sites, mean_kernel(weather), in_words, air.background_no2)
