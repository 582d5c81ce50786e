"""Cheapest paths for journeys of any vehicle class, each within its detour limit."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from policies.cores import core_count, on_all_cores
from policies.policy import Choice
from policies.routing.paths import Paths
from policies.routing.search import Requests, Roads, Scratch, route_batch
from policies.routing.times import MIN_TIME_S, arc_edges, arc_times, free_flow_s
from scenarios.arrays import Bools, Floats, Ints, offsets_of
from scenarios.demand import Journey
from scenarios.network import Network
from scenarios.road_graph import RoadGraph, road_graph
from scenarios.vehicle_classes import IGNORING, class_bit

LANDMARKS = 8
UNREACHED_S = 1e6
MIN_SHARED_BATCH = 32


class Batch(NamedTuple):
    """Journeys ready to be routed again and again."""

    journeys: Sequence[Journey]
    requests: Requests
    origins: Ints
    fastest: Paths
    fastest_s: Floats  # The first edge included.
    found: Bools


class Router:
    """It works on the arcs open to any motor vehicle, so that all classes share one set of loads."""

    def __init__(self, network: Network, edge_s: Floats | None = None) -> None:
        """Detours are measured in `edge_s`, by default the times at the speed limits."""
        self.network = network
        self.graph = graph = road_graph(network, IGNORING)
        self.arc_edges = arc_edges(graph)
        self.edge_s = free_flow_s(network) if edge_s is None else np.maximum(edge_s, MIN_TIME_S)
        permissions = np.zeros(len(graph.heads) + 1, np.int64)
        np.bitwise_or.at(
            permissions, graph.arcs_between(network.turn_from, network.turn_to), network.turn_permissions
        )
        offsets, tails, heads = (
            array.astype(np.int32) for array in (graph.offsets, graph.tails, graph.heads)
        )
        times = arc_times(graph, self.edge_s)
        landmarks = _landmarks(graph, times)
        self.roads = Roads(offsets, tails, heads, permissions[:-1].astype(np.int32), times.data, landmarks)
        self._local = threading.local()

    def prepare(self, journeys: Sequence[Journey], factors: Floats, max_detour: float) -> Batch:
        stops = [(journey.origin, *journey.waypoints) for journey in journeys]
        rows = {
            barred: row for row, barred in enumerate(dict.fromkeys(journey.barred for journey in journeys))
        }
        is_barred = np.zeros((len(rows), self.network.normal_count), bool)
        for barred, row in rows.items():
            is_barred[row] = (
                np.isin(self.network.edge_ids[: self.network.normal_count], list(barred)) if barred else False
            )
        requests = Requests(
            barred_row=np.array([rows[journey.barred] for journey in journeys], np.int64),
            is_barred=is_barred,
            class_bit=np.array([class_bit(journey.vehicle_class) for journey in journeys], np.int64),
            factor=factors,
            limit_s=np.full(len(journeys), np.inf),
            stop_offsets=offsets_of(list(map(len, stops))),
            stops=self.network.indices([edge for edges in stops for edge in edges]),
            goal_offsets=offsets_of([len(journey.destinations) for journey in journeys]),
            goals=self.network.indices([edge for journey in journeys for edge in journey.destinations]),
        )
        nothing = np.zeros(len(self.roads.heads))
        fastest, found = self._route(requests, nothing, nothing)
        origins = requests.stops[requests.stop_offsets[:-1]]
        fastest_s = self.edge_s[origins] + fastest.sums(self.roads.time_s)
        limit_s = max_detour * fastest_s - self.edge_s[origins] + 1e-6
        return Batch(journeys, requests._replace(limit_s=limit_s), origins, fastest, fastest_s, found)

    def route(self, batch: Batch, delay_s: Floats, nox_s: Floats) -> Paths:
        """The costs are by arc, on top of its time."""
        return self._route(batch.requests, delay_s, nox_s)[0]

    def choices(self, batch: Batch, paths: Paths) -> list[Choice | None]:
        detours = (self.edge_s[batch.origins] + paths.sums(self.roads.time_s)) / batch.fastest_s
        return [
            Choice(
                (journey.origin, *self.network.ids(self.graph.heads[paths.row(row)])),
                round(float(detours[row]), 3),
            )
            if batch.found[row]
            else None
            for row, journey in enumerate(batch.journeys)
        ]

    def _route(self, requests: Requests, delay_s: Floats, nox_s: Floats) -> tuple[Paths, Bools]:
        count = len(requests.factor)
        if count < MIN_SHARED_BATCH:
            return self._route_rows(requests, 0, count, delay_s, nox_s)
        bounds = np.linspace(0, count, 2 * core_count() + 1).astype(int)
        parts = on_all_cores(
            lambda part: self._route_rows(requests, bounds[part], bounds[part + 1], delay_s, nox_s),
            range(len(bounds) - 1),
        )
        return Paths.joined([paths for paths, _ in parts]), np.concatenate([found for _, found in parts])

    def _route_rows(
        self, every: Requests, begin: int, end: int, delay_s: Floats, nox_s: Floats
    ) -> tuple[Paths, Bools]:
        rows, row_bounds = slice(begin, end), slice(begin, end + 1)
        requests = Requests(
            class_bit=every.class_bit[rows],
            factor=every.factor[rows],
            limit_s=every.limit_s[rows],
            stop_offsets=every.stop_offsets[row_bounds],
            stops=every.stops,
            goal_offsets=every.goal_offsets[row_bounds],
            goals=every.goals,
            barred_row=every.barred_row[rows],
            is_barred=every.is_barred,
        )
        ends, found = np.zeros(end - begin + 1, np.int64), np.zeros(end - begin, bool)
        arcs = np.empty(1024 * (end - begin + 1), np.int32)
        while not route_batch(self.roads, delay_s, nox_s, requests, self._scratch(), arcs, ends, found):
            arcs = np.empty(4 * len(arcs), np.int32)
        return Paths(arcs[: ends[-1]].copy(), ends), found

    def _scratch(self) -> Scratch:
        if not hasattr(self._local, "scratch"):
            nodes, heap = self.network.normal_count, len(self.roads.heads) + 2
            self._local.scratch = Scratch(
                searches=np.zeros(1, np.int64),
                seen=np.zeros(nodes, np.int64),
                is_goal=np.zeros(nodes, np.int64),
                cost=np.empty(nodes),
                estimate=np.empty(nodes),
                arc_in=np.empty(nodes, np.int32),
                heap_keys=np.empty(heap),
                heap_nodes=np.empty(heap, np.int32),
                target=np.empty(self.roads.landmarks.shape[1], np.float32),
            )
        scratch: Scratch = self._local.scratch
        return scratch


def _landmarks(graph: RoadGraph, times: csr_array) -> Floats:
    """Times to and from the outermost edges of the largest connected part, one in each direction."""
    _, part = connected_components(times, connection="strong")
    edges = np.flatnonzero(part == np.argmax(np.bincount(part)))
    angles = np.arange(LANDMARKS) * 2 * np.pi / LANDMARKS
    reach = graph.network.junction_xy[graph.network.edge_to[edges]] @ [np.cos(angles), np.sin(angles)]
    chosen = edges[reach.argmax(axis=0)]
    to, back = (np.minimum(dijkstra(matrix, indices=chosen), UNREACHED_S) for matrix in (times.T, times))
    return np.ascontiguousarray(np.vstack([to, -back]).T, np.float32)
