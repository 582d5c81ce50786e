"""The risk of deadlock on a ring of edges that are each shorter than a car, such as one tiny two-way road.

A car that gives way there stands in the junction behind it, which the next car of the ring has to cross. They block
each other until one teleports. That is too rare to learn from a few days, and can jam a whole town.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.network import Network
from scenarios.road_graph import turn_graph

CAR_M = 5.0
MAX_EDGES = 4


class Deadlocks:
    """The loss grows with the square of a ring's geometric mean load, so one unused edge makes it safe.

    Loads are by turn, in a period of so many hours.
    """

    def __init__(self, network: Network, loss_s: float) -> None:
        self._rings, self._loss_s = _rings(network), loss_s
        self._tails, self._edge_count = turn_graph(network).tails, network.normal_count

    def total_s(self, vehicles: Floats, hours: float) -> float:
        by_edge = self._by_edge(vehicles)
        return float(sum(self._losses_s(by_edge[rings]).sum() for rings in self._rings)) / hours

    def price_s(self, vehicles: Floats, hours: float) -> Floats:
        """What one more vehicle on each turn adds."""
        by_edge, price_s = self._by_edge(vehicles), np.zeros(self._edge_count)
        for rings in self._rings:
            loads = by_edge[rings]
            for edges, one_more in zip(rings.T, np.eye(rings.shape[1]), strict=True):
                np.add.at(price_s, edges, self._losses_s(loads + one_more) - self._losses_s(loads))
        return price_s[self._tails] / hours

    def _by_edge(self, vehicles: Floats) -> Floats:
        return np.asarray(np.bincount(self._tails, vehicles, self._edge_count), float)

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
        elif end not in passed and len(walk) < MAX_EDGES:
            walks += [[*walk, edge] for edge in leaving[end] if edge > walk[0]]
    return list(map(np.array, rings.values()))
