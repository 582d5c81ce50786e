"""A working day of trips: those of the residents, those of visitors, and those that only pass through."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from controller.starter.town.places import Places, Town
from controller.starter.town.survey import (
    LENGTH_SPREAD,
    PURPOSES,
    ROAD_OVER_CROW_FLIES,
    THROUGH_SHARES,
    Purpose,
)
from scenarios.emissions.fleets import FLEETS
from scenarios.support.arrays import Floats, Ints
from scenarios.support.durations import DAY_S, HOUR_S

CANDIDATES = 12  # A trip goes to the one of so many places whose distance fits its length best.
SHORTEST_DRIVE_M = 400.0  # As the crow flies.
NEAR_GATE_M = 1000.0  # Within this, gates are about equally near.
MAX_TRIPS_A_DAY = 400_000
CARS = FLEETS["cars-2022"]
_CAR_BOUNDS = np.cumsum(list(CARS.values())) / sum(CARS.values())
VAN = "HBEFA4/LCV_diesel_N1-III_Euro-5"
LORRY = "HBEFA4/TT_AT_gt34-40t_Euro-VI_A-C"


class Trip(NamedTuple):
    depart_s: float
    origin: int  # An edge, as is the destination.
    destination: int
    emission_class: str
    is_through: bool
    rank: float  # From 0 to 1. A share of the traffic is the trips that rank below it.
    route: tuple[str, ...] = ()


def share_that_fits(town: Town) -> float:
    """The share of the trips that is drawn, which is under 1 only for a large city."""
    round_trips = town.by_kind["homes"].weights.sum() * sum(
        each.round_trips_a_day for each in PURPOSES.values()
    )
    return float(min(MAX_TRIPS_A_DAY / (4 * round_trips + town.entries.weights.sum()), 1))


def day_of_trips(town: Town, share: float, rng: np.random.Generator) -> list[Trip]:
    trips = [trip for purpose in PURPOSES.values() for trip in _round_trips(town, purpose, share, rng)]
    trips += _through_trips(town, np.array([trip.depart_s for trip in trips]), share, rng)
    return sorted(trip for trip in trips if trip.origin != trip.destination and 0 <= trip.depart_s < DAY_S)


def _round_trips(town: Town, purpose: Purpose, share: float, rng: np.random.Generator) -> Iterator[Trip]:
    """A resident whose trip reaches beyond the map leaves it, and as many visitors come in."""
    homes = town.by_kind["homes"]
    goals = town.by_kind[purpose.goal]
    home = homes.draw(rng, round(share * homes.weights.sum() * purpose.round_trips_a_day))
    home_xy = homes.xy[home]
    median_m = purpose.mean_m / np.exp(LENGTH_SPREAD**2 / 2)
    away_m = np.maximum(
        rng.lognormal(np.log(median_m), LENGTH_SPREAD, len(home)) / ROAD_OVER_CROW_FLIES, SHORTEST_DRIVE_M
    )
    angle = rng.uniform(0, 2 * np.pi, len(home))
    aim_xy = home_xy + away_m[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    has_gates = len(town.entries) and len(town.exits)
    leaves = ~shapely.contains_xy(town.outline, *aim_xy.T) if has_gates else np.zeros(len(home), bool)

    home_edge = homes.edges[home]
    goal_edge = goals.edges[_at_distance(goals, home_xy[~leaves], away_m[~leaves], rng)]
    legs = [(home_edge[~leaves], goal_edge, goal_edge, home_edge[~leaves])]
    if leaves.any():
        way_in, way_out = _gates_for(town, home_xy[leaves], rng)
        legs.append((home_edge[leaves], way_out, way_in, home_edge[leaves]))
        visited = goals.draw(rng, int(leaves.sum()))
        way_in, way_out = _gates_for(town, goals.xy[visited], rng)
        legs.append((way_in, goals.edges[visited], goals.edges[visited], way_out))
    for start, there, back_from, end in np.hstack(legs).T.tolist():
        leave_s = HOUR_S * rng.normal(*purpose.leaves)
        back_s = leave_s + HOUR_S * abs(rng.normal(*purpose.stays))
        emission_class = VAN if purpose.is_by_van else _car(rng)
        rank = rng.random()
        yield Trip(leave_s, start, there, emission_class, False, rank)
        yield Trip(back_s, back_from, end, emission_class, False, rank)


def _at_distance(places: Places, from_xy: Floats, distance_m: Floats, rng: np.random.Generator) -> Ints:
    candidates = places.draw(rng, (len(from_xy), CANDIDATES))
    candidate_m = np.linalg.norm(places.xy[candidates] - from_xy[:, None], axis=2)
    best = np.abs(np.log((candidate_m + 1) / distance_m[:, None])).argmin(axis=1)
    return np.asarray(candidates[np.arange(len(from_xy)), best])


def _gates_for(town: Town, xy: Floats, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The edges by which each place is reached and left: by large roads and near ones, and back much the same way."""
    entries = town.entries
    candidates = entries.draw(rng, (len(xy), CANDIDATES))
    nearness = 1 / (np.linalg.norm(entries.xy[candidates] - xy[:, None], axis=2) + NEAR_GATE_M)
    drawn = (nearness / rng.exponential(size=nearness.shape)).argmax(axis=1)  # In proportion to nearness.
    entry = candidates[np.arange(len(xy)), drawn]
    apart_m = np.linalg.norm(entries.xy[:, None] - town.exits.xy, axis=2)
    likeliest_exit = (town.exits.weights / (apart_m + NEAR_GATE_M / 10) ** 2).argmax(axis=1)
    return entries.edges[entry], town.exits.edges[likeliest_exit[entry]]


def _through_trips(
    town: Town, usual_departs_s: Floats, share: float, rng: np.random.Generator
) -> Iterator[Trip]:
    """Through trips keep to roads of their own size, and depart at the same times as the town's own."""
    entries = town.entries
    exits = town.exits
    if not (len(entries) and len(exits) > 1 and len(usual_departs_s)):
        return
    apart_m = np.linalg.norm(entries.xy[:, None] - exits.xy, axis=2)
    pull = np.minimum(entries.weights[:, None], exits.weights) ** 2 * apart_m**2
    for entry, count in enumerate(rng.poisson(share * entries.weights).tolist()):
        for way_out in rng.choice(exits.edges, count, p=pull[entry] / pull[entry].sum()).tolist():
            kind = rng.choice(list(THROUGH_SHARES), p=list(THROUGH_SHARES.values()))
            emission_class = {"van": VAN, "lorry": LORRY}.get(kind) or _car(rng)
            depart_s = usual_departs_s[rng.integers(len(usual_departs_s))] + rng.normal(0, 60)
            yield Trip(depart_s, int(entries.edges[entry]), way_out, emission_class, True, rng.random())


def _car(rng: np.random.Generator) -> str:
    return list(CARS)[int(np.searchsorted(_CAR_BOUNDS[:-1], rng.random()))]
