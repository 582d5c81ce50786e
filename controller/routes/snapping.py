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
MAX_AWAY_M = 1000.0  # Further from any road, a point is taken for a mistake.


class Spot(NamedTuple):
    """A position on an edge."""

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
        """The spots that would do for a point, the nearest first. Empty if no road for cars is within the radius."""
        if not np.isfinite(xy).all():
            return []
        # The tree holds only points along the edges, so its distances can be too long by their spacing.
        nearest_m, _ = self._tree.query(xy)
        if nearest_m > radius_m + SPACING_M:
            return []
        points = self._tree.query_ball_point(xy, nearest_m + SAME_ROAD_M + SPACING_M)
        spots = [self._nearest_spot(edge, xy) for edge in np.unique(self._edges[points]).tolist()]
        spots.sort(key=lambda spot: spot.away_m)
        limit_m = min(spots[0].away_m + SAME_ROAD_M, radius_m)
        return [spot for spot in spots if spot.away_m <= limit_m][:MAX_CANDIDATES]

    def _nearest_spot(self, edge: int, xy: Floats) -> Spot:
        shape = self._network.shape(edge)
        if len(shape) < 2:
            return Spot(edge, 0.0, float(np.hypot(*(shape[0] - xy))))
        segments = np.diff(shape, axis=0)
        lengths_m = np.maximum(np.hypot(*segments.T), 1e-9)
        # The nearest point of each segment, as a share of its length.
        shares = np.clip(((xy - shape[:-1]) * segments).sum(axis=1) / lengths_m**2, 0, 1)
        away_m = np.hypot(*(shape[:-1] + shares[:, None] * segments - xy).T)
        nearest = int(away_m.argmin())
        along_m = lengths_m[:nearest].sum() + shares[nearest] * lengths_m[nearest]
        return Spot(edge, float(along_m / lengths_m.sum()), float(away_m[nearest]))


def shape_between(network: Network, edge: int, first_share: float, last_share: float) -> Floats:
    """An edge's shape between two shares of its length."""
    shape = network.shape(edge)
    along_m = np.append(0, np.hypot(*np.diff(shape, axis=0).T).cumsum())
    first_m = first_share * along_m[-1]
    last_m = last_share * along_m[-1]
    wanted_m = [first_m, *along_m[(along_m > first_m) & (along_m < last_m)], last_m]
    return np.column_stack([np.interp(wanted_m, along_m, shape[:, axis]) for axis in (0, 1)])
