"""What went wrong: incidents of single vehicles, and warnings about the run."""

from collections import Counter
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from controller.store.database import Store
from controller.store.events import EventKind, add_event
from controller.store.nox_log import AFTER_ANY_DAY


class IncidentKind(StrEnum):
    TELEPORT = "teleport"
    DETOUR = "detour"
    NOT_RELEASED = "not released"
    STILL_STOPPED = "still at a stop"  # Parked or idle, as planned, when its day ended.


class Incident(NamedTuple):
    time_s: float
    kind: IncidentKind
    vehicle: str
    edge: str


def add_incidents(store: Store, incidents: Sequence[tuple[int, Incident]]) -> None:
    """Store incidents, each given with its day."""
    rows = [(day, *incident) for day, incident in incidents]
    store.execute_many("INSERT INTO incidents VALUES (?, ?, ?, ?, ?)", rows)


def incident_counts(store: Store, first_day: int = 0, last_day: int = AFTER_ANY_DAY) -> Counter[IncidentKind]:
    query = "SELECT kind, count(*) FROM incidents WHERE day BETWEEN ? AND ? GROUP BY kind"
    rows = store.rows(query, first_day, last_day)
    return Counter({IncidentKind(kind): count for kind, count in rows})


def teleport_count(store: Store) -> int:
    """Since the run began."""
    logged = int(store.value("SELECT count(*) FROM incidents WHERE kind = ?", IncidentKind.TELEPORT))
    return logged + store.meta.forgotten.teleported


def teleports_by_edge(store: Store, day: int) -> Counter[str]:
    query = "SELECT edge, count(*) FROM incidents WHERE day = ? AND kind = ? GROUP BY edge"
    return Counter(dict(store.rows(query, day, IncidentKind.TELEPORT)))


def warn(store: Store, day: int, message: str) -> None:
    with store.writing():
        if store.execute("INSERT OR IGNORE INTO warnings VALUES (?, ?)", day, message).rowcount:
            add_event(store, EventKind.WARNING, message)


def withdraw_warnings(store: Store, beginning: str) -> None:
    """Those whose cause has gone. The log keeps them."""
    store.execute("DELETE FROM warnings WHERE instr(message, ?) = 1", beginning)


def latest_warnings(store: Store, count: int = -1) -> list[str]:
    """The last `count` warnings, newest first. By default all of them."""
    rows = store.rows("SELECT message FROM warnings ORDER BY rowid DESC LIMIT ?", count)
    return [message for (message,) in rows]
