"""The days of the rotation that are over. They count in its mean, in k and in each driver's detours."""

from dataclasses import dataclass, replace

import numpy as np

from policies.assignment.corridor_demand import Flow
from policies.problem_data import ProblemData
from policies.steering.allowances import Allowances
from policies.traffic.measured import Totals


@dataclass(frozen=True, eq=False)
class Driven:
    days: int  # That `totals` is the sum of. The latest day may not have been measured yet.
    totals: Totals
    flows: list[list[Flow]]  # For each corridor, that of each day.
    allowances: Allowances

    @classmethod
    def nothing(cls, problem: ProblemData) -> "Driven":
        return cls(
            days=0,
            totals=Totals(0.0, np.zeros(len(problem.network.edge_ids))),
            flows=[[] for _ in problem.corridors],
            allowances=Allowances.unspent(problem.options),
        )

    @classmethod
    def since(cls, first_of_rotation: int, problem: ProblemData) -> "Driven":
        """As measured, from this day of the run on."""
        driven = cls.nothing(problem)
        for day in problem.measured:
            if day.day >= first_of_rotation:
                allowances = driven.allowances.after_day(day.trips.drivers, day.trips.detours)
                driven = replace(driven.plus_day(day.totals), allowances=allowances)
        flows = [
            [
                Flow.of_day(problem.network, day, each.name)
                for day in problem.flows_so_far
                if each.name in day.flows
            ]
            for each in problem.corridors
        ]
        return replace(driven, flows=flows)

    def plus_day(self, day: Totals) -> "Driven":
        return replace(self, days=self.days + 1, totals=self.totals.plus(day))
