"""The roads that meet at a junction, as a driver sees them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from controller.routes.compass import bearings, turn_angle
from scenarios.roads.network import Network
from scenarios.roads.road_graph import road_graph
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import row_of_each

SIGHT_M = 15.0  # An edge's direction at a junction is taken over this much of it.
MIN_SHAPE_M = 2.0  # netconvert leaves stubs between junctions that nearly touch. They may point anywhere.
SAME_ARM_DEGREES = 45  # Two edges between the same junctions that part by more are two roads.
NO_EDGE = -1


class Arm(NamedTuple):
    """One road at a junction, whichever ways it is driven."""

    bearing: float  # Away from the junction.
    edge: int  # On which it is left; `NO_EDGE` for a one-way street that only leads in.
    may_enter: bool


class Passage(NamedTuple):
    """A junction, and a way through it from one edge to another."""

    before: int
    after: int
    behind: Arm
    taken: Arm  # The arm behind, in a U-turn.
    others: list[Arm]
    bearing_before: float

    def angle_to(self, arm: Arm) -> float:
        return turn_angle(self.bearing_before, arm.bearing)

    @property
    def angle(self) -> float:
        return self.angle_to(self.taken)

    @property
    def turns_back(self) -> bool:
        return self.behind.edge == self.after

    @property
    def alternatives(self) -> list[Arm]:
        return [arm for arm in self.others if arm.may_enter]


class Junctions:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._graph = road_graph(network, CAR)
        self._leaving: dict[int, list[int]] = {}
        self._entering: dict[int, list[int]] = {}
        for edge in np.flatnonzero(self._graph.lanes).tolist():
            self._leaving.setdefault(int(network.edge_from[edge]), []).append(edge)
            self._entering.setdefault(int(network.edge_to[edge]), []).append(edge)
        self._first_bearing, self._last_bearing = _end_bearings(network)
        self.roundabout_edges = {network.edge_index.get(edge, NO_EDGE) for edge in network.roundabout_edges}
        self.roundabout_edges.discard(NO_EDGE)

    def passage(self, before: int, after: int) -> Passage:
        graph = self._graph
        junction = int(self.network.edge_to[before])
        successors = graph.heads[graph.offsets[before] : graph.offsets[before + 1]].tolist()
        leaving = self._leaving[junction]
        arms = {edge: Arm(self._first_bearing[edge], edge, edge in successors) for edge in leaving}
        taken = arms[after]
        ways_back = {edge: self._way_back(edge, leaving) for edge in self._entering[junction]}
        way_back = ways_back.pop(before)
        behind = Arm(self._reversed(before), way_back, way_back in successors)
        others = [arm for arm in arms.values() if arm.edge not in (after, way_back)]
        others += [
            Arm(self._reversed(edge), back, False) for edge, back in ways_back.items() if back == NO_EDGE
        ]
        return Passage(before, after, behind, taken, others, self._last_bearing[before])

    def _reversed(self, edge: int) -> float:
        return (self._last_bearing[edge] + 180) % 360

    def _way_back(self, edge: int, leaving: list[int]) -> int:
        """The other direction of the road on which this edge enters a junction."""
        for other in leaving:
            parting = abs(turn_angle(self._reversed(edge), self._first_bearing[other]))
            if self.network.edge_to[other] == self.network.edge_from[edge] and parting <= SAME_ARM_DEGREES:
                return other
        return NO_EDGE


@lru_cache(maxsize=2)
def junctions_of(network: Network) -> Junctions:
    return Junctions(network)


def _end_bearings(network: Network) -> tuple[list[float], list[float]]:
    """The direction in which each edge begins, and that in which it ends."""
    count = network.normal_count
    offsets = network.shape_offsets[: count + 1]
    # Each point is given twice, as a shape may have only one.
    xy = network.shape_xy[: offsets[-1]].repeat(2, axis=0)
    shapes = np.asarray(shapely.linestrings(xy, indices=row_of_each(offsets).repeat(2)))
    length_m = shapely.length(shapes)
    is_stub = length_m < MIN_SHAPE_M
    from_xy = network.junction_xy[network.edge_from]
    to_xy = network.junction_xy[network.edge_to[:count]]
    directions = []
    for begin_m in (np.zeros(count), np.maximum(length_m - SIGHT_M, 0)):
        begin_xy = shapely.get_coordinates(shapely.line_interpolate_point(shapes, begin_m))
        end_xy = shapely.get_coordinates(shapely.line_interpolate_point(shapes, begin_m + SIGHT_M))
        begin_xy[is_stub] = from_xy[is_stub]
        end_xy[is_stub] = to_xy[is_stub]
        directions.append(bearings(network, begin_xy, end_xy).tolist())
    return directions[0], directions[1]
