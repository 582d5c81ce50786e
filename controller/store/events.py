"""A run's events and warnings. An event waits in the store until the controller logs it, and a warning stays."""

import time
from enum import StrEnum
from typing import NamedTuple

from controller.store.database import Store


class EventKind(StrEnum):
    START = "start"
    PLAN = "plan"
    SWITCH = "switch"
    COMMAND = "command"
    RELOAD = "reload"
    UPKEEP = "upkeep"
    WARNING = "warning"
    FAILURE = "failure"
    END = "end"


class Event(NamedTuple):
    number: int
    at: float  # Unix time.
    kind: EventKind
    message: str


def add_event(store: Store, kind: EventKind, message: str) -> None:
    with store.writing():
        store.execute("INSERT INTO events VALUES (NULL, ?, ?, ?)", time.time(), kind, message)


def waiting_events(store: Store) -> list[Event]:
    rows = store.rows("SELECT * FROM events ORDER BY event")
    return [Event(number, at, EventKind(kind), message) for number, at, kind, message in rows]


def drop_events(store: Store, up_to: int) -> None:
    with store.writing():
        store.execute("DELETE FROM events WHERE event <= ?", up_to)


def warn(store: Store, day: int, message: str) -> None:
    with store.writing():
        if store.execute("INSERT OR IGNORE INTO warnings VALUES (?, ?)", day, message).rowcount:
            add_event(store, EventKind.WARNING, message)


def withdraw_warnings(store: Store, beginning: str) -> None:
    """Remove the warnings that begin so, as their cause has gone. The log keeps them."""
    store.execute("DELETE FROM warnings WHERE instr(message, ?) = 1", beginning)


def latest_warnings(store: Store, count: int = -1) -> list[str]:
    """The last `count` warnings, newest first. By default all of them."""
    rows = store.rows("SELECT message FROM warnings ORDER BY rowid DESC LIMIT ?", count)
    return [message for (message,) in rows]
