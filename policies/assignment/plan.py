"""A candidate for the rest of a rotation, and the loads that it puts on the roads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from policies.assignment.corridor_demand import Flow
from policies.assignment.corridor_flows import CorridorFlows
from policies.assignment.trip_paths import TripPaths, starting_trips
from policies.assignment.week import Week
from policies.problem_data import ProblemData
from policies.routing.planned_trips import PlannedTrips
from policies.traffic.loads import Load


@dataclass(frozen=True, eq=False)
class Plan:
    """A search returns a new one, so any can be kept and scored again."""

    trips: TripPaths  # Of the next day. The days after it are taken to drive the same.
    flows: Sequence[Sequence[Flow]]  # For each corridor, that of each day left.


def starting_plan(week: Week, problem: ProblemData) -> Plan:
    """What would be driven without a new plan."""
    flows = [_starting_flows(corridor, week.calendar.days_left, problem) for corridor in week.corridors]
    return Plan(starting_trips(week), flows)


def loads_ahead(week: Week, plan: Plan) -> list[Load]:
    """The load on each day that the plan has flows for, or else on each day left."""
    days = len(plan.flows[0]) if plan.flows else week.calendar.days_left
    loads = [week.forecast.background.plus(plan.trips.load)] * days
    for demand, flows in zip(week.forecast.corridors, plan.flows, strict=True):
        loads = [load.plus(demand.load(flow)) for load, flow in zip(loads, flows, strict=True)]
    return loads


def mean_load(week: Week, plan: Plan) -> Load:
    """Of the days left."""
    return week.forecast.background.plus(plan.trips.load).plus(mean_flow_load(week, plan))


def mean_flow_load(week: Week, plan: Plan) -> Load:
    """The corridors' part of `mean_load`."""
    mean = Load.none(week.router.network, week.forecast.periods)
    for demand, flows in zip(week.forecast.corridors, plan.flows, strict=True):
        for flow in flows:
            mean = mean.plus(demand.load(flow), 1 / len(flows))
    return mean


def after_first_day(week: Week, plan: Plan, planned: PlannedTrips | None) -> Week:
    """As if the plan's first day had been driven, and each of the `planned` drivers had used all of their limit."""
    driven = week.driven.plus_day(week.model.predict(loads_ahead(week, plan)[0]))
    flows = [[*earlier, ahead[0]] for earlier, ahead in zip(driven.flows, plan.flows, strict=True)]
    allowances = driven.allowances
    if planned and planned.drivers:
        allowances = allowances.after_day(planned.drivers.ids, planned.drivers.limits)
    return week.next_day(replace(driven, flows=flows, allowances=allowances))


def carried_over(plan: Plan, next_week: Week) -> Plan:
    """What is left of a plan once its first day is over. Its trips stay, if the same ones are expected again."""
    if plan.trips.forecast is next_week.forecast:
        trips = plan.trips.within_limits(next_week)
    else:
        trips = starting_trips(next_week)
    return Plan(trips, [days[1:] for days in plan.flows])


def _starting_flows(corridor: CorridorFlows, days_left: int, problem: ProblemData) -> list[Flow]:
    """The last policy's days ahead, which are known to keep k; or else ordinary driving."""
    days = problem.current.days[problem.position_in_current + 1 :] if problem.current else []
    ahead = [Flow.of_day(problem.network, day, corridor.corridor.name) for day in days]
    shortest = corridor.shortest_paths
    sizes = len(shortest), corridor.joint.shortest.value
    if len(ahead) == days_left and all(len(flow.paths) in sizes for flow in ahead):
        return ahead
    return [Flow(shortest, np.zeros(len(shortest)))] * days_left
