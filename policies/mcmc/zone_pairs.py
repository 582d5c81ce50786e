"""The paper's method without named corridors: sample flows between the busiest pairs of zones.

Each trip of such a pair follows one of the day's paths for as far as its detour limit allows.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from policies.assignment.week import Week
from policies.mcmc.screening import fresh_rotation, screens
from policies.paper.rotation import plan_corridors
from policies.paper.sampler import sample_rotation
from policies.policy import Day, Policy
from policies.problem import Problem
from policies.routing.paths import Paths
from policies.routing.planned_trips import PlannedTrips
from policies.routing.router import Router, Tariff
from policies.routing.times import arcs_of
from policies.traffic.measured import Trips
from scenarios.corridors import Corridor
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Bools, Floats, Ints
from scenarios.support.errors import InputError

SQUARES_ACROSS = 5  # Where the scenario has no zones of its own.
MAX_PAIRS = 8
TERMINALS = 3
MAX_TRIPS_READ = 10_000
PASSES = 2
OFF_PATH_TOLL = 2.0  # Times an arc's own time.
TOLL_SCALES = (0.5, 0.2, 0.0)  # For a trip that following the path would take over its limit.


def plan_zone_pairs(problem: Problem) -> Policy:
    pairs = _busiest_pairs(problem)
    if not pairs:
        raise InputError(
            "mcmc found no cars that drive from one zone to another, so it has no corridor to plan. "
            "Name one under `corridors`, or use --planner balanced."
        )
    trips = problem.rehearsed[0].trips
    router = Router(problem.network)
    corridors = [_corridor(trips, name, rows) for name, rows in pairs.items()]
    policy = plan_corridors(replace(problem, corridors=corridors), sample_rotation)
    if screens(problem):
        days = _joined_where_it_pays(problem, policy.days, pairs)
    else:
        days = [replace(day, journeys=_joined(problem, router, trips, day, pairs)) for day in policy.days]
    joined = sum(map(len, pairs.values()))
    remark = f"No corridors are named, so {len(pairs)} were derived from the busiest zone pairs, with {joined:,} trips."
    return Policy(days, {**policy.notes, "remarks": [remark]})


def _busiest_pairs(problem: Problem) -> dict[str, Ints]:
    """The rehearsal's rows for each pair."""
    network = problem.network
    xy = network.junction_xy - network.junction_xy.min(axis=0)
    squares = np.minimum(xy * SQUARES_ACROSS // max(xy.max(), 1), SQUARES_ACROSS - 1).astype(int)
    zone_of = {edge: name for name, zone in problem.zones.items() for edge in zone.sources + zone.sinks}

    names = [f"{chr(ord('A') + column)}{row + 1}" for column, row in squares[network.edge_to].tolist()]
    zones, zone = np.unique(
        [zone_of.get(*both) for both in zip(network.edge_ids, names, strict=True)], return_inverse=True
    )
    if not problem.rehearsed:
        return {}
    trips = problem.rehearsed[0].trips
    start = zone[trips.journeys.origins]
    end = zone[trips.journeys.goals.firsts]
    pair = np.where(trips.steerable & (start != end), start * len(zones) + end, -1)
    with_cars = set(pair[_is_car(trips)].tolist()) - {-1}
    busiest = [each for each, _ in Counter(pair.tolist()).most_common() if each in with_cars][:MAX_PAIRS]
    return {
        f"{zones[each // len(zones)]} to {zones[each % len(zones)]}": np.flatnonzero(pair == each)
        for each in busiest
    }


def _is_car(trips: Trips) -> Bools:
    return trips.journeys.by_kind([kind.vehicle_class == CAR for kind in trips.journeys.kinds]) > 0


def _corridor(trips: Trips, name: str, rows: Ints) -> Corridor:
    """Between the ends of the pair's commonest car trips."""
    paths = map(trips.own.edges, rows[_is_car(trips)[rows]][:MAX_TRIPS_READ].tolist())
    sources, sinks = np.array(
        [ends for ends, _ in Counter((p[0], p[-1]) for p in paths).most_common(TERMINALS)]
    ).T
    return Corridor(name, np.unique(sources), np.unique(sinks))


def _joined(problem: Problem, router: Router, trips: Trips, day: Day, pairs: dict[str, Ints]) -> PlannedTrips:
    """A pair's trips take its paths in turn."""
    taken = []
    paths = []
    detours = []
    for name, pair_rows in pairs.items():
        flow = day.flows[name]
        for turn, path in enumerate(flow):
            rows = pair_rows[turn :: len(flow)]
            following, found, detour = _following(router, trips, rows, path, problem.options.max_detour)
            taken.append(rows[found])
            paths.append(following.take(np.flatnonzero(found)))
            detours.append(detour[found])
    rows = np.concatenate(taken)
    order = np.argsort(rows)
    return PlannedTrips(
        trips.journeys.take(rows[order]),
        Paths.joined(paths).take(order),
        np.concatenate(detours)[order],
        rows=rows[order],
    )


def _joined_where_it_pays(problem: Problem, days: Sequence[Day], pairs: dict[str, Ints]) -> list[Day]:
    """Each trip takes the cheapest of its own route and the day's paths.

    Prices rise as a path fills, so vehicles are shared by what each path can carry.
    """
    week = Week(replace(fresh_rotation(problem), rehearsed=problem.rehearsed[:1], is_replay=True))
    trips = problem.rehearsed[0].trips
    joined = list[Day]()
    for day in days:
        among = [trips.own] * (1 + max(map(len, day.flows.values())))
        for name, rows in pairs.items():
            for at, path in enumerate(day.flows[name], start=1):
                following, found, _ = _following(
                    week.router, trips, rows, path, week.allowances.for_a_newcomer
                )
                among[at] = among[at].replaced(rows[found], following.take(np.flatnonzero(found)))
        week.trips.start_from_own_routes()
        week.trips.take_limits()
        for _ in range(PASSES):
            week.improve_trips(among=among)
        planned = week.trips.journeys(saves_allowance=True, only=np.concatenate(list(pairs.values())))
        joined.append(replace(day, journeys=planned or {}))
        week.drive_today(planned)
    return joined


def _following(
    router: Router, trips: Trips, rows: Ints, path: Sequence[str], max_detour: float
) -> tuple[Paths, Bools, Floats]:
    """These trips on the path as far as their limit allows; whether each has a way at all; and its detour."""
    journeys = trips.journeys.take(rows)
    toll_s = OFF_PATH_TOLL * router.time_s
    toll_s[arcs_of(router.graph, router.network.indices(list(path)))] = 0
    fastest_s = router.total_s(router.fastest(journeys).paths)
    following, found = router.route(
        journeys, np.zeros(len(rows)), Tariff(router, toll_s), max_detour * fastest_s + 1e-6, TOLL_SCALES
    )
    return following, found, router.total_s(following) / fastest_s
