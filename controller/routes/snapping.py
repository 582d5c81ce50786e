"""Snap a location on the map to the roads beside it."""

from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from controller.routes.geometry import Spot, bearings
from scenarios.roads.geometry import LANE_WIDTH_M
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Bools, Floats, Ints, row_of_each

MAX_AWAY_M = 1000.0  # Further from any road, a point is taken for a mistake.
SAME_ROAD_M = 12.0  # A point is on both directions of a road, and on all roads that meet at a junction.
MAX_CANDIDATES = 6
WALKING_M_S = 1.4
_FIRST_REACH_M = 50.0
_REACH_GROWTH = 4


class Approach(StrEnum):
    """On which side of the car a point must lie, where a road has two directions."""

    UNRESTRICTED = "unrestricted"
    CURB = "curb"
    OPPOSITE = "opposite"


class Location(NamedTuple):
    """A position that was asked for, and which roads may serve it."""

    xy: Floats
    radius_m: float = MAX_AWAY_M
    heading: tuple[float, float] | None = None  # A bearing, and the degrees allowed to either side of it.
    approach: Approach = Approach.UNRESTRICTED


class Candidates(NamedTuple):
    """The spots at which a route may serve one location, the nearest first."""

    spots: list[Spot]
    walks_s: list[float]  # The extra walk to each, so that a further road is not chosen just to cut a corner.
    location: Location | None = None  # None where an edge was named.

    @classmethod
    def on_edge(cls, edge: int, share: float) -> "Candidates":
        return cls([Spot(edge, share)], [0.0])


class Snapper:
    """Searches the straight segments of the edges that are open to cars."""

    def __init__(self, network: Network) -> None:
        self._network = network
        xy = network.shape_xy
        edge_of_node = row_of_each(network.shape_offsets)
        self._car_edges = np.flatnonzero(network.lanes(CAR))
        lengths_m = np.hypot(*np.diff(xy, axis=0).T) * (np.diff(edge_of_node) == 0)
        along_m = np.append(0, lengths_m.cumsum())
        nodes = np.flatnonzero((lengths_m > 0) & np.isin(edge_of_node[:-1], self._car_edges))
        edges = edge_of_node[nodes]
        begin_m = along_m[network.shape_offsets[edges]]
        edge_m = along_m[network.shape_offsets[edges + 1] - 1] - begin_m

        self._edges = edges
        self._to_middle_m = (np.bincount(network.lane_edge) - 0.5) * LANE_WIDTH_M
        self._from_xy = xy[nodes]
        self._to_xy = xy[nodes + 1]
        self._from_share = (along_m[nodes] - begin_m) / edge_m
        self._to_share = (along_m[nodes + 1] - begin_m) / edge_m
        lines = shapely.linestrings(np.stack([self._from_xy, self._to_xy], axis=1))
        self._tree = shapely.STRtree(np.asarray(lines))

    def nearest(self, location: Location, is_closed: Bools, count: int) -> list[Spot]:
        """A spot on each of the nearest open edges that may serve the location."""
        if not np.isfinite(location.xy).all():
            return []
        x, y = location.xy
        reach_m = _FIRST_REACH_M
        while True:
            segments = np.sort(
                self._tree.query(shapely.box(x - reach_m, y - reach_m, x + reach_m, y + reach_m))
            )
            is_last_try = reach_m >= location.radius_m or len(segments) == len(self._edges)
            open_segments = segments[~is_closed[self._edges[segments]]]
            spots = self._spots(location, open_segments, count)
            if is_last_try or (len(spots) == count and spots[-1].away_m <= reach_m):
                return spots
            reach_m *= _REACH_GROWTH

    def candidates(self, location: Location, is_closed: Bools) -> Candidates | None:
        """The spots on the roads nearest to the location, or None if no open road may serve it."""
        spots = self.nearest(location, is_closed, 1)
        if not spots:
            return None
        nearest = spots[0]
        around = location._replace(radius_m=min(location.radius_m, nearest.away_m + SAME_ROAD_M))
        spots = self.nearest(around, is_closed, MAX_CANDIDATES)
        roads = self._network.edge_road
        walks_s = [
            0.0 if roads[spot.edge] == roads[nearest.edge] else (spot.away_m - nearest.away_m) / WALKING_M_S
            for spot in spots
        ]
        return Candidates(spots, walks_s, location)

    def spot_on(self, edge: int, location: Location) -> Spot | None:
        """The nearest spot on this edge, if the edge may serve the location."""
        segments = np.arange(*np.searchsorted(self._edges, [edge, edge + 1]))
        return next(iter(self._spots(location, segments, 1)), None)

    def _spots(self, location: Location, segments: Ints, count: int) -> list[Spot]:
        """The nearest spots on these segments that may serve the location, at most one on each edge."""
        edges = self._edges[segments]
        east_m, north_m = (self._to_xy[segments] - self._from_xy[segments]).T
        x_m, y_m = (location.xy - self._from_xy[segments]).T
        length_m = np.hypot(east_m, north_m)
        part = np.clip((x_m * east_m + y_m * north_m) / length_m**2, 0, 1)
        away_m = np.hypot(x_m - part * east_m, y_m - part * north_m)
        right_m = (x_m * north_m - y_m * east_m) / length_m
        shares = (1 - part) * self._from_share[segments] + part * self._to_share[segments]

        serves = away_m <= location.radius_m
        if location.heading:
            bearing, tolerance = location.heading
            off_course = (self._bearings[segments] - bearing + 180) % 360 - 180
            serves &= np.abs(off_course).round() <= tolerance
        if location.approach != Approach.UNRESTRICTED:
            serves &= self._is_on_its_side(edges, right_m, location.approach)
        rows = np.flatnonzero(serves)
        rows = rows[np.argsort(away_m[rows], kind="stable")]
        _, first_of_edge = np.unique(edges[rows], return_index=True)
        rows = rows[np.sort(first_of_edge)[:count]]
        columns = [column[rows].tolist() for column in (edges, shares, away_m, right_m)]
        return [Spot(*fields) for fields in zip(*columns, strict=True)]

    def _is_on_its_side(self, edges: Ints, right_m: Floats, approach: Approach) -> Bools:
        # An edge's shape is that of its outermost lane, and the sides part at the middle of the road.
        outwards_m = -right_m if self._network.is_left_hand else right_m
        is_curbside = outwards_m + self._to_middle_m[edges] >= 0
        return np.asarray((is_curbside == (approach == Approach.CURB)) | ~self._is_two_way[edges])

    @cached_property
    def _bearings(self) -> Floats:
        return bearings(self._network, self._from_xy, self._to_xy)

    @cached_property
    def _is_two_way(self) -> Bools:
        network = self._network
        tails = network.edge_from
        heads = network.edge_to[: network.normal_count]
        junction_count = len(network.junction_ids)
        return np.isin(heads * junction_count + tails, (tails * junction_count + heads)[self._car_edges])
