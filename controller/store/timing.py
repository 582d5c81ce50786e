"""When the next switch comes, by the clock or by an operator's order, and how far a run lags."""

import math
import time
from typing import NamedTuple

from controller.config.settings import ScheduleSettings
from controller.store.database import Store
from controller.store.days import DayRow, day_row
from controller.store.policies import made_at
from controller.store.reloads import first_day_of_schedule, settings_on


class Timing(NamedTuple):
    next_switch_at: float | None = None  # Unix time, on the wall clock.
    next_switch_s: float | None = None  # Simulated time, on the simulated clock.
    plan_age_s: float | None = None
    lag_s: float | None = None  # The real time by which today's simulation is behind the wall clock.


def schedule_on(store: Store, day: int) -> tuple[ScheduleSettings, DayRow]:
    """A day's schedule, and the day from whose beginning that counts."""
    return settings_on(store, day).schedule, day_row(store, first_day_of_schedule(store, day))


def next_switch_at(store: Store, today: DayRow) -> float:
    """On the wall clock. It lies in the past if the switch is overdue."""
    from controller.config.timetable import switch_after

    schedule, first = schedule_on(store, today.day)
    return switch_after(schedule, first.began_at, today.began_at)


def is_switch_due(store: Store, switch_at: float) -> bool:
    return time.time() >= switch_at or has_order(store)


def read_timing(store: Store, today: DayRow) -> Timing:
    now = time.time()
    planned_at = made_at(store, today.policy)
    timing = Timing(plan_age_s=None if planned_at is None else round(now - planned_at, 1))
    if store.meta.last_day_is_over or store.meta.is_driven:
        return timing
    settings = settings_on(store, today.day)
    if settings.schedule.clock == "wall":
        # The log says how far the simulation is only to the nearest interval.
        simulated_s = today.now_s + settings.log.interval - today.begin_s
        lag_s = (
            0.0 if today.finished else max(now - today.began_at - simulated_s / settings.schedule.speed, 0.0)
        )
        return timing._replace(next_switch_at=_finite(next_switch_at(store, today)), lag_s=round(lag_s, 1))
    if not settings.mode.restarts_each_day:
        return timing._replace(next_switch_s=_finite(_next_switch_s(store, today)))
    return timing


def _next_switch_s(store: Store, today: DayRow) -> float:
    from controller.config.timetable import switch_after, time_zero_at

    schedule, first = schedule_on(store, today.day)
    zero_at = time_zero_at(schedule)
    return switch_after(schedule, zero_at + first.begin_s, zero_at + today.begin_s) - zero_at


def _finite(seconds: float) -> float | None:
    return round(seconds, 3) if math.isfinite(seconds) else None


class Order(NamedTuple):
    """The day to switch to. A field that is None is chosen as for a scheduled switch."""

    policy: int | None
    position: int | None


def add_order(store: Store, order: Order) -> None:
    with store.writing():
        store.execute("INSERT INTO commands (policy, position, done) VALUES (?, ?, 0)", *order)


def has_order(store: Store) -> bool:
    return bool(store.value("SELECT count(*) FROM commands WHERE NOT done"))


def take_order(store: Store) -> Order | None:
    """Mark all open orders as done and return the latest, so that several at once make one switch."""
    orders = store.rows("SELECT command, policy, position FROM commands WHERE NOT done ORDER BY command")
    if not orders:
        return None
    command, policy, position = orders[-1]
    with store.writing():
        store.execute("UPDATE commands SET done = 1 WHERE command <= ?", command)
    return Order(policy, position)
