"""The ledger, in which each vehicle that SUMO has had is in exactly one place."""

from collections import Counter
from collections.abc import Sequence
from enum import StrEnum
from typing import Any, NamedTuple

from controller.store.database import Store
from controller.store.incidents import IncidentKind, incident_counts
from controller.store.nox_log import AFTER_ANY_DAY
from controller.store.vehicles import VehicleKey


class RemovalReason(StrEnum):
    STUCK = "stuck"  # With --time-to-teleport.remove.
    COLLISION = "collision"
    CALIBRATOR = "calibrator or vaporizer"
    CLIENT = "another TraCI client"


class DiscardReason(StrEnum):
    NO_ROOM = "no room to depart"  # Past --max-depart-delay.
    REFUSED = "no route, or a closed first edge"
    NOT_RELEASED = "wave not released"
    SCALED = "scaled away"
    TRIAL = "a calibrator's failed try"
    NOT_DUE = "not due before the end"


# The scenario itself asks for these, so they are no sign of trouble.
INTENDED_DISCARDS = (DiscardReason.SCALED, DiscardReason.TRIAL, DiscardReason.NOT_DUE)


class Removal(NamedTuple):
    vehicle: VehicleKey
    time_s: float
    reason: RemovalReason
    edges_driven: int | None


class Ledger(NamedTuple):
    arrived: int
    removed: Counter[RemovalReason]
    discarded: Counter[DiscardReason]
    waiting: int
    under_way: int
    at_a_stop: int  # Those under way that stood at a planned stop when their day ended.

    @property
    def loaded(self) -> int:
        return self.arrived + self.removed.total() + self.discarded.total() + self.waiting + self.under_way

    @property
    def never_departed(self) -> int:
        """How many vehicles were meant to depart, and did not."""
        unintended = sum(count for reason, count in self.discarded.items() if reason not in INTENDED_DISCARDS)
        return self.waiting + unintended


def add_removals(store: Store, removals: Sequence[Removal]) -> None:
    rows = [(*vehicle, time_s, reason, edges_driven) for vehicle, time_s, reason, edges_driven in removals]
    store.execute_many("INSERT INTO removals VALUES (?, ?, ?, ?, ?, ?)", rows)


def add_discards(store: Store, day: int, time_s: float, discards: Counter[DiscardReason]) -> None:
    rows = [(day, time_s, reason, count) for reason, count in discards.items() if count > 0]
    store.execute_many("INSERT INTO discards VALUES (?, ?, ?, ?)", rows)


def read_ledger(store: Store, first_day: int = 0, last_day: int = AFTER_ANY_DAY) -> Ledger:
    def select(columns: str, table: str, grouping: str = "") -> list[tuple[Any, ...]]:
        query = f"SELECT {columns} FROM {table} WHERE day BETWEEN ? AND ? {grouping}"
        return store.rows(query, first_day, last_day)

    ((departed, arrived),) = select("count(*), count(arrive_s)", "vehicles")
    ((waiting,),) = select("total(waiting)", "days")
    removals = select("reason, count(*)", "removals", "GROUP BY reason")
    discards = select("reason, sum(vehicles)", "discards", "GROUP BY reason")
    removed = Counter({RemovalReason(reason): count for reason, count in removals})
    discarded = Counter({DiscardReason(reason): count for reason, count in discards})
    incidents = incident_counts(store, first_day, last_day)
    discarded[DiscardReason.NOT_RELEASED] += incidents[IncidentKind.NOT_RELEASED]
    return Ledger(
        arrived=arrived,
        removed=removed,
        discarded=+discarded,  # Without the reasons that count none.
        waiting=int(waiting),
        under_way=departed - arrived - removed.total(),
        at_a_stop=incidents[IncidentKind.STILL_STOPPED],
    )
