"""Today's path between points, for a passenger car."""

import threading
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.routes.snapping import Snapper, Spot, part_of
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


class NoRouteError(InputError):
    pass


class Leg(NamedTuple):
    """From one point to the next."""

    edges: list[int]
    start: Spot
    end: Spot
    distance_m: Floats  # On each edge, with the junction before it.
    duration_s: Floats  # The same, in light traffic.
    corridor: str | None = None

    def shapes(self, network: Network) -> list[Floats]:
        last = len(self.edges) - 1
        return [
            part_of(network, edge, self.start.share if at == 0 else 0, self.end.share if at == last else 1)
            if at in (0, last)
            else network.shape(edge)
            for at, edge in enumerate(self.edges)
        ]


class RouteFinder:
    """It follows the run's switches, and may be called from several threads."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        self._today: _Today | None = None

    @cached_property
    def snapper(self) -> Snapper:
        return Snapper(self.folder.network)

    def legs(self, places: Sequence[Sequence[Spot]]) -> list[Leg]:
        """Each place is the spots that would do for it. A leg begins where the last one ended."""
        with self.folder.store() as store, self._lock:
            row = latest_day(store)
            if row is None:
                raise FlowrotaError(
                    "The run has not begun its first day, so it has no routes yet. Ask again soon."
                )
            if self._today is None or (self._today.row.day, self._today.row.began_at) != (
                row.day,
                row.began_at,
            ):
                self._today = _Today(self.folder, row, plan_of(store, row, self.folder.network))
            if len(places) == 2 and (shared := self._today.flow_leg(*places)):
                return [shared]
            legs = list[Leg]()
            for first, last in pairwise(places):
                legs.append(
                    self._today.priced_leg([legs[-1].end] if legs else first, last, row.now_s - row.begin_s)
                )
            return legs


class _Today:
    def __init__(self, folder: RunFolder, row: DayRow, day: Day) -> None:
        self.row = row
        self._day = day
        self._network = folder.network
        prices = prices_by_period(folder.network, day)
        self._router = router = Router(folder.network, prices[0].usual_s)
        self._tariffs = [Tariff(router, router.arc_edges @ (each.delay_s + each.nox_s)) for each in prices]
        self._max_detour = min(folder.settings.policy.max_detour, day.max_detour or np.inf)
        self._length_m = router.arc_edges @ folder.network.length_m
        self._flow_paths = [
            (name, folder.network.indices(list(path)).tolist())
            for name, flow in day.flows.items()
            for path in flow
        ]
        self._uses = Counter[int]()

    def flow_leg(self, starts: Sequence[Spot], ends: Sequence[Spot]) -> Leg | None:
        """The least used of today's paths that join the two."""
        network = self._network

        def is_at(spot: Spot, edge: int, junction: int) -> bool:
            xy = part_of(network, spot.edge, spot.share, spot.share)[0]
            return spot.edge == edge or bool(np.hypot(*(xy - network.junction_xy[junction])) <= TERMINAL_M)

        serving = [
            at
            for at, (_, path) in enumerate(self._flow_paths)
            if is_at(starts[0], path[0], network.edge_from[path[0]])
            and is_at(ends[0], path[-1], network.edge_to[path[-1]])
        ]
        if not serving:
            return None
        self._uses[at := min(serving, key=self._uses.__getitem__)] += 1
        corridor, path = self._flow_paths[at]
        leg = self._leg(path, Spot(path[0], 0.0, starts[0].away_m), Spot(path[-1], 1.0, ends[0].away_m))
        return leg._replace(corridor=corridor)

    def priced_leg(self, starts: Sequence[Spot], ends: Sequence[Spot], since_s: float) -> Leg:
        router = self._router
        cars = road_graph(self._network, CAR)
        ids = self._network.edge_ids
        tariff = self._tariffs[sum(period.begin_s <= since_s for period in self._day.later_periods)]
        pairs = []
        journeys = []
        for start in starts:
            for end in ends:
                # To a spot behind it on its own edge, a car has to go round the block.
                is_behind = start.edge == end.edge and end.share < start.share
                for origin in (
                    cars.heads[cars.offsets[start.edge] : cars.offsets[start.edge + 1]]
                    if is_behind
                    else [start.edge]
                ):
                    pairs.append((start, end))
                    journeys.append(Journey(CAR, "", ids[origin], (), (ids[end.edge],)))
        table = Journeys.of(self._network, journeys)
        fastest, found = router.fastest(table)
        if not found.any():
            raise NoRouteError("No road for cars leads from one of these points to the next.")
        # The points' own edges are chosen by time, and the way between them by today's prices.
        unused_s = [
            a.share * router.edge_s[a.edge] * (a.edge == o) + (1 - b.share) * router.edge_s[b.edge]
            for (a, b), o in zip(pairs, table.origins, strict=True)
        ]
        fastest_s = router.total_s(fastest)
        row = np.argmin(np.where(found, fastest_s - unused_s, np.inf), keepdims=True)
        path = router.route(
            table.take(row), np.zeros(1), tariff, self._max_detour * fastest_s[row] + 1e-6
        ).paths.edges(0)
        start, end = pairs[row[0]]
        return self._leg(path if path[0] == start.edge else [start.edge, *path], start, end)

    def _leg(self, edges: list[int], start: Spot, end: Spot) -> Leg:
        router = self._router
        arcs = arcs_of(self._router.graph, np.array(edges))
        amounts = []
        for by_edge, by_arc in ((self._network.length_m, self._length_m), (router.edge_s, router.time_s)):
            driven = np.append((1 - start.share) * by_edge[edges[0]], by_arc[arcs])
            driven[-1] -= (1 - end.share) * by_edge[edges[-1]]
            amounts.append(np.maximum(driven, 0))
        return Leg(edges, start, end, amounts[0], amounts[1])
