"""The risk of deadlock on a ring of very short edges, such as one tiny two-way road.

A vehicle that gives way there stands in the junction behind it, which the next one of the ring has to cross. They block
each other until one teleports, and that can jam a whole town. No volume-delay function shows it, as it needs few cars.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Bools, Floats, Ints

CAR_M = 5.0
BUS_M = 20.0
MAX_EDGES = 4
# Before any day is measured, the rate of a ring whose edges are shorter than a car; and the risk that this is worth.
GUESSED_RATE = 3e-5
WEIGHT_OF_GUESS = 2000.0


@dataclass(frozen=True, eq=False)
class Deadlocks:
    """A ring's risk is the square of its geometric mean load, so one unused edge makes it safe.

    Loads are by turn, in a period of so many hours. The results are expected teleports.
    """

    tails: Ints
    counts: Bools  # Of each turn: whether its vehicles can be caught.
    rings: list[Ints]  # For each size, a row of edges for each ring.
    rates: list[Floats]  # Each ring's teleports in an hour, with one vehicle an hour on each of its edges.

    def total(self, vehicles: Floats, hours: float) -> float:
        return float(
            sum(
                (rate * risk).sum()
                for rate, risk in zip(self.rates, self.risks(vehicles, hours), strict=True)
            )
        )

    def price(self, vehicles: Floats, hours: float) -> Floats:
        """What one more vehicle on each turn adds."""
        by_edge = self._by_edge(vehicles)
        price = np.zeros(len(by_edge))
        for rings, rate in zip(self.rings, self.rates, strict=True):
            loads = by_edge[rings]
            for edges, one_more in zip(rings.T, np.eye(rings.shape[1]), strict=True):
                np.add.at(price, edges, rate * (_risk(loads + one_more) - _risk(loads)))
        return np.asarray(self.counts * price[self.tails] / hours)

    def risks(self, vehicles: Floats, hours: float) -> list[Floats]:
        by_edge = self._by_edge(vehicles)
        return [_risk(by_edge[rings]) / hours for rings in self.rings]

    def _by_edge(self, vehicles: Floats) -> Floats:
        return np.asarray(np.bincount(self.tails, self.counts * vehicles), float)


def learn_deadlocks(network: Network, days: Iterable[tuple[Floats, Floats, Floats]]) -> Deadlocks:
    """Each day gives its vehicles by period and turn, its periods' hours, and its teleports by edge.

    The rings on which two edges give way share one rate, as it depends most on SUMO's options. It is learnt from those
    too short for a car, which lock often enough to show it. Any ring that has locked more often has a rate of its own.
    """
    graph = turn_graph(network)
    rings = _rings(network)
    gives_way = _gives_way(network)[graph.turns]
    counts = gives_way | (np.bincount(graph.tails, gives_way)[graph.tails] == 0)
    unlearnt = Deadlocks(graph.tails, counts, rings, [])
    teleported, risked = ([np.zeros(len(each)) for each in rings] for _ in range(2))
    for vehicles, hours, teleports in days:
        for size, edges in enumerate(rings):
            teleported[size] += teleports[edges].sum(axis=1)
        for period in zip(vehicles, hours, strict=True):
            risked = [before + risk for before, risk in zip(risked, unlearnt.risks(*period), strict=True)]
    yields = np.bincount(graph.tails, gives_way, network.normal_count) > 0
    is_prone = [yields[edges].sum(axis=1) >= 2 for edges in rings]
    is_tiny = [
        prone & (network.length_m[edges] < CAR_M).all(axis=1)
        for prone, edges in zip(is_prone, rings, strict=True)
    ]
    seen, taken = (
        sum(each[tiny].sum() for each, tiny in zip(sums, is_tiny, strict=True))
        for sums in (teleported, risked)
    )
    shared = (GUESSED_RATE * WEIGHT_OF_GUESS + seen) / (WEIGHT_OF_GUESS + taken)
    own = [
        np.where(risk > 0, count / np.maximum(risk, 1), 0)
        for count, risk in zip(teleported, risked, strict=True)
    ]
    return replace(
        unlearnt, rates=[np.maximum(shared * prone, rate) for prone, rate in zip(is_prone, own, strict=True)]
    )


def _gives_way(network: Network) -> Bools:
    """A turn with two edges inside its junction waits there for a gap, even at a green light."""
    return network.turn_gives_way | (network.turn_via[:, 1] >= 0)


def _risk(loads: Floats) -> Floats:
    return np.asarray(np.maximum(loads, 0).prod(axis=1) ** (2 / loads.shape[1]))


@lru_cache(maxsize=2)
def _rings(network: Network) -> list[Ints]:
    count = network.normal_count
    is_short = (network.length_m[:count] < BUS_M) & (np.diff(turn_graph(network).offsets) > 0)
    short = np.flatnonzero(is_short).tolist()
    leaving = defaultdict(list)
    rings = defaultdict(list)
    starts = network.edge_from.tolist()
    ends = network.edge_to.tolist()
    for edge in short:
        leaving[starts[edge]].append(edge)
    walks = [[edge] for edge in short]
    while walks:
        walk = walks.pop()
        passed = [starts[edge] for edge in walk]
        end = ends[walk[-1]]
        if end == passed[0] and len(walk) > 1:
            rings[len(walk)].append(walk)
        elif end not in passed and len(walk) < MAX_EDGES:
            walks += [[*walk, edge] for edge in leaving[end] if edge > walk[0]]
    return list(map(np.array, rings.values()))
