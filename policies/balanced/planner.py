"""The `balanced` planner: route a whole town's trips for the days left in the rotation."""

from dataclasses import replace

from policies.assignment.flow_search import day_of_flows, plan_flows
from policies.assignment.harm import left_alone
from policies.assignment.optimiser import improve_trips, optimise_trips
from policies.assignment.plan import (
    Plan,
    after_first_day,
    carried_over,
    first_day_prices,
    planned_trips,
    starting_plan,
)
from policies.assignment.week import Week, rest_of_rotation
from policies.balanced.unrelievable import unrelievable
from policies.parameters import Parameters
from policies.policy import Day, Period, Policy, Prices
from policies.problem import Problem
from policies.routing.planned_trips import PlannedTrips
from scenarios.emissions.pollutants import POLLUTANTS
from scenarios.support.progress import task

OWN_ROUTES = "No plan was found that beats the drivers' own routes, so they keep those, except round jams."


def plan_balanced(problem: Problem, parameters: Parameters | None = None) -> Policy:
    with task(f"Planning day {problem.first_day + 1}", 1) as planning:
        week = rest_of_rotation(problem, parameters)
        if unsteered := left_alone(problem, week):
            return unsteered
        plan = starting_plan(week)
        # The flows are chosen beside trips that have had a first pass, and so lie about where they will.
        plan, flow_notes = plan_flows(week, improve_trips(week, plan) if week.corridors else plan)
        optimum = optimise_trips(week, plan, planning.advance)
    plan = optimum.plan
    if problem.closed_loop:
        # The later days have only their flows, as their trips are planned when they come.
        first = _full_day(week, plan, planned_trips(week, plan.trips, saves_allowance=False))
        days = [first, *(day_of_flows(week, plan, day) for day in range(1, week.calendar.days_left))]
    else:
        days = _every_day_in_full(week, plan)
    hot_spots = unrelievable(week, plan)
    remarks = [*flow_notes["remarks"], *([OWN_ROUTES] if optimum.keeps_own_routes else [])]
    remarks += [
        f"One hot spot, on {spot['street']} at x {spot['x']:.0f}, y {spot['y']:.0f}, keeps about {spot['share']:.0%} "
        f"of its planned {POLLUTANTS[problem.options.pollutant].label} whatever the routing, as {spot['reason']}."
        for spot in hot_spots
    ]
    notes = {"corridors": flow_notes["corridors"], "unrelievable": hot_spots, "trace": optimum.trace}
    return Policy(days, notes | {"remarks": list(dict.fromkeys(remarks))})


def _every_day_in_full(week: Week, plan: Plan) -> list[Day]:
    """Each later day is planned as if the days before it had gone as predicted."""
    days = []
    with task("Planning the rest of the rotation", week.calendar.days_left - 1) as planning:
        while True:
            planned = planned_trips(week, plan.trips, saves_allowance=True)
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
        day_of_flows(week, plan, 0),
        journeys=planned or {},
        prices=periods[0].prices,
        later_periods=periods[1:],
        pollutant=week.problem.options.pollutant,
        max_detour=allowances.daily_allowance if allowances.limits_the_mean else None,
    )
