"""The demand that a day is expected to bring: who drives anyway, who can be steered, and who shares a corridor."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from policies.assignment.corridor_demand import CorridorDemand, corridor_demand
from policies.assignment.corridor_flows import CorridorFlows
from policies.assignment.parameters import Parameters
from policies.problem_data import ProblemData
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.routing.router import Router
from policies.traffic.loads import Load, load_of, load_of_rows
from policies.traffic.measured import MeasuredDay, Trips
from policies.traffic.model import TrafficModel
from policies.traffic.periods import Periods, find_periods
from scenarios.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Batch:
    """Steered trips of one period, which are re-routed together."""

    trips: Trips  # All of the day's.
    rows: Ints  # Its own among them.
    periods: Periods
    period: int
    journeys: Journeys
    factors: Floats  # Each one's emission factor.
    fastest_s: Floats
    has_a_path: Bools

    @property
    def drivers(self) -> list[str]:
        return self.trips.drivers_of(self.rows)

    @property
    def own_routes(self) -> Paths:
        return self.trips.own.take(self.rows)

    def load(self, paths: Paths) -> Load:
        """Of its trips on these paths."""
        return load_of(paths, self.factors, np.full(len(paths), self.period), self.periods)


@dataclass(frozen=True, eq=False)
class Forecast:
    like: MeasuredDay | None  # The known day whose trips are expected again.
    periods: Periods
    background: Load  # Of the vehicles that nobody steers.
    batches: Sequence[Batch]  # In random order, with the periods taking turns.
    compliance: float  # The share of steered drivers who take their path. The others keep their own route.
    corridors: Sequence[CorridorDemand]


@dataclass(frozen=True, eq=False)
class Forecaster:
    problem: ProblemData
    model: TrafficModel
    router: Router
    corridors: Sequence[CorridorFlows]
    parameters: Parameters

    def forecast(self, like: MeasuredDay | None) -> Forecast:
        """Of a day like this one. Without one, only waves are expected."""
        problem = self.problem
        trips = self._with_unsteered_routes(like) if like else None
        unsteered = problem.rehearsal_for(like.day).trips if like and problem.rehearsed else None
        periods = periods_of(trips, problem.day_s)
        return Forecast(
            like=like,
            periods=periods,
            background=self._background(trips, periods) if trips else Load.none(problem.network, periods),
            batches=list(self._batches(trips, periods)) if trips else [],
            compliance=problem.compliance,
            corridors=[
                corridor_demand(problem, corridor, unsteered, trips, periods)
                for corridor in problem.corridors
            ],
        )

    def _with_unsteered_routes(self, like: MeasuredDay) -> Trips:
        """A driver's own route is an unsteered day's, as on a steered one SUMO sees roads that steering has emptied."""
        trips = like.trips
        if not like.is_steered:
            return replace(trips, own=trips.driven.where(trips.journeys.served_by(trips.driven), trips.own))
        if not self.problem.rehearsed:
            return trips
        unsteered = self.problem.rehearsal_for(like.day).trips
        row_there = {driver: row for row, driver in enumerate(unsteered.drivers)}
        rows_there = np.array([row_there.get(driver, -1) for driver in trips.drivers])
        rows = np.flatnonzero(rows_there >= 0)
        routes = trips.own.replaced(rows, unsteered.driven.take(rows_there[rows]))
        return replace(trips, own=routes.where(trips.journeys.served_by(routes), trips.own))

    def _background(self, trips: Trips, periods: Periods) -> Load:
        rows = np.flatnonzero(~trips.steerable & (trips.corridor < 0))
        return load_of_rows(trips, trips.driven, rows, self.problem.emission_factor, periods)

    def _batches(self, trips: Trips, periods: Periods) -> Iterator[Batch]:
        factors = trips.factors(self.problem.emission_factor)
        for period, rows in self._rows_of_batches(trips, periods):
            journeys = trips.journeys.take(rows)
            fastest, has_a_path = self.router.fastest(journeys)
            fastest_s = self.router.total_s(fastest)
            yield Batch(trips, rows, periods, period, journeys, factors[rows], fastest_s, has_a_path)

    def _rows_of_batches(self, trips: Trips, periods: Periods) -> list[tuple[int, Ints]]:
        """Each batch's period and rows. Any first part of the list holds the same share of every period."""
        rng = np.random.default_rng(self.problem.seeds(len(self.corridors)))
        shuffled = rng.permutation(np.flatnonzero(trips.steerable & (trips.corridor < 0)))
        period_of_trip = periods.of(trips.depart_s)[shuffled]
        batches = []
        for period in np.unique(period_of_trip).tolist():
            rows = shuffled[period_of_trip == period]
            in_proportion = round(self.parameters.search.batches * len(rows) / len(shuffled))
            count = min(len(rows), max(in_proportion, self.parameters.search.min_batches))
            for number, part in enumerate(np.array_split(rows, count)):
                batches.append((number / count, period, part))
        batches.sort(key=lambda batch: batch[:2])
        return [(period, rows) for _, period, rows in batches]


def periods_of(trips: Trips | None, day_s: float) -> Periods:
    """Waves alone are steady all day."""
    return find_periods(trips.depart_s) if trips else Periods.single(day_s)
