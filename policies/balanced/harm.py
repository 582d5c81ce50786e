"""Whether steering does harm. The model knows no queues that spill back, so the measured days have the last word."""

import math
from collections.abc import Sequence

from policies.balanced.places import Places
from policies.balanced.week import Week
from policies.problem import MeasuredDay, Problem
from scenarios.cells import cell_grid

TRIAL_DAYS = 2
HOT_SPOT_NOISE = 0.02  # About what hot1 differs by between two seeds.


def steering_has_failed(problem: Problem, week: Week) -> bool:
    """Judged by the latest steered days of this rotation, each against an unsteered day like it."""
    if problem.corridors or not week.position or not problem.rehearsed:
        return False
    steered = [day for day in problem.measured[-week.position :] if day.is_steered][-TRIAL_DAYS:]
    unsteered = [problem.rehearsed[day.day % len(problem.rehearsed)] for day in steered]
    pairs = list(zip(steered, unsteered, strict=True))
    if len(pairs) < TRIAL_DAYS or not all(_are_comparable(*pair) for pair in pairs):
        return False
    objective = week.objective
    if all(objective.value(a.trip_s, a.nox_mg) > objective.value(b.trip_s, b.nox_mg) for a, b in pairs):
        return True
    # Time that is saved does not make up for hotter hot spots, where those are the aim.
    protects_places = isinstance(objective.aim, Places) and objective.spread > 0 and not problem.sites
    return protects_places and _hot1(problem, steered) > (1 + HOT_SPOT_NOISE) * _hot1(problem, unsteered)


def _are_comparable(day: MeasuredDay, rehearsal: MeasuredDay) -> bool:
    return not rehearsal.is_steered and math.isclose(len(day.trips), len(rehearsal.trips), rel_tol=0.05)


def _hot1(problem: Problem, days: Sequence[MeasuredDay]) -> float:
    return cell_grid(problem.network).figures(sum((day.nox_mg for day in days[1:]), days[0].nox_mg))["hot1"]
