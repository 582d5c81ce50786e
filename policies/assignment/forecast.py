"""The demand that a day is expected to bring: who drives anyway, who can be steered, and who shares a corridor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from policies.assignment.corridor_demand import CorridorDemand, corridor_demand
from policies.parameters import SearchParameters
from policies.problem_data import ProblemData
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.routing.router import Router
from policies.traffic.loads import Load, load_of, load_of_rows
from policies.traffic.measured import MeasuredDay, Trips
from policies.traffic.periods import Periods, find_periods
from scenarios.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Calendar:
    """Where in its rotation a plan stands, and which measured day each day ahead will be like."""

    days: int  # The length of a rotation.
    position: int  # How many days of the rotation are over.
    rehearsed: Sequence[MeasuredDay]
    measured: Sequence[MeasuredDay]  # The latest days of the run, oldest first.
    days_are_alike: bool

    @property
    def days_left(self) -> int:
        return self.days - self.position

    @property
    def known_days(self) -> list[MeasuredDay]:
        """The days that had trips, oldest first. The control day that shares the run's seed counts as the newest."""
        rehearsed = self.rehearsed[::-1] if self.days_are_alike else self.rehearsed
        return [day for day in (*rehearsed, *self.measured) if day.trips]

    def day_like(self, position: int) -> MeasuredDay | None:
        """The known day whose trips are expected again at this position; None where none are expected.

        Where days are alike, it is the last. Otherwise it is the same day of the last rotation, or of the rehearsal.
        """
        if not self.days_are_alike:
            for day in (*reversed(self.measured), *self.rehearsed):
                if day.day % self.days == position % self.days:
                    return day if day.trips else None
        known_days = self.known_days
        return known_days[-1] if known_days else None

    @cached_property
    def traffic_ahead(self) -> float:
        """The trips of all days left, as a multiple of the next day's."""
        days_ahead = [self.day_like(position) for position in range(self.position, self.days)]
        trips = [len(day.trips) if day else 0 for day in days_ahead]
        return sum(trips) / trips[0] if trips[0] else float(self.days_left)


@dataclass(frozen=True, eq=False)
class Batch:
    """Steered trips of one period, which are re-routed together."""

    trips: Trips  # All trips of the day.
    rows: Ints  # The batch's own rows among them.
    periods: Periods
    period: int
    journeys: Journeys
    factors: Floats  # Each one's emission factor.
    fastest_s: Floats
    has_a_path: Bools

    @property
    def own_routes(self) -> Paths:
        return self.trips.own.take(self.rows)

    def load(self, paths: Paths) -> Load:
        """The load of its trips on these paths."""
        return load_of(paths, self.factors, np.full(len(paths), self.period), self.periods)


@dataclass(frozen=True, eq=False)
class Forecast:
    like: MeasuredDay | None  # The known day whose trips are expected again.
    periods: Periods
    background: Load  # The vehicles that nobody steers.
    batches: Sequence[Batch]  # In random order, with the periods taking turns.
    compliance: float  # The share of steered drivers who take their path. The others keep their own route.
    corridors: Sequence[CorridorDemand]


def forecast_of(
    problem: ProblemData, like: MeasuredDay | None, router: Router, search: SearchParameters
) -> Forecast:
    """The forecast for a day like this one. Without one, only waves are expected."""
    trips = _with_unsteered_routes(problem, like) if like else None
    unsteered = problem.rehearsal_for(like.day).trips if like and problem.rehearsed else None
    periods = periods_of(trips, problem.day_s)
    background = Load.none(problem.network, periods)
    batches = []
    if trips:
        unsteerable = np.flatnonzero(~trips.steerable & (trips.corridor < 0))
        background = load_of_rows(trips, trips.driven, unsteerable, problem.emission_factor, periods)
        factors = trips.factors(problem.emission_factor)
        for period, rows in _rows_of_batches(problem, trips, periods, search):
            journeys = trips.journeys.take(rows)
            fastest, has_a_path = router.fastest(journeys)
            fastest_s = router.total_s(fastest)
            batches.append(
                Batch(trips, rows, periods, period, journeys, factors[rows], fastest_s, has_a_path)
            )
    corridors = [corridor_demand(problem, each, unsteered, trips, periods) for each in problem.corridors]
    return Forecast(like, periods, background, batches, problem.compliance, corridors)


def periods_of(trips: Trips | None, day_s: float) -> Periods:
    """The periods of steady demand. Waves alone are steady all day."""
    return find_periods(trips.depart_s) if trips else Periods(np.array([0, day_s]))


def _with_unsteered_routes(problem: ProblemData, like: MeasuredDay) -> Trips:
    """A driver's own route is an unsteered day's, as on a steered one SUMO sees roads that steering has emptied."""
    trips = like.trips
    if not like.is_steered:
        routes = trips.driven
    elif problem.rehearsed:
        unsteered = problem.rehearsal_for(like.day).trips
        row_there = {driver: row for row, driver in enumerate(unsteered.drivers)}
        rows_there = np.array([row_there.get(driver, -1) for driver in trips.drivers])
        rows = np.flatnonzero(rows_there >= 0)
        routes = trips.own.replaced(rows, unsteered.driven.take(rows_there[rows]))
    else:
        return trips
    return replace(trips, own=routes.where(trips.journeys.served_by(routes), trips.own))


def _rows_of_batches(
    problem: ProblemData, trips: Trips, periods: Periods, search: SearchParameters
) -> list[tuple[int, Ints]]:
    """Each batch's period and rows. Any first part of the list holds the same share of every period."""
    rng = np.random.default_rng(problem.seeds(len(problem.corridors)))
    shuffled = rng.permutation(np.flatnonzero(trips.steerable & (trips.corridor < 0)))
    period_of_trip = periods.of(trips.depart_s)[shuffled]
    batches = []
    for period in np.unique(period_of_trip).tolist():
        rows = shuffled[period_of_trip == period]
        count = min(len(rows), max(round(search.batches * len(rows) / len(shuffled)), search.min_batches))
        for number, part in enumerate(np.array_split(rows, count)):
            batches.append((number / count, period, part))
    batches.sort(key=lambda batch: batch[:2])
    return [(period, rows) for _, period, rows in batches]
