"""Whether steering does harm. The model knows no queues that spill back, so the measured days have the last word."""

import math
from collections.abc import Sequence

import numpy as np

from policies.aims.objective import Objective
from policies.aims.places import Places
from policies.assignment.plan import Plan, mean_load
from policies.assignment.week import Week
from policies.problem import Problem
from policies.traffic.loads import driven_load
from policies.traffic.measured import MeasuredDay
from policies.traffic.model import Totals
from scenarios.roads.cells import cell_grid
from scenarios.support.arrays import Floats

TRIAL_DAYS = 2
SEED_NOISE = 0.02  # About what hot1, or trip time, differs by between two seeds.
LIKE_TRAFFIC = 0.05  # The most by which two days' trips may differ in number, for the days to be compared.


def promises_too_little(problem: Problem, week: Week, plan: Plan) -> bool:
    """On crowded roads any change moves queues that the model cannot see, so a gain within noise is not worth it."""
    is_crowded = plan.trips.reroutable_share < 1
    if problem.corridors or not problem.rehearsed or not is_crowded or not _aims_at_hot1(problem, week):
        return False
    rehearsal = problem.rehearsal_for(problem.first_day)
    if rehearsal.is_steered or not rehearsal.trips:
        return False
    before = week.model.predict(driven_load(rehearsal.trips, problem.emission_factor, week.forecast.periods))
    after = week.model.predict(mean_load(week, plan))
    time_change = after.time_s / before.time_s - 1
    hot1_change = _hot1(problem, after.emitted_mg) / (_hot1(problem, before.emitted_mg) or 1) - 1
    # A small fleet has small effects both ways.
    steered_share = problem.compliance * float(rehearsal.trips.steerable.mean())
    return max(abs(time_change), abs(hot1_change)) < SEED_NOISE * steered_share


def steering_has_failed(problem: Problem, week: Week) -> bool:
    """Judged by the latest steered days of this rotation, each against an unsteered day like it."""
    days_driven = week.calendar.position
    if problem.corridors or not days_driven or not problem.rehearsed:
        return False
    steered = [day for day in problem.measured[-days_driven:] if day.is_steered][-TRIAL_DAYS:]
    unsteered = [problem.rehearsal_for(day.day) for day in steered]
    pairs = list(zip(steered, unsteered, strict=True))
    if len(pairs) < TRIAL_DAYS or not all(_are_comparable(day, rehearsal) for day, rehearsal in pairs):
        return False
    if all(_value(week.objective, day) > _value(week.objective, rehearsal) for day, rehearsal in pairs):
        return True
    # Time that is saved does not make up for hotter hot spots, where those are the aim.
    if not _aims_at_hot1(problem, week):
        return False
    return _hot1(problem, _summed_mg(steered)) > (1 + SEED_NOISE) * _hot1(problem, _summed_mg(unsteered))


def _aims_at_hot1(problem: Problem, week: Week) -> bool:
    return isinstance(week.objective.aim, Places) and week.objective.spread > 0 and not problem.sites


def _are_comparable(day: MeasuredDay, rehearsal: MeasuredDay) -> bool:
    has_like_traffic = math.isclose(len(day.trips), len(rehearsal.trips), rel_tol=LIKE_TRAFFIC)
    return has_like_traffic and not rehearsal.is_steered


def _value(objective: Objective, day: MeasuredDay) -> float:
    """With the mean trip's time for the total, which serves to compare days that have as many trips."""
    return objective.value(Totals(day.trip_s, day.emitted_mg))


def _summed_mg(days: Sequence[MeasuredDay]) -> Floats:
    return np.asarray(np.sum([day.emitted_mg for day in days], axis=0))


def _hot1(problem: Problem, emitted_mg: Floats) -> float:
    return cell_grid(problem.network).figures(emitted_mg)["hot1"]
