"""Vehicles in the store. Paths and journeys are kept once, under a digest of their text."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import StrEnum
from functools import cache
from typing import NamedTuple

from controller.store.database import Store
from controller.store.days import DayRow, mode_of
from policies.steering.outcomes import STEERED, Assignment, Outcome
from scenarios.roads.journey import Journey
from scenarios.roads.road_graph import EdgePath


class Departure(NamedTuple):
    vehicle: str
    type: str
    depart_s: float
    delay_s: float
    journey: Journey
    own_path: EdgePath
    assignment: Assignment


class PathUse(NamedTuple):
    corridor: str  # Empty for a single journey's path.
    path: EdgePath
    vehicles: int


class KindDriven(NamedTuple):
    type: str
    vehicle_class: str
    emission_class: str
    vehicles: int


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
    id: str
    type: str
    due_s: float  # When it wanted to depart.
    duration_s: float | None  # If it arrived.
    journey: Journey
    own_text: str  # Paths are edge ids with spaces between them.
    first_text: str  # As assigned, or its own.
    last_text: str  # After any change under way.
    edges_driven: int | None  # How far along its last path it came, if it was removed on the way.
    outcome: Outcome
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


def reroute_counts(store: Store) -> Counter[RerouteCause]:
    rows = store.rows("SELECT cause, count(*) FROM reroutes GROUP BY cause")
    return Counter({RerouteCause(cause): count for cause, count in rows})


def add_arrivals(store: Store, arrivals: Sequence[tuple[float, VehicleKey]]) -> None:
    store.execute_many(
        "UPDATE vehicles SET arrive_s = ? WHERE day = ? AND depart_s = ? AND id = ?",
        [(time_s, *key) for time_s, key in arrivals],
    )


def under_way(store: Store) -> Iterator[UnderWay]:
    """Each vehicle that has neither arrived nor been removed."""
    journey_from = _journey_reader(store)
    rows = store.rows(
        "SELECT day, depart_s, id, outcome, body, (SELECT count(*) FROM reroutes AS r WHERE cause = ? "
        "AND (r.day, r.depart_s, r.id) = (vehicles.day, vehicles.depart_s, vehicles.id)) "
        "FROM vehicles JOIN journeys USING (journey) "
        "LEFT JOIN removals USING (day, depart_s, id) WHERE arrive_s IS NULL AND reason IS NULL",
        RerouteCause.JAM,
    )
    for day, depart_s, vehicle, outcome, body, diversions in rows:
        yield UnderWay(VehicleKey(day, depart_s, vehicle), Outcome(outcome), journey_from(body), diversions)


def vehicles_of(store: Store, day: int) -> Iterator[VehicleRow]:
    journey_from = _journey_reader(store)
    rerouted = _last_rerouted_paths(store, day)
    rows = store.execute(
        "SELECT id, type, depart_s, delay_s, arrive_s, body, own.edges, assigned.edges, edges_driven, outcome, "
        "corridor, detour FROM vehicles JOIN journeys USING (journey) JOIN paths AS own ON own.path = own_path "
        "LEFT JOIN paths AS assigned ON assigned.path = vehicles.path "
        "LEFT JOIN removals USING (day, depart_s, id) WHERE day = ? ORDER BY depart_s, id",
        day,
    )
    for (
        vehicle,
        type_id,
        depart_s,
        delay_s,
        arrive_s,
        body,
        own_text,
        assigned_text,
        edges_driven,
        outcome,
        corridor,
        detour,
    ) in rows:
        first_text = assigned_text or own_text
        yield VehicleRow(
            id=vehicle,
            type=type_id,
            due_s=depart_s - delay_s,
            duration_s=None if arrive_s is None else arrive_s - depart_s,
            journey=journey_from(body),
            own_text=own_text,
            first_text=first_text,
            last_text=rerouted.get((depart_s, vehicle), first_text),
            edges_driven=edges_driven,
            outcome=Outcome(outcome),
            corridor=corridor,
            detour=detour,
        )


def _last_rerouted_paths(store: Store, day: int) -> dict[tuple[float, str], str]:
    """The last path of each vehicle that was rerouted under way, by its departure time and id."""
    query = "SELECT depart_s, id, edges FROM reroutes JOIN paths USING (path) WHERE day = ? ORDER BY time_s"
    return {(depart_s, vehicle): edges for depart_s, vehicle, edges in store.execute(query, day)}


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


def trip_totals(store: Store, first_day: int, last_day: int) -> tuple[int, float]:
    """How many of these days' vehicles arrived, and their durations and departure delays all together."""
    query = (
        "SELECT count(arrive_s), total(arrive_s - depart_s + delay_s) FROM vehicles WHERE day BETWEEN ? AND ?"
    )
    ((arrived, trips_s),) = store.rows(query, first_day, last_day)
    return arrived, trips_s


def mean_trip_s(store: Store, first_day: int, last_day: int) -> float:
    arrived, trips_s = trip_totals(store, first_day, last_day)
    return trips_s / max(arrived, 1)


def departure_delay_s(store: Store, day: int) -> float:
    """How long a day's vehicles waited to get on the road, all together."""
    return float(store.value("SELECT total(delay_s) FROM vehicles WHERE day = ?", day))


def arrivals_during(store: Store, row: DayRow) -> int:
    """In a continuous run, those who departed on the day before count too."""
    first_day = row.day if mode_of(store).restarts_each_day else row.day - 1
    query = "SELECT count(*) FROM vehicles WHERE day BETWEEN ? AND ? AND arrive_s >= ? AND arrive_s < ?"
    return int(store.value(query, first_day, row.day, row.begin_s, row.now_s))


def detours_by_driver(store: Store, days: range, least_under_way: float) -> list[tuple[str, int, float]]:
    """Each driver's trips on these days, and the sum of their detours. One that was given no path has none.

    A trip that has not ended can still be diverted, so it counts as at least `least_under_way`.
    """
    return store.rows(
        "SELECT id, count(*), total(max(coalesce(detour, 1), iif(arrive_s IS NULL, ?, 1))) FROM vehicles "
        "WHERE day >= ? AND day < ? GROUP BY id",
        least_under_way,
        days.start,
        days.stop,
    )


def outcome_counts(store: Store) -> Counter[Outcome]:
    rows = store.rows("SELECT outcome, count(*) FROM vehicles GROUP BY outcome")
    return Counter({Outcome(outcome): count for outcome, count in rows})


def kinds_driven(store: Store) -> list[KindDriven]:
    rows = store.rows(
        "SELECT type, json_extract(body, '$[0]'), json_extract(body, '$[1]'), count(*) "
        "FROM vehicles JOIN journeys USING (journey) GROUP BY 1, 2, 3"
    )
    return [KindDriven(type_id.partition("@")[0], *rest) for type_id, *rest in rows]


def planned_detours(store: Store) -> list[tuple[float, int]]:
    """Each detour, and how many vehicles had it."""
    return store.rows("SELECT detour, count(*) FROM vehicles WHERE detour IS NOT NULL GROUP BY detour")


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


def path_uses(store: Store, day: int) -> list[PathUse]:
    """The paths that vehicles were given."""
    rows = store.rows(
        "SELECT coalesce(corridor, ''), path, count(*) FROM assignments WHERE day = ? AND path NOT NULL GROUP BY 1, 2",
        day,
    )
    return [PathUse(corridor, tuple(path.split(" ")), count) for corridor, path, count in rows]


def busiest_paths(store: Store, day: int, count: int) -> list[EdgePath]:
    """Those that most vehicles were given. They are counted by their numbers, so only these few are read."""
    rows = store.rows(
        "SELECT edges FROM (SELECT path, count(*) AS uses FROM vehicles WHERE day = ? AND path NOT NULL "
        "GROUP BY path ORDER BY uses DESC, path LIMIT ?) JOIN paths USING (path) ORDER BY uses DESC, path",
        day,
        count,
    )
    return [tuple(edges.split(" ")) for (edges,) in rows]
