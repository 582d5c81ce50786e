"""The vehicles that share a corridor's flow on one day."""

import math

import numpy as np

from policies.problem import Problem
from policies.routing.paths import Paths
from policies.traffic.loads import Load, load_of
from policies.traffic.measured import Trips
from policies.traffic.periods import Periods
from scenarios.corridors import Corridor
from scenarios.support.arrays import Ints

Flow = list[Ints]  # Paths of network edges.


class CorridorDemand:
    def __init__(
        self, problem: Problem, corridor: Corridor, paths: int, trips: Trips | None, periods: Periods
    ) -> None:
        """As measured, or before any measurement its waves alone."""
        self._network = problem.network
        self.period_shares = periods.hours / periods.hours.sum()
        self.vehicles_a_path = 0.0
        self.factor = 1.0
        if trips and (is_ours := trips.corridor == list(problem.corridors).index(corridor)).any():
            in_period = np.bincount(periods.of(trips.depart_s[is_ours]), minlength=len(periods.hours))
            self.period_shares = in_period / in_period.sum()
            self.vehicles_a_path = in_period.sum() / paths
            self.factor = float(trips.factors(problem.emission_factor)[is_ours].mean())
        elif corridor.waves:
            self.vehicles_a_path = math.ceil(problem.day_s / corridor.waves.every_s)
            self.factor = problem.emission_factor(corridor.waves.emission_class)

    def load(self, flow: Flow) -> Load:
        paths = Paths.of_ids(self._network, list(map(self._network.ids, flow)))
        shares = self.period_shares[:, None]
        one_each = load_of(paths, np.full(len(flow), self.factor), np.zeros(len(flow), int), 1)
        vehicles, cars, starting = (self.vehicles_a_path * each for each in one_each)
        return Load(shares * vehicles, shares * cars, starting)
