"""A continuous run whose simulation is begun anew turns out to be one of episodes, each a replayed day."""

from controller.config.modes import REPLAY
from controller.store.database import Store
from controller.store.days import DayRow, day_rows, mode_of
from controller.store.nox_log import SUMS
from controller.store.rewind import EVENT_TABLES


def as_one_replayed_day(store: Store, day_s: float) -> None:
    """All that has been logged becomes day 0, however many switches it had."""
    rows = day_rows(store)
    if not rows or mode_of(store) is REPLAY:
        return
    with store.writing():
        _move_log_to_day_zero(store)
        _merge_day_rows(store, rows)
        _drop_later_policies(store)
        _change_to_endless_replay(store, day_s)


def _move_log_to_day_zero(store: Store) -> None:
    for table in (*EVENT_TABLES, "intervals", "vehicles"):
        store.execute(f"UPDATE {table} SET day = 0")
    store.execute("UPDATE OR REPLACE warnings SET day = 0")
    store.execute(f"REPLACE INTO totals SELECT 0, edge, {SUMS} FROM totals GROUP BY edge")
    store.execute("DELETE FROM totals WHERE day > 0")


def _merge_day_rows(store: Store, rows: list[DayRow]) -> None:
    last = rows[-1]
    store.execute(
        "UPDATE days SET now_s = ?, running = ?, waiting = ?, finished = ?, departed = ?, routed = ? WHERE day = 0",
        last.now_s,
        last.running,
        last.waiting,
        last.finished,
        sum(row.departed for row in rows),
        sum(row.routed for row in rows),
    )
    store.execute("DELETE FROM days WHERE day > 0")


def _drop_later_policies(store: Store) -> None:
    store.execute("DELETE FROM plans WHERE policy IN (SELECT policy FROM policies WHERE first_day > 0)")
    store.execute("DELETE FROM policies WHERE first_day > 0")


def _change_to_endless_replay(store: Store, day_s: float) -> None:
    meta = store.meta
    drain_s = meta.settings["schedule"]["drain"]
    schedule = {"mode": REPLAY.name, "day": day_s, "days": "endless", "drain": drain_s}
    meta.settings = {**meta.settings, "schedule": schedule, "baseline": None}
    meta.total_days = None
    meta.last_day_is_over = False
    meta.last_day_end_s = None
    meta.checkpoint = None
