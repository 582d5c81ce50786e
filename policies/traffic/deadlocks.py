"""The risk of deadlock on a ring of very short edges, such as one tiny two-way road.

A vehicle that gives way there stands in the junction behind it, which the next one of the ring has to cross. They block
each other until one teleports, and that can jam a whole town. No volume-delay function shows it, as it needs few cars.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from policies.parameters import TrafficParameters
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Bools, Floats, Ints

CAR_M = 5.0
BUS_M = 20.0
MAX_RING_EDGES = 4
LOCKED_EVENNESS = 0.5  # A ring has locked if its freest edge lost this share of the time that its worst did.


class DeadlockObservation(NamedTuple):
    """What a measured day tells of deadlocks."""

    vehicles: Floats  # A row for each period, and a column for each turn.
    hours: Floats  # The length of each period.
    teleports: Floats  # By edge.
    lost_s: Floats  # The time that all vehicles lost on each edge.


@dataclass(frozen=True, eq=False)
class Deadlocks:
    """A ring's expected teleports are its rate times its risk.

    Its risk is the square of its edges' geometric mean load, so one unused edge makes it safe.
    Loads are vehicles by turn, in a period of so many hours.
    """

    approaches: Ints  # The edge that each turn leaves.
    can_be_caught: Bools  # Whether each turn's vehicles can be part of a deadlock.
    rings: list[Ints]  # For each size of ring, a row of edges for each ring.
    rates: list[Floats]  # Each ring's teleports in an hour, with one vehicle an hour on each of its edges.

    def expected_teleports(self, vehicles: Floats, hours: float) -> float:
        risks = self.risks(vehicles, hours)
        return float(sum((rate * risk).sum() for rate, risk in zip(self.rates, risks, strict=True)))

    def marginal_teleports(self, vehicles: Floats, hours: float) -> Floats:
        """What one more vehicle on each turn adds to the expected teleports."""
        edge_loads = self._edge_loads(vehicles)
        added = np.zeros(len(edge_loads))
        for rings, rates in zip(self.rings, self.rates, strict=True):
            loads = edge_loads[rings]
            for edges, one_more in zip(rings.T, np.eye(rings.shape[1]), strict=True):
                np.add.at(added, edges, rates * (_risk(loads + one_more) - _risk(loads)))
        return np.asarray(self.can_be_caught * added[self.approaches] / hours)

    def risks(self, vehicles: Floats, hours: float) -> list[Floats]:
        """Each ring's risk, in the order of `rings`."""
        edge_loads = self._edge_loads(vehicles)
        return [_risk(edge_loads[rings]) / hours for rings in self.rings]

    def _edge_loads(self, vehicles: Floats) -> Floats:
        return np.asarray(np.bincount(self.approaches, self.can_be_caught * vehicles), float)


def learn_deadlocks(
    network: Network, days: Iterable[DeadlockObservation], parameters: TrafficParameters
) -> Deadlocks:
    """Each ring's rate, from the teleports that it has had for the risk that it has run.

    The rings on which two edges give way share one rate, as it depends most on SUMO's options. It is learnt from those
    too short for a car, which lock often enough to show it. Any ring that has locked more often has a rate of its own.
    """
    graph = turn_graph(network)
    # A turn with two edges inside its junction waits there for a gap, even at a green light.
    turn_gives_way = (network.turn_gives_way | (network.turn_via[:, 1] >= 0))[graph.turns]
    edge_gives_way = np.bincount(graph.tails, turn_gives_way, network.normal_count) > 0
    can_be_caught = turn_gives_way | ~edge_gives_way[graph.tails]
    unlearnt = Deadlocks(graph.tails, can_be_caught, _short_rings(network), rates=[])
    teleports: list[Floats] = [np.zeros(len(rings)) for rings in unlearnt.rings]
    risks: list[Floats] = [np.zeros(len(rings)) for rings in unlearnt.rings]
    for day in days:
        for size, rings in enumerate(unlearnt.rings):
            # In a deadlock somebody stands on every edge for about as long. A passing queue leaves one free.
            evenness = day.lost_s[rings].min(axis=1) / np.maximum(day.lost_s[rings].max(axis=1), 1)
            teleports[size] += (
                day.teleports[rings].sum(axis=1) * np.minimum(evenness / LOCKED_EVENNESS, 1) ** 2
            )
        for vehicles, hours in zip(day.vehicles, day.hours, strict=True):
            for size, risk in enumerate(unlearnt.risks(vehicles, hours)):
                risks[size] += risk

    are_prone = [edge_gives_way[rings].sum(axis=1) >= 2 for rings in unlearnt.rings]
    tiny_teleports = 0.0
    tiny_risk = 0.0
    for size, rings in enumerate(unlearnt.rings):
        is_tiny = are_prone[size] & (network.length_m[rings] < CAR_M).all(axis=1)
        tiny_teleports += teleports[size][is_tiny].sum()
        tiny_risk += risks[size][is_tiny].sum()
    prior_teleports = parameters.prior_deadlock_rate * parameters.prior_deadlock_risk
    shared_rate = (prior_teleports + tiny_teleports) / (parameters.prior_deadlock_risk + tiny_risk)

    rates = []
    for is_prone, teleported, risk in zip(are_prone, teleports, risks, strict=True):
        own_rate = np.where(risk > 0, teleported / np.maximum(risk, 1), 0)
        rates.append(np.maximum(shared_rate * is_prone, own_rate))
    return replace(unlearnt, rates=rates)


def _risk(loads: Floats) -> Floats:
    """The squared geometric mean of each row, which holds the loads on one ring's edges."""
    return np.asarray(np.maximum(loads, 0).prod(axis=1) ** (2 / loads.shape[1]))


@lru_cache(maxsize=2)
def _short_rings(network: Network) -> list[Ints]:
    """The rings of edges shorter than a bus, grouped by size. Each is found once, from its lowest edge."""
    has_a_turn = np.diff(turn_graph(network).offsets) > 0
    short_edges = np.flatnonzero((network.length_m[: network.normal_count] < BUS_M) & has_a_turn).tolist()
    starts = network.edge_from.tolist()
    ends = network.edge_to.tolist()
    leaving = defaultdict(list)
    for edge in short_edges:
        leaving[starts[edge]].append(edge)

    rings_by_size = defaultdict(list)
    walks = [[edge] for edge in short_edges]
    while walks:
        walk = walks.pop()
        passed = [starts[edge] for edge in walk]
        end = ends[walk[-1]]
        if end == passed[0] and len(walk) > 1:
            rings_by_size[len(walk)].append(walk)
        elif end not in passed and len(walk) < MAX_RING_EDGES:
            walks += [[*walk, edge] for edge in leaving[end] if edge > walk[0]]
    return [np.array(rings) for rings in rings_by_size.values()]
