"""How many vehicles take each turn in each period."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from policies.routing.paths import Paths
from policies.routing.times import arc_edges
from policies.traffic.measured import Trips
from policies.traffic.periods import Periods
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Floats, Ints


class Load(NamedTuple):
    """A trip loads all of its turns in the period of its departure."""

    vehicles: Floats  # Periods by turns.
    cars: Floats  # The reference cars that would emit as much.
    starting: Floats  # The vehicles, and below them the cars, that begin on each edge in the whole day.

    @classmethod
    def none(cls, network: Network, periods: int) -> "Load":
        shape = periods, len(turn_graph(network).heads)
        return cls(np.zeros(shape), np.zeros(shape), np.zeros((2, len(network.edge_ids))))

    def plus(self, other: "Load", times: float = 1.0) -> "Load":
        return Load(*(ours + times * theirs for ours, theirs in zip(self, other, strict=True)))

    def by_edge(self, network: Network) -> tuple[Floats, Floats]:
        """The day's vehicles and cars."""
        edges = arc_edges(turn_graph(network))
        return self.vehicles.sum(axis=0) @ edges + self.starting[0], self.cars.sum(
            axis=0
        ) @ edges + self.starting[1]


def driven_load(trips: Trips, factor_of: Callable[[str], float], periods: Periods) -> Load:
    return load_of(trips.driven, trips.factors(factor_of), periods.of(trips.depart_s), len(periods.hours))


def load_of(paths: Paths, factors: Floats, period: Ints, periods: int) -> Load:
    load = Load.none(paths.network, periods)
    for at in np.unique(period).tolist():
        rows = np.flatnonzero(period == at)
        part = paths if len(rows) == len(paths) else paths.take(rows)
        load.vehicles[at], load.cars[at] = part.loads(np.ones(len(rows)), factors[rows])
    load.starting[:] = [
        np.bincount(paths.origins, weights, load.starting.shape[1]) for weights in (None, factors)
    ]
    return load
