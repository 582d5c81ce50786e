"""A proven lower bound on k, from one convex min-cost flow.

If D days put load L on an edge of c lanes, at least ceil(L / c) days use it. Price its j-th unit at
floor((j - 1) / c) / c, and the total is at most the number of pairs of those days. The D days together are a flow of
D times the value within D times the capacities, so the cheapest such flow bounds the sum of all pairs' overlaps.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from policies.options import PlanOptions
from policies.paper.corridor_graph import VIRTUAL, CorridorGraph
from policies.paper.max_flow import MaxFlow, cheapest_max_flow, paths_of
from scenarios.support.arrays import Floats, Ints
from scenarios.support.errors import NoPolicyError

# A bound for some of the days holds for all of them, and each further day costs more searches.
MAX_DAYS = 14
BOTTLENECKS_NAMED = 8
ROUNDING_ERROR = 1e-6  # A mean that is this little above a whole number is not rounded up.


class Bound(NamedTuple):
    k: int
    bottlenecks: list[str]  # The streets that force the most sharing, worst first.


def lower_bound(graph: CorridorGraph, days: int, both_ways: int) -> Bound:
    """The least k of any `days` max flows that each drive at most `both_ways` roads in both directions."""
    days = min(days, MAX_DAYS)
    if days < 2:
        return Bound(0, [])
    shared_by_node = _least_sharing(graph, days)
    mean_overlap = shared_by_node.sum() / math.comb(days, 2)  # The worst pair of days shares at least this.
    k = math.ceil(mean_overlap - ROUNDING_ERROR) - both_ways
    return Bound(max(k, 0), _bottlenecks(graph, shared_by_node))


def _least_sharing(graph: CorridorGraph, days: int) -> Floats:
    """What each node adds to the overlaps of all pairs of days, in the rotation that makes their sum least."""
    road_share = _road_shares(graph)

    def unit_cost(load: Ints) -> Floats:
        return np.asarray(road_share * (load // graph.capacity) / graph.capacity)

    all_days = cheapest_max_flow(graph, np.zeros(len(graph.heads)), days=days, unit_cost=unit_cost)
    # The sum of `unit_cost` over each node's load.
    full_days, remainder = np.divmod(all_days.load, graph.capacity)
    pairs_of_days = full_days * (full_days - 1) / 2 + full_days * remainder / graph.capacity
    return np.asarray(road_share * pairs_of_days)


def _road_shares(graph: CorridorGraph) -> Floats:
    """How much of a road each node is. Parallel edges are one road, which two days share at most once."""
    junction_count = len(graph.network.junction_ids) + 2  # With the virtual source and sink.
    junction_pairs = graph.from_junction * junction_count + graph.to_junction
    _, directed_road, parallel_edges = np.unique(junction_pairs, return_inverse=True, return_counts=True)
    return np.where(graph.edges == VIRTUAL, 0.0, 1.0 / parallel_edges[directed_road])


def _bottlenecks(graph: CorridorGraph, shared_by_node: Floats) -> list[str]:
    most_shared_first = np.argsort(-shared_by_node, kind="stable")
    shared_by_street: Counter[str] = Counter()
    for node in most_shared_first[: np.count_nonzero(shared_by_node)]:
        shared_by_street[graph.network.label(graph.edges[node])] += shared_by_node[node]
    return [street for street, _ in shared_by_street.most_common(BOTTLENECKS_NAMED)]


def checked_bound(graph: CorridorGraph, shortest: MaxFlow, options: PlanOptions, corridor: str) -> Bound:
    """The bound for a rotation. Raises NoPolicyError if the k that was asked for is below it."""
    bound = lower_bound(graph, options.days, graph.roads_driven_both_ways(paths_of(graph, shortest)))
    if isinstance(options.k, int) and options.k < bound.k:
        raise NoPolicyError(
            f'Corridor "{corridor}": no {options.days} max flows share at most k = {options.k} roads; the proven '
            f"lower bound is k = {bound.k}. The bottleneck roads that force it: {', '.join(bound.bottlenecks)}. "
            "Set `k: auto`, which finds a k that works, or plan fewer days."
        )
    return bound


def k_not_reached_error(
    corridor: str, k: int, days: int, reachable_k: int, bound: Bound, remedy: str
) -> NoPolicyError:
    """The error for a k that the bound allows, but that the search did not reach."""
    return NoPolicyError(
        f'Corridor "{corridor}": found no {days} max flows that share at most k = {k} roads. '
        f"k = {reachable_k} would work, and the proven lower bound is {bound.k}. "
        f"Set `k: {reachable_k}` or `k: auto`, or {remedy}."
    )
