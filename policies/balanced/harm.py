"""Whether steering does harm. The model knows no queues that spill back, so the measured days have the last word."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from policies.aims.objective import Objective
from policies.assignment.week import Week
from policies.problem import Problem
from policies.traffic.measured import MeasuredDay, Totals

TRIAL_DAYS = 2
HARMLESS = 0.02  # By the objective, in which this is as much as 2% of the travel time.
LIKE_TRAFFIC = 0.05  # The most by which two days may differ in their trips or their length, to be compared.


def steering_does_harm(problem: Problem, week: Week) -> bool:
    """Whether this rotation's steered days, and the latest of them too, are worse than unsteered days like them."""
    rotation_began = problem.first_day - week.calendar.position
    steered = [
        day
        for day in problem.measured
        if day.day >= rotation_began and day.is_steered and _controls_for(problem, day)
    ]
    if len(steered) < TRIAL_DAYS:
        return False
    return _are_worse(problem, week.objective, steered) and _are_worse(problem, week.objective, steered[-1:])


def _are_worse(problem: Problem, objective: Objective, days: Sequence[MeasuredDay]) -> bool:
    controls = [control for day in days for control in _controls_for(problem, day)]
    usual_arrivals = fmean(max(control.throughput.arrived, 1) for control in controls)

    def value(some_days: Sequence[MeasuredDay]) -> float:
        """For as many arrivals as usual, so that vehicles which stand or never depart cannot pass for clean air."""
        scale = usual_arrivals / max(sum(day.throughput.arrived for day in some_days), 1)
        time_s = sum(day.throughput.time_s for day in some_days)
        return objective.value(
            Totals(time_s, np.sum([day.emitted_mg for day in some_days], axis=0)).times(scale)
        )

    value_of = {control: value([control]) for control in set(controls)}
    return value(days) > fmean(value_of[control] for control in controls) + HARMLESS


def _controls_for(problem: Problem, day: MeasuredDay) -> list[MeasuredDay]:
    if not problem.rehearsed:
        return []
    rehearsed = problem.rehearsed if problem.days_are_alike else [problem.rehearsal_for(day.day)]
    return [control for control in rehearsed if not control.is_steered and _can_be_judged(day, control)]


def _can_be_judged(day: MeasuredDay, control: MeasuredDay) -> bool:
    """More traffic is an excuse, and so is a day that was cut short. Fewer departures are none: a jam causes those."""
    has_more_traffic = len(day.trips) > (1 + LIKE_TRAFFIC) * len(control.trips)
    served_as_many = day.throughput.arrived >= (1 - LIKE_TRAFFIC) * control.throughput.arrived
    lasted_as_long = day.throughput.lasted_s >= (1 - LIKE_TRAFFIC) * control.throughput.lasted_s
    return not has_more_traffic and (served_as_many or lasted_as_long)
