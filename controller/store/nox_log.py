"""The log of what was emitted on each edge: appending, reading, rewinding and rolling up, always with exact totals."""

from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from controller.store.database import Store
from scenarios.emissions.pollutants import NOX, Pollutant
from scenarios.support.arrays import Floats, Ints
from scenarios.support.durations import HOUR_S

AFTER_ANY_DAY = 1 << 62

NG_PER_MG = 1e6
# The log's columns, in the order of `EdgeTotals`, each with how many of its units make one of that.
_COLUMNS = {
    "nox_ng": NG_PER_MG,
    "co2_ug": 1e3,
    "vehicle_ms": 1e3,
    "pm25_ng": NG_PER_MG,
    "fuel_ug": 1e3,
    "electricity_uwh": 1e6,
    "sound_uj": 1e6,
}


def _each(template: str, separator: str = ", ") -> str:
    return separator.join(template.format(column=column, units=units) for column, units in _COLUMNS.items())


SUMS = _each("sum({column})")


class Level(IntEnum):
    """How far an interval has been rolled up."""

    AS_LOGGED = 0
    HOURLY = 1
    DAILY = 2


class EdgeInterval(NamedTuple):
    """What was emitted on each edge in one interval, in whole numbers so that sums are exact in any order."""

    begin_s: float
    end_s: float
    rows: list[list[int]]  # An edge, and then the log's columns.


class EdgeTotals(NamedTuple):
    nox_mg: Floats
    co2_mg: Floats
    vehicle_s: Floats
    pm25_mg: Floats
    fuel_mg: Floats
    electricity_wh: Floats  # Less what braking gave back.
    sound_j: Floats  # A-weighted.

    def emitted_mg(self, pollutant: Pollutant) -> Floats:
        return self.nox_mg if pollutant == NOX else self.pm25_mg


class IntervalRow(NamedTuple):
    interval: int
    day: int
    begin_s: float
    end_s: float
    level: Level
    nox_ng: int


def as_logged(edges: Ints, totals: EdgeTotals) -> list[list[int]]:
    """The rows of an `EdgeInterval`, from totals that have a value for each of these edges."""
    values = np.column_stack(totals) * list(_COLUMNS.values())
    rows = np.column_stack([edges, values.round().astype(np.int64)])
    return list(rows[np.argsort(edges)].tolist())


def append_interval(store: Store, day: int, interval: EdgeInterval) -> None:
    total_ng = sum(row[1] for row in interval.rows)
    number = _new_interval(store, day, interval.begin_s, interval.end_s, Level.AS_LOGGED, total_ng)
    store.execute_many(f"INSERT INTO emissions VALUES ({number:d}, ?, {_each('?')})", interval.rows)
    _add_to_totals(store, day, number, sign=1)


def interval_rows(store: Store, after: int = 0) -> list[IntervalRow]:
    return _interval_rows(store, "WHERE interval > ? ORDER BY day, begin_s", after)


def intervals_of(store: Store, day: int) -> list[IntervalRow]:
    return _interval_rows(store, "WHERE day = ? ORDER BY begin_s", day)


def latest_interval(store: Store) -> IntervalRow | None:
    return next(iter(_interval_rows(store, "ORDER BY day DESC, begin_s DESC LIMIT 1")), None)


def _interval_rows(store: Store, clauses: str, *values: object) -> list[IntervalRow]:
    rows = (IntervalRow(*columns) for columns in store.rows(f"SELECT * FROM intervals {clauses}", *values))
    return [row._replace(level=Level(row.level)) for row in rows]


def log_revision(store: Store) -> int:
    """A number that rises with each interval that is written, and is 0 while there is none."""
    return int(store.value("SELECT coalesce(max(interval), 0) FROM intervals"))


def total_nox_mg(store: Store) -> float:
    """The NOx since the run began, with that of forgotten days."""
    return float(store.value("SELECT total(nox_ng) FROM intervals") + store.meta.forgotten.nox_ng) / NG_PER_MG


def last_logged_edge(store: Store) -> int | None:
    """The highest index of an edge in the log, or None while the log is empty."""
    edge: int | None = store.value("SELECT max(edge) FROM totals")
    return edge


def interval_edges(store: Store, interval: int) -> Iterator[tuple[Any, ...]]:
    """Each edge that was driven, with its values as in `EdgeTotals`."""
    return store.execute(
        f"SELECT edge, {_each('{column} / {units}')} FROM emissions WHERE interval = ?", interval
    )


def edge_totals(store: Store, edges: int, first_day: int = 0, last_day: int = AFTER_ANY_DAY) -> EdgeTotals:
    rows = store.rows(
        f"SELECT edge, {_each('total({column}) / {units}')} FROM totals WHERE day BETWEEN ? AND ? GROUP BY edge",
        first_day,
        last_day,
    )
    return by_edge(rows, edges)


def by_edge(rows: list[tuple[Any, ...]], edges: int) -> EdgeTotals:
    """Spread rows of an edge's index and its totals over arrays with a value for each of `edges`."""
    columns = np.array(rows).reshape(-1, 1 + len(_COLUMNS)).T
    logged_edges = columns[0].astype(np.int64)
    totals = np.zeros((len(_COLUMNS), edges))
    totals[:, logged_edges] = columns[1:]
    return EdgeTotals(*totals)


def drop_intervals(store: Store, day: int, from_s: float) -> None:
    for (number,) in store.rows("SELECT interval FROM intervals WHERE day = ? AND begin_s >= ?", day, from_s):
        _add_to_totals(store, day, number, sign=-1)
        for table in ("emissions", "intervals"):
            store.execute(f"DELETE FROM {table} WHERE interval = ?", number)
    store.execute(f"DELETE FROM totals WHERE day = ? AND {_each('{column} = 0', ' AND ')}", day)


def roll_up(store: Store, hours_before_s: float, days_before_s: float, day_stride_s: float) -> None:
    """Merge each hour, and then each finished day, that ended before the given time.

    Replayed days all start at the same simulated time, so each counts as `day_stride_s` after the last.
    """
    hour = f"CAST(begin_s / {HOUR_S} AS INTEGER)"
    old_hours = (
        f"SELECT day, min(begin_s), max(end_s) FROM intervals WHERE level = {Level.AS_LOGGED} "
        f"GROUP BY day, {hour} HAVING day * ? + ({hour} + 1) * {HOUR_S} <= ?"
    )
    old_days = (
        "SELECT day, min(intervals.begin_s), max(end_s) FROM intervals JOIN days USING (day) "
        f"WHERE finished GROUP BY day HAVING min(level) < {Level.DAILY} AND day * ? + max(end_s) <= ?"
    )
    for level, query, before_s in (
        (Level.HOURLY, old_hours, hours_before_s),
        (Level.DAILY, old_days, days_before_s),
    ):
        for day, begin_s, end_s in store.rows(query, day_stride_s, before_s):
            with store.writing():
                _merge_intervals(store, day, begin_s, end_s, level)


def _merge_intervals(store: Store, day: int, begin_s: float, end_s: float, level: Level) -> None:
    """Replace the day's intervals that begin in this span by one that holds their sums."""
    span = "FROM intervals WHERE day = ? AND begin_s >= ? AND begin_s < ?"
    parts = store.rows(f"SELECT interval, nox_ng {span}", day, begin_s, end_s)
    store.execute(f"DELETE {span}", day, begin_s, end_s)
    merged = _new_interval(store, day, begin_s, end_s, level, sum(nox_ng for _, nox_ng in parts))
    numbers = ",".join(str(number) for number, _ in parts)
    store.execute(
        f"INSERT INTO emissions SELECT ?, edge, {SUMS} FROM emissions WHERE interval IN ({numbers}) GROUP BY edge",
        merged,
    )
    store.execute(f"DELETE FROM emissions WHERE interval IN ({numbers})")


def _new_interval(store: Store, day: int, begin_s: float, end_s: float, level: Level, nox_ng: int) -> int:
    added = store.execute(
        "INSERT INTO intervals VALUES (NULL, ?, ?, ?, ?, ?)", day, begin_s, end_s, level, nox_ng
    )
    return added.lastrowid or 0


def _add_to_totals(store: Store, day: int, interval: int, *, sign: int) -> None:
    """Add an interval's emissions to the day's totals, or with a sign of -1 take them off."""
    store.execute(
        f"INSERT INTO totals SELECT ?, edge, {_each(f'{sign} * {{column}}')} FROM emissions WHERE interval = ? "
        f"ON CONFLICT DO UPDATE SET {_each('{column} = {column} + excluded.{column}')}",
        day,
        interval,
    )
