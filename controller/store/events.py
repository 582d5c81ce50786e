"""What any of a run's processes has to tell the log. It waits in the store until the controller passes it on."""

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
