"""Whether steering does harm. The model knows no queues that spill back, so the measured days have the last word."""

import math

import numpy as np

from policies.aims.places import Places
from policies.assignment.week import Week
from policies.problem import Problem
from policies.traffic.loads import driven_load
from policies.traffic.measured import MeasuredDay
from scenarios.roads.cells import cell_grid
from scenarios.support.arrays import Floats

TRIAL_DAYS = 2
SEED_NOISE = 0.02  # About what hot1, or trip time, differs by between two seeds.


def promises_too_little(problem: Problem, week: Week) -> bool:
    """On crowded roads any change moves queues that the model cannot see, so a gain within noise is not worth it."""
    if problem.corridors or not problem.rehearsed or not week.is_crowded or not _aims_at_hot1(problem, week):
        return False
    rehearsal = _rehearsal_of(problem, problem.first_day)
    if rehearsal.is_steered or not (trips := rehearsal.trips):
        return False
    unsteered = driven_load(trips, problem.emission_factor, week.periods)
    (before_s, before_mg), (after_s, after_mg) = map(week.model.outcome, (unsteered, week.mean_load()))
    changes = after_s / before_s - 1, _hot1(problem, after_mg) / (_hot1(problem, before_mg) or 1) - 1
    # A small fleet has small effects both ways.
    steered_share = problem.compliance * float(trips.steerable.mean())
    return all(abs(change) < SEED_NOISE * steered_share for change in changes)


def steering_has_failed(problem: Problem, week: Week) -> bool:
    """Judged by the latest steered days of this rotation, each against an unsteered day like it."""
    if problem.corridors or not week.position or not problem.rehearsed:
        return False
    steered = [day for day in problem.measured[-week.position :] if day.is_steered][-TRIAL_DAYS:]
    unsteered = [_rehearsal_of(problem, day.day) for day in steered]
    pairs = list(zip(steered, unsteered, strict=True))
    if len(pairs) < TRIAL_DAYS or not all(_are_comparable(*pair) for pair in pairs):
        return False
    objective = week.objective
    if all(objective.value(a.trip_s, a.nox_mg) > objective.value(b.trip_s, b.nox_mg) for a, b in pairs):
        return True
    # Time that is saved does not make up for hotter hot spots, where those are the aim.
    if not _aims_at_hot1(problem, week):
        return False
    after_mg, before_mg = (np.sum([day.nox_mg for day in days], axis=0) for days in (steered, unsteered))
    return _hot1(problem, after_mg) > (1 + SEED_NOISE) * _hot1(problem, before_mg)


def _aims_at_hot1(problem: Problem, week: Week) -> bool:
    return isinstance(week.objective.aim, Places) and week.objective.spread > 0 and not problem.sites


def _are_comparable(day: MeasuredDay, rehearsal: MeasuredDay) -> bool:
    return not rehearsal.is_steered and math.isclose(len(day.trips), len(rehearsal.trips), rel_tol=0.05)


def _rehearsal_of(problem: Problem, day: int) -> MeasuredDay:
    return problem.rehearsed[day % len(problem.rehearsed)]


def _hot1(problem: Problem, nox_mg: Floats) -> float:
    return cell_grid(problem.network).figures(nox_mg)["hot1"]
