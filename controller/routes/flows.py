"""Requests from a corridor's source to its sink get the paths of the day's flow by their shares."""

import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controller.routes.legs import Leg
from controller.routes.snapping import Place, Snapper, Spot, xy_of
from policies.policy import Day, shares_of
from scenarios.roads.network import Network
from scenarios.roads.road_graph import road_graph
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Ints

TERMINAL_M = 30.0  # A point this near to where a flow begins or ends is at that corridor's source or sink.

# Where a place joins each of the paths that begin, or that end, at it. None if it has to drive there.
Terminals = Mapping[int, Spot | None]
# For each corridor, the edges of each circle, street or zone that it names.
WidePlaces = Mapping[str, Sequence[Ints]]


class FlowLeg(NamedTuple):
    leg: Leg
    begins_elsewhere: bool  # In the wide place that holds the request's start.
    ends_elsewhere: bool


class Flows:
    def __init__(self, network: Network, snapper: Snapper, day: Day, wide_places: WidePlaces) -> None:
        self._network = network
        self._snapper = snapper
        self._wide_places = wide_places
        graph = road_graph(network, CAR)
        self._paths = [
            (corridor, tuple(path), share)
            for corridor, flow in day.flows.items()
            for path, share in zip(flow, shares_of(day, corridor), strict=True)
            if share and not graph.fault_of(tuple(path))  # A corridor may be one of buses.
        ]
        self._first_edges = network.indices([path[0] for _, path, _ in self._paths])
        self._last_edges = network.indices([path[-1] for _, path, _ in self._paths])
        self._uses = Counter[int]()  # By index in `_paths`.
        self._lock = threading.Lock()

    def starts_at(self, place: Place) -> Terminals:
        return self._terminals(place, self._first_edges, self._network.edge_from)

    def ends_at(self, place: Place) -> Terminals:
        return self._terminals(place, self._last_edges, self._network.edge_to)

    def leg(
        self, starts: Terminals, ends: Terminals, barred: frozenset[str], *, counts: bool
    ) -> FlowLeg | None:
        """A leg on the open path between two places that is furthest below its share, if there is one.

        `counts` makes this a use.
        """
        serving = {}
        for index in sorted(starts.keys() & ends.keys()):
            corridor, path, _ = self._paths[index]
            edges = self._network.indices(path).tolist()
            leg = Leg(
                edges, starts[index] or Spot(edges[0], 0.0), ends[index] or Spot(edges[-1], 1.0), corridor
            )
            if barred.isdisjoint(path) and (len(path) > 1 or leg.start.share <= leg.end.share):
                serving[index] = FlowLeg(leg, starts[index] is None, ends[index] is None)
        if not serving:
            return None
        with self._lock:
            chosen = min(serving, key=lambda index: (self._uses[index] + 0.5) / self._paths[index][2])
            self._uses[chosen] += counts
        return serving[chosen]

    def _terminals(self, place: Place, edges: Ints, junction_of_edge: Ints) -> Terminals:
        nearest = place.spots[0]
        terminals: dict[int, Spot | None] = {
            index: None
            for index, (corridor, _, _) in enumerate(self._paths)
            if any(
                nearest.edge in within and edges[index] in within
                for within in self._wide_places.get(corridor, ())
            )
        }
        if place.point is None:
            return terminals | dict.fromkeys(np.flatnonzero(edges == nearest.edge).tolist(), nearest)
        junction_xy = self._network.junction_xy[junction_of_edge[edges]]
        is_near = np.hypot(*(junction_xy - xy_of(self._network, nearest)).T) <= TERMINAL_M
        indices = np.flatnonzero(is_near | (edges == nearest.edge)).tolist()
        spots = {index: self._snapper.spot_on(edges[index], place.point) for index in indices}
        return terminals | {index: spot for index, spot in spots.items() if spot}
