"""The lanes that one vehicle class can reach. Solid lines, and lanes closed to it, can keep it from a turn.

A set of lanes of one edge is a bit mask, in which the edge's first lane is the lowest bit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath, turn_graph
from scenarios.roads.vehicle_classes import class_bit
from scenarios.support.arrays import Ints, offsets_of

ANY_LANE = -1
_LAST_BIT = 62  # Any further lanes of an edge share it.


class Lane(NamedTuple):
    edge: str
    number: int


class Connections(NamedTuple):
    """Lane-to-lane connections. Arc a of the `turn_graph` has those from `offsets[a]` to `offsets[a + 1]`."""

    offsets: Ints
    from_lanes: Ints
    onward_lanes: Ints  # The lanes of the next edge that can be reached after the connection.


def lanes_after(connections: Connections, arc: int, lanes: int) -> int:
    """The lanes within reach beyond an arc, given those within reach before it. The router also compiles this."""
    onward = 0
    for connection in range(connections.offsets[arc], connections.offsets[arc + 1]):
        if connections.from_lanes[connection] & lanes:
            onward |= connections.onward_lanes[connection]
    return onward


@dataclass(frozen=True, eq=False)
class LaneGraph:
    network: Network
    connections: Connections
    divided: frozenset[str]  # The edges on which some lane cannot be reached from another.
    first_lane: Ints  # The index in `reach` of each edge's first lane.
    reach: Ints  # For each lane, those to which a vehicle can change from it, and itself.

    def within_reach(self, lane: Lane) -> int:
        if lane.edge not in self.divided:
            return ANY_LANE
        # A vehicle may stand on a lane that is closed to it, from which SUMO lets it change.
        return int(self.reach[self.first_lane[self.network.edge_index[lane.edge]] + lane.number]) or ANY_LANE

    def out_of_reach(self, edge: str, lanes: int) -> set[str]:
        """The edges beyond the next junction to which none of these lanes leads."""
        if lanes == ANY_LANE:
            return set()
        graph = turn_graph(self.network)
        index = self.network.edge_index[edge]
        arcs = range(graph.offsets[index], graph.offsets[index + 1])
        unreachable = [arc for arc in arcs if not lanes_after(self.connections, arc, lanes)]
        return set(self.network.ids(graph.heads[unreachable]))

    def can_drive(self, path: EdgePath, lanes: int = ANY_LANE, stops: Sequence[Lane] = ()) -> bool:
        """Whether a vehicle that can reach these lanes of the first edge can reach each turn, and each stop."""
        if self.divided.isdisjoint(path):
            return True
        ahead = list(stops)
        for edge, arc in zip(path, [*self._arcs(path), None], strict=True):
            while ahead and ahead[0].edge == edge:
                stop = ahead.pop(0)
                if not lanes & lane_bit(stop.number):
                    return False
                lanes = self.within_reach(stop)
            if arc is not None:
                lanes = lanes_after(self.connections, arc, lanes) if arc >= 0 else ANY_LANE
            if not lanes:
                return False
        return True

    def bound_turns(self, route: EdgePath, lanes: int) -> int:
        """The number of turns for which starting in these lanes narrows the choice. 0 if the route is undrivable."""
        unbound = ANY_LANE
        for turns, (edge, following) in enumerate(pairwise(route)):
            if edge not in self.divided or lanes == unbound:
                return turns
            (arc,) = self._arcs((edge, following))
            if arc < 0 or not (lanes := lanes_after(self.connections, arc, lanes)):
                return 0
            unbound = lanes_after(self.connections, arc, unbound)
        return len(route) - 1

    def _arcs(self, path: EdgePath) -> list[int]:
        edges = self.network.indices(path)
        arcs: list[int] = turn_graph(self.network).arcs_between(edges[:-1], edges[1:]).tolist()
        return arcs


@lru_cache(maxsize=16)
def lane_graph(network: Network, vehicle_class: str) -> LaneGraph:
    first_lane = offsets_of(np.bincount(network.lane_edge, minlength=network.normal_count))
    reach = _reach(network, class_bit(vehicle_class), first_lane)
    open_lanes = np.zeros(network.normal_count, np.int64)
    np.bitwise_or.at(open_lanes, network.lane_edge, reach)
    is_confined = (reach != 0) & (reach != open_lanes[network.lane_edge])
    is_confined &= (network.turn_lanes >= 0).any()  # Without the lanes of its turns, none is known to be.
    divided = frozenset(network.ids(network.lane_edge[is_confined]))
    connections = _connections(network, class_bit(vehicle_class), first_lane, reach)
    return LaneGraph(network, connections, divided, first_lane, reach)


def lane_bit(number: int) -> int:
    """The set that holds only this lane."""
    return 1 << min(number, _LAST_BIT)


def _bits(numbers: Ints) -> Ints:
    return np.int64(1) << np.minimum(numbers, _LAST_BIT)


def _reach(network: Network, class_mask: int, first_lane: Ints) -> Ints:
    """For each lane, the lanes of its edge that the class can reach from it. 0 for one that is closed to it."""
    lane_edge = network.lane_edge
    is_open = (network.lane_permissions & class_mask) > 0
    may_change = (network.lane_changes & class_mask) > 0
    are_neighbours = (lane_edge[:-1] == lane_edge[1:]) & is_open[:-1] & is_open[1:]
    going_up = np.flatnonzero(are_neighbours & may_change[:-1, 1])
    going_down = np.flatnonzero(are_neighbours & may_change[1:, 0]) + 1

    reach = np.where(is_open, _bits(np.arange(len(lane_edge)) - first_lane[lane_edge]), 0)
    for _ in range(np.diff(first_lane).max() - 1):
        reach[going_up] |= reach[going_up + 1]
        reach[going_down] |= reach[going_down - 1]
    return reach


def _connections(network: Network, class_mask: int, first_lane: Ints, reach: Ints) -> Connections:
    graph = turn_graph(network)
    arcs = graph.arcs_between(network.turn_from, network.turn_to)
    turns = np.flatnonzero(((network.turn_permissions & class_mask) > 0) & (arcs >= 0))
    turns = turns[np.argsort(arcs[turns], kind="stable")]
    return Connections(
        offsets=offsets_of(np.bincount(arcs[turns], minlength=len(graph.heads))),
        from_lanes=_bits(network.turn_lanes[turns, 0]),
        onward_lanes=reach[first_lane[network.turn_to[turns]] + network.turn_lanes[turns, 1]],
    )
