"""Requests from a corridor's source to its sink get the paths of the day's flow in turn."""

import threading
from collections import Counter
from collections.abc import Mapping

import numpy as np

from controller.routes.legs import Leg
from controller.routes.snapping import Place, Snapper, Spot, xy_of
from policies.policy import Day
from scenarios.roads.network import Network
from scenarios.roads.road_graph import road_graph
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Ints

TERMINAL_M = 30.0  # A point this near to where a flow begins or ends is at that corridor's source or sink.

Terminals = Mapping[int, Spot]  # Where a place joins each of the paths that begin, or that end, at it.


class Flows:
    def __init__(self, network: Network, snapper: Snapper, day: Day) -> None:
        self._network = network
        self._snapper = snapper
        graph = road_graph(network, CAR)
        self._paths = [
            (corridor, tuple(path))
            for corridor, flow in day.flows.items()
            for path in flow
            if not graph.fault_of(tuple(path))  # A corridor may be one of buses.
        ]
        self._first_edges = network.indices([path[0] for _, path in self._paths])
        self._last_edges = network.indices([path[-1] for _, path in self._paths])
        self._uses = Counter[int]()  # By index in `_paths`.
        self._lock = threading.Lock()

    def starts_at(self, place: Place) -> Terminals:
        return self._terminals(place, self._first_edges, self._network.edge_from)

    def ends_at(self, place: Place) -> Terminals:
        return self._terminals(place, self._last_edges, self._network.edge_to)

    def leg(self, starts: Terminals, ends: Terminals, barred: frozenset[str], *, counts: bool) -> Leg | None:
        """A leg on the least used open path between two places, if there is one. `counts` makes this a use."""
        serving = [
            index
            for index in starts
            if index in ends
            and barred.isdisjoint(self._paths[index][1])
            and (len(self._paths[index][1]) > 1 or starts[index].share <= ends[index].share)
        ]
        if not serving:
            return None
        with self._lock:
            least_used = min(serving, key=self._uses.__getitem__)
            self._uses[least_used] += counts
        corridor, path = self._paths[least_used]
        return Leg(self._network.indices(path).tolist(), starts[least_used], ends[least_used], corridor)

    def _terminals(self, place: Place, edges: Ints, junction_of_edge: Ints) -> Terminals:
        nearest = place.spots[0]
        if place.point is None:
            return dict.fromkeys(np.flatnonzero(edges == nearest.edge).tolist(), nearest)
        junction_xy = self._network.junction_xy[junction_of_edge[edges]]
        is_near = np.hypot(*(junction_xy - xy_of(self._network, nearest)).T) <= TERMINAL_M
        indices = np.flatnonzero(is_near | (edges == nearest.edge)).tolist()
        spots = {index: self._snapper.spot_on(edges[index], place.point) for index in indices}
        return {index: spot for index, spot in spots.items() if spot}
