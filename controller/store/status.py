"""Where a run stands, for the terminal, `ctl status` and the live page."""

import math
import time
from enum import StrEnum
from typing import NamedTuple

from controller.store.database import Store
from controller.store.days import DayRow, day_sums, days_to_drive, latest_day
from controller.store.events import latest_warnings
from controller.store.ledger import teleport_count
from controller.store.meta import Control, Phase
from controller.store.nox_log import total_nox_mg
from controller.store.policies import policy_row
from controller.store.reloads import settings_on
from controller.store.timing import next_switch_at, next_switch_s

WARNINGS_SHOWN = 20


class State(StrEnum):
    """The stored phase, refined by what the run is doing in it."""

    STARTING = "starting"
    PLANNING = "planning"
    WAITING = "waiting"  # For the next switch, once a replayed day's traffic is over.
    RUNNING = "running"
    PAUSED = "paused"
    STOPPING = "stopping"
    STOPPED = "stopped"
    DONE = "done"
    FAILED = "failed"
    INTERRUPTED = "interrupted"
    HUNG = "hung"


class Status(NamedTuple):
    state: State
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
    # Only a live run has these.
    next_switch_at: float | None = None  # Unix time, on the wall clock.
    next_switch_s: float | None = None  # Simulated time, on the simulated clock.
    plan_age_s: float | None = None
    lag_s: float | None = None  # The real time by which today's simulation is behind the wall clock.


def read_status(store: Store, is_live: bool = True, is_hung: bool = False) -> Status:
    today = latest_day(store)
    sums = day_sums(store)
    status = Status(
        state=State.HUNG if is_live and is_hung else _state(store, today, is_live),
        day=today.day if today else None,
        day_name=today.name if today else "",
        days=days_to_drive(store),
        finished_days=sums.finished,
        time_s=today.now_s if today else 0.0,
        running=sums.running,
        waiting=sums.waiting,
        departed=sums.departed,
        steered=sums.routed,
        skipped=sums.departed - sums.routed,
        teleported=teleport_count(store),
        exact=store.meta.is_exact,
        warnings=latest_warnings(store, WARNINGS_SHOWN),
    )
    return _with_timing(status, store, today) if today and is_live else status


def _with_timing(status: Status, store: Store, today: DayRow) -> Status:
    now = time.time()
    if made_at := policy_row(store, today.policy).made_at:
        status = status._replace(plan_age_s=round(now - made_at, 1))
    if store.meta.last_day_is_over or store.meta.is_driven:
        return status
    settings = settings_on(store, today.day)
    if settings.schedule.clock == "wall":
        # The log says how far the simulation is only to the nearest interval.
        simulated_s = today.now_s + settings.log.interval - today.begin_s
        behind_s = now - today.began_at - simulated_s / settings.schedule.speed
        lag_s = 0.0 if today.finished else round(max(behind_s, 0.0), 1)
        return status._replace(next_switch_at=_finite(next_switch_at(store, today)), lag_s=lag_s)
    if settings.mode.restarts_each_day:
        return status
    return status._replace(next_switch_s=_finite(next_switch_s(store, today)))


def _finite(seconds: float) -> float | None:
    return round(seconds, 3) if math.isfinite(seconds) else None


def _state(store: Store, today: DayRow | None, is_live: bool) -> State:
    phase = store.meta.phase
    control = store.meta.control
    if phase in (Phase.STARTING, Phase.RUNNING) and not is_live:
        return State.INTERRUPTED
    if phase != Phase.RUNNING:
        return State(phase)
    if control != Control.RUN:
        return State.PAUSED if control == Control.PAUSE else State.STOPPING
    if today is None:
        return State.PLANNING
    if today.finished and not store.meta.is_driven:
        return State.WAITING if store.meta.settings["schedule"]["clock"] == "wall" else State.PLANNING
    return State.RUNNING


def counters(store: Store) -> dict[str, float]:
    """Totals that never fall. Where a restart takes the log back, they wait until it has caught up."""
    sums = day_sums(store)
    now = {
        "steered": sums.routed,
        "skipped": sums.departed - sums.routed,
        "teleported": teleport_count(store),
        "nox_mg": total_nox_mg(store),
    }
    highest = store.meta.highest_counts
    return {name: max(count, highest.get(name, 0)) for name, count in now.items()}
