"""The paper's method without named corridors: sample flows between the busiest pairs of zones.

Each trip of such a pair follows one of the day's paths for as far as its detour limit allows.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from policies.corridor_graph import CorridorGraph
from policies.policy import Choice, Day, Policy
from policies.problem import Problem, Trip
from policies.rotation import Rotation, plan_corridors
from policies.routing.router import Router
from policies.routing.times import arcs_of
from scenarios.corridors import Corridor
from scenarios.demand import Journey
from scenarios.errors import InputError
from scenarios.vehicle_classes import CAR

SQUARES_ACROSS = 5  # Where the scenario has no zones of its own.
MAX_PAIRS = 8
TERMINALS = 3
OFF_PATH_TOLL = 2.0  # Times an arc's own time.


def plan_zone_pairs(problem: Problem, sample: Callable[[Problem, int, CorridorGraph], Rotation]) -> Policy:
    pairs = _busiest_pairs(problem)
    if not pairs:
        raise InputError(
            "mcmc found no cars that drive from one zone to another, so it has no corridor to plan. "
            "Name one under `corridors`, or use --planner balanced."
        )
    corridors = [_corridor(problem, name, trips) for name, trips in pairs.items()]
    policy = plan_corridors(replace(problem, corridors=corridors), sample)
    router = Router(problem.network)
    days = [replace(day, journeys=_joined(problem, router, day, pairs)) for day in policy.days]
    joined = sum(map(len, pairs.values()))
    remark = f"No corridors are named, so {len(pairs)} were derived from the busiest zone pairs, with {joined:,} trips."
    return Policy(days, {**policy.notes, "remarks": [remark]})


def _busiest_pairs(problem: Problem) -> dict[str, list[Trip]]:
    network = problem.network
    xy = network.junction_xy - network.junction_xy.min(axis=0)
    squares = np.minimum(xy * SQUARES_ACROSS // max(xy.max(), 1), SQUARES_ACROSS - 1).astype(int)
    zone_of = {edge: name for name, zone in problem.zones.items() for edge in zone.sources + zone.sinks}

    def zone(edge: int) -> str:
        column, row = squares[network.edge_to[edge]]
        return zone_of.get(network.edge_ids[edge]) or f"{chr(ord('A') + column)}{row + 1}"

    pairs = defaultdict(list)
    for trip in problem.rehearsal.trips if problem.rehearsal else ():
        ends = zone(trip.own_path[0]), zone(trip.own_path[-1])
        if trip.steerable and ends[0] != ends[1]:
            pairs["{} to {}".format(*ends)].append(trip)
    with_cars = [name for name, trips in pairs.items() if any(t.journey.vehicle_class == CAR for t in trips)]
    return {name: pairs[name] for name in sorted(with_cars, key=lambda name: -len(pairs[name]))[:MAX_PAIRS]}


def _corridor(problem: Problem, name: str, trips: Sequence[Trip]) -> Corridor:
    """Between the ends of the pair's commonest car trips."""
    ends = Counter((t.own_path[0], t.own_path[-1]) for t in trips if t.journey.vehicle_class == CAR)
    sources, sinks = np.array([pair for pair, _ in ends.most_common(TERMINALS)]).T
    return Corridor(name, np.unique(sources), np.unique(sinks))


def _joined(
    problem: Problem, router: Router, day: Day, pairs: dict[str, list[Trip]]
) -> dict[Journey, list[Choice]]:
    journeys = defaultdict(list)
    for name, trips in pairs.items():
        distinct = list(dict.fromkeys(trip.journey for trip in trips))
        batch = router.prepare(distinct, np.zeros(len(distinct)), problem.options.max_detour)
        for turn, path in enumerate(day.flows[name]):
            toll_s = OFF_PATH_TOLL * router.roads.time_s
            toll_s[arcs_of(router.graph, problem.network.indices(list(path)))] = 0
            choices = router.choices(batch, router.route(batch, toll_s, np.zeros_like(toll_s)))
            for position, (journey, choice) in enumerate(zip(distinct, choices, strict=True)):
                if choice:
                    journeys[journey].append(((turn - position) % len(day.flows[name]), choice))
    # Journeys start on different paths, so that those with one vehicle each are shared evenly too.
    return {journey: [choice for _, choice in sorted(turns)] for journey, turns in journeys.items()}
