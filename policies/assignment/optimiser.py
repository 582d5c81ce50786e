"""Improve a plan's trips until they converge, and never return one that is worse than everybody's own routes."""

from dataclasses import replace
from typing import NamedTuple, TypedDict

from policies.assignment.plan import Plan
from policies.assignment.scoring import score
from policies.assignment.trip_search import Advance, Pass, no_progress, trip_pass
from policies.assignment.week import Week

DECIMALS = 4


class TracedPass(TypedDict):
    """As the policy's notes hold it."""

    objective: float  # Less that of everybody's own routes, so a gain is below zero.
    gap: float  # Relative.
    step: float  # The share of the pass that was kept.
    trips: int  # That were routed in it.


class Optimum(NamedTuple):
    plan: Plan
    trace: list[TracedPass]
    keeps_own_routes: bool


def optimise_trips(week: Week, start: Plan, advance: Advance = no_progress) -> Optimum:
    """`advance` is told of shares of the most passes that there may be."""
    if not week.forecast.batches:
        return Optimum(start, [], keeps_own_routes=False)
    parameters = week.parameters.search
    on_own_routes = replace(start, trips=start.trips.on_own_routes())
    own_score = score(week, on_own_routes)
    plan = start
    # Yesterday's paths are no candidate, so the first pass may cost a little as detours pass on to other drivers.
    to_beat = max(score(week, start), own_score)
    trace: list[TracedPass] = []
    for _ in range(parameters.max_passes):
        one_pass = trip_pass(week, plan, lambda share: advance(share / parameters.max_passes))
        step, to_beat = _longest_step_that_gains(week, one_pass, to_beat)
        plan = one_pass.steps.get(step, plan)
        gap = one_pass.relative_gap
        gain = round(to_beat - own_score, DECIMALS)
        trace.append(
            TracedPass(
                objective=gain, gap=round(gap, DECIMALS), step=round(step, DECIMALS), trips=one_pass.trips
            )
        )
        if not step or gap < parameters.converged_gap:
            break
    if to_beat < own_score:
        return Optimum(plan, trace, keeps_own_routes=False)
    return Optimum(on_own_routes, trace, keeps_own_routes=True)


def _longest_step_that_gains(week: Week, one_pass: Pass, to_beat: float) -> tuple[float, float]:
    """A backtracking line search. It gives the step and its score, or no step and the score that none could beat."""
    for step, plan in one_pass.steps.items():
        if (step_score := score(week, plan)) < to_beat:
            return step, step_score
    return 0.0, to_beat
