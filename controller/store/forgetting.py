"""Keep a run folder small: roll its log up, and forget its oldest days to stay within `log.max_size`."""

import math

from controller.store.database import Store
from controller.store.days import day_rows
from controller.store.events import EventKind, add_event, warn, withdraw_warnings
from controller.store.ledger import teleport_count
from controller.store.meta import Forgotten
from controller.store.nox_log import roll_up
from controller.store.policies import PolicyState, plan_json
from controller.store.reloads import settings_on
from controller.store.rewind import EVENT_TABLES
from controller.store.troubles import disk_bytes, watch_the_disk
from controller.store.written import drop_replaced_run, remove_own

# For what comes and goes between two looks: the store's journal, SUMO's edge data and the logs.
RESERVED_BYTES = 30_000_000
_TOO_LARGE = "The run folder has passed log.max_size"
_BARRED_EDGES = "json_extract(body, '$[5]')"


def keep_within(store: Store, max_bytes: int, rotation_days: int) -> None:
    """Leave room for one more day, and for the policy file. The last rotation stays, as the planner learns from it."""
    rows = day_rows(store)
    if not rows:
        return
    folder = store.path.parent
    policy_bytes = rotation_days * len(plan_json(store, rows[-1].policy, rows[-1].position))
    others_bytes = disk_bytes(folder) - sum(file.stat().st_size for file in folder.glob("run.sqlite*"))
    room_bytes = max_bytes - RESERVED_BYTES - policy_bytes - others_bytes
    day_bytes = _used_bytes(store) / len(rows)
    too_many = math.ceil(len(rows) + 1 - room_bytes / day_bytes)
    oldest_needed = min([rows[-1].day - rotation_days, *(row.day for row in rows if not row.finished)])
    first_kept = min(rows[0].day + too_many, oldest_needed)
    if first_kept > rows[0].day:
        _forget_days_before(store, first_kept)
        for row in rows[: first_kept - rows[0].day]:
            remove_own(folder, f"sumo/day-{row.day}.*")  # The log and the outputs of a replayed day's SUMO.
        # The file never shrinks by itself, as after a lower bound is reloaded.
        if disk_bytes(folder) > max_bytes:
            store.compact()
    if disk_bytes(folder) > max_bytes:
        remedy = "Raise it, or ask SUMO for fewer outputs."
        warn(store, 0, f"{_TOO_LARGE}, {max_bytes / 1e6:,.0f} MB, with no day left to forget. {remedy}")
    else:
        withdraw_warnings(store, _TOO_LARGE)


def _used_bytes(store: Store) -> int:
    pages = store.value("PRAGMA page_count") - store.value("PRAGMA freelist_count")
    return int(pages * store.value("PRAGMA page_size"))


def _forget_days_before(store: Store, day: int) -> None:
    """The forgotten days keep their rows in `days`, with what the counters of a service need."""
    with store.writing():
        nox_ng = store.value("SELECT total(nox_ng) FROM intervals WHERE day < ?", day)
        store.meta.forgotten = Forgotten(
            day, teleport_count(store, day), store.meta.forgotten.nox_ng + nox_ng
        )
        store.execute(
            "DELETE FROM emissions WHERE interval IN (SELECT interval FROM intervals WHERE day < ?)", day
        )
        for table in (*EVENT_TABLES, "intervals", "totals", "vehicles"):
            store.execute(f"DELETE FROM {table} WHERE day < ?", day)
        # Day 0 has those of the whole run.
        store.execute("DELETE FROM warnings WHERE day > 0 AND day < ?", day)
        store.execute("DELETE FROM commands WHERE done")
        _drop_unused(store, day)
        add_event(store, EventKind.UPKEEP, f"Forgot all before day {day + 1}, to keep within log.max_size.")


def _drop_unused(store: Store, first_kept: int) -> None:
    """Delete the policies, journeys and paths that no day from this one on refers to."""
    store.execute(
        "DELETE FROM policies WHERE state != ?1 AND policy < (SELECT min(policy) FROM days WHERE day >= ?2)",
        PolicyState.WANTED,
        first_kept,
    )
    store.execute("DELETE FROM plans WHERE policy NOT IN (SELECT policy FROM policies)")
    store.execute("DELETE FROM journeys WHERE journey NOT IN (SELECT journey FROM vehicles)")
    store.execute(
        "DELETE FROM paths WHERE path NOT IN (SELECT own_path FROM vehicles "
        "UNION SELECT path FROM vehicles WHERE path NOT NULL UNION SELECT path FROM reroutes "
        f"UNION SELECT {_BARRED_EDGES} FROM journeys WHERE {_BARRED_EDGES} NOT NULL)"
    )


def tidy_log(store: Store, day: int, now_s: float) -> None:
    """Roll the log up, and watch the folder's size. Ages count back from this simulated time on this day."""
    settings = settings_on(store, day)
    day_stride_s = settings.mode.day_stride_s()
    # The run may have to go back to the earlier checkpoint, and that cannot split a merged hour.
    earlier = store.meta.earlier_checkpoint
    on_time_line_s = (earlier.time_s if earlier and not store.meta.is_driven else now_s) + day * day_stride_s
    log = settings.log
    roll_up(store, on_time_line_s - log.keep_intervals, on_time_line_s - log.keep_hours, day_stride_s)
    drop_replaced_run(store.path.parent)
    if log.max_size:
        keep_within(store, log.max_size, settings.policy.days)
    sizes = store.meta.folder_sizes
    if not sizes or sizes[-1][0] < day:  # Once a day.
        watch_the_disk(store, day)
        store.write_back()
