"""Cheapest paths for journeys of any vehicle class, each within its limit on time."""

import math
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from policies.routing import cch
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

# How often a path is searched again because the lanes within its reach do not lead to one of its turns.
MAX_DEAD_ENDS = 4
MAX_BANS_APART = 8  # Each has the network priced anew, so more turns than this are banned in groups.

QUERIES_PER_CORE = 400  # Up to this many are not worth sharing among cores.
# One `ArcCosts` keeps as many metrics as fit in this memory, within these limits.
KEPT_METRICS_BYTES = 256 << 20
MIN_KEPT_METRICS = 2
MAX_KEPT_METRICS = 64
# The room for the answers to queries. It is enlarged if they do not fit.
TURNS_PER_QUERY = 512
SPARE_QUERIES = 4
ROOM_GROWTH = 4


class MetricKey(NamedTuple):
    """All that decides what each arc costs under one `ArcCosts`."""

    vehicle_class: str
    barred: frozenset[str]
    emission_factor: float
    price_scale: float
    banned_arcs: frozenset[int] = frozenset()


class Routes(NamedTuple):
    paths: Paths  # A path means nothing where `found` is false.
    found: Bools


class ArcCosts:
    """What each arc costs on top of its time, for each kind of journey, with a cache of its metrics."""

    def __init__(
        self, router: "Router", delay_s: Floats | None = None, emission_s: Floats | None = None
    ) -> None:
        """`emission_s` is for the reference car, and is multiplied by a vehicle's emission factor."""
        self._router = router
        zeros = np.zeros(len(router.time_s))
        self.delay_s = zeros if delay_s is None else delay_s
        self.emission_s = zeros if emission_s is None else emission_s
        self.prices_emissions = bool(self.emission_s.any())
        self.is_free = not self.delay_s.any() and not self.prices_emissions
        # Least recently used first. An lru_cache would tie them in a cycle, and so keep them long after their owner.
        self._metrics: dict[MetricKey, cch.Metric] = {}

    @cached_property
    def time_and_delay_s(self) -> Floats:
        return self._router.time_s + self.delay_s

    def metric(self, key: MetricKey) -> cch.Metric:
        metric = self._metrics.pop(key, None) or self._new_metric(key)
        self._metrics[key] = metric
        fitting = KEPT_METRICS_BYTES // (metric.cost.nbytes + metric.halves.nbytes + 1)
        for oldest in list(self._metrics)[: -min(max(fitting, MIN_KEPT_METRICS), MAX_KEPT_METRICS)]:
            self._metrics.pop(oldest, None)
        return metric

    def _new_metric(self, key: MetricKey) -> cch.Metric:
        router = self._router
        cost = router.time_s + key.price_scale * (self.delay_s + key.emission_factor * self.emission_s)
        is_closed_to_class = (router.graph.permissions & class_bit(key.vehicle_class)) == 0
        cost[is_closed_to_class] = np.inf
        cost[router.graph.arcs_into(key.barred)] = np.inf
        cost[list(key.banned_arcs)] = np.inf
        return router.customized(cost)


class Router:
    def __init__(self, network: Network, edge_s: Floats | None = None, time_s: Floats | None = None) -> None:
        """Paths are timed by `edge_s`, by default at the speed limits. `time_s` gives the times by arc instead."""
        self.network = network
        self.graph = turn_graph(network)
        self.arc_edges = arc_edges(self.graph)
        self.edge_s = free_flow_s(network) if edge_s is None else np.maximum(edge_s, MIN_TIME_S)
        self.time_s: Floats = (
            self.arc_edges @ self.edge_s if time_s is None else np.maximum(time_s, MIN_TIME_S)
        )
        self._time_alone = ArcCosts(self)
        self._thread_local = threading.local()

    @cached_property
    def _hierarchy(self) -> cch.Hierarchy:
        """The network is contracted on first use, as a plan for waves alone never needs it."""
        return cch.hierarchy_of(self.network)

    def total_s(self, paths: Paths) -> Floats:
        """Each path's time, with that of its first edge."""
        return self.edge_s[paths.origins] + paths.sums(self.time_s)

    def fastest(self, journeys: Journeys) -> Routes:
        return self._cheapest(journeys, np.zeros(len(journeys)), self._time_alone, 0.0)

    def route(
        self,
        journeys: Journeys,
        factors: Floats,
        costs: ArcCosts,
        limit_s: Floats,
        scales: Sequence[float] | None = None,
    ) -> Routes:
        """The cheapest paths whose `total_s` keeps the limits, or failing that the last that was tried.

        `factors` are the journeys' emission factors. `scales` replaces the usual steps of lowering the prices,
        which end with the fastest path.
        """
        paths, found = self._cheapest(journeys, factors, costs, 1.0)
        too_long = np.flatnonzero(found & (self.total_s(paths) > limit_s))
        usual_scales = (
            FINE_SCALES if len(self._hierarchy.upper) <= MAX_LINKS_FOR_FINE_SCALES else COARSE_SCALES
        )
        for scale in usual_scales if scales is None else scales:
            if not len(too_long):
                break
            shorter, is_found = self._cheapest(journeys.take(too_long), factors[too_long], costs, scale)
            shorter = shorter.where(is_found, paths.take(too_long))
            paths = paths.replaced(too_long, shorter)
            too_long = too_long[self.total_s(shorter) > limit_s[too_long]]
        return Routes(paths, found)

    def customized(self, arc_cost: Floats) -> cch.Metric:
        """Apply these costs to the hierarchy."""
        directed_links = 2 * len(self._hierarchy.upper)
        metric = cch.Metric(cost=np.empty(directed_links), halves=np.empty((directed_links, 2), np.int32))
        cch.customize(self._hierarchy, arc_cost, metric, np.empty(self.network.normal_count, np.uint32))
        return metric

    def _cheapest(self, journeys: Journeys, factors: Floats, costs: ArcCosts, scale: float) -> Routes:
        """Route on time plus `scale` times these costs. Each path is the same on any number of cores."""
        if not scale or costs.is_free:
            costs = self._time_alone
            scale = 0.0
        if not costs.prices_emissions:
            factors = np.zeros(len(journeys))
        rows_by_metric = _rows_by_metric(journeys, factors, scale)
        if not rows_by_metric:
            return Routes(Paths.of_ids(self.network, []), np.zeros(0, bool))
        routes = _joined(
            on_all_cores(
                lambda key: self._drivable(journeys, rows_by_metric[key], costs, key), rows_by_metric
            )
        )
        journey_order = np.argsort(np.concatenate(list(rows_by_metric.values())))
        return Routes(routes.paths.take(journey_order), routes.found[journey_order])

    def _drivable(
        self, journeys: Journeys, rows: Ints, costs: ArcCosts, key: MetricKey, tries: int = MAX_DEAD_ENDS
    ) -> Routes:
        """The cheapest paths of these rows, on which a lane within reach leads to each turn.

        The hierarchy knows no lanes. So a path with a dead end is searched again without that turn, or if it has no
        other way, without the turn that put it in the wrong lane.
        """
        paths, found = self._search(journeys, rows, costs.metric(key))
        dead_ends = paths.dead_ends(key.vehicle_class)
        is_stuck = dead_ends[:, 0] >= 0
        found[is_stuck] = False
        for arcs in dead_ends.T if tries else ():
            blocking = np.unique(arcs[is_stuck])
            for banned in (
                np.array_split(blocking, min(len(blocking), MAX_BANS_APART)) if len(blocking) else ()
            ):
                again = np.flatnonzero(is_stuck & np.isin(arcs, banned))
                stricter = key._replace(banned_arcs=key.banned_arcs.union(banned.tolist()))
                others = self._drivable(journeys, rows[again], costs, stricter, tries - 1)
                paths = paths.replaced(again, others.paths)
                found[again] = others.found
            is_stuck &= ~found
        return Routes(paths, found)

    def _search(self, journeys: Journeys, rows: Ints, metric: cch.Metric) -> Routes:
        cores = min(core_count(), math.ceil(len(rows) / QUERIES_PER_CORE))
        parts = np.array_split(rows, cores)
        return _joined(on_all_cores(lambda part: self._query(metric, journeys, part), parts))

    def _query(self, metric: cch.Metric, journeys: Journeys, rows: Ints) -> Routes:
        stops = journeys.stops
        goals = journeys.goals
        queries = cch.Queries(rows, stops.offsets, stops.values, goals.offsets, goals.values)
        ends = np.zeros(len(rows) + 1, np.int64)
        found = np.zeros(len(rows), bool)
        turns = np.empty(TURNS_PER_QUERY * (len(rows) + SPARE_QUERIES), np.uint8)
        while not cch.route(self._hierarchy, metric, queries, self._scratch(), turns, ends, found):
            turns = np.empty(ROOM_GROWTH * len(turns), np.uint8)
        origins = stops.values[stops.offsets[rows]]
        return Routes(Paths(self.network, origins, Ragged(turns[: ends[-1]].copy(), ends)), found)

    def _scratch(self) -> cch.Scratch:
        """This thread's working arrays."""
        if not hasattr(self._thread_local, "scratch"):
            node_count = self.network.normal_count
            self._thread_local.scratch = cch.Scratch(
                distance=np.full((node_count, 2), np.inf),
                reached_by=np.empty((node_count, 2), np.int32),
                is_marked=np.zeros(node_count, bool),
                target_ancestors=np.empty(node_count, np.int32),
                stack=np.empty(2 * node_count + 2, np.int32),
            )
        scratch: cch.Scratch = self._thread_local.scratch
        return scratch


def _joined(parts: Sequence[Routes]) -> Routes:
    if len(parts) == 1:
        return parts[0]
    return Routes(
        Paths.joined([part.paths for part in parts]), np.concatenate([part.found for part in parts])
    )


def _rows_by_metric(journeys: Journeys, factors: Floats, scale: float) -> dict[MetricKey, Ints]:
    """Group the journeys that see the same costs, and so can share a metric."""
    kinds_and_factors = set(zip(journeys.kind.tolist(), factors.tolist(), strict=True))
    groups: dict[MetricKey, list[Ints]] = {}
    for kind, factor in sorted(kinds_and_factors):
        vehicle_class, _, barred = journeys.kinds[kind]
        rows = np.flatnonzero((journeys.kind == kind) & (factors == factor))
        groups.setdefault(MetricKey(vehicle_class, barred, factor, scale), []).append(rows)
    return {key: np.concatenate(rows) for key, rows in groups.items()}
