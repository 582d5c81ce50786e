"""Today's path between points, for a passenger car."""

import threading
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from controller.routes.snapping import Snapper, Spot, shape_between
from controller.store.days import DayRow, latest_day
from controller.store.folder import RunFolder
from controller.store.policies import plan_of
from policies.policy import Day
from policies.routing.journeys import Journeys
from policies.routing.router import Router, Tariff
from policies.routing.times import arcs_of
from policies.steering.priced import prices_by_period
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.road_graph import road_graph
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Floats
from scenarios.support.errors import FlowrotaError, InputError

TERMINAL_M = 30.0  # A point this near to where a flow begins or ends is at that corridor's source or sink.
ROUNDING_S = 1e-6  # Lets the fastest path itself keep a limit of no detour.


class NoRouteError(InputError):
    pass


class Leg(NamedTuple):
    """The part of a route from one point to the next."""

    edges: list[int]
    start: Spot
    end: Spot
    distance_m: Floats  # On each edge, with the junction before it.
    duration_s: Floats  # The same, in light traffic.
    corridor: str | None = None

    def shapes(self, network: Network) -> list[Floats]:
        """The shape of each edge, with the first and the last cut to the part that is driven."""
        last = len(self.edges) - 1
        shapes = []
        for position, edge in enumerate(self.edges):
            if position in (0, last):
                first_share = self.start.share if position == 0 else 0
                last_share = self.end.share if position == last else 1
                shapes.append(shape_between(network, edge, first_share, last_share))
            else:
                shapes.append(network.shape(edge))
        return shapes


class RouteFinder:
    """Finds routes by a run's latest day. It follows the run's switches, and may be called from several threads."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        self._today: _Today | None = None

    @cached_property
    def snapper(self) -> Snapper:
        return Snapper(self.folder.network)

    def legs(self, places: Sequence[Sequence[Spot]]) -> list[Leg]:
        """The legs through these places, each of which is given as the spots that would do for it."""
        with self.folder.store() as store, self._lock:
            row = latest_day(store)
            if row is None:
                raise FlowrotaError(
                    "The run has not begun its first day, so it has no routes yet. Ask again soon."
                )
            if self._today is None or not self._today.is_for(row):
                self._today = _Today(self.folder, row, plan_of(store, row, self.folder.network))
            if len(places) == 2:
                flow_leg = self._today.flow_leg(places[0], places[1])
                if flow_leg is not None:
                    return [flow_leg]
            legs: list[Leg] = []
            for starts, ends in pairwise(places):
                if legs:
                    starts = [legs[-1].end]  # A leg begins where the last one ended.
                legs.append(self._today.priced_leg(starts, ends, row.now_s - row.begin_s))
            return legs


class _FlowPath(NamedTuple):
    corridor: str
    edges: list[int]


class _Candidate(NamedTuple):
    """A pair of spots between which a leg might go."""

    start: Spot
    end: Spot
    origin: int  # The edge on which the search begins: the start's own, or one that follows it.


class _Today:
    """Makes legs from one day's flows and prices."""

    def __init__(self, folder: RunFolder, row: DayRow, day: Day) -> None:
        network = folder.network
        periods = prices_by_period(network, day)
        router = Router(network, periods[0].usual_s)
        self._row = row
        self._day = day
        self._network = network
        self._router = router
        self._tariffs = [Tariff(router, router.arc_edges @ (each.delay_s + each.nox_s)) for each in periods]
        self._max_detour = min(folder.settings.policy.max_detour, day.max_detour or np.inf)
        self._arc_length_m = router.arc_edges @ network.length_m
        self._flow_paths = [
            _FlowPath(corridor, network.indices(list(path)).tolist())
            for corridor, flow in day.flows.items()
            for path in flow
        ]
        self._uses = Counter[int]()  # By index in `_flow_paths`.

    def is_for(self, row: DayRow) -> bool:
        return row.day == self._row.day and row.began_at == self._row.began_at

    def flow_leg(self, starts: Sequence[Spot], ends: Sequence[Spot]) -> Leg | None:
        """A leg on the least used of today's flows' paths that join two places, if any does."""
        serving = [
            index for index, path in enumerate(self._flow_paths) if self._joins(path, starts[0], ends[0])
        ]
        if not serving:
            return None
        least_used = min(serving, key=lambda index: self._uses[index])
        self._uses[least_used] += 1
        corridor, edges = self._flow_paths[least_used]
        start = Spot(edges[0], 0.0, starts[0].away_m)
        end = Spot(edges[-1], 1.0, ends[0].away_m)
        return self._leg(edges, start, end, corridor)

    def priced_leg(self, starts: Sequence[Spot], ends: Sequence[Spot], into_day_s: float) -> Leg:
        """A leg whose spots are chosen by time, and the path between them by the prices at this time of the day."""
        router = self._router
        candidates = self._candidates(starts, ends)
        ids = self._network.edge_ids
        journeys = Journeys.of(
            self._network,
            [Journey(CAR, "", ids[each.origin], (), (ids[each.end.edge],)) for each in candidates],
        )
        fastest, found = router.fastest(journeys)
        if not found.any():
            raise NoRouteError("No road for cars leads from one of these points to the next.")
        fastest_s = router.total_s(fastest)
        driven_s = fastest_s - [self._undriven_s(candidate) for candidate in candidates]
        best = int(np.argmin(np.where(found, driven_s, np.inf)))

        rows = np.array([best])
        limit_s = self._max_detour * fastest_s[rows] + ROUNDING_S
        routes = router.route(journeys.take(rows), np.zeros(1), self._tariff_at(into_day_s), limit_s)
        edges = routes.paths.edges(0)
        start, end, _ = candidates[best]
        if edges[0] != start.edge:
            edges = [start.edge, *edges]
        return self._leg(edges, start, end)

    def _joins(self, path: _FlowPath, start: Spot, end: Spot) -> bool:
        first = path.edges[0]
        last = path.edges[-1]
        source = self._network.edge_from[first]
        sink = self._network.edge_to[last]
        return self._is_at(start, first, source) and self._is_at(end, last, sink)

    def _is_at(self, spot: Spot, edge: int, junction: int) -> bool:
        """Whether the spot is on the edge, or close to the junction."""
        xy = shape_between(self._network, spot.edge, spot.share, spot.share)[0]
        distance_m = np.hypot(*(xy - self._network.junction_xy[junction]))
        return spot.edge == edge or bool(distance_m <= TERMINAL_M)

    def _candidates(self, starts: Sequence[Spot], ends: Sequence[Spot]) -> list[_Candidate]:
        graph = road_graph(self._network, CAR)
        candidates = []
        for start, end in product(starts, ends):
            if start.edge == end.edge and end.share < start.share:
                # To a spot behind it on its own edge, a car has to go round the block.
                next_edges = graph.heads[graph.offsets[start.edge] : graph.offsets[start.edge + 1]]
                candidates += [_Candidate(start, end, edge) for edge in next_edges.tolist()]
            else:
                candidates.append(_Candidate(start, end, start.edge))
        return candidates

    def _undriven_s(self, candidate: _Candidate) -> float:
        """The time of a path's first edge before the start, and of its last edge beyond the end."""
        start, end, origin = candidate
        edge_s = self._router.edge_s
        before_s = start.share * edge_s[start.edge] if origin == start.edge else 0.0
        beyond_s = (1 - end.share) * edge_s[end.edge]
        return float(before_s + beyond_s)

    def _tariff_at(self, into_day_s: float) -> Tariff:
        periods_begun = [period for period in self._day.later_periods if period.begin_s <= into_day_s]
        return self._tariffs[len(periods_begun)]

    def _leg(self, edges: list[int], start: Spot, end: Spot, corridor: str | None = None) -> Leg:
        arcs = arcs_of(self._router.graph, np.array(edges))

        def driven(by_edge: Floats, by_arc: Floats) -> Floats:
            """The length or the time on each edge, without what lies before the start and beyond the end."""
            amounts = np.append((1 - start.share) * by_edge[edges[0]], by_arc[arcs])
            amounts[-1] -= (1 - end.share) * by_edge[edges[-1]]
            return np.maximum(amounts, 0)

        distance_m = driven(self._network.length_m, self._arc_length_m)
        duration_s = driven(self._router.edge_s, self._router.time_s)
        return Leg(edges, start, end, distance_m, duration_s, corridor)
