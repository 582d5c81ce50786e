"""The vehicles that share a corridor's flow on one day."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from policies.problem_data import ProblemData
from policies.routing.paths import Paths
from policies.traffic.loads import EdgeLoad, Load, load_of
from policies.traffic.measured import Trips
from policies.traffic.periods import Periods
from scenarios.corridors import Corridor
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath
from scenarios.support.arrays import Floats, Ints
from scenarios.support.durations import HOUR_S

Flow = list[Ints]  # Paths of network edges.


def flow_of_ids(network: Network, paths: Sequence[Sequence[str]]) -> Flow:
    return [network.indices(list(path)) for path in paths]


def flow_as_ids(network: Network, flow: Flow) -> list[EdgePath]:
    """In the order in which a policy holds them."""
    return sorted(network.ids(path) for path in flow)


@dataclass(frozen=True, eq=False)
class CorridorDemand:
    network: Network
    periods: Periods
    period_shares: Floats  # Of the day's vehicles.
    vehicles_per_path: float  # In a day.
    emission_factor: float  # Their mean.

    def load(self, flow: Flow) -> Load:
        paths = Paths.of_ids(self.network, [self.network.ids(path) for path in flow])
        factors = np.full(len(flow), self.emission_factor)
        one_each = load_of(paths, factors, np.zeros(len(flow), int), Periods.single(HOUR_S))
        count = self.vehicles_per_path
        shares = self.period_shares[:, None]
        return Load(
            self.periods,
            vehicles=shares * (count * one_each.vehicles),
            car_equivalents=shares * (count * one_each.car_equivalents),
            starting=EdgeLoad(count * one_each.starting.vehicles, count * one_each.starting.car_equivalents),
        )


def corridor_demand(
    problem: ProblemData, corridor: Corridor, path_count: int, trips: Trips | None, periods: Periods
) -> CorridorDemand:
    """As among these trips; or if none of them is the corridor's, its waves alone."""
    position = list(problem.corridors).index(corridor)
    if trips and (is_ours := trips.corridor == position).any():
        in_period = np.bincount(periods.of(trips.depart_s[is_ours]), minlength=len(periods.hours))
        return CorridorDemand(
            problem.network,
            periods,
            period_shares=in_period / in_period.sum(),
            vehicles_per_path=in_period.sum() / path_count,
            emission_factor=float(trips.factors(problem.emission_factor)[is_ours].mean()),
        )
    waves = corridor.waves
    return CorridorDemand(
        problem.network,
        periods,
        period_shares=periods.hours / periods.hours.sum(),
        vehicles_per_path=math.ceil(problem.day_s / waves.every_s) if waves else 0.0,
        emission_factor=problem.emission_factor(corridor.vehicle_class, waves.emission_class)
        if waves
        else 1.0,
    )
