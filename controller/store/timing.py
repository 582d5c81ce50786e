"""When the next switch comes, by the clock or by an operator's order."""

import time
from typing import NamedTuple

from controller.config.settings import ScheduleSettings
from controller.store.database import Store
from controller.store.days import DayRow, day_row
from controller.store.reloads import first_day_of_schedule, settings_on


def schedule_on(store: Store, day: int) -> tuple[ScheduleSettings, DayRow]:
    """A day's schedule, and the day from whose beginning that counts."""
    return settings_on(store, day).schedule, day_row(store, first_day_of_schedule(store, day))


def next_switch_at(store: Store, today: DayRow) -> float:
    """The next switch on the wall clock. It lies in the past if the switch is overdue."""
    from controller.config.timetable import switch_after

    schedule, first = schedule_on(store, today.day)
    return switch_after(schedule, first.began_at, today.began_at)


def next_switch_s(store: Store, today: DayRow) -> float:
    """The next switch on the simulated clock."""
    from controller.config.timetable import switch_after, time_zero_at

    schedule, first = schedule_on(store, today.day)
    zero_at = time_zero_at(schedule)
    return switch_after(schedule, zero_at + first.begin_s, zero_at + today.begin_s) - zero_at


def is_switch_due(store: Store, switch_at: float) -> bool:
    return time.time() >= switch_at or bool(store.value("SELECT count(*) FROM commands WHERE NOT done"))


class Order(NamedTuple):
    """The day to switch to. A field that is None is chosen as for a scheduled switch."""

    policy: int | None
    position: int | None


def add_order(store: Store, order: Order) -> None:
    with store.writing():
        store.execute("INSERT INTO commands (policy, position, done) VALUES (?, ?, 0)", *order)


def take_order(store: Store) -> Order | None:
    """Mark all open orders as done and return the latest, so that several at once make one switch."""
    latest = store.row("SELECT command, policy, position FROM commands WHERE NOT done ORDER BY command DESC")
    if not latest:
        return None
    command, policy, position = latest
    with store.writing():
        store.execute("UPDATE commands SET done = 1 WHERE command <= ?", command)
    return Order(policy, position)
