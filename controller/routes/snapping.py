"""From a point on the map to the roads beside it."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Floats

SPACING_M = 10.0
SAME_ROAD_M = 12.0  # A point is on both directions of a road, and on all roads that meet at a junction.
MAX_CANDIDATES = 6
MAX_AWAY_M = 1000.0  # Further from any road, a point is taken for a slip.


class Spot(NamedTuple):
    edge: int
    share: float  # How far along the edge.
    away_m: float  # From the point that was asked for.


class Snapper:
    def __init__(self, network: Network) -> None:
        self._network = network
        points = points_along(network, SPACING_M)
        is_open = np.isin(points.edge, np.flatnonzero(network.lanes(CAR)))
        self._edges = points.edge[is_open]
        self._tree = KDTree(points.xy[is_open])

    def near(self, xy: Floats, radius_m: float) -> list[Spot]:
        """The nearest first. Empty if no road for cars is within the radius."""
        if not np.isfinite(xy).all() or (nearest_m := self._tree.query(xy)[0]) > radius_m + SPACING_M:
            return []
        edges = np.unique(self._edges[self._tree.query_ball_point(xy, nearest_m + SAME_ROAD_M + SPACING_M)])
        spots = sorted((self._spot(edge, xy) for edge in edges.tolist()), key=lambda spot: spot.away_m)
        return [spot for spot in spots if spot.away_m <= min(spots[0].away_m + SAME_ROAD_M, radius_m)][
            :MAX_CANDIDATES
        ]

    def _spot(self, edge: int, xy: Floats) -> Spot:
        shape = self._network.shape(edge)
        if len(shape) < 2:
            return Spot(edge, 0.0, float(np.hypot(*(shape[0] - xy))))
        sides = np.diff(shape, axis=0)
        lengths_m = np.maximum(np.hypot(*sides.T), 1e-9)
        along = np.clip(((xy - shape[:-1]) * sides).sum(axis=1) / lengths_m**2, 0, 1)
        away_m = np.hypot(*(shape[:-1] + along[:, None] * sides - xy).T)
        at = int(away_m.argmin())
        return Spot(
            edge,
            float((lengths_m[:at].sum() + along[at] * lengths_m[at]) / lengths_m.sum()),
            float(away_m[at]),
        )


def part_of(network: Network, edge: int, first_share: float, last_share: float) -> Floats:
    shape = network.shape(edge)
    along = np.append(0, np.hypot(*np.diff(shape, axis=0).T).cumsum())
    first_m = first_share * along[-1]
    last_m = last_share * along[-1]
    wanted = [first_m, *along[(along > first_m) & (along < last_m)], last_m]
    return np.column_stack([np.interp(wanted, along, shape[:, axis]) for axis in (0, 1)])
