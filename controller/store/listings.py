"""Whole tables, for a reader who wants them as they are."""

from typing import Any, NamedTuple

from controller.store.database import Store

_QUERIES = {
    "nox": "SELECT * FROM nox ORDER BY day, begin_s",
    "edge_log": "SELECT * FROM edge_log ORDER BY day, begin_s",
    "rides": "SELECT * FROM rides ORDER BY day, time_s",
    "trips": (
        "SELECT a.day, vehicle, type, a.depart_s, delay_s, a.arrive_s, a.arrive_s - a.depart_s + delay_s AS trip_s, "
        "a.outcome, a.corridor, a.detour, a.path, driven_path, removed_by FROM assignments AS a "
        "JOIN vehicles AS v ON (v.day, v.depart_s, v.id) = (a.day, a.depart_s, a.vehicle) ORDER BY 1, 4, 2"
    ),
}


class Listing(NamedTuple):
    columns: list[str]
    rows: list[tuple[Any, ...]]


def read_listing(store: Store, name: str) -> Listing:
    cursor = store.execute(_QUERIES[name])
    return Listing([column for column, *_ in cursor.description], cursor.fetchall())
