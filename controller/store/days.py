"""The days of a run: a row for each switch."""

from enum import StrEnum
from typing import Any, NamedTuple

from controller.store.database import Store


class Cause(StrEnum):
    """Why a day began."""

    START = "start"
    SCHEDULE = "schedule"
    OPERATOR = "operator"


class DayRow(NamedTuple):
    day: int
    name: str
    policy: int
    position: int  # In that policy.
    cause: Cause
    begin_s: float
    began_at: float  # Unix time.
    now_s: float
    finished: bool = False
    running: int = 0
    waiting: int = 0
    departed: int = 0
    routed: int = 0


class DaySums(NamedTuple):
    finished: int
    running: int
    waiting: int
    departed: int
    routed: int


def day_rows(store: Store, first: int = 0) -> list[DayRow]:
    return list(map(_day_row, store.rows("SELECT * FROM days WHERE day >= ? ORDER BY day", first)))


def latest_day(store: Store) -> DayRow | None:
    return next(map(_day_row, store.rows("SELECT * FROM days ORDER BY day DESC LIMIT 1")), None)


def unfinished_days(store: Store) -> list[int]:
    return [day for (day,) in store.rows("SELECT day FROM days WHERE NOT finished")]


def days_driven(store: Store) -> int:
    """The days that have logged anything."""
    return int(store.value("SELECT count(*) FROM days WHERE finished OR now_s > begin_s"))


def day_sums(store: Store) -> DaySums:
    sums = ", ".join(f"total({column})" for column in DaySums._fields)
    return DaySums(*map(int, store.rows(f"SELECT {sums} FROM days")[0]))


def add_day(store: Store, row: DayRow) -> None:
    with store.writing():
        store.execute(f"INSERT INTO days VALUES ({', '.join('?' * len(row))})", *row)


def set_begin(store: Store, day: int, begin_s: float) -> None:
    with store.writing():
        store.execute("UPDATE days SET begin_s = ? WHERE day = ?", begin_s, day)


def set_progress(store: Store, day: int, *, now_s: float, running: int, waiting: int) -> None:
    store.execute(
        "UPDATE days SET now_s = ?, running = ?, waiting = ? WHERE day = ?", now_s, running, waiting, day
    )


def mark_finished(store: Store, day: int, *, hands_vehicles_on: bool) -> None:
    handed_on = ", running = 0, waiting = 0" if hands_vehicles_on else ""
    store.execute(f"UPDATE days SET finished = 1{handed_on} WHERE day = ?", day)


def _day_row(columns: tuple[Any, ...]) -> DayRow:
    row = DayRow(*columns)
    return row._replace(cause=Cause(row.cause), finished=bool(row.finished))
