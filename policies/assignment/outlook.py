"""How the traffic model expects each day of a finished policy to drive, whoever planned it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from policies.assignment.corridor_demand import Flow, corridor_demand
from policies.assignment.forecast import Calendar, periods_of
from policies.assignment.week import parameters_for
from policies.policy import Day, Policy
from policies.problem_data import ProblemData
from policies.routing.paths import Paths
from policies.routing.planned_trips import PlannedTrips
from policies.traffic.bottlenecks import Bottleneck, bottlenecks
from policies.traffic.learning import learn
from policies.traffic.loads import Load, load_of_rows
from policies.traffic.measured import Trips
from scenarios.support.arrays import Floats


class Outlook(NamedTuple):
    name: str
    trip_s: float
    emitted_mg: Floats
    bottlenecks: list[Bottleneck]  # The worst first.


def outlooks(problem: ProblemData, policy: Policy) -> Iterator[Outlook]:
    """Of the days with traffic that is known: waves, and the rehearsal's vehicles."""
    # What is expected, without the margins that keep a planner careful.
    expected = replace(
        parameters_for(problem).traffic, unseen_load_weight=0, unseen_surcharge=0, deadlock_s=0
    )
    model = learn(
        problem.network,
        [*problem.tried, *problem.rehearsed],
        problem.emission_factor,
        expected,
        problem.options.pollutant,
    )
    calendar = Calendar(problem.days, 0, problem.rehearsed, problem.measured, problem.days_are_alike)
    for position, day in enumerate(policy.days):
        like = calendar.day_like(position)
        load = _load(problem, day, like.trips if like else None)
        if vehicles := load.starting.vehicles.sum():
            totals = model.predict(load)
            yield Outlook(day.name, totals.time_s / vehicles, totals.emitted_mg, bottlenecks(model, load))


def _load(problem: ProblemData, day: Day, trips: Trips | None) -> Load:
    periods = periods_of(trips, problem.day_s)
    load = Load.none(problem.network, periods)
    if trips:
        rows = np.flatnonzero(trips.corridor < 0)
        load = load_of_rows(trips, _paths(day, trips), rows, problem.emission_factor, periods)
    for corridor in problem.corridors:
        demand = corridor_demand(problem, corridor, trips, trips, periods)
        load = load.plus(demand.load(Flow.of_day(problem.network, day, corridor.name)))
    return load


def _paths(day: Day, trips: Trips) -> Paths:
    """Each trip's planned path where the day was planned from these trips, and otherwise the one that it drove."""
    planned = day.journeys
    if not isinstance(planned, PlannedTrips) or planned.rows is None:
        return trips.driven
    if planned.rows.max(initial=0) >= len(trips):
        return trips.driven
    return trips.driven.replaced(planned.rows, planned.paths)
