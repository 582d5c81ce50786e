"""Policies in the store, and the days on which they were driven."""

import json
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from controller.store.database import Store
from policies.policy import Day, Policy
from policies.policy_file import day_from_json, day_to_json


class DayRow(NamedTuple):
    day: int
    name: str
    policy: int
    position: int
    cause: str
    begin_s: float
    began_at: float
    now_s: float
    finished: bool = False
    running: int = 0
    waiting: int = 0
    departed: int = 0
    routed: int = 0


def day_rows(store: Store, first: int = 0) -> list[DayRow]:
    return [DayRow(*row) for row in store.rows("SELECT * FROM days WHERE day >= ? ORDER BY day", first)]


def latest_day(store: Store) -> DayRow | None:
    return next((DayRow(*row) for row in store.rows("SELECT * FROM days ORDER BY day DESC LIMIT 1")), None)


def want_policy(store: Store, first_day: int, origin: str) -> int:
    with store.writing():
        added = store.execute(
            "INSERT INTO policies (first_day, origin, state) VALUES (?, ?, 'wanted')", first_day, origin
        )
    return added.lastrowid or 0


def save_policy(store: Store, number: int, policy: Policy, state: str = "ready") -> None:
    days = [
        (number, at, day.name, zlib.compress(day_to_json(day).encode(), 1))
        for at, day in enumerate(policy.days)
    ]
    with store.writing():
        store.execute_many("INSERT INTO plans VALUES (?, ?, ?, ?)", days)
        store.execute(
            "UPDATE policies SET state = ?, size = ?, notes = ? WHERE policy = ?",
            *(state, len(days), json.dumps(dict(policy.notes)), number),
        )


def day_names(store: Store, policy: int) -> list[str]:
    return [
        name for (name,) in store.rows("SELECT name FROM plans WHERE policy = ? ORDER BY position", policy)
    ]


def plan_json(store: Store, policy: int, position: int) -> str:
    body = store.value("SELECT body FROM plans WHERE policy = ? AND position = ?", policy, position)
    return zlib.decompress(body).decode()


def plan_of(store: Store, row: DayRow) -> Day:
    return day_from_json(json.loads(plan_json(store, row.policy, row.position)))


def notes_of(store: Store, policy: int) -> dict[str, Any]:
    return dict(json.loads(store.value("SELECT notes FROM policies WHERE policy = ?", policy)))


def load_policy(store: Store, policy: int) -> Policy:
    bodies = (plan_json(store, policy, position) for position in range(len(day_names(store, policy))))
    return Policy([day_from_json(json.loads(body)) for body in bodies], notes_of(store, policy))


def driven_days_json(store: Store) -> Iterator[str]:
    return (plan_json(store, row.policy, row.position) for row in day_rows(store))
