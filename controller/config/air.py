"""The residents and the weather that the settings name."""

from collections.abc import Sequence

import numpy as np

from controller.config.settings import Settings
from scenarios.air.kernel import mean_kernel
from scenarios.air.street_box import CanyonModel
from scenarios.air.weather import DEFAULT_IN_WORDS, default_weather
from scenarios.atmosphere import Atmosphere
from scenarios.people.finding import estimate_residents, read_residents
from scenarios.people.layer import FileOptions
from scenarios.people.residents import Residents
from scenarios.roads.geometry import from_lon_lat, to_lon_lat
from scenarios.roads.network import Network
from scenarios.scenario import Scenario
from scenarios.sites import Site
from scenarios.support.errors import InputError
from scenarios.support.reading import Reading
from scenarios.weather_files.loading import read_weather
from scenarios.weather_files.sources import Place, WeatherOptions


def atmosphere_of(settings: Settings, scenario: Scenario, sites: Sequence[Site]) -> Atmosphere | None:
    network = scenario.network
    air = settings.air
    place = place_of(network) if air.weather else None  # The default wind comes from all sides alike.
    north_deg = true_north_deg(network, place) if place else 0.0
    if air.weather:
        how = WeatherOptions._make(getattr(air, name) for name in WeatherOptions._fields)
        weather, weather_in_words, reading = read_weather(air.weather, place, north_deg, how)
    else:
        weather, weather_in_words, reading = default_weather(), DEFAULT_IN_WORDS, Reading()
    residents: Residents | None
    if settings.people:
        options = FileOptions(
            crs=settings.people_crs,
            column=settings.people_column,
            unit=settings.people_unit,
            cell_m=settings.people_cell,
            anchor=settings.people_anchor,
            decimal_mark=settings.people_decimal,
        )
        residents = read_residents(settings.people, network, scenario.building_files, options)
    else:
        residents = estimate_residents(network, scenario.building_files)
    if residents is None:
        return None
    kernel = mean_kernel(weather, north_deg)
    canyon_model = CanyonModel.of(weather, air.building_height) if air.canyons else None
    atmosphere = Atmosphere(
        network, residents, kernel, weather_in_words, air.background_no2, reading, canyon_model
    )
    return atmosphere.with_sites(sites)


def place_of(network: Network) -> Place | None:
    """The network's centre. None if it has no usable projection."""
    try:
        (lon_lat,) = to_lon_lat(network, network.junction_xy.mean(axis=0, keepdims=True))
    except InputError:
        return None
    place = Place(*lon_lat.tolist())
    return place if place.is_on_earth else None


def true_north_deg(network: Network, place: Place) -> float:
    """The meridian convergence: how far true north lies clockwise of the network's y axis."""
    here, further_north = from_lon_lat(network, np.array(place) + np.array([[0, 0], [0, 1e-4]]))
    return float(np.nan_to_num(np.degrees(np.arctan2(*(further_north - here)))))
