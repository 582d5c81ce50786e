"""Plan the days left in the rotation."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from policies.balanced.floors import unrelievable
from policies.balanced.flow_search import breaks_k, improve_flows, k_of
from policies.balanced.week import Week
from policies.bound import Bound, lower_bound, not_found, refuse_below
from policies.chain.space import roads_driven_both_ways
from policies.max_flow import paths_of
from policies.policy import Day, Policy, Prices, day_name
from policies.problem import MeasuredDay, Problem
from policies.rotation import describe_flows, describe_max_flow
from scenarios.progress import task

FIRST_PASSES, LATER_PASSES = 3, 2
TRIAL_DAYS = 2
_LEFT_ALONE = "Steering did worse than the rehearsal, so traffic is left alone for the rest of the rotation."


def plan_balanced(problem: Problem) -> Policy:
    week = Week(problem)
    if _steering_has_failed(problem, week):
        days_left = [Day(day_name(position)) for position in range(week.position, problem.days)]
        return Policy(days_left, {"remarks": [_LEFT_ALONE]})
    bounds = [_bound(problem, week, at) for at in range(len(problem.corridors))]
    with task(f"Planning day {problem.first_day + 1}"):
        _improve(week, LATER_PASSES if problem.measured else FIRST_PASSES)
    for at, corridor in enumerate(problem.corridors):
        if breaks_k(week, at) and not week.position:
            k, remedy = int(problem.options.k), "use --planner mcmc, which looks for a small k alone"
            raise not_found(corridor.name, k, problem.days, _k_that_works(problem, week), bounds[at], remedy)

    notes = _notes(problem, week, bounds)
    days: list[Day] = []
    while week.days_left:
        flows = {
            c.name: sorted(map(problem.network.ids, f[0]))
            for c, f in zip(problem.corridors, week.flows, strict=True)
        }
        day = Day(day_name(week.position), flows)
        if not days or not problem.closed_loop:  # A closed loop plans the later days' trips when they come.
            if days:
                week.improve_trips()
            prices = Prices(*(by_edge.round(2) for by_edge in week.todays_prices()))
            day = replace(day, journeys=week.trips.journeys() or {}, prices=prices)
        days.append(day)
        week.drive_today()
    return Policy(days, notes)


def _steering_has_failed(problem: Problem, week: Week) -> bool:
    """Whether the latest steered days of this rotation each did worse than an unsteered day like them."""
    rehearsal = problem.rehearsal
    if rehearsal is None or problem.corridors or not week.position or _is_steered(rehearsal):
        return False
    steered = [day for day in problem.measured[-week.position :] if _is_steered(day)][-TRIAL_DAYS:]

    def value(day: MeasuredDay) -> float:
        return week.objective.value(day.trip_s, day.nox_mg)

    return len(steered) == TRIAL_DAYS and all(
        math.isclose(len(day.trips), len(rehearsal.trips), rel_tol=0.05) and value(day) > value(rehearsal)
        for day in steered
    )


def _is_steered(day: MeasuredDay) -> bool:
    return not np.array_equal(day.trips.own.turns.values, day.trips.driven.turns.values)


def _improve(week: Week, passes: int) -> None:
    week.improve_trips()
    improve_flows(week)
    for _ in range(passes - 1):
        week.improve_trips()


def _bound(problem: Problem, week: Week, at: int) -> Bound:
    corridor = week.corridors[at]
    both_ways = roads_driven_both_ways(corridor.graph, paths_of(corridor.graph, corridor.fastest))
    bound = lower_bound(corridor.graph, problem.days, both_ways)
    refuse_below(bound, problem.options.k, problem.days, corridor.corridor.name)
    return bound


def _k_that_works(problem: Problem, week: Week) -> int:
    """The search depends on k, so a k is only named once a plan with it has succeeded."""
    while True:
        k = max(k_of(week, at) for at in range(len(problem.corridors)))
        week = Week(replace(problem, options=problem.options.model_copy(update={"k": k})))
        _improve(week, 1)
        if not any(breaks_k(week, at) for at in range(len(problem.corridors))):
            return k


def _notes(problem: Problem, week: Week, bounds: list[Bound]) -> dict[str, Any]:
    network, stuck = problem.network, unrelievable(week)
    corridors = {
        each.corridor.name: {
            **describe_max_flow(each.graph, each.fastest),
            **describe_flows(network, [list(map(network.ids, flow)) for flow in driven + ahead]),
            "k_bound": bound.k,
        }
        for each, driven, ahead, bound in zip(
            week.corridors, week.driven_flows, week.flows, bounds, strict=True
        )
    }
    remarks = [
        f"No routing can relieve {spot['street']}: {spot['share']:.0%} of its NOx stays, as {spot['reason']}."
        for spot in stuck
    ]
    return {"corridors": corridors, "unrelievable": stuck, "remarks": list(dict.fromkeys(remarks))}
