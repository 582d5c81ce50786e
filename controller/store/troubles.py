"""What an unattended run must be told about in time: a day that steers nobody, and a disk that fills."""

import math
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from controller.store.database import Store
from controller.store.days import DayRow, day_rows, latest_day
from controller.store.events import warn, withdraw_warnings
from controller.store.policies import notes_of
from controller.store.reloads import settings_on
from scenarios.support.durations import DAY_S

IDLE_AFTER_VEHICLES = 50  # Before a day is over, so many vehicles of the fleet must have departed.
WARNING_DAYS = 7
LOW_FREE_BYTES = 200_000_000
SIZES_KEPT = 8  # One a day.
_BLOCK_BYTES = 512  # The unit of st_blocks.
_IDLE = "Nobody was steered on day"
_FILLING = "The disk is filling:"


class DiskOutlook(NamedTuple):
    free_bytes: int
    growth_bytes_s: float | None  # None until two days have been seen.
    full_in_s: float  # Infinite if the folder does not grow, or stops at log.max_size first.


def _idle_warning(store: Store, row: DayRow) -> str | None:
    """A day may steer nobody on purpose: under the planner `none`, or where the planner chose to stand back."""
    if row.routed or not row.departed:
        return None
    stored = store.meta.settings["policy"]
    if stored["planner"] == "none" and not (stored.get("file") or store.meta.has_own_planner):
        return None
    fleet = settings_on(store, row.day).fleet
    notes = notes_of(store, row.policy)
    steerable = row.departed * fleet.share * fleet.compliance
    is_too_early = steerable < (1 if row.finished else IDLE_AFTER_VEHICLES)
    if is_too_early or notes.get("keeps_ordinary_routes") or notes.get("left_alone"):
        return None
    return f"{_IDLE} {row.day + 1}, though vehicles departed. Check its policy, the corridors and `fleet`."


def warn_if_idle(store: Store, row: DayRow) -> None:
    """Only the latest such warning stays in the status. The log keeps them all."""
    if (message := _idle_warning(store, row)) and row.day > store.meta.idle_day:
        withdraw_warnings(store, _IDLE)
        warn(store, row.day, message)
        store.meta.idle_day = row.day
    elif row.routed and row.day == store.meta.idle_day:
        withdraw_warnings(store, _IDLE)


def present_idle_warning(store: Store) -> str | None:
    """Today's warning, or yesterday's as long as today has steered nobody either."""
    today = latest_day(store)
    if today is None or today.routed:
        return None
    warnings = (_idle_warning(store, row) for row in reversed(day_rows(store, today.day - 1)))
    return next(filter(None, warnings), None)


def disk_bytes(folder: Path) -> int:
    total = 0
    for file in folder.rglob("*"):
        with suppress(FileNotFoundError):
            status = file.stat()
            total += status.st_blocks * _BLOCK_BYTES if hasattr(status, "st_blocks") else status.st_size
    return total


def disk_outlook(store: Store) -> DiskOutlook:
    free_bytes = shutil.disk_usage(store.path.parent).free
    sizes = store.meta.folder_sizes
    if len(sizes) < 2 or sizes[-1][1] <= sizes[0][1]:
        return DiskOutlook(free_bytes, None, math.inf)
    (_, first_at, first_bytes), (_, last_at, last_bytes) = sizes[0], sizes[-1]
    growth_bytes_s = (last_bytes - first_bytes) / (last_at - first_at)
    bound = store.meta.settings["log"].get("max_size")
    fills_up = growth_bytes_s > 0 and not (bound and bound - last_bytes < free_bytes)
    return DiskOutlook(free_bytes, growth_bytes_s, free_bytes / growth_bytes_s if fills_up else math.inf)


def _disk_warning(store: Store) -> str | None:
    """A run that has an end does not go on growing."""
    free_bytes, _, full_in_s = disk_outlook(store)
    is_endless = store.meta.settings["schedule"].get("days") == "endless"
    is_soon = is_endless and full_in_s < WARNING_DAYS * DAY_S
    if not (is_soon or free_bytes < LOW_FREE_BYTES):
        return None
    when = f", which this run fills in about {full_in_s / DAY_S:.1f} days" if is_soon else ""
    return f"{_FILLING} {free_bytes / 1e6:,.0f} MB are free{when}. Free some space, or set log.max_size."


def watch_the_disk(store: Store, day: int) -> None:
    """Note the folder's size on this day, and warn if the disk will soon be full."""
    sizes = store.meta.folder_sizes
    with store.writing():
        store.meta.folder_sizes = [*sizes, [day, time.time(), disk_bytes(store.path.parent)]][-SIZES_KEPT:]
        withdraw_warnings(store, _FILLING)
        if message := _disk_warning(store):
            warn(store, day, message)


def present_troubles(store: Store) -> list[str]:
    return list(filter(None, [present_idle_warning(store), _disk_warning(store)]))
