"""Where the map lies on the globe, which way its north points, and how far off a weather station is."""

from typing import NamedTuple

import numpy as np

from scenarios.roads.geometry import from_lon_lat, to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.errors import InputError

_STEP_NORTH_DEG = 1e-4


class Place(NamedTuple):
    longitude_deg: float
    latitude_deg: float

    @property
    def is_on_earth(self) -> bool:
        return abs(self.longitude_deg) <= 360 and abs(self.latitude_deg) <= 90

    def distance_km(self, other: "Place") -> float:
        import pyproj

        _, _, distance_m = pyproj.Geod(ellps="WGS84").inv(*self, *other)
        return float(distance_m) / 1000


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
    here, further_north = from_lon_lat(network, np.array(place) + np.array([[0, 0], [0, _STEP_NORTH_DEG]]))
    return float(np.nan_to_num(np.degrees(np.arctan2(*(further_north - here)))))
