"""Policies in the store: the requests for them, and their days."""

import json
import time
import zlib
from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

from controller.store.database import Store
from controller.store.days import DayRow
from policies.policy import Day, Policy
from policies.policy_file.days import day_from_json, day_to_json, flows_from_json, renamed
from scenarios.roads.network import Network

ZLIB_LEVEL = 1  # The fastest.


class Origin(StrEnum):
    SCHEDULE = "schedule"
    OPERATOR = "operator"
    FILE = "file"
    REVIEW = "review"  # A policy comes of it only if the present one has done harm.


class PolicyState(StrEnum):
    WANTED = "wanted"  # The planning thread has yet to make it.
    READY = "ready"
    OFFERED = "offered"  # By an operator; only that operator's switch begins it.
    FAILED = "failed"


class PolicyRow(NamedTuple):
    policy: int
    first_day: int
    origin: Origin
    size: int  # How many days it has.
    made_at: float | None  # The Unix time at which it was planned or read, if that was recorded.


def want_policy(store: Store, first_day: int, origin: Origin) -> int:
    """Ask the planning thread for a policy, and return the number that it will have."""
    with store.writing():
        added = store.execute(
            "INSERT INTO policies (first_day, origin, state) VALUES (?, ?, ?)",
            first_day,
            origin,
            PolicyState.WANTED,
        )
    return added.lastrowid or 0


def policy_row(store: Store, policy: int) -> PolicyRow:
    return _policy_rows(store, "policy = ?", policy)[0]


def wanted_policies(store: Store) -> list[PolicyRow]:
    """The policies that have yet to be made, oldest first."""
    return _policy_rows(store, "state = ?", PolicyState.WANTED)


def has_a_failed_plan(store: Store) -> bool:
    return bool(_policy_rows(store, "state = ?", PolicyState.FAILED))


def newest_undriven_policy(store: Store, day: int) -> PolicyRow | None:
    """The newest policy that is ready for this day, if it is newer than any that has been driven."""
    is_newer = "policy > (SELECT coalesce(max(policy), 0) FROM days)"
    rows = _policy_rows(store, f"state = ? AND first_day <= ? AND {is_newer}", PolicyState.READY, day)
    return rows[-1] if rows else None


def was_asked_for(store: Store, first_day: int) -> bool:
    rows = _policy_rows(store, "first_day = ? AND state != ?", first_day, PolicyState.OFFERED)
    return bool(rows) or store.meta.reviewed_day == first_day


def end_review(store: Store, review: PolicyRow) -> None:
    """Enter that the present policy stays."""
    with store.writing():
        store.meta.reviewed_day = review.first_day
        store.execute("DELETE FROM policies WHERE policy = ?", review.policy)


def _policy_rows(store: Store, condition: str, *values: object) -> list[PolicyRow]:
    rows = store.rows(
        f"SELECT {', '.join(PolicyRow._fields)} FROM policies WHERE {condition} ORDER BY policy", *values
    )
    return [PolicyRow(policy, day, Origin(origin), *rest) for policy, day, origin, *rest in rows]


def mark_failed(store: Store, policy: int) -> None:
    store.execute("UPDATE policies SET state = ? WHERE policy = ?", PolicyState.FAILED, policy)


def days_not_planned(store: Store) -> int:
    """The days driven for which a plan had failed, or on which the planner left traffic alone as it did harm."""
    query = (
        "SELECT count(*) FROM days JOIN policies USING (policy) WHERE json_extract(notes, '$.left_alone') IS TRUE "
        "OR EXISTS (SELECT * FROM policies AS later "
        "WHERE state = ? AND later.policy > days.policy AND first_day <= day)"
    )
    return int(store.value(query, PolicyState.FAILED))


def has_last_plan_failed(store: Store) -> bool:
    query = "SELECT state FROM policies WHERE state IN (?, ?) ORDER BY policy DESC LIMIT 1"
    return bool(store.value(query, PolicyState.READY, PolicyState.FAILED) == PolicyState.FAILED)


def mark_from_file(store: Store, policy: int) -> None:
    store.execute("UPDATE policies SET origin = ? WHERE policy = ?", Origin.FILE, policy)


def save_policy(store: Store, number: int, policy: Policy, state: PolicyState = PolicyState.READY) -> None:
    days = [
        (number, position, day.name, zlib.compress(day_to_json(day).encode(), ZLIB_LEVEL))
        for position, day in enumerate(policy.days)
    ]
    with store.writing():
        store.execute_many("INSERT INTO plans VALUES (?, ?, ?, ?)", days)
        store.execute(
            "UPDATE policies SET state = ?, size = ?, notes = ?, made_at = ? WHERE policy = ?",
            state,
            len(days),
            json.dumps(dict(policy.notes)),
            time.time(),
            number,
        )


def day_names(store: Store, policy: int) -> list[str]:
    rows = store.rows("SELECT name FROM plans WHERE policy = ? ORDER BY position", policy)
    return [name for (name,) in rows]


def plan_json(store: Store, policy: int, position: int) -> str:
    body = store.value("SELECT body FROM plans WHERE policy = ? AND position = ?", policy, position)
    return zlib.decompress(body).decode()


def plan_of(store: Store, row: DayRow, network: Network) -> Day:
    return day_from_json(json.loads(plan_json(store, row.policy, row.position)), network)


def flows_of(store: Store, row: DayRow) -> Day:
    """The day with only its flows and their shares."""
    return flows_from_json(json.loads(plan_json(store, row.policy, row.position)))


def notes_of(store: Store, policy: int) -> dict[str, Any]:
    return dict(json.loads(store.value("SELECT notes FROM policies WHERE policy = ?", policy)))


def load_policy(store: Store, policy: int, network: Network) -> Policy:
    bodies = (plan_json(store, policy, position) for position in range(policy_row(store, policy).size))
    days = [day_from_json(json.loads(body), network) for body in bodies]
    return Policy(days, notes_of(store, policy))


def driven_days_json(store: Store, rows: Sequence[DayRow]) -> Iterator[str]:
    """Each day's plan under the name by which it was driven, which on the calendar need not be its plan's."""
    for row in rows:
        text = plan_json(store, row.policy, row.position)
        is_renamed = day_names(store, row.policy)[row.position] != row.name
        yield renamed(text, row.name) if is_renamed else text
