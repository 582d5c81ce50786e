"""The days of a run: a row for each switch."""

from enum import StrEnum
from typing import NamedTuple

from controller.config.modes import MODES, Mode
from controller.store.database import Store
from controller.store.reloads import first_day_of_schedule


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

    @property
    def has_logged(self) -> bool:
        return self.finished or self.now_s > self.begin_s


class DaySums(NamedTuple):
    finished: int
    running: int
    waiting: int
    departed: int
    routed: int


def mode_of(store: Store) -> Mode:
    return MODES[store.meta.settings["schedule"]["mode"]]


def day_rows(store: Store, first: int = 0) -> list[DayRow]:
    """The days from `first` on, without those that have been forgotten."""
    return _day_rows(store, "WHERE day >= ? ORDER BY day", max(first, store.meta.forgotten.days))


def day_row(store: Store, day: int) -> DayRow:
    return _day_rows(store, "WHERE day = ?", day)[0]


def latest_day(store: Store) -> DayRow | None:
    return next(iter(_day_rows(store, "ORDER BY day DESC LIMIT 1")), None)


def unfinished_days(store: Store) -> list[int]:
    return [day for (day,) in store.rows("SELECT day FROM days WHERE NOT finished")]


def days_driven(store: Store) -> int:
    """The days that have logged anything. A day that an operator's switch cut in two counts once."""
    restarts = mode_of(store).restarts_each_day
    return sum(row.has_logged and (restarts or row.cause != Cause.OPERATOR) for row in day_rows(store))


def days_to_drive(store: Store) -> int | None:
    """How many rows the run will have in all, or None if it is endless or not yet planned.

    An operator's switch takes none of the scheduled days away.
    """
    scheduled = store.meta.total_days
    if scheduled is None or mode_of(store).restarts_each_day:
        return scheduled
    return scheduled + int(store.value("SELECT count(*) FROM days WHERE cause = ?", Cause.OPERATOR))


def whole_days(store: Store) -> float:
    """What to divide the run's totals by: its days, with a short one counted in part."""
    rows = day_rows(store)
    if rows and not mode_of(store).restarts_each_day:
        end_s = _irregular_end_s(store, rows[-1])
        if end_s and end_s > rows[0].begin_s and (day_s := _scheduled_day_s(store)):
            return (end_s - rows[0].begin_s) / day_s
    return max(1, days_driven(store))


def _scheduled_day_s(store: Store) -> float | None:
    """On a cron schedule the first and last day are parts of one, and the others may differ."""
    schedule = store.meta.settings["schedule"]
    if day_s := schedule.get("day"):
        return float(day_s)
    if not schedule.get("cron"):
        return None
    switches = [row.begin_s for row in day_rows(store) if row.cause == Cause.SCHEDULE]
    if len(switches) > 1:
        return (switches[-1] - switches[0]) / (len(switches) - 1)
    from controller.config.settings import ScheduleSettings
    from controller.config.timetable import shortest_day_s

    return shortest_day_s(ScheduleSettings(cron=schedule["cron"])) * float(schedule.get("speed", 1))


def _irregular_end_s(store: Store, last_day: DayRow) -> float | None:
    """When a continuous run ended, if that need not be after a whole number of days. Otherwise None."""
    meta = store.meta
    is_cut_short = not last_day.finished and not meta.last_day_is_over
    if is_cut_short:
        return last_day.now_s
    schedule = meta.settings["schedule"]
    if schedule["clock"] == "wall" or schedule.get("cron") or first_day_of_schedule(store, last_day.day):
        return meta.last_day_end_s
    return None


def mean_day_s(store: Store) -> float:
    """How long a day is. On a cron schedule the days differ, and this is their mean."""
    if day_s := _scheduled_day_s(store):
        return day_s
    rows = day_rows(store)
    driven_s = rows[-1].now_s - rows[0].begin_s if rows else 0
    return max(driven_s, 1) / whole_days(store)


def day_sums(store: Store) -> DaySums:
    sums = ", ".join(f"total({column})" for column in DaySums._fields)
    return DaySums(*map(int, store.row(f"SELECT {sums} FROM days")))


def add_day(store: Store, row: DayRow) -> None:
    placeholders = ", ".join("?" for _ in row)
    with store.writing():
        store.execute(f"INSERT INTO days VALUES ({placeholders})", *row)


def set_begin(store: Store, day: int, begin_s: float) -> None:
    with store.writing():
        store.execute("UPDATE days SET begin_s = ? WHERE day = ?", begin_s, day)


def set_progress(store: Store, day: int, *, now_s: float, running: int, waiting: int) -> None:
    store.execute(
        "UPDATE days SET now_s = ?, running = ?, waiting = ? WHERE day = ?", now_s, running, waiting, day
    )


def mark_finished(store: Store, day: int, *, hands_vehicles_on: bool) -> None:
    store.execute("UPDATE days SET finished = 1 WHERE day = ?", day)
    if hands_vehicles_on:
        store.execute("UPDATE days SET running = 0, waiting = 0 WHERE day = ?", day)


def _day_rows(store: Store, clauses: str, *values: object) -> list[DayRow]:
    rows = (DayRow(*columns) for columns in store.rows(f"SELECT * FROM days {clauses}", *values))
    return [row._replace(cause=Cause(row.cause), finished=bool(row.finished)) for row in rows]
