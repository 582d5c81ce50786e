"""Points along edges, and conversion between the network's metres and WGS84."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from scenarios.roads.network import Network
from scenarios.support.arrays import Floats, Ints, offsets_of, row_of_each
from scenarios.support.errors import InputError

LANE_WIDTH_M = 3.2  # SUMO's default. Only each edge's first lane has its shape kept.


class EdgePoints(NamedTuple):
    edge: Ints
    xy: Floats
    share: Floats  # The point's share of its edge. An edge's shares sum to one.


def points_along(network: Network, spacing_m: float, *, onward_m: float = 0.0) -> EdgePoints:
    """Evenly spaced points on every edge's first lane, at least one to an edge, each moved on by `onward_m`."""
    shape_offsets = network.shape_offsets
    xy = network.shape_xy

    # All shapes are laid end to end as one line, so that one interpolation serves every edge.
    # A gap between consecutive edges keeps it from blending them.
    segment_m = _segments_m(network, between_edges_m=1.0)
    length_m = drawn_length_m(network)
    vertex_m = np.concatenate([[0.0], np.cumsum(segment_m)])

    counts = np.maximum(1, (length_m / spacing_m).astype(np.int64))
    point_offsets = offsets_of(counts)
    edge = row_of_each(point_offsets)
    rank_on_edge = np.arange(point_offsets[-1]) - point_offsets[edge]
    edge_start_m = vertex_m[shape_offsets[edge]]
    point_m = edge_start_m + length_m[edge] * (rank_on_edge + 0.5) / counts[edge]
    if onward_m:
        point_m = np.minimum(point_m + onward_m, edge_start_m + length_m[edge])
    x = np.interp(point_m, vertex_m, xy[:, 0])
    y = np.interp(point_m, vertex_m, xy[:, 1])
    return EdgePoints(edge, np.column_stack([x, y]), 1.0 / counts[edge])


def drawn_length_m(network: Network) -> Floats:
    """The length of each edge's shape, which need not be the length that is driven."""
    edge_of_segment = row_of_each(network.shape_offsets)[:-1]
    segment_m = _segments_m(network, between_edges_m=0.0)
    return np.asarray(np.bincount(edge_of_segment, segment_m, len(network.edge_ids)), float)


def _segments_m(network: Network, between_edges_m: float) -> Floats:
    segment_m: Floats = np.hypot(*np.diff(network.shape_xy, axis=0).T)
    segment_m[network.shape_offsets[1:-1] - 1] = between_edges_m
    return segment_m


def to_lon_lat(network: Network, xy: Floats) -> Floats:
    project = _projection(network.projection)
    east_north = xy - network.offset_xy
    return np.column_stack(project(*east_north.T, inverse=True))


def from_lon_lat(network: Network, lon_lat: Floats) -> Floats:
    project = _projection(network.projection)
    east_north = np.column_stack(project(*lon_lat.T))
    return np.asarray(east_north + network.offset_xy)


def from_crs(network: Network, crs: str, xy: Floats) -> Floats:
    """Network positions from east and north in any coordinate system that PROJ knows.

    Points outside its range become infinite.
    """
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(crs, _projection(network.projection).crs, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f'"{crs:.60}" is no known coordinate system. Give its EPSG code, such as EPSG:3035.'
        ) from None
    projected = np.column_stack(transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
    return np.asarray(projected + network.offset_xy)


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
