"""Cheapest paths for journeys of any vehicle class, each within its limit on time."""

import math
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from policies.routing import cch
from policies.routing.hierarchy import hierarchy_of
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.routing.times import MIN_TIME_S, arc_edges, free_flow_s
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.roads.vehicle_classes import class_bit
from scenarios.support.arrays import Bools, Floats, Ints, Ragged
from scenarios.support.cores import core_count, on_all_cores

# A path over its limit is searched again with the prices scaled down, in the end to nothing.
# Each scale has the whole network priced anew, so one with more links than this gets fewer of them.
FINE_SCALES = (0.7, 0.5, 0.35, 0.25, 0.17, 0.1, 0.0)
COARSE_SCALES = (0.4, 0.0)
MAX_LINKS_FOR_FINE_SCALES = 200_000
MIN_SHARED_QUERIES = 400
KEPT_METRICS_BYTES = 256 << 20

MetricKey = tuple[
    str, frozenset[str], float, float
]  # A class, its barred edges, an emission factor and a price scale.


class Routes(NamedTuple):
    paths: Paths  # Only its first edge, where none was found.
    found: Bools


class Tariff:
    """What each arc costs on top of its time, for each kind of journey. It keeps the metrics that it has needed."""

    def __init__(self, router: "Router", delay_s: Floats | None = None, nox_s: Floats | None = None) -> None:
        """`nox_s` is for the reference car, and is multiplied by a vehicle's emission factor."""
        self._router = router
        nothing = np.zeros(len(router.time_s))
        self.delay_s, self.nox_s = (nothing if each is None else each for each in (delay_s, nox_s))
        self.is_free = not self.delay_s.any() and not self.nox_s.any()
        self.has_nox = bool(self.nox_s.any())
        self._metrics: dict[MetricKey, cch.Metric] = {}

    def metric(self, key: MetricKey) -> cch.Metric:
        """Kept in a plain dict: an lru_cache would tie them in a cycle, and so keep them long after their tariff."""
        metric = self._metrics.pop(key, None) or self._metric(*key)
        self._metrics[key] = metric
        for oldest in list(self._metrics)[: -self._router.max_metrics]:
            self._metrics.pop(oldest, None)
        return metric

    def _metric(self, vehicle_class: str, barred: frozenset[str], factor: float, scale: float) -> cch.Metric:
        router = self._router
        cost = router.time_s + scale * (self.delay_s + factor * self.nox_s)
        cost[router.graph.permissions & class_bit(vehicle_class) == 0] = np.inf
        cost[router.graph.arcs_into(barred)] = np.inf
        return router.customized(cost)


class Router:
    def __init__(self, network: Network, edge_s: Floats | None = None, time_s: Floats | None = None) -> None:
        """Limits are on `edge_s`, by default the times at the speed limits; or with `time_s`, on those by arc."""
        self.network = network
        self.graph = turn_graph(network)
        self.arc_edges = arc_edges(self.graph)
        self.edge_s = free_flow_s(network) if edge_s is None else np.maximum(edge_s, MIN_TIME_S)
        self.time_s: Floats = (
            self.arc_edges @ self.edge_s if time_s is None else np.maximum(time_s, MIN_TIME_S)
        )
        self._free = Tariff(self)
        self._local = threading.local()

    @cached_property
    def _hierarchy(self) -> cch.Hierarchy:
        """A plan for waves alone never needs it."""
        return hierarchy_of(self.network)

    @property
    def max_metrics(self) -> int:
        return int(np.clip(KEPT_METRICS_BYTES / (32 * len(self._hierarchy.upper) + 1), 2, 64))

    def total_s(self, paths: Paths) -> Floats:
        """The first edge included."""
        return self.edge_s[paths.origins] + paths.sums(self.time_s)

    def fastest(self, journeys: Journeys) -> Routes:
        return self._cheapest(journeys, np.zeros(len(journeys)), self._free, 0.0)

    def route(
        self,
        journeys: Journeys,
        factors: Floats,
        tariff: Tariff,
        limit_s: Floats,
        scales: Sequence[float] = (),
    ) -> Routes:
        """The cheapest paths whose `total_s` keeps the limits, or failing that the fastest."""
        paths, found = self._cheapest(journeys, factors, tariff, 1.0)
        rows = np.flatnonzero(found & (self.total_s(paths) > limit_s))
        is_small = len(self._hierarchy.upper) <= MAX_LINKS_FOR_FINE_SCALES
        for scale in scales or (FINE_SCALES if is_small else COARSE_SCALES):
            if not len(rows):
                break
            shorter = self._cheapest(journeys.take(rows), factors[rows], tariff, scale).paths
            paths = paths.replaced(rows, shorter)
            rows = rows[self.total_s(shorter) > limit_s[rows]]
        return Routes(paths, found)

    def customized(self, arc_cost: Floats) -> cch.Metric:
        ways = 2 * len(self._hierarchy.upper)
        metric = cch.Metric(np.empty(ways), np.empty((ways, 2), np.int32))
        cch.customize(self._hierarchy, arc_cost, metric, np.empty(self.network.normal_count, np.uint32))
        return metric

    def _cheapest(self, journeys: Journeys, factors: Floats, tariff: Tariff, scale: float) -> Routes:
        """Journeys that see the same costs share a metric. Each path is the same on any number of cores."""
        if not scale or tariff.is_free:
            tariff = self._free
            scale = 0.0
        priced = factors if tariff.has_nox else np.zeros(len(journeys))
        groups: dict[MetricKey, list[Ints]] = {}
        for kind, factor in sorted(set(zip(journeys.kind.tolist(), priced.tolist(), strict=True))):
            vehicle_class, _, barred = journeys.kinds[kind]
            rows = np.flatnonzero((journeys.kind == kind) & (priced == factor))
            groups.setdefault((vehicle_class, barred, factor, scale), []).append(rows)
        jobs = [(key, np.concatenate(rows)) for key, rows in groups.items()]
        if not jobs:
            return Routes(Paths.of_ids(self.network, []), np.zeros(0, bool))

        def solve(job: tuple[MetricKey, Ints]) -> list[tuple[Ragged, Bools]]:
            metric = tariff.metric(job[0])
            rows = job[1]
            parts = np.array_split(rows, min(core_count(), math.ceil(len(rows) / MIN_SHARED_QUERIES)))
            return on_all_cores(lambda part: self._query(metric, journeys, part), parts)

        answers = [answer for answers in on_all_cores(solve, jobs) for answer in answers]
        back = np.argsort(np.concatenate([rows for _, rows in jobs]))
        paths = Paths(
            self.network, journeys.origins, Ragged.joined([turns for turns, _ in answers]).take(back)
        )
        return Routes(paths, np.concatenate([found for _, found in answers])[back])

    def _query(self, metric: cch.Metric, journeys: Journeys, rows: Ints) -> tuple[Ragged, Bools]:
        stops = journeys.stops
        goals = journeys.goals
        queries = cch.Queries(rows, stops.offsets, stops.values, goals.offsets, goals.values)
        ends = np.zeros(len(rows) + 1, np.int64)
        found = np.zeros(len(rows), bool)
        turns = np.empty(512 * (len(rows) + 4), np.uint8)
        while not cch.route(self._hierarchy, metric, queries, self._scratch(), turns, ends, found):
            turns = np.empty(4 * len(turns), np.uint8)
        return Ragged(turns[: ends[-1]].copy(), ends), found

    def _scratch(self) -> cch.Scratch:
        if not hasattr(self._local, "scratch"):
            nodes = self.network.normal_count
            self._local.scratch = cch.Scratch(
                distance=np.full((nodes, 2), np.inf),
                way_in=np.empty((nodes, 2), np.int32),
                is_marked=np.zeros(nodes, bool),
                nodes=np.empty(nodes, np.int32),
                ways=np.empty(2 * nodes + 2, np.int32),
            )
        scratch: cch.Scratch = self._local.scratch
        return scratch
