"""Plan the days left in the rotation."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from policies.assignment.flow_search import breaks_k, improve_flows, k_of
from policies.assignment.parameters import DEFAULTS, Parameters
from policies.assignment.week import Week
from policies.balanced.harm import promises_too_little, steering_has_failed
from policies.balanced.unrelievable import unrelievable
from policies.paper.bound import Bound, lower_bound, not_found, refuse_below
from policies.paper.chain.space import roads_driven_both_ways
from policies.paper.max_flow import paths_of
from policies.paper.rotation import describe_flows, describe_max_flow
from policies.policy import Day, Period, Policy, Prices, day_name
from policies.problem import Problem
from scenarios.support.progress import task

_NOTHING_TO_GAIN = (
    "The roads are crowded and no plan promises a gain, so trips keep their own routes, except round jams."
)
_LEFT_ALONE = "Steering did worse than the rehearsal, so traffic is left alone for the rest of the rotation."


def plan_balanced(problem: Problem, parameters: Parameters = DEFAULTS) -> Policy:
    passes = parameters.later_passes if problem.measured else parameters.first_passes
    with task(f"Planning day {problem.first_day + 1}", passes + 1) as planning:
        week = Week(problem, parameters)
        planning.advance()
        if steering_has_failed(problem, week):
            days_left = [Day(day_name(position)) for position in range(week.position, problem.days)]
            return Policy(days_left, {"remarks": [_LEFT_ALONE]})
        bounds = [_bound(problem, week, at) for at in range(len(problem.corridors))]
        _improve(week, passes, planning.advance)
    for at, corridor in enumerate(problem.corridors):
        if breaks_k(week, at) and not week.position:
            k = int(problem.options.k)
            remedy = "use --planner mcmc, which looks for a small k alone"
            raise not_found(corridor.name, k, problem.days, _k_that_works(problem, week), bounds[at], remedy)
    notes = _notes(problem, week, bounds)
    if promises_too_little(problem, week):
        week.keep_own_routes()
        notes["remarks"].insert(0, _NOTHING_TO_GAIN)
    with task("Planning the rest of the rotation", week.days_left - 1) as planning:
        return Policy(_days_left(week, planning.advance), notes)


def _days_left(week: Week, advance: Callable[[float], None]) -> list[Day]:
    problem = week.problem
    days = list[Day]()
    while week.days_left:
        flows = {
            corridor.name: sorted(map(problem.network.ids, ahead[0]))
            for corridor, ahead in zip(problem.corridors, week.flows, strict=True)
        }
        day = Day(day_name(week.position), flows)
        trips = None
        if not days or not problem.closed_loop:  # A closed loop plans the later days' trips when they come.
            if days:
                week.begin_next_day()
                week.improve_trips(advance)
            trips = week.trips.journeys(saves_allowance=not problem.closed_loop)
            first, *later = (
                Period(round(begin_s), Prices(*(by_edge.round(2) for by_edge in prices)))
                for begin_s, prices in week.todays_periods()
            )
            max_detour = week.allowances.for_a_newcomer if week.allowances.has_limit else None
            day = replace(
                day, journeys=trips or {}, prices=first.prices, later_periods=later, max_detour=max_detour
            )
        days.append(day)
        if week.days_left == 1:
            break
        week.drive_today(trips)
    return days


def _improve(week: Week, passes: int, advance: Callable[[float], None] = lambda share: None) -> None:
    week.improve_trips(advance)
    improve_flows(week)
    for _ in range(passes - 1):
        week.improve_trips(advance)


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
        week = Week(replace(problem, options=problem.options.model_copy(update={"k": k})), week.parameters)
        _improve(week, 1)
        if not any(breaks_k(week, at) for at in range(len(problem.corridors))):
            return k


def _notes(problem: Problem, week: Week, bounds: list[Bound]) -> dict[str, Any]:
    network = problem.network
    stuck = unrelievable(week)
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
