"""Requests from a corridor's source to its sink get the paths of the day's flow by their shares."""

import threading
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from controller.routes.geometry import Leg, Spot, xy_of
from controller.routes.snapping import Candidates, Snapper
from policies.policy import Day, shares_of
from scenarios.roads.network import Network
from scenarios.roads.road_graph import road_graph
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Ints

TERMINAL_M = 30.0  # A point this near to where a flow begins or ends is at that corridor's source or sink.

# By the index of each path that begins or ends at a location, where the location joins it.
# None means that the car must first drive there, within a wide place.
Terminals = Mapping[int, Spot | None]
# For each corridor, the edges of each circle, street or zone that it names.
WidePlaces = Mapping[str, Sequence[Ints]]


class Flows:
    """Today's corridor paths, and how often each has been handed out."""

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
        self._uses = Counter[int]()  # How often each of `_paths` was handed out.
        self._lock = threading.Lock()

    def starts_at(self, candidates: Candidates) -> Terminals:
        return self._terminals(candidates, self._first_edges, self._network.edge_from)

    def ends_at(self, candidates: Candidates) -> Terminals:
        return self._terminals(candidates, self._last_edges, self._network.edge_to)

    def choose(
        self, starts: Terminals, ends: Terminals, barred: frozenset[str], *, counts: bool
    ) -> tuple[int, Leg] | None:
        """The index and leg of the open path between these terminals that is furthest below its share.

        With `counts`, the path counts as handed out.
        """
        legs = {}
        for index in sorted(starts.keys() & ends.keys()):
            corridor, path, _ = self._paths[index]
            edges = self._network.indices(path).tolist()
            start, end = starts[index] or Spot(edges[0], 0.0), ends[index] or Spot(edges[-1], 1.0)
            if barred.isdisjoint(path) and (len(path) > 1 or start.share <= end.share):
                legs[index] = Leg(edges, start, end, corridor)
        if not legs:
            return None
        with self._lock:
            # Sainte-Laguë's rule: the least (uses + 1/2) / share.
            chosen = min(legs, key=lambda index: (self._uses[index] + 0.5) / self._paths[index][2])
            self._uses[chosen] += counts
        return chosen, legs[chosen]

    def _terminals(self, candidates: Candidates, edges: Ints, junction_of_edge: Ints) -> Terminals:
        nearest = candidates.spots[0]
        terminals: dict[int, Spot | None] = {
            index: None
            for index, (corridor, _, _) in enumerate(self._paths)
            if any(
                nearest.edge in within and edges[index] in within
                for within in self._wide_places.get(corridor, ())
            )
        }
        if candidates.location is None:
            return terminals | dict.fromkeys(np.flatnonzero(edges == nearest.edge).tolist(), nearest)
        junction_xy = self._network.junction_xy[junction_of_edge[edges]]
        is_near = np.hypot(*(junction_xy - xy_of(self._network, nearest)).T) <= TERMINAL_M
        indices = np.flatnonzero(is_near | (edges == nearest.edge)).tolist()
        spots = {index: self._snapper.spot_on(edges[index], candidates.location) for index in indices}
        return terminals | {index: spot for index, spot in spots.items() if spot}
