"""The paper's method without named corridors: sample flows between the busiest pairs of zones.

Each trip of such a pair follows one of the day's paths for as far as its detour limit allows.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from policies.assignment.optimiser import improve_trips
from policies.assignment.plan import Plan, after_first_day, planned_trips, starting_trips
from policies.assignment.week import Week, whole_rotation
from policies.mcmc.zones import ZonePair, busiest_pairs
from policies.paper.rotation import plan_corridors
from policies.paper.sampler import sample_rotation
from policies.policy import Day, Policy
from policies.problem import Problem
from policies.routing.paths import Paths
from policies.routing.planned_trips import PlannedTrips
from policies.routing.router import ArcCosts, Router
from policies.routing.times import arcs_of
from policies.traffic.measured import Trips
from scenarios.support.arrays import Floats, Ints
from scenarios.support.errors import InputError

PASSES = 2
OFF_PATH_TOLL = 2.0  # Times a turn's own time.
TOLL_SCALES = (0.5, 0.2, 0.0)  # For a trip that following the path would take over its limit.


class _Followers(NamedTuple):
    """The trips that have a way at all, each on one path of a flow for as far as its limit allows."""

    rows: Ints
    paths: Paths
    detours: Floats


def plan_zone_pairs(problem: Problem) -> Policy:
    pairs = busiest_pairs(problem, problem.rehearsed[0].trips) if problem.rehearsed else []
    if not pairs:
        raise InputError(
            "mcmc found no cars that drive from one zone to another, so it has no corridor to plan. "
            "Name one under `corridors`, or use --planner balanced."
        )
    sampled = plan_corridors(replace(problem, corridors=[pair.corridor for pair in pairs]), sample_rotation)
    if problem.options.screens:
        days = _on_the_cheapest_path(problem, sampled.days, pairs)
    else:
        days = _on_each_path_in_turn(problem, sampled.days, pairs)
    trip_count = sum(len(pair.rows) for pair in pairs)
    remark = (
        f"No corridors are named, so {len(pairs)} were derived from the busiest zone pairs, "
        f"with {trip_count:,} trips."
    )
    return Policy(days, {**sampled.notes, "remarks": [remark]})


def _on_each_path_in_turn(problem: Problem, days: Sequence[Day], pairs: Sequence[ZonePair]) -> list[Day]:
    trips = problem.rehearsed[0].trips
    router = Router(problem.network)
    planned_days = []
    for day in days:
        groups = []
        for pair in pairs:
            flow = day.flows[pair.corridor.name]
            for number, path in enumerate(flow):
                rows = pair.rows[number :: len(flow)]
                groups.append(_following(router, trips, rows, path, problem.options.max_detour))
        planned_days.append(replace(day, journeys=_in_order_of_departure(trips, groups)))
    return planned_days


def _in_order_of_departure(trips: Trips, groups: Sequence[_Followers]) -> PlannedTrips:
    rows = np.concatenate([group.rows for group in groups])
    paths = Paths.joined([group.paths for group in groups])
    detours = np.concatenate([group.detours for group in groups])
    order = np.argsort(rows)
    return PlannedTrips(trips.journeys.take(rows[order]), paths.take(order), detours[order], rows=rows[order])


def _on_the_cheapest_path(problem: Problem, days: Sequence[Day], pairs: Sequence[ZonePair]) -> list[Day]:
    """Each trip takes the cheapest of its own route and the day's paths.

    Prices rise as a path fills, so vehicles are shared by what each path can carry.
    """
    rehearsal = problem.rehearsed[0]
    week = whole_rotation(
        problem, problem.rehearsed if problem.days_are_alike else [rehearsal], days_are_alike=True
    )
    plan = Plan(starting_trips(week), flows=[])
    rows_of_pairs = np.concatenate([pair.rows for pair in pairs])
    planned_days = []
    for day in days:
        offers = _offers(week, rehearsal.trips, day, pairs)
        plan = replace(plan, trips=plan.trips.on_own_routes().within_limits(week))
        for _ in range(PASSES):
            plan = improve_trips(week, plan, among=offers)
        planned = planned_trips(week, plan.trips, saves_allowance=True, only_rows=rows_of_pairs)
        planned_days.append(replace(day, journeys=planned or {}))
        week = after_first_day(week, plan, planned)
    return planned_days


def _offers(week: Week, trips: Trips, day: Day, pairs: Sequence[ZonePair]) -> list[Paths]:
    """Each has a path for every trip: its own route, and then its way along its flow's first path, and so on."""
    most_paths = max(len(flow) for flow in day.flows.values())
    max_detour = week.driven.allowances.daily_allowance
    offers = [trips.own] * (1 + most_paths)
    for pair in pairs:
        for number, path in enumerate(day.flows[pair.corridor.name], start=1):
            followers = _following(week.router, trips, pair.rows, path, max_detour)
            offers[number] = offers[number].replaced(followers.rows, followers.paths)
    return offers


def _following(
    router: Router, trips: Trips, rows: Ints, path: Sequence[str], max_detour: float
) -> _Followers:
    journeys = trips.journeys.take(rows)
    tolls_s = OFF_PATH_TOLL * router.time_s
    tolls_s[arcs_of(router.graph, router.network.indices(list(path)))] = 0
    fastest_s = router.total_s(router.fastest(journeys).paths)
    limit_s = max_detour * fastest_s + 1e-6
    paths, has_a_way = router.route(
        journeys, np.zeros(len(rows)), ArcCosts(router, tolls_s), limit_s, TOLL_SCALES
    )
    detours = router.total_s(paths) / fastest_s
    return _Followers(rows[has_a_way], paths.take(np.flatnonzero(has_a_way)), detours[has_a_way])
