"""Where a run stands, for the terminal, `ctl status` and the live page."""

from typing import NamedTuple

from controller.records import TELEPORT
from controller.store.database import Store
from controller.store.policies import latest_day


class Status(NamedTuple):
    state: str  # starting, planning, running, paused, stopping, stopped, done, failed or interrupted
    day: int | None
    day_name: str
    days: int | None  # None if endless, or not yet planned.
    finished_days: int
    time_s: float
    running: int
    waiting: int
    departed: int
    steered: int
    skipped: int
    teleported: int
    exact: bool
    warnings: list[str]


def read_status(store: Store, is_live: bool = True) -> Status:
    today = latest_day(store)
    sums = "SELECT total(finished), total(running), total(waiting), total(departed), total(routed) FROM days"
    finished, running, waiting, departed, steered = map(int, store.rows(sums)[0])
    state = store.get("state")
    if state in ("starting", "running") and not is_live:
        state = "interrupted"
    elif state == "running":
        is_planning = today is None or (today.finished and not store.get("driven"))
        state = {"pause": "paused", "stop": "stopping"}.get(
            store.get("control"), "planning" if is_planning else state
        )
    return Status(
        state=state,
        day=today.day if today else None,
        day_name=today.name if today else "",
        days=store.get("days"),
        finished_days=finished,
        time_s=today.now_s if today else 0.0,
        running=running,
        waiting=waiting,
        departed=departed,
        steered=steered,
        skipped=departed - steered,
        teleported=store.value("SELECT count(*) FROM incidents WHERE kind = ?", TELEPORT),
        exact=store.get("exact"),
        warnings=[
            message for (message,) in store.rows("SELECT message FROM warnings ORDER BY rowid DESC LIMIT 20")
        ],
    )
