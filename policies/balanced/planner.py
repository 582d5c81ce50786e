"""Plan the days left in the rotation."""

from dataclasses import replace

from policies.assignment.corridor_demand import flow_as_ids
from policies.assignment.corridor_flows import CorridorFlows
from policies.assignment.flow_search import improve_flows, k_of
from policies.assignment.optimiser import optimise_trips
from policies.assignment.parameters import DEFAULTS, Parameters
from policies.assignment.plan import Plan, after_first_day, carried_over, starting_plan
from policies.assignment.scoring import first_day_prices
from policies.assignment.trip_paths import for_the_policy
from policies.assignment.trip_search import improve_trips
from policies.assignment.week import Week, rest_of_rotation
from policies.balanced.harm import steering_does_harm
from policies.balanced.notes import LEFT_ALONE, notes_of
from policies.paper.bound import Bound, k_not_reached_error, lower_bound, refuse_below
from policies.paper.chain.space import roads_driven_both_ways
from policies.paper.max_flow import paths_of
from policies.policy import Day, Period, Policy, Prices, day_name
from policies.problem import Problem
from policies.routing.planned_trips import PlannedTrips
from scenarios.support.progress import task


def plan_balanced(problem: Problem, parameters: Parameters = DEFAULTS) -> Policy:
    k = None if problem.options.k == "auto" else problem.options.k
    with task(f"Planning day {problem.first_day + 1}", 1) as planning:
        week = rest_of_rotation(problem, parameters)
        if steering_does_harm(problem, week):
            days = [Day(day_name(position)) for position in range(week.calendar.position, problem.days)]
            return Policy(days, {"remarks": [LEFT_ALONE], "left_alone": True})
        bounds = [_bound_on_k(problem, corridor) for corridor in week.corridors]
        with_flows = _with_better_flows(week, starting_plan(week, problem), k)
        optimum = optimise_trips(week, with_flows, planning.advance)
    plan = optimum.plan
    if k is not None and week.calendar.position == 0:
        _refuse_broken_k(problem, week, plan, k, bounds)

    days = _first_day_in_full(week, plan) if problem.closed_loop else _every_day_in_full(week, plan)
    return Policy(days, notes_of(problem, week, optimum, bounds))


def _with_better_flows(week: Week, plan: Plan, k: int | None) -> Plan:
    """The flows are chosen beside trips that have had a first pass, and so lie about where they will."""
    return improve_flows(week, improve_trips(week, plan), k) if week.corridors else plan


def _first_day_in_full(week: Week, plan: Plan) -> list[Day]:
    """The later days have only their flows, as a closed loop plans their trips when they come."""
    first = _full_day(week, plan, for_the_policy(week, plan.trips, saves_allowance=False))
    return [first, *(_day_of_flows(week, plan, day) for day in range(1, week.calendar.days_left))]


def _every_day_in_full(week: Week, plan: Plan) -> list[Day]:
    """Each later day is planned as if the days before it had gone as predicted."""
    days = []
    with task("Planning the rest of the rotation", week.calendar.days_left - 1) as planning:
        while True:
            planned = for_the_policy(week, plan.trips, saves_allowance=True)
            days.append(_full_day(week, plan, planned))
            if week.calendar.days_left == 1:
                return days
            week = after_first_day(week, plan, planned)
            plan = optimise_trips(week, carried_over(plan, week)).plan
            planning.advance()


def _full_day(week: Week, plan: Plan, planned: PlannedTrips | None) -> Day:
    """The plan's first day, with its trips and with prices for the vehicles that it does not expect."""
    periods = [
        Period(round(begin_s), Prices(*(by_edge.round(2) for by_edge in prices)))
        for begin_s, prices in first_day_prices(week, plan)
    ]
    allowances = week.driven.allowances
    return replace(
        _day_of_flows(week, plan, 0),
        journeys=planned or {},
        prices=periods[0].prices,
        later_periods=periods[1:],
        pollutant=week.forecaster.problem.options.pollutant,
        max_detour=allowances.daily_allowance if allowances.limits_the_mean else None,
    )


def _day_of_flows(week: Week, plan: Plan, day: int) -> Day:
    flows = {
        corridor.corridor.name: flow_as_ids(week.router.network, days[day])
        for corridor, days in zip(week.corridors, plan.flows, strict=True)
    }
    return Day(day_name(week.calendar.position + day), flows)


def _bound_on_k(problem: Problem, corridor: CorridorFlows) -> Bound:
    """Raises NoPolicyError if the k that was asked for lies below it."""
    both_ways = roads_driven_both_ways(corridor.graph, paths_of(corridor.graph, corridor.fastest))
    bound = lower_bound(corridor.graph, problem.days, both_ways)
    refuse_below(bound, problem.options.k, problem.days, corridor.corridor.name)
    return bound


def _refuse_broken_k(problem: Problem, week: Week, plan: Plan, k: int, bounds: list[Bound]) -> None:
    for position, corridor in enumerate(week.corridors):
        if k_of(week, plan, position) > k:
            working_k = _k_that_works(week, starting_plan(week, problem), plan)
            remedy = "use --planner mcmc, which looks for a small k alone"
            raise k_not_reached_error(
                corridor.corridor.name, k, week.calendar.days, working_k, bounds[position], remedy
            )


def _k_that_works(week: Week, start: Plan, failed: Plan) -> int:
    """The search depends on k, so a k is only named once a search with it has succeeded."""
    k = _largest_k(week, failed)
    while (reached_k := _largest_k(week, _with_better_flows(week, start, k))) > k:
        k = reached_k
    return k


def _largest_k(week: Week, plan: Plan) -> int:
    return max(k_of(week, plan, corridor) for corridor in range(len(week.corridors)))
