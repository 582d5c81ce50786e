"""The residents and the weather that the settings name."""

from collections.abc import Sequence

from controller.config.settings import Settings
from scenarios.air.kernel import mean_kernel
from scenarios.air.street_box import CanyonModel
from scenarios.air.weather import DEFAULT_IN_WORDS, default_weather
from scenarios.atmosphere import Atmosphere
from scenarios.people.finding import estimate_residents, read_residents
from scenarios.people.layer import FileOptions
from scenarios.people.residents import Residents
from scenarios.scenario import Scenario
from scenarios.sites import Site
from scenarios.support.reading import Reading
from scenarios.weather_files.choices import Choices
from scenarios.weather_files.loading import read_weather
from scenarios.weather_files.place import place_of, true_north_deg


def atmosphere_of(settings: Settings, scenario: Scenario, sites: Sequence[Site]) -> Atmosphere | None:
    network = scenario.network
    air = settings.air
    if air.weather:
        place = place_of(network)
        north_deg = true_north_deg(network, place) if place else 0.0
        choices = Choices(air.wind_column, air.wind_unit, air.date_order, air.timezone)
        weather, weather_in_words, reading = read_weather(air.weather, place, north_deg, choices)
    else:
        north_deg = 0.0  # The default wind comes from all sides alike.
        weather, weather_in_words, reading = default_weather(), DEFAULT_IN_WORDS, Reading()
    if settings.people:
        options = FileOptions(
            crs=settings.people_crs,
            column=settings.people_column,
            unit=settings.people_unit,
            cell_m=settings.people_cell,
            anchor=settings.people_anchor,
            decimal_mark=settings.people_decimal,
        )
        residents: Residents | None = read_residents(
            settings.people, network, scenario.building_files, options
        )
    else:
        residents = estimate_residents(network, scenario.building_files)
    if residents is None:
        return None
    kernel = mean_kernel(weather, north_deg)
    canyon_model = CanyonModel.of(weather, air.building_height) if air.canyons else None
    return Atmosphere.of(
        network, residents, sites, kernel, weather_in_words, air.background_no2, reading, canyon_model
    )
