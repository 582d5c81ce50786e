"""Rewrite what a store has logged: take it back to where SUMO can go on, or make one episode of its days."""

from controller.config.modes import REPLAY
from controller.store.database import Store
from controller.store.days import latest_day, mode_of, set_progress, unfinished_days
from controller.store.nox_log import SUMS, drop_intervals
from controller.store.policies import Origin, PolicyState

BEFORE_ANY_TIME = -1e18
# Their rows have a day and a time.
EVENT_TABLES = ("incidents", "reroutes", "removals", "discards", "rides", "taxi_work")


def rewind_unfinished_days(store: Store) -> None:
    """Take each unfinished day of a replayed run back to its start. It keeps its plan, and is driven again."""
    with store.writing():
        for day in unfinished_days(store):
            _forget(store, day, BEFORE_ANY_TIME)
            store.execute("UPDATE days SET now_s = begin_s, running = 0, waiting = 0 WHERE day = ?", day)


def rewind_to(store: Store, day: int, time_s: float, last_day_end_s: float | None = None) -> None:
    """Take a continuous run back to a checkpoint made on `day`, or with day -1 to its start."""
    with store.writing():
        for (affected_day,) in store.rows("SELECT day FROM days WHERE day >= ?", day):
            _forget(store, affected_day, time_s)
        store.meta.last_day_is_over = last_day_end_s is not None
        store.meta.last_day_end_s = last_day_end_s
        store.execute("DELETE FROM days WHERE day > ?", day)
        store.execute("UPDATE days SET now_s = ?, finished = 0 WHERE day = ?", time_s, day)
        store.execute("UPDATE vehicles SET arrive_s = NULL WHERE arrive_s >= ?", time_s)
        _restore_detours(store, time_s)
        for table in ("reroutes", "removals"):  # Vehicles of earlier days may have been under way.
            store.execute(f"DELETE FROM {table} WHERE time_s >= ?", time_s)


def drop_day(store: Store, day: int) -> None:
    """Take back a day on which nothing was driven."""
    with store.writing():
        _forget(store, day, BEFORE_ANY_TIME)
        store.execute("DELETE FROM days WHERE day = ?", day)


def drop_requests_after(store: Store, day: int) -> None:
    """Withdraw the schedule's requests for policies that begin after `day`.

    A plan that is to learn from that day must not be made before the day is finished again.
    """
    store.execute(
        "DELETE FROM policies WHERE state = ? AND origin IN (?, ?) AND first_day > ?",
        PolicyState.WANTED,
        Origin.SCHEDULE,
        Origin.REVIEW,
        day,
    )


def _restore_detours(store: Store, from_s: float) -> None:
    """Give each vehicle the detour that it had before its first reroute from this time on."""
    # Beside min(), SQLite takes the other columns from the row that holds the minimum.
    store.execute(
        "UPDATE vehicles SET detour = undone.detour_before FROM "
        "(SELECT day, depart_s, id, min(time_s), detour_before FROM reroutes WHERE time_s >= ? GROUP BY 1, 2, 3) "
        "AS undone WHERE (undone.day, undone.depart_s, undone.id) = (vehicles.day, vehicles.depart_s, vehicles.id)",
        from_s,
    )


def _forget(store: Store, day: int, from_s: float) -> None:
    """Delete all that was logged for this day from this time on."""
    drop_intervals(store, day, from_s)
    store.execute("DELETE FROM vehicles WHERE day = ? AND depart_s >= ?", day, from_s)
    store.execute(
        "UPDATE days SET (departed, routed) = (SELECT count(*), count(path) FROM vehicles WHERE day = ?) WHERE day = ?",
        day,
        day,
    )
    for table in EVENT_TABLES:
        store.execute(f"DELETE FROM {table} WHERE day = ? AND time_s >= ?", day, from_s)


def as_one_replayed_day(store: Store, day_s: float) -> None:
    """All that has been logged becomes day 0 of an endless replayed run, however many switches it had."""
    last = latest_day(store)
    if last is None or mode_of(store) is REPLAY:
        return
    with store.writing():
        for table in (*EVENT_TABLES, "intervals", "vehicles"):
            store.execute(f"UPDATE {table} SET day = 0")
        store.execute("UPDATE OR REPLACE warnings SET day = 0")
        store.execute(f"REPLACE INTO totals SELECT 0, edge, {SUMS} FROM totals GROUP BY edge")
        store.execute("DELETE FROM totals WHERE day > 0")

        set_progress(store, 0, now_s=last.now_s, running=last.running, waiting=last.waiting)
        store.execute(
            "UPDATE days SET finished = ?, (departed, routed) = (SELECT sum(departed), sum(routed) FROM days) "
            "WHERE day = 0",
            last.finished,
        )
        store.execute("DELETE FROM days WHERE day > 0")
        store.execute("DELETE FROM plans WHERE policy IN (SELECT policy FROM policies WHERE first_day > 0)")
        store.execute("DELETE FROM policies WHERE first_day > 0")

        meta = store.meta
        drain_s = meta.settings["schedule"]["drain"]
        schedule = {"mode": REPLAY.name, "day": day_s, "days": "endless", "drain": drain_s}
        meta.settings = {**meta.settings, "schedule": schedule, "baseline": None}
        meta.total_days = meta.last_day_end_s = meta.checkpoint = None
        meta.last_day_is_over = False
