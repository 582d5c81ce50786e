"""How many roads flows share, and the choice of days that share the fewest."""

from collections.abc import Sequence

import numpy as np

from policies.paper.corridor_graph import CorridorGraph, NodePaths
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats, Ints

RESTARTS = 300
FULL_RESTARTS_UP_TO_DAYS = 7  # Beyond it they fall with the square of the days, as each restart's work rises.
ROWS_PER_PRODUCT = 256
# Summing this power of the overlaps makes the worst pair dominate, yet leaves a slope to descend.
SHARPNESS = 24
MIN_PENALTY = 1e-200
MIN_GAIN = 1e-9  # A smaller share of the penalty may be a rounding error.


def overlap_matrix(network: Network, flows: Sequence[Sequence[Ints]]) -> Ints:
    """How many roads each pair of flows shares; the diagonal holds each flow's own. Paths are network edges."""
    road_sets = [np.unique(network.edge_road[np.concatenate(paths)]) for paths in flows]
    flow_count = len(road_sets)
    roads, columns = np.unique(np.concatenate(road_sets), return_inverse=True)
    rows = np.repeat(np.arange(flow_count), [len(road_set) for road_set in road_sets])
    uses_road = np.zeros((flow_count, len(roads)), np.float32)
    uses_road[rows, columns] = 1
    overlaps = np.empty((flow_count, flow_count), np.int32)
    for first in range(0, flow_count, ROWS_PER_PRODUCT):
        block = slice(first, first + ROWS_PER_PRODUCT)
        overlaps[block] = uses_road[block] @ uses_road.T
    return overlaps


def largest_overlap(overlaps: Ints) -> int:
    """The k of these flows: the most roads that two of them share."""
    return int(np.triu(overlaps, 1).max())


def traffic_by_edge(network: Network, paths: Sequence[Ints], shares: Sequence[float] | Floats) -> Floats:
    """The part of a flow's driven distance that lies on each edge. It is all 0 if no path has a share."""
    vehicles = np.zeros(network.normal_count)
    for path, share in zip(paths, shares, strict=True):
        vehicles[path] += share
    distance_m = vehicles * network.length_m[: network.normal_count]
    return np.asarray(distance_m / (distance_m.sum() or 1))


def shared_traffic(one_day: Floats, other_days: Floats) -> Floats:
    """What a day shares with each other day: the sum over the edges of the smaller of their `traffic_by_edge`."""
    driven = np.flatnonzero(one_day)
    return np.asarray(np.minimum(other_days[:, driven], one_day[driven]).sum(axis=1))


def most_diverse(
    graph: CorridorGraph, pool: list[NodePaths], days: int, rng: np.random.Generator
) -> tuple[list[NodePaths], int]:
    """Local search for the flows whose largest overlap is smallest, and that k. Among equals the shortest win."""
    overlaps = overlap_matrix(graph.network, [[graph.real_edges(path) for path in flow] for flow in pool])
    lengths_m = np.array([graph.flow_length_m(flow) for flow in pool])
    max_overlap = int(overlaps.max())
    penalty_by_overlap = (np.arange(max_overlap + 1) / max_overlap) ** SHARPNESS + MIN_PENALTY
    restarts = RESTARTS * FULL_RESTARTS_UP_TO_DAYS**2 // max(days, FULL_RESTARTS_UP_TO_DAYS) ** 2
    starts = [rng.integers(len(pool), size=days) for _ in range(max(restarts, 1))]

    def k_and_length_m(chosen: Ints) -> tuple[int, float]:
        return largest_overlap(overlaps[np.ix_(chosen, chosen)]), float(lengths_m[chosen].sum())

    best = min((_local_optimum(start, overlaps, penalty_by_overlap) for start in starts), key=k_and_length_m)
    return [pool[sample] for sample in best], k_and_length_m(best)[0]


def _local_optimum(chosen: Ints, overlaps: Ints, penalty_by_overlap: Floats) -> Ints:
    """Give each day in turn the flow that overlaps least with the other days, until none improves."""
    penalties = penalty_by_overlap[overlaps[chosen]]  # A row for each day, and a column for each flow.
    has_improved = True
    while has_improved:
        has_improved = False
        for day in range(len(chosen)):
            against_other_days = np.delete(penalties, day, axis=0).sum(axis=0)
            best = int(np.argmin(against_other_days))
            if against_other_days[best] < against_other_days[chosen[day]] * (1 - MIN_GAIN):
                chosen[day] = best
                penalties[day] = penalty_by_overlap[overlaps[best]]
                has_improved = True
    return chosen
