"""Vehicles in the store. Paths and journeys are kept once, under a digest of their text."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import StrEnum
from functools import cache
from typing import NamedTuple

from controller.store.database import Store
from policies.steering.outcomes import STEERED, Assignment, Outcome
from scenarios.roads.journey import Journey
from scenarios.roads.road_graph import EdgePath

_ITS_OWN = (
    "(r.day, r.depart_s, r.id) = (vehicles.day, vehicles.depart_s, vehicles.id)"  # A vehicle's reroutes.
)


class Departure(NamedTuple):
    vehicle: str
    type: str
    depart_s: float
    delay_s: float
    journey: Journey
    own_path: EdgePath
    assignment: Assignment


class VehicleKey(NamedTuple):
    day: int
    depart_s: float
    id: str


class RerouteCause(StrEnum):
    SUMO = "sumo"  # A rerouter or a device.
    CLIENT = "client"  # The user's loop, or another TraCI client.
    JAM = "jam"
    CLOSURE = "closure"
    LEG = "leg"  # A taxi's next leg.


class Reroute(NamedTuple):
    vehicle: VehicleKey
    time_s: float
    path: EdgePath  # From its first edge.
    cause: RerouteCause
    detour: float | None = None  # The whole trip's detour on its new path.


class UnderWay(NamedTuple):
    key: VehicleKey
    outcome: Outcome
    journey: Journey
    diversions: int  # Round a jam.


class VehicleRow(NamedTuple):
    journey: Journey
    outcome: Outcome
    id: str
    type: str
    due_s: float  # When it wanted to depart.
    duration_s: float | None  # If it arrived.
    own_text: str  # Paths are edge ids with spaces between them.
    first_text: str  # As assigned, or its own.
    last_text: str  # After any change under way.
    edges_driven: int | None  # How far along its last path it came, if it was removed on the way.
    corridor: str | None
    detour: float | None

    @property
    def driven_text(self) -> str:
        """The last path, as far as the vehicle drove it."""
        if not self.edges_driven:
            return self.last_text
        return " ".join(self.last_text.split()[: self.edges_driven])


class _TextsByDigest(dict[int, str]):
    """The rows to add to the table of paths or of journeys."""

    def add(self, text: str) -> int:
        """Keep the text, and return its digest."""
        digest = int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)
        self[digest] = text
        return digest


def add_departures(store: Store, departures: Sequence[tuple[int, Departure]]) -> None:
    """Store departures, each given with its day, and count them in that day's row."""
    paths = _TextsByDigest()
    journeys = _TextsByDigest()
    # Many journeys share one set of barred edges, so it is stored once, as if it were a path.
    barred_sets = {departure.journey.barred for _, departure in departures}
    barred_keys = {barred: paths.add(" ".join(sorted(barred))) for barred in barred_sets if barred}

    rows = []
    day_counts = []
    for day, departure in departures:
        assignment = departure.assignment
        journey_key = journeys.add(_journey_json(departure.journey, barred_keys))
        own_path_key = paths.add(" ".join(departure.own_path))
        assigned_path_key = paths.add(" ".join(assignment.path)) if assignment.path else None
        rows.append(
            (
                day,
                departure.depart_s,
                departure.vehicle,
                departure.type,
                departure.delay_s,
                journey_key,
                own_path_key,
                assigned_path_key,
                assignment.outcome,
                assignment.corridor,
                assignment.detour,
            )
        )
        day_counts.append((int(assignment.outcome in STEERED), day))
    store.execute_many("INSERT OR IGNORE INTO paths VALUES (?, ?)", paths.items())
    store.execute_many("INSERT OR IGNORE INTO journeys VALUES (?, ?)", journeys.items())
    store.execute_many("INSERT INTO vehicles VALUES (?, ?, ?, ?, ?, NULL, ?, ?, ?, ?, ?, ?)", rows)
    store.execute_many(
        "UPDATE days SET departed = departed + 1, routed = routed + ? WHERE day = ?", day_counts
    )


def _journey_json(journey: Journey, barred_keys: Mapping[frozenset[str], int]) -> str:
    """A journey as it is stored: a list of its fields, ending with the key of its barred edges if it has any."""
    *fields, barred = journey
    return json.dumps([*fields, barred_keys[barred]] if barred else fields)


def add_reroutes(store: Store, reroutes: Sequence[Reroute]) -> None:
    paths = _TextsByDigest()
    is_vehicle = "(day, depart_s, id) = (?, ?, ?)"
    for reroute in reroutes:
        store.execute(
            f"REPLACE INTO reroutes VALUES (?, ?, ?, ?, ?, ?, (SELECT detour FROM vehicles WHERE {is_vehicle}))",
            *reroute.vehicle,
            reroute.time_s,
            paths.add(" ".join(reroute.path)),
            reroute.cause,
            *reroute.vehicle,
        )
        if reroute.detour is not None:
            store.execute(
                f"UPDATE vehicles SET detour = ? WHERE {is_vehicle}", reroute.detour, *reroute.vehicle
            )
    store.execute_many("INSERT OR IGNORE INTO paths VALUES (?, ?)", paths.items())


def add_arrivals(store: Store, arrivals: Sequence[tuple[float, VehicleKey]]) -> None:
    store.execute_many(
        "UPDATE vehicles SET arrive_s = ? WHERE day = ? AND depart_s = ? AND id = ?",
        [(time_s, *key) for time_s, key in arrivals],
    )


def under_way(store: Store) -> Iterator[UnderWay]:
    """Each vehicle that has neither arrived nor been removed."""
    journey_from = _journey_reader(store)
    rows = store.rows(
        f"SELECT day, depart_s, id, outcome, body, (SELECT count(*) FROM reroutes AS r WHERE cause = ? AND {_ITS_OWN}) "
        "FROM vehicles JOIN journeys USING (journey) "
        "LEFT JOIN removals USING (day, depart_s, id) WHERE arrive_s IS NULL AND reason IS NULL",
        RerouteCause.JAM,
    )
    for day, depart_s, vehicle, outcome, body, diversions in rows:
        yield UnderWay(VehicleKey(day, depart_s, vehicle), Outcome(outcome), journey_from(body), diversions)


def vehicles_of(store: Store, day: int) -> Iterator[VehicleRow]:
    journey_from = _journey_reader(store)
    first_path = "coalesce(assigned.edges, own.edges)"
    last_reroute = (
        f"SELECT edges FROM reroutes AS r JOIN paths USING (path) WHERE {_ITS_OWN} ORDER BY time_s DESC"
    )
    rows = store.execute(
        "SELECT body, outcome, id, type, depart_s - delay_s, arrive_s - depart_s, "
        f"own.edges, {first_path}, coalesce(({last_reroute}), {first_path}), edges_driven, corridor, detour "
        "FROM vehicles JOIN journeys USING (journey) JOIN paths AS own ON own.path = own_path "
        "LEFT JOIN paths AS assigned ON assigned.path = vehicles.path "
        "LEFT JOIN removals USING (day, depart_s, id) WHERE day = ? ORDER BY depart_s, id",
        day,
    )
    for body, outcome, *columns in rows:
        yield VehicleRow(journey_from(body), Outcome(outcome), *columns)


def _journey_reader(store: Store) -> Callable[[str], Journey]:
    """A function that reads what `_journey_json` wrote. It fetches each set of barred edges once."""

    @cache
    def barred_edges(key: int) -> frozenset[str]:
        return frozenset(store.value("SELECT edges FROM paths WHERE path = ?", key).split())

    def journey_from(body: str) -> Journey:
        vehicle_class, emission_class, origin, waypoints, destinations, *barred = json.loads(body)
        journey = Journey(vehicle_class, emission_class, origin, tuple(waypoints), tuple(destinations))
        return journey._replace(barred=barred_edges(barred[0])) if barred else journey

    return journey_from


def paths_without_detour(store: Store) -> Iterator[tuple[Journey, EdgePath, int]]:
    """The paths of flows, each with a journey and how many of its vehicles drove it. A taxi's tour is none."""
    journey_from = _journey_reader(store)
    rows = store.rows(
        "SELECT body, edges, count(*) FROM vehicles JOIN paths USING (path) JOIN journeys USING (journey) "
        "WHERE detour IS NULL AND outcome != ? GROUP BY journey, path",
        Outcome.LEGS,
    )
    for body, path, count in rows:
        yield journey_from(body), tuple(path.split(" ")), count
