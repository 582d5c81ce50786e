"""The state of a run as a whole: typed values, each stored as JSON in the `meta` table."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from enum import StrEnum
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from scenarios.sumo_files.road_rules import Closure, Span

T = TypeVar("T")


class Phase(StrEnum):
    STARTING = "starting"
    RUNNING = "running"
    STOPPED = "stopped"
    DONE = "done"
    FAILED = "failed"


class Control(StrEnum):
    """What the operator last told the run to do."""

    RUN = "run"
    PAUSE = "pause"
    STOP = "stop"


class WaitingWave(NamedTuple):
    """A wave's vehicle that has been released, and has yet to find room on its first edge."""

    corridor: int
    place: int  # In its wave.
    due_s: float


class Checkpoint(NamedTuple):
    """SUMO's state file, and the loop's own state at the same moment. Each part fills in its fields."""

    file: str
    time_s: float
    day: int
    end_s: float | None = None  # When the last day ends, once that is known.
    uses: Mapping[str, int] = {}  # How many vehicles each shared path has had today.
    released: Sequence[int] = ()  # How many waves each corridor has had.
    waiting: Mapping[str, WaitingWave] = {}
    busy_until_s: float = 0.0  # When the run last had a reason to go on.
    stuck: Mapping[str, str] = {}  # The vehicles at a standstill, with their edges.
    legs: Mapping[str, int] = {}  # A digest of each taxi's leg that has been steered.
    waiting_since_s: Mapping[str, float] = {}  # By the id of a taxi's customer.
    picked_up_s: Mapping[str, float] = {}
    kinds: Sequence[Sequence[str]] = ()  # The vehicle class and emission class of all that have driven.


class Forgotten(NamedTuple):
    """The oldest days, which made room for later ones."""

    days: int = 0
    teleported: int = 0
    nox_ng: float = 0.0


def _checkpoint_from(stored: dict[str, Any]) -> Checkpoint | None:
    waiting = {vehicle: WaitingWave(*wave) for vehicle, wave in stored["waiting"].items()}
    return Checkpoint(**stored)._replace(waiting=waiting)


def _closures_from(stored: list[list[Any]]) -> list[Closure]:
    return [Closure(edge, Span(*span), *rest) for edge, span, *rest in stored]


class _Connection(Protocol):
    """What the values below need of their store."""

    def value(self, sql: str, *values: object) -> Any: ...

    def execute(self, sql: str, *values: object) -> object: ...

    def writing(self) -> AbstractContextManager[None]: ...


class _Key(Generic[T]):
    """An attribute that is read from, and written to, its row each time."""

    def __init__(self, name: str, read: Callable[[Any], T], default: T) -> None:
        self._name = name
        self._read = read
        self._default = default

    def __get__(self, meta: "Meta", _: type) -> T:
        text = meta.store.value("SELECT value FROM meta WHERE key = ?", self._name)
        stored = json.loads(text or "null")
        return self._default if stored is None else self._read(stored)

    def __set__(self, meta: "Meta", value: T) -> None:
        text = json.dumps(value._asdict() if isinstance(value, Checkpoint) else value)
        with meta.store.writing():
            meta.store.execute("REPLACE INTO meta VALUES (?, ?)", self._name, text)


class Meta:
    def __init__(self, store: _Connection) -> None:
        self.store = store

    # As the run was created, or last reloaded.
    settings = _Key[dict[str, Any]]("settings", dict, {})
    source = _Key[dict[str, Any]]("source", dict, {})  # The command line that gave them, if one did.
    input_digests = _Key[dict[str, str]]("inputs", dict, {})
    sites = _Key[list[dict[str, Any]]]("sites", list, [])

    # Fixed when the run is created.
    traffic = _Key[dict[str, str]]("traffic", dict, {})  # A digest of each part of what is driven unsteered.
    closures = _Key[list[Closure]]("closures", _closures_from, [])
    corridor_zones = _Key[dict[str, list[list[str]]]]("zones", dict, {})  # Their source and sink edges.
    sumo_version = _Key[str | None]("sumo_version", str, None)
    output_tag = _Key[str]("tag", str, "")  # In front of the names of a rehearsal's or baseline's outputs.
    has_own_planner = _Key[bool]("own_planner", bool, False)
    made_up_traffic = _Key[str]("made_up_traffic", str, "")  # How `init --town` made the trips, if it did.
    why_no_exposure = _Key[str]("why_no_exposure", str, "")  # If that is not for lack of residents.
    is_embedded = _Key[bool]("embedded", bool, False)
    # Whether the log has PM2.5, fuel, electricity and sound from its start. A user's own edge data may lack them.
    logs_everything = _Key[bool]("logs_everything", bool, False)
    types_with_a_class = _Key[list[str]]("types_with_a_class", list, [])  # They name their emission class.

    phase = _Key[Phase]("state", Phase, Phase.STARTING)
    control = _Key[Control]("control", Control, Control.RUN)
    owner = _Key[str]("owner", str, "")  # A token of the controller that may write.
    pollutant = _Key[str]("pollutant", str, "nox")  # That of the settings, or of a policy file.
    total_days = _Key[int | None]("days", int, None)  # None if endless, or not yet planned.
    # The latest day before which steering was found to do no harm.
    reviewed_day = _Key[int]("reviewed_day", int, -1)
    last_day_is_over = _Key[bool]("last_day_is_over", bool, False)  # Its vehicles may still be under way.
    last_day_end_s = _Key[float | None]("last_day_end_s", float, None)
    is_driven = _Key[bool]("driven", bool, False)  # Every day, to its last vehicle.
    is_exact = _Key[bool]("exact", bool, True)  # Whether the NOx log equals SUMO's edge output.
    # Why a user's own SUMO cannot be set beside the rehearsal or the baseline, where the log does not show it.
    why_unlike = _Key[str]("why_unlike", str, "")
    # The TraCI domain of the first command by which the user's loop changed the traffic, if it did.
    loop_command = _Key[str]("loop_command", str, "")
    forgotten = _Key[Forgotten]("forgotten", lambda stored: Forgotten(*stored), Forgotten())
    checkpoint = _Key[Checkpoint | None]("checkpoint", _checkpoint_from, None)
    earlier_checkpoint = _Key[Checkpoint | None]("earlier_checkpoint", _checkpoint_from, None)
    is_paused = _Key[bool]("paused", bool, False)  # Unlike `control`, this outlasts a stop.
    idle_day = _Key[int]("idle_day", int, -1)  # The latest that was found to steer nobody.
    folder = _Key[str]("folder", str, "")  # Where the run last lay.
    folder_sizes = _Key[list[list[float]]]("folder_sizes", list, [])  # A day, a Unix time and the bytes then.
    highest_counts = _Key[dict[str, float]]("highest_counts", dict, {})  # Before the log was last taken back.
