"""How many roads flows share, and the choice of days that share the fewest."""

from collections.abc import Sequence

import numpy as np

from scenarios.roads.network import Network
from scenarios.support.arrays import Floats, Ints

RESTARTS = 300
FULL_RESTARTS_UP_TO_DAYS = 7  # Beyond it they fall with the square of the days, as each restart's work rises.
ROWS_PER_PRODUCT = 256
# Summing this power of the overlaps makes the worst pair dominate, yet leaves a slope to descend.
SHARPNESS = 24
MIN_PENALTY = 1e-200
MIN_GAIN = 1e-9  # A smaller share of the penalty may be a rounding error.


def roads_of(network: Network, paths: Sequence[Ints]) -> Ints:
    """The roads that these paths of network edges drive, each once."""
    return np.unique(network.edge_road[np.concatenate(paths)])


def overlap_matrix(road_sets: Sequence[Ints]) -> Ints:
    """How many roads each pair of flows shares; the diagonal holds each flow's own."""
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
    """The part of its traffic that a day has in common with each of the others, from their `traffic_by_edge`."""
    driven = np.flatnonzero(one_day)
    return np.asarray(np.minimum(other_days[:, driven], one_day[driven]).sum(axis=1))


def most_diverse(overlaps: Ints, lengths_m: Floats, days: int, rng: np.random.Generator) -> Ints:
    """Local search for the flows whose largest overlap is smallest; among equals, the shortest."""
    max_overlap = int(overlaps.max())
    penalty_by_overlap = (np.arange(max_overlap + 1) / max_overlap) ** SHARPNESS + MIN_PENALTY
    restarts = RESTARTS * FULL_RESTARTS_UP_TO_DAYS**2 // max(days, FULL_RESTARTS_UP_TO_DAYS) ** 2
    rotations = []
    for _ in range(max(restarts, 1)):
        random_flows = rng.integers(len(overlaps), size=days)
        rotations.append(_local_optimum(random_flows, overlaps, penalty_by_overlap))

    def k_and_length_m(chosen: Ints) -> tuple[int, float]:
        return largest_overlap(overlaps[np.ix_(chosen, chosen)]), float(lengths_m[chosen].sum())

    return min(rotations, key=k_and_length_m)


def _local_optimum(start: Ints, overlaps: Ints, penalty_by_overlap: Floats) -> Ints:
    """Give each day in turn the flow that overlaps least with the other days, until none improves."""
    chosen = start.copy()
    penalties = penalty_by_overlap[overlaps[chosen]]  # Of each flow (column) against each day (row).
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
