"""Vehicles in the store. Paths and journeys are kept once, under a digest of their text."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.store.database import Store
from policies.steering.outcomes import STEERED, Assignment, Outcome
from scenarios.demand import Journey
from scenarios.road_graph import EdgePath


class Departure(NamedTuple):
    vehicle: str
    type: str
    depart_s: float
    delay_s: float
    journey: Journey
    own_path: EdgePath
    assignment: Assignment


class Group(NamedTuple):
    vehicles: int
    trip_s: float


class PathUse(NamedTuple):
    corridor: str  # Empty for a single journey's path.
    path: EdgePath
    vehicles: int


class VehicleKey(NamedTuple):
    day: int
    depart_s: float
    id: str


class VehicleRow(NamedTuple):
    id: str
    type: str
    due_s: float  # When it wanted to depart.
    journey: Journey
    own_path: EdgePath
    path: EdgePath  # As assigned, or its own.
    outcome: Outcome
    corridor: str | None


def digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)


def add_departures(store: Store, departures: Sequence[tuple[int, Departure]]) -> None:
    paths: dict[int, str] = {}
    journeys: dict[int, str] = {}

    def keyed(texts: dict[int, str], text: str) -> int:
        texts[key := digest(text)] = text
        return key

    rows = [
        (
            day,
            left.depart_s,
            left.vehicle,
            left.type,
            left.delay_s,
            keyed(journeys, json.dumps(left.journey)),
            keyed(paths, " ".join(left.own_path)),
            keyed(paths, " ".join(left.assignment.path)) if left.assignment.path else None,
            left.assignment.outcome,
            left.assignment.corridor,
            left.assignment.detour,
        )
        for day, left in departures
    ]
    store.execute_many("INSERT OR IGNORE INTO paths VALUES (?, ?)", paths.items())
    store.execute_many("INSERT OR IGNORE INTO journeys VALUES (?, ?)", journeys.items())
    store.execute_many("INSERT INTO vehicles VALUES (?, ?, ?, ?, ?, NULL, ?, ?, ?, ?, ?, ?)", rows)
    store.execute_many(
        "UPDATE days SET departed = departed + 1, routed = routed + ? WHERE day = ?",
        [(left.assignment.outcome in STEERED, day) for day, left in departures],
    )


def add_arrivals(store: Store, arrivals: Sequence[tuple[float, VehicleKey]]) -> None:
    store.execute_many(
        "UPDATE vehicles SET arrive_s = ? WHERE day = ? AND depart_s = ? AND id = ?",
        [(time_s, *key) for time_s, key in arrivals],
    )


def under_way(store: Store) -> Iterator[tuple[VehicleKey, bool]]:
    """Each vehicle that has not arrived, and whether it was steered."""
    for *key, outcome in store.rows("SELECT day, depart_s, id, outcome FROM vehicles WHERE arrive_s IS NULL"):
        yield VehicleKey(*key), outcome in STEERED


def vehicles_of(store: Store, day: int) -> Iterator[VehicleRow]:
    for vehicle, type_id, due_s, journey, own, assigned, outcome, corridor in store.execute(
        "SELECT id, type, depart_s - delay_s, body, own.edges, assigned.edges, outcome, corridor FROM vehicles "
        "JOIN journeys USING (journey) JOIN paths AS own ON own.path = own_path "
        "LEFT JOIN paths AS assigned ON assigned.path = vehicles.path WHERE day = ? ORDER BY depart_s, id",
        day,
    ):
        paths = tuple(own.split(" ")), tuple((assigned or own).split(" "))
        yield VehicleRow(vehicle, type_id, due_s, journey_from(journey), *paths, Outcome(outcome), corridor)


def journey_from(body: str) -> Journey:
    vehicle_class, emission_class, origin, waypoints, destinations = json.loads(body)
    return Journey(vehicle_class, emission_class, origin, tuple(waypoints), tuple(destinations))


def mean_trip_s(store: Store, first_day: int, last_day: int) -> float:
    query = "SELECT avg(arrive_s - depart_s + delay_s) FROM vehicles WHERE day BETWEEN ? AND ?"
    return float(store.value(query, first_day, last_day) or 0.0)


def outcome_counts(store: Store) -> Counter[Outcome]:
    rows = store.rows("SELECT outcome, count(*) FROM vehicles GROUP BY outcome")
    return Counter({Outcome(outcome): count for outcome, count in rows})


def arrived_count(store: Store) -> int:
    return int(store.value("SELECT count(arrive_s) FROM vehicles"))


def groups_by_steering(store: Store) -> dict[bool, Group]:
    """The steered vehicles, under True, and the others."""
    rows = store.rows(
        "SELECT path IS NOT NULL, count(*), avg(arrive_s - depart_s + delay_s) FROM vehicles GROUP BY 1"
    )
    return {bool(is_steered): Group(count, trip_s or 0.0) for is_steered, count, trip_s in rows}


def planned_detours(store: Store) -> list[tuple[float, int]]:
    """Each detour, and how many vehicles had it."""
    return store.rows("SELECT detour, count(*) FROM vehicles WHERE detour IS NOT NULL GROUP BY detour")


def paths_without_detour(store: Store) -> Iterator[tuple[Journey, EdgePath, int]]:
    """The paths of flows, each with a journey and how many of its vehicles drove it."""
    for body, path, count in store.rows(
        "SELECT body, edges, count(*) FROM vehicles JOIN paths USING (path) JOIN journeys USING (journey) "
        "WHERE detour IS NULL GROUP BY journey, path"
    ):
        yield journey_from(body), tuple(path.split(" ")), count


def path_uses(store: Store, day: int) -> list[PathUse]:
    """The paths that vehicles were given."""
    rows = store.rows(
        "SELECT coalesce(corridor, ''), path, count(*) FROM assignments WHERE day = ? AND path NOT NULL GROUP BY 1, 2",
        day,
    )
    return [PathUse(corridor, tuple(path.split(" ")), count) for corridor, path, count in rows]
