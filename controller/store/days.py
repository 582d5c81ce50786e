"""The days of a run: a row for each switch."""

from enum import StrEnum
from typing import Any, NamedTuple

from controller.config.modes import MODES, Mode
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


def mode_of(store: Store) -> Mode:
    return MODES[store.meta.settings["schedule"]["mode"]]


def day_rows(store: Store, first: int = 0) -> list[DayRow]:
    return list(map(_day_row, store.rows("SELECT * FROM days WHERE day >= ? ORDER BY day", first)))


def latest_day(store: Store) -> DayRow | None:
    return next(map(_day_row, store.rows("SELECT * FROM days ORDER BY day DESC LIMIT 1")), None)


def unfinished_days(store: Store) -> list[int]:
    return [day for (day,) in store.rows("SELECT day FROM days WHERE NOT finished")]


def days_driven(store: Store) -> int:
    """The days that have logged anything. A day that an operator's switch cut in two counts once."""
    return int(store.value("SELECT count(*) FROM days WHERE finished OR now_s > begin_s")) - _parted_days(
        store, "AND (finished OR now_s > begin_s)"
    )


def days_to_drive(store: Store) -> int | None:
    """None if endless, or not yet planned. An operator's switch takes none of the scheduled days away."""
    total = store.meta.total_days
    return None if total is None else total + _parted_days(store)


def whole_days(store: Store, day_s: float | None) -> float:
    """What to divide the run's totals by: its days, with one that is short counted in part."""
    rows = day_rows(store)
    meta = store.meta
    schedule = meta.settings["schedule"]
    if not rows or not day_s or mode_of(store).restarts_each_day:
        return max(1, days_driven(store))
    is_cut_short = not rows[-1].finished and not meta.last_day_is_over
    end_s = rows[-1].now_s if is_cut_short else meta.last_day_end_s if schedule["clock"] == "wall" else None
    return (
        (end_s - rows[0].begin_s) / day_s if end_s and end_s > rows[0].begin_s else max(1, days_driven(store))
    )


def mean_day_s(store: Store) -> float:
    """How long a day is. On a cron schedule the days differ, and this is their mean."""
    rows = day_rows(store)
    day_s = store.meta.settings["schedule"].get("day")
    return float(day_s or max(rows[-1].now_s - rows[0].begin_s if rows else 0, 1) / whole_days(store, None))


def _parted_days(store: Store, condition: str = "") -> int:
    if not mode_of(store).switches_mid_day:
        return 0
    return int(store.value(f"SELECT count(*) FROM days WHERE cause = ? {condition}", Cause.OPERATOR))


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
