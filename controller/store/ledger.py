"""The ledger, in which each vehicle that SUMO has had is in exactly one place, and the incidents on their way."""

from collections import Counter
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple, TypeVar

from controller.store.database import Store
from controller.store.nox_log import AFTER_ANY_DAY
from controller.store.trips import TripTotals, trip_totals
from controller.store.vehicles import VehicleKey

Kind = TypeVar("Kind", bound=StrEnum)


class IncidentKind(StrEnum):
    TELEPORT = "teleport"
    DETOUR = "detour"
    NOT_RELEASED = "not released"
    STILL_STOPPED = "still at a stop"  # Parked or idle, as planned, when its day ended.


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


class Incident(NamedTuple):
    time_s: float
    kind: IncidentKind
    vehicle: str
    edge: str


class Removal(NamedTuple):
    vehicle: VehicleKey
    time_s: float
    reason: RemovalReason
    edges_driven: int | None


class Ledger(NamedTuple):
    trips: TripTotals
    removed: Counter[RemovalReason]
    discarded: Counter[DiscardReason]
    waiting: int
    incidents: Counter[IncidentKind]

    @property
    def arrived(self) -> int:
        return self.trips.arrived

    @property
    def under_way(self) -> int:
        return self.trips.departed - self.arrived - self.removed.total()

    @property
    def loaded(self) -> int:
        return self.arrived + self.removed.total() + self.discarded.total() + self.waiting + self.under_way

    @property
    def never_departed(self) -> int:
        """How many vehicles were meant to depart, and did not."""
        unintended = sum(count for reason, count in self.discarded.items() if reason not in INTENDED_DISCARDS)
        return self.waiting + unintended

    @property
    def never_arrived(self) -> int:
        """How many are under way, without those that stood at a planned stop when their day ended."""
        return self.under_way - self.incidents[IncidentKind.STILL_STOPPED]


def add_incidents(store: Store, incidents: Sequence[tuple[int, Incident]]) -> None:
    """Store incidents, each given with its day."""
    rows = [(day, *incident) for day, incident in incidents]
    store.execute_many("INSERT INTO incidents VALUES (?, ?, ?, ?, ?)", rows)


def add_removals(store: Store, removals: Sequence[Removal]) -> None:
    rows = [(*vehicle, time_s, reason, edges_driven) for vehicle, time_s, reason, edges_driven in removals]
    store.execute_many("INSERT INTO removals VALUES (?, ?, ?, ?, ?, ?)", rows)


def add_discards(store: Store, day: int, time_s: float, discards: Counter[DiscardReason]) -> None:
    rows = [(day, time_s, reason, count) for reason, count in discards.items() if count > 0]
    store.execute_many("INSERT INTO discards VALUES (?, ?, ?, ?)", rows)


def read_ledger(store: Store, first_day: int = 0, last_day: int = AFTER_ANY_DAY) -> Ledger:
    def counted(kind: type[Kind], columns: str, table: str) -> Counter[Kind]:
        query = f"SELECT {columns} FROM {table} WHERE day BETWEEN ? AND ? GROUP BY 1"
        return Counter({kind(name): count for name, count in store.rows(query, first_day, last_day)})

    waiting = store.value("SELECT total(waiting) FROM days WHERE day BETWEEN ? AND ?", first_day, last_day)
    incidents = counted(IncidentKind, "kind, count(*)", "incidents")
    removed = counted(RemovalReason, "reason, count(*)", "removals")
    discarded = counted(DiscardReason, "reason, sum(vehicles)", "discards")
    discarded[DiscardReason.NOT_RELEASED] += incidents[IncidentKind.NOT_RELEASED]
    return Ledger(
        trips=trip_totals(store, first_day, last_day),
        removed=removed,
        discarded=+discarded,  # Without the reasons that count none.
        waiting=int(waiting),
        incidents=incidents,
    )


def teleport_count(store: Store, before_day: int = AFTER_ANY_DAY) -> int:
    """The teleports since the run began, with those of forgotten days."""
    query = "SELECT count(*) FROM incidents WHERE kind = ? AND day < ?"
    return int(store.value(query, IncidentKind.TELEPORT, before_day)) + store.meta.forgotten.teleported


def teleports_by_edge(store: Store, day: int) -> Counter[str]:
    query = "SELECT edge, count(*) FROM incidents WHERE day = ? AND kind = ? GROUP BY edge"
    return Counter(dict(store.rows(query, day, IncidentKind.TELEPORT)))
