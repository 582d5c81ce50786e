"""Points along edges, and conversion between the network's metres and WGS84."""

from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from scenarios.roads.network import Network
from scenarios.support.arrays import Floats, Ints, offsets_of, row_of_each
from scenarios.support.errors import InputError


class EdgePoints(NamedTuple):
    edge: Ints
    xy: Floats
    share: Floats  # Of its edge; an edge's shares sum to one.


def points_along(network: Network, spacing_m: float, *, onward_m: float = 0.0) -> EdgePoints:
    """Evenly spaced points on every edge's first lane, at least one to an edge, each moved on by `onward_m`."""
    starts = network.shape_offsets
    xy = network.shape_xy
    steps = np.hypot(*np.diff(xy, axis=0).T)
    steps[starts[1:-1] - 1] = 0.0
    lengths = np.bincount(row_of_each(starts)[:-1], steps, len(starts) - 1)
    # A gap between consecutive edges keeps the interpolation from blending them.
    steps[starts[1:-1] - 1] = 1.0
    along = np.concatenate([[0.0], np.cumsum(steps)])
    counts = np.maximum(1, (lengths / spacing_m).astype(np.int64))
    first = offsets_of(counts)
    edge = row_of_each(first)
    wanted = along[starts[edge]] + lengths[edge] * (np.arange(first[-1]) - first[edge] + 0.5) / counts[edge]
    if onward_m:
        wanted = np.minimum(wanted + onward_m, along[starts[edge]] + lengths[edge])
    points = np.column_stack([np.interp(wanted, along, xy[:, 0]), np.interp(wanted, along, xy[:, 1])])
    return EdgePoints(edge, points, 1.0 / counts[edge])


def to_lon_lat(network: Network, xy: Floats) -> Floats:
    return np.column_stack(_projection(network.projection)(*(xy - network.offset_xy).T, inverse=True))


def from_lon_lat(network: Network, lon_lat: Floats) -> Floats:
    return np.asarray(np.column_stack(_projection(network.projection)(*lon_lat.T)) + network.offset_xy)


def from_crs(network: Network, crs: str, xy: Floats) -> Floats:
    """From east and north in any coordinate system that PROJ knows. Points outside its range become infinite."""
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(crs, _projection(network.projection).crs, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f'"{crs[:60]}" is no known coordinate system. Give its EPSG code, such as EPSG:3035.'
        ) from None
    projected = np.column_stack(transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
    return np.asarray(projected + network.offset_xy)


def latitude_of(network: Network) -> float | None:
    with suppress(InputError):
        return float(to_lon_lat(network, network.junction_xy.mean(axis=0, keepdims=True))[0, 1])
    return None


@lru_cache(maxsize=4)
def _projection(definition: str) -> Any:
    import pyproj

    try:
        return pyproj.Proj(definition)
    except pyproj.exceptions.ProjError:
        raise InputError(
            "The network has no usable projection, so its positions have no longitude and latitude. "
            "Use ids or network coordinates, or build the network from geographic data."
        ) from None
