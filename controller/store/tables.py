"""Whole tables, for a reader who wants them as they are."""

from typing import Any, NamedTuple

from controller.store.database import Store


class Table(NamedTuple):
    columns: list[str]
    rows: list[tuple[Any, ...]]


def nox_table(store: Store) -> Table:
    columns = ["day", "begin_s", "end_s", "edge", "nox_mg", "co2_mg"]
    return Table(columns, store.rows(f"SELECT {', '.join(columns)} FROM nox ORDER BY day, begin_s"))


def edge_log_table(store: Store) -> Table:
    columns = [
        "day",
        "begin_s",
        "end_s",
        "edge",
        "nox_mg",
        "co2_mg",
        "vehicle_s",
        "pm25_mg",
        "fuel_mg",
        "electricity_wh",
    ]
    return Table(columns, store.rows(f"SELECT {', '.join(columns)} FROM edge_log ORDER BY day, begin_s"))


def trips_table(store: Store) -> Table:
    columns = [
        "day",
        "vehicle",
        "type",
        "depart_s",
        "delay_s",
        "arrive_s",
        "trip_s",
        "outcome",
        "corridor",
        "detour",
        "path",
        "driven_path",
        "removed_by",
    ]
    rows = store.rows(
        "SELECT a.day, vehicle, type, a.depart_s, delay_s, a.arrive_s, a.arrive_s - a.depart_s + delay_s, a.outcome, "
        "a.corridor, a.detour, a.path, driven_path, removed_by FROM assignments AS a "
        "JOIN vehicles AS v ON (v.day, v.depart_s, v.id) = (a.day, a.depart_s, a.vehicle) ORDER BY 1, 4, 2"
    )
    return Table(columns, rows)


def rides_table(store: Store) -> Table:
    columns = ["day", "time_s", "taxi", "person", "waiting_s", "ride_s"]
    return Table(columns, store.rows(f"SELECT {', '.join(columns)} FROM rides ORDER BY day, time_s"))
