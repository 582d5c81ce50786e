"""Corridors for a scenario that names none: the busiest pairs of its zones."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from policies.problem import Problem
from policies.traffic.measured import Trips
from scenarios.corridors import Corridor
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Ints

SQUARES_ACROSS = 5  # Where the scenario has no zones of its own.
MAX_PAIRS = 8
TERMINALS = 3  # The most sources, and the most sinks, of one corridor.
MAX_TRIPS_READ = 10_000
NO_PAIR = -1


class ZonePair(NamedTuple):
    corridor: Corridor
    rows: Ints  # Of the trips between its zones.


def busiest_pairs(problem: Problem, trips: Trips) -> list[ZonePair]:
    """The busiest first, of those between which at least one car drives."""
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
    """Of each edge: the scenario's zone that has it, or else the square of the map in which it ends, such as B3."""
    network = problem.network
    xy = network.junction_xy - network.junction_xy.min(axis=0)
    squares = np.minimum(xy * SQUARES_ACROSS // max(xy.max(), 1), SQUARES_ACROSS - 1).astype(int)
    own_zones = {edge: name for name, zone in problem.zones.items() for edge in zone.sources + zone.sinks}
    return [
        own_zones.get(edge, f"{chr(ord('A') + column)}{row + 1}")
        for edge, (column, row) in zip(network.edge_ids, squares[network.edge_to].tolist(), strict=True)
    ]


def _corridor(name: str, trips: Trips, car_rows: Ints) -> Corridor:
    """Between the ends of the commonest of these trips."""
    routes = [trips.own.edges(row) for row in car_rows[:MAX_TRIPS_READ].tolist()]
    commonest = Counter((route[0], route[-1]) for route in routes).most_common(TERMINALS)
    sources = np.unique([first for (first, _), _ in commonest])
    sinks = np.unique([last for (_, last), _ in commonest])
    return Corridor(name, [sources], [sinks])
