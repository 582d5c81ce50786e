"""A proven lower bound on k, from one convex min-cost flow. docs/method.md has the proof."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from policies.paper.corridor_graph import VIRTUAL, CorridorGraph
from policies.paper.max_flow import cheapest_max_flow
from scenarios.support.arrays import Floats, Ints
from scenarios.support.errors import NoPolicyError

# A bound for some of the days holds for all of them, and each further day costs more searches.
MAX_DAYS = 14
BOTTLENECKS_NAMED = 8


class Bound(NamedTuple):
    k: int
    bottlenecks: list[str]  # The streets that force the most sharing, worst first.


def lower_bound(graph: CorridorGraph, days: int, both_ways: int) -> Bound:
    """The least k of any `days` max flows that each drive at most `both_ways` roads in both directions."""
    days = min(days, MAX_DAYS)
    if days < 2:
        return Bound(0, [])
    junctions = len(graph.network.junction_ids) + 2
    _, way, parallel = np.unique(
        graph.from_junction * junctions + graph.to_junction, return_inverse=True, return_counts=True
    )
    # Parallel edges are one road, which two days share at most once.
    weight = np.where(graph.edges == VIRTUAL, 0.0, 1.0 / parallel[way])

    def unit_cost(load: Ints) -> Floats:
        return np.asarray(weight * (load // graph.capacity) / graph.capacity)

    week = cheapest_max_flow(graph, np.zeros(len(graph.heads)), days=days, unit_cost=unit_cost)
    full_days, rest = np.divmod(week.load, graph.capacity)
    shared = weight * (full_days * (full_days - 1) / 2 + full_days * rest / graph.capacity)
    streets: Counter[str] = Counter()
    for node in np.argsort(-shared, kind="stable")[: np.count_nonzero(shared)]:
        streets[graph.network.label(graph.edges[node])] += shared[node]
    k = math.ceil(shared.sum() / math.comb(days, 2) - 1e-6) - both_ways
    return Bound(max(k, 0), [street for street, _ in streets.most_common(BOTTLENECKS_NAMED)])


def refuse_below(bound: Bound, k: int | str, days: int, corridor: str) -> None:
    if isinstance(k, int) and k < bound.k:
        raise NoPolicyError(
            f'Corridor "{corridor}": no {days} max flows share at most k = {k} roads; the proven lower bound '
            f"is k = {bound.k}. The bottleneck roads that force it: {', '.join(bound.bottlenecks)}. "
            "Set `k: auto`, which finds a k that works, or plan fewer days."
        )


def not_found(corridor: str, k: int, days: int, reachable_k: int, bound: Bound, remedy: str) -> NoPolicyError:
    return NoPolicyError(
        f'Corridor "{corridor}": found no {days} max flows that share at most k = {k} roads. '
        f"k = {reachable_k} would work, and the proven lower bound is {bound.k}. "
        f"Set `k: {reachable_k}` or `k: auto`, or {remedy}."
    )
