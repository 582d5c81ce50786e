"""Whether steering does harm. The model knows no queues that spill back, so the measured days have the last word."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from policies.assignment.corridor_demand import JAMMED_ENTRY
from policies.assignment.plan import loads_ahead, starting_plan
from policies.assignment.week import Week
from policies.policy import Day, Policy, day_name
from policies.problem_data import ProblemData
from policies.traffic.measured import MeasuredDay, Totals

MIN_STEERED_DAYS = 2
HARMLESS = 0.02  # A rise of the objective that is tolerated. It is worth 2% of the travel time.
LIKE_TRAFFIC = 0.05  # The most by which two days may differ in their trips or their length, to be compared.
LEFT_ALONE = (
    "Steering did worse than unsteered traffic, so traffic is left alone for the rest of the rotation."
)


def left_alone(problem: ProblemData, week: Week) -> Policy | None:
    """A policy that steers nobody for the rest of the rotation, if steering does harm."""
    if not steering_does_harm(problem, week):
        return None
    days = [Day(day_name(position)) for position in range(week.calendar.position, problem.days)]
    return Policy(days, {"remarks": [LEFT_ALONE], "left_alone": True})


def steering_does_harm(problem: ProblemData, week: Week) -> bool:
    """Whether this rotation's steered days, and the latest of them too, are worse than unsteered days like them."""
    this_rotation = [day for day in problem.measured if day.day >= problem.first_day - problem.position]
    steered = [day for day in this_rotation if day.is_steered and _controls_for(problem, day)]
    return len(steered) >= MIN_STEERED_DAYS and _are_worse(week, steered) and _are_worse(week, steered[-1:])


def _are_worse(week: Week, days: Sequence[MeasuredDay]) -> bool:
    problem = week.problem
    controls = [control for day in days for control in _controls_for(problem, day)]
    usual_arrivals = fmean(max(control.throughput.arrived, 1) for control in controls)

    def mean_day(some_days: Sequence[MeasuredDay]) -> Totals:
        """Their totals for the usual arrivals, so that vehicles which never arrive cannot pass for clean air."""
        scale = usual_arrivals / max(sum(day.throughput.arrived for day in some_days), 1)
        time_s = sum(day.throughput.time_s for day in some_days)
        return Totals(time_s, np.sum([day.emitted_mg for day in some_days], axis=0)).times(scale)

    steered = _with_the_other_flows(week, mean_day(days), days)
    unsteered = {control: mean_day([control]) for control in set(controls)}
    value_of = {control: week.objective.value(day) for control, day in unsteered.items()}
    usual_time_s = fmean(unsteered[each].time_s for each in controls)
    has_a_jammed_entry = all(
        each.throughput.time_s > (1 + JAMMED_ENTRY) * each.totals.time_s for each in controls
    )
    if problem.has_waves and has_a_jammed_entry and steered.time_s < (1 - HARMLESS) * usual_time_s:
        return False  # Vehicles that cannot enter emit nothing, so the unsteered air is no fair measure.
    allowed_time = 1 + HARMLESS + 2 * week.parameters.search.extra_time_per_spread * week.objective.spread
    if problem.has_waves and steered.time_s > allowed_time * usual_time_s:
        return True
    return week.objective.value(steered) > fmean(value_of[each] for each in controls) + HARMLESS


def _with_the_other_flows(week: Week, mean_day: Totals, days: Sequence[MeasuredDay]) -> Totals:
    """The rotation's mean day, if all its days drive as far from what the model expects as these did.

    One day of a rotation loads its own streets for a whole week, and so would always look bad by itself.
    """
    position = week.calendar.position
    if not week.corridors or any(len(flows) != position for flows in week.driven.flows):
        return mean_day
    plan = starting_plan(week)
    whole = [[*driven, *ahead] for driven, ahead in zip(week.driven.flows, plan.flows, strict=True)]
    expected = [week.model.predict(load) for load in loads_ahead(week, replace(plan, flows=whole))]
    of_these = [expected[day.day - week.problem.first_day + position] for day in days]
    mean_day = mean_day.plus(Totals.mean(expected)).plus(Totals.mean(of_these).times(-1))
    return Totals(max(mean_day.time_s, 0), np.maximum(mean_day.emitted_mg, 0))


def _controls_for(problem: ProblemData, day: MeasuredDay) -> list[MeasuredDay]:
    if not problem.rehearsed:
        return []
    rehearsed = problem.rehearsed if problem.days_are_alike else [problem.rehearsal_for(day.day)]
    return [control for control in rehearsed if not control.is_steered and _can_be_judged(day, control)]


def _can_be_judged(day: MeasuredDay, control: MeasuredDay) -> bool:
    """A day with more traffic, or one that was cut short, is not judged. One with fewer departures may have jammed."""
    has_more_traffic = len(day.trips) > (1 + LIKE_TRAFFIC) * len(control.trips)
    served_as_many = day.throughput.arrived >= (1 - LIKE_TRAFFIC) * control.throughput.arrived
    lasted_as_long = day.throughput.lasted_s >= (1 - LIKE_TRAFFIC) * control.throughput.lasted_s
    return not has_more_traffic and (served_as_many or lasted_as_long)
