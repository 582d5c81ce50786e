"""The paper's method without named corridors: sample flows between the busiest pairs of zones.

Each trip of such a pair follows one of the day's paths for as far as its detour limit allows.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from policies.assignment.optimiser import improve_trips
from policies.assignment.plan import Plan, after_first_day, planned_trips, starting_trips
from policies.assignment.week import Week, whole_rotation
from policies.paper.rotation import plan_corridors
from policies.paper.sampler import sample_rotation
from policies.policy import Day, Policy
from policies.problem import Problem
from policies.routing.paths import Paths
from policies.routing.planned_trips import PlannedTrips
from policies.routing.router import ArcCosts, Router
from policies.routing.times import arcs_of
from policies.traffic.measured import Trips
from scenarios.corridors import Corridor
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Floats, Ints
from scenarios.support.errors import InputError

PASSES = 2
OFF_PATH_TOLL = 2.0  # A turn off the flow's path is tolled at this multiple of its time.
TOLL_SCALES = (0.5, 0.2, 0.0)  # These shares of that toll are tried on a trip that is over its limit.
SQUARES_ACROSS = 5  # Where the scenario has no zones of its own.
MAX_PAIRS = 8
TERMINALS = 3  # The most sources, and the most sinks, of one corridor.
MAX_TRIPS_READ = 10_000
NO_PAIR = -1


class ZonePair(NamedTuple):
    corridor: Corridor
    rows: Ints  # The trips between its zones.


class _Followers(NamedTuple):
    """The trips that have a way at all, each on one path of a flow for as far as its limit allows."""

    rows: Ints
    paths: Paths
    detours: Floats


def plan_zone_pairs(problem: Problem) -> Policy:
    pairs = _busiest_pairs(problem, problem.rehearsed[0].trips) if problem.rehearsed else []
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
        rows = np.concatenate([group.rows for group in groups])
        order = np.argsort(rows)
        paths = Paths.joined([group.paths for group in groups]).take(order)
        detours = np.concatenate([group.detours for group in groups])[order]
        planned = PlannedTrips(trips.journeys.take(rows[order]), paths, detours, rows=rows[order])
        planned_days.append(replace(day, journeys=planned))
    return planned_days


def _on_the_cheapest_path(problem: Problem, days: Sequence[Day], pairs: Sequence[ZonePair]) -> list[Day]:
    """Each trip takes the cheapest of its own route and the day's paths.

    Prices rise as a path fills, so vehicles are shared by what each path can carry.
    """
    rehearsal = problem.rehearsed[0]
    alike = problem.rehearsed if problem.days_are_alike else [rehearsal]
    week = whole_rotation(replace(problem, rehearsed=alike, days_are_alike=True))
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
    """Every trip's own route, then every trip's way along the first path of its flow, and so on."""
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


def _busiest_pairs(problem: Problem, trips: Trips) -> list[ZonePair]:
    """The pairs of zones between which at least one car drives, the busiest first."""
    zone_names, zone_of_edge = np.unique(_zone_names(problem), return_inverse=True)
    origin_zone = zone_of_edge[trips.journeys.origins]
    goal_zone = zone_of_edge[trips.journeys.goals.firsts]
    counts = trips.steerable & (origin_zone != goal_zone)
    pair_of_trip = np.where(counts, origin_zone * len(zone_names) + goal_zone, NO_PAIR)
    is_car = trips.journeys.by_kind([kind.vehicle_class == CAR for kind in trips.journeys.kinds]) > 0
    with_cars = set(pair_of_trip[is_car].tolist()) - {NO_PAIR}
    by_traffic = [pair for pair, _ in Counter(pair_of_trip.tolist()).most_common() if pair in with_cars]

    pairs = []
    for pair in by_traffic[:MAX_PAIRS]:
        origin, goal = divmod(pair, len(zone_names))
        rows = np.flatnonzero(pair_of_trip == pair)
        corridor = _corridor(f"{zone_names[origin]} to {zone_names[goal]}", trips, rows[is_car[rows]])
        pairs.append(ZonePair(corridor, rows))
    return pairs


def _zone_names(problem: Problem) -> list[str]:
    """Each edge's zone in the scenario, or else the square of the map in which it ends, such as B3."""
    network = problem.network
    xy = network.junction_xy - network.junction_xy.min(axis=0)
    squares = np.minimum(xy * SQUARES_ACROSS // max(xy.max(), 1), SQUARES_ACROSS - 1).astype(int)
    own_zones = {edge: name for name, zone in problem.zones.items() for edge in zone.sources + zone.sinks}
    return [
        own_zones.get(edge, f"{chr(ord('A') + column)}{row + 1}")
        for edge, (column, row) in zip(network.edge_ids, squares[network.edge_to].tolist(), strict=True)
    ]


def _corridor(name: str, trips: Trips, car_rows: Ints) -> Corridor:
    """The corridor between the ends of the commonest of these trips."""
    routes = [trips.own.edges(row) for row in car_rows[:MAX_TRIPS_READ].tolist()]
    commonest = Counter((route[0], route[-1]) for route in routes).most_common(TERMINALS)
    sources = np.unique([first for (first, _), _ in commonest])
    sinks = np.unique([last for (_, last), _ in commonest])
    return Corridor(name, [sources], [sinks])
