"""The risk of deadlock on a ring of edges that are each shorter than a car, such as one tiny two-way road.

A car that gives way there stands in the junction behind it, which the next car of the ring has to cross. They block
each other until one teleports. That is too rare to learn from a few days, and can jam a whole town.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.durations import HOUR_S
from scenarios.network import Network

CAR_M = 5.0
MOST_EDGES = 4
# A ring's expected loss to all traffic in an hour, with one vehicle an hour on each of its edges.
LOSS_S = 2.0


class Deadlocks:
    """The loss grows with the square of a ring's geometric mean load, so one unused edge makes it safe."""

    def __init__(self, network: Network, day_s: float) -> None:
        self._rings, self._loss_s = _rings(network), LOSS_S * HOUR_S / day_s

    def total_s(self, vehicles: Floats) -> float:
        return float(sum(self._losses_s(vehicles[rings]).sum() for rings in self._rings))

    def price_s(self, vehicles: Floats) -> Floats:
        """What one more vehicle on each edge adds."""
        price_s = np.zeros(len(vehicles))
        for rings in self._rings:
            loads = vehicles[rings]
            for edges, one_more in zip(rings.T, np.eye(rings.shape[1]), strict=True):
                np.add.at(price_s, edges, self._losses_s(loads + one_more) - self._losses_s(loads))
        return price_s

    def _losses_s(self, loads: Floats) -> Floats:
        return np.asarray(self._loss_s * np.maximum(loads, 0).prod(axis=1) ** (2 / loads.shape[1]))


@lru_cache(maxsize=2)
def _rings(network: Network) -> list[Ints]:
    """For each size that occurs, a row of edges for each ring on which at least two must give way."""
    count = network.normal_count
    always_yields = np.bincount(network.turn_from, ~network.turn_yields, count) == 0
    is_short = (network.length_m[:count] < CAR_M) & (np.bincount(network.turn_from, minlength=count) > 0)
    short, leaving, rings = np.flatnonzero(is_short).tolist(), defaultdict(list), defaultdict(list)
    for edge in short:
        leaving[network.edge_from[edge]].append(edge)
    walks = [[edge] for edge in short]
    while walks:
        walk = walks.pop()
        passed, end = network.edge_from[walk], network.edge_to[walk[-1]]
        if end == passed[0] and always_yields[walk].sum() >= 2:
            rings[len(walk)].append(walk)
        elif end not in passed and len(walk) < MOST_EDGES:
            walks += [[*walk, edge] for edge in leaving[end] if edge > walk[0]]
    return list(map(np.array, rings.values()))
