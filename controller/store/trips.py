"""Counts and sums over the trips of a run. A vehicle's id stands for one driver on all days."""

from collections import Counter
from typing import NamedTuple

from controller.store.database import Store
from controller.store.days import DayRow, mode_of
from controller.store.vehicles import RerouteCause
from policies.steering.outcomes import Outcome
from scenarios.roads.road_graph import EdgePath

_TRIP_S = "arrive_s - depart_s + delay_s"
_BY_CLIENT = (
    f"(day, depart_s, id) IN (SELECT day, depart_s, id FROM reroutes WHERE cause = '{RerouteCause.CLIENT}')"
)
_IS_CHANGED = f"(coalesce(path != own_path, FALSE) OR {_BY_CLIENT})"


class TripTotals(NamedTuple):
    departed: int
    arrived: int
    trips_s: float  # The durations and departure delays of those that arrived.
    detours: float  # The sum over those that arrived, in which one without a detour counts as 1.
    delay_s: float  # How long all of them waited to get on the road.


class KindDriven(NamedTuple):
    type: str
    vehicle_class: str
    emission_class: str
    vehicles: int


class Driver(NamedTuple):
    days: int
    changed_days: int  # On which flowrota or the user's loop gave it another route than SUMO had.
    days_changed_by_loop: int
    has_own_route: bool  # A steered vehicle of a wave is made on the path that it is given.
    paths: int  # How many different ones it began its trips on.
    trip_s: float | None  # The mean, or None if it never arrived.
    detour: float | None  # The mean over the days on which it was steered on a planned detour.


class DriverTrips(NamedTuple):
    """A driver's steered trips, or else those on which it was left alone."""

    driver: str
    are_steered: bool
    trips: int
    arrived: int
    total_s: float


def trip_totals(store: Store, first_day: int, last_day: int) -> TripTotals:
    detours = "total(coalesce(detour, 1)) FILTER (WHERE arrive_s NOT NULL)"
    columns = f"count(*), count(arrive_s), total({_TRIP_S}), {detours}, total(delay_s)"
    return TripTotals(
        *store.row(f"SELECT {columns} FROM vehicles WHERE day BETWEEN ? AND ?", first_day, last_day)
    )


def drivers_of(store: Store) -> dict[str, Driver]:
    rows = store.execute(
        f"SELECT id, count(*), sum({_IS_CHANGED}), sum({_BY_CLIENT}), "
        "NOT (id GLOB 'wave[0-9]*_*_*' AND count(path)), count(DISTINCT coalesce(path, own_path)), "
        f"avg({_TRIP_S}), avg(detour) FROM vehicles GROUP BY id"
    )
    return {vehicle: Driver(*figures) for vehicle, *figures in rows}


def trips_by_steering(store: Store) -> list[DriverTrips]:
    rows = store.execute(
        f"SELECT id, path IS NOT NULL, count(*), count(arrive_s), total({_TRIP_S}) FROM vehicles GROUP BY 1, 2"
    )
    return [DriverTrips(*row) for row in rows]


def changed_routes(store: Store, day: int) -> int:
    return int(store.value(f"SELECT total({_IS_CHANGED}) FROM vehicles WHERE day = ?", day))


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


def reroute_counts(store: Store) -> Counter[RerouteCause]:
    rows = store.rows("SELECT cause, count(*) FROM reroutes GROUP BY cause")
    return Counter({RerouteCause(cause): count for cause, count in rows})


def kinds_driven(store: Store) -> list[KindDriven]:
    rows = store.rows(
        "SELECT type, json_extract(body, '$[0]'), json_extract(body, '$[1]'), count(*) "
        "FROM vehicles JOIN journeys USING (journey) GROUP BY 1, 2, 3"
    )
    return [KindDriven(type_id.partition("@")[0], *rest) for type_id, *rest in rows]


def planned_detours(store: Store) -> list[tuple[float, int]]:
    """Each detour, and how many vehicles had it."""
    return store.rows("SELECT detour, count(*) FROM vehicles WHERE detour IS NOT NULL GROUP BY detour")


def path_uses(store: Store, day: int) -> dict[tuple[str, EdgePath], int]:
    """How many vehicles were given each path, by its corridor. That is empty for a single journey's path."""
    rows = store.rows(
        "SELECT coalesce(corridor, ''), path, count(*) FROM assignments WHERE day = ? AND path NOT NULL GROUP BY 1, 2",
        day,
    )
    return {(corridor, tuple(path.split(" "))): count for corridor, path, count in rows}


def busiest_paths(store: Store, day: int, count: int) -> list[EdgePath]:
    """The paths that most vehicles were given. They are counted by their numbers, so only these few are read."""
    rows = store.rows(
        "SELECT edges FROM (SELECT path, count(*) AS uses FROM vehicles WHERE day = ? AND path NOT NULL "
        "GROUP BY path ORDER BY uses DESC, path LIMIT ?) JOIN paths USING (path) ORDER BY uses DESC, path",
        day,
        count,
    )
    return [tuple(edges.split(" ")) for (edges,) in rows]
