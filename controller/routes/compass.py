"""Directions and distances on the globe. Bearings are from true north, which a projection's own may miss."""

import numpy as np

from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats


def bearings(network: Network, from_xy: Floats, to_xy: Floats) -> Floats:
    """In degrees clockwise."""
    azimuths, _ = _geodesics(to_lon_lat(network, from_xy), to_lon_lat(network, to_xy))
    return azimuths % 360


def crow_flies_m(starts_lon_lat: Floats, ends_lon_lat: Floats) -> Floats:
    _, distances_m = _geodesics(starts_lon_lat, ends_lon_lat)
    return distances_m


def turn_angle(before: float, after: float) -> float:
    """The change from one bearing to another, from -180 to 180. To the right it is positive."""
    return (after - before + 180) % 360 - 180


def _geodesics(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    from pyproj import Geod

    azimuths, _, distances_m = Geod(ellps="WGS84").inv(*starts.T.tolist(), *ends.T.tolist())
    return np.array(azimuths, float), np.array(distances_m, float)
