"""How many roads flows share, and the choice of days that share the fewest."""

from collections.abc import Sequence

import numpy as np

from scenarios.roads.network import Network
from scenarios.support.arrays import Floats, Ints

RESTARTS = 300
ROWS_AT_ONCE = 256
# Summing this power of the overlaps makes the worst pair dominate, yet leaves a slope to descend.
SHARPNESS = 24


def roads_of(network: Network, paths: Sequence[Ints]) -> Ints:
    return np.unique(network.edge_road[np.concatenate(paths)])


def overlap_matrix(road_sets: Sequence[Ints]) -> Ints:
    """Shared roads for each pair; the diagonal holds each flow's own."""
    roads, column = np.unique(np.concatenate(road_sets), return_inverse=True)
    uses = np.zeros((len(road_sets), len(roads)), np.float32)
    uses[np.repeat(np.arange(len(road_sets)), [len(each) for each in road_sets]), column] = 1
    overlaps = np.empty((len(uses), len(uses)), np.int32)
    for first in range(0, len(uses), ROWS_AT_ONCE):
        overlaps[first : first + ROWS_AT_ONCE] = uses[first : first + ROWS_AT_ONCE] @ uses.T
    return overlaps


def largest_overlap(overlaps: Ints) -> int:
    return int(np.triu(overlaps, 1).max())


def most_diverse(overlaps: Ints, lengths_m: Floats, days: int, rng: np.random.Generator) -> Ints:
    """Local search for the flows whose largest overlap is smallest; among equals, the shortest."""
    most = int(overlaps.max())
    penalty = (np.arange(most + 1) / most) ** SHARPNESS + 1e-200
    found = []
    for _ in range(max(1, RESTARTS * 49 // max(49, days * days))):
        chosen = rng.integers(len(overlaps), size=days)
        against = penalty[overlaps[chosen]]
        improved = True
        while improved:
            improved = False
            for day in range(days):
                against_others = np.delete(against, day, axis=0).sum(axis=0)
                best = int(np.argmin(against_others))
                if against_others[best] < against_others[chosen[day]] * (1 - 1e-9):
                    chosen[day] = best
                    against[day] = penalty[overlaps[best]]
                    improved = True
        found.append(chosen)
    return min(found, key=lambda week: (largest_overlap(overlaps[np.ix_(week, week)]), lengths_m[week].sum()))
