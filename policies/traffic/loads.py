"""How many vehicles take each turn in each period of a day."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.routing.paths import Paths
from policies.routing.times import arc_edges
from policies.traffic.measured import EmissionFactor, Trips
from policies.traffic.periods import Periods
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Floats, Ints


class EdgeLoad(NamedTuple):
    """A whole day's load on each edge of the network."""

    vehicles: Floats
    car_equivalents: Floats


@dataclass(frozen=True, eq=False)
class Load:
    """A trip loads all of its turns in the period of its departure."""

    periods: Periods
    vehicles: Floats  # A row for each period, and a column for each turn.
    car_equivalents: Floats  # The reference cars that would emit as much as those vehicles.
    starting: EdgeLoad  # No turn leads on to a trip's first edge, so it is counted here.

    @classmethod
    def none(cls, network: Network, periods: Periods) -> "Load":
        shape = len(periods.hours), len(turn_graph(network).heads)
        edges = len(network.edge_ids)
        return cls(periods, np.zeros(shape), np.zeros(shape), EdgeLoad(np.zeros(edges), np.zeros(edges)))

    def plus(self, other: "Load", times: float = 1.0) -> "Load":
        """This load plus a multiple of another, which has the same periods."""
        return Load(
            self.periods,
            self.vehicles + times * other.vehicles,
            self.car_equivalents + times * other.car_equivalents,
            EdgeLoad(
                self.starting.vehicles + times * other.starting.vehicles,
                self.starting.car_equivalents + times * other.starting.car_equivalents,
            ),
        )

    def by_edge(self, network: Network) -> EdgeLoad:
        edges_of_turns = arc_edges(turn_graph(network))
        return EdgeLoad(
            self.vehicles.sum(axis=0) @ edges_of_turns + self.starting.vehicles,
            self.car_equivalents.sum(axis=0) @ edges_of_turns + self.starting.car_equivalents,
        )


class MarginalCosts(NamedTuple):
    """What one more vehicle costs in one period, in seconds. Emissions are those of the reference car."""

    delay_s: Floats  # On each turn: its own delay beyond the usual, and all that it costs others.
    waiting_emission_s: Floats  # On each turn.
    moving_emission_s: Floats  # On each edge.
    emission_s: Floats  # On each turn: both of those, with the edges that the turn drives.


def load_of_rows(
    trips: Trips, paths: Paths, rows: Ints, emission_factor: EmissionFactor, periods: Periods
) -> Load:
    """The load of the trips in these rows. `paths` has a path for every trip."""
    factors = trips.factors(emission_factor)[rows]
    return load_of(paths.take(rows), factors, periods.of(trips.depart_s[rows]), periods)


def load_of(paths: Paths, factors: Floats, period_of_path: Ints, periods: Periods) -> Load:
    """The load of one vehicle on each path, each with its emission factor."""
    load = Load.none(paths.network, periods)
    for period in np.unique(period_of_path).tolist():
        rows = np.flatnonzero(period_of_path == period)
        in_period = paths if len(rows) == len(paths) else paths.take(rows)
        vehicles, car_equivalents = in_period.loads(np.ones(len(rows)), factors[rows])
        load.vehicles[period] = vehicles
        load.car_equivalents[period] = car_equivalents
    edges = len(paths.network.edge_ids)
    load.starting.vehicles[:] = np.bincount(paths.origins, minlength=edges)
    load.starting.car_equivalents[:] = np.bincount(paths.origins, factors, edges)
    return load
