"""Checkpoints of a continuous run: SUMO's state in a file, and ours in the store, which names that file."""

import time
from pathlib import Path
from typing import Protocol, TypeVar

from controller.config.run_config import RunConfig
from controller.store.database import Store
from controller.store.events import EventKind, add_event
from controller.store.forgetting import tidy_log
from controller.store.meta import Checkpoint
from controller.store.written import remove_own
from controller.sumo.resuming import dead_routes, is_whole
from controller.sumo.simulation import Simulation
from scenarios.file_formats.xml_stream import read_tree
from scenarios.support.errors import FlowrotaError
from scenarios.support.files import replacing

MAX_DEAD_ROUTES = 2000  # About a megabyte of SUMO's memory.


class Resumable(Protocol):
    """A part of the loop with state of its own. Each has its own fields of the checkpoint."""

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint: ...

    def restore(self, checkpoint: Checkpoint) -> None: ...


Part = TypeVar("Part", bound=Resumable)


class Checkpoints:
    """Saves into SUMO's working folder. The log is rolled up only then, as a rewind cannot split a merged hour."""

    def __init__(self, config: RunConfig, simulation: Simulation, store: Store, *, owns_sumo: bool) -> None:
        settings = config.settings
        self._every_s = settings.log.checkpoint
        # A replayed day is cheaper to repeat, and repeats exactly.
        self._is_on = not config.mode.restarts_each_day
        self._simulation = simulation
        self._store = store
        self._owns_sumo = owns_sumo
        self._resumed_from = store.meta.checkpoint
        self._parts: list[Resumable] = []
        self._saved_at = time.monotonic()
        self._saved_day = self._resumed_from.day if self._resumed_from else 0
        self._may_renew_sumo = settings.schedule.days == "endless" and owns_sumo and not settings.sumo.gui
        # A restart must not repeat a wall-clock switch, and the folder's size and dead routes are checked daily.
        self._saves_each_day = (
            config.is_on_the_wall_clock or settings.log.max_size is not None or self._may_renew_sumo
        )
        self.wants_new_sumo = False  # SUMO frees dead routes only by starting again from a checkpoint.

    def include(self, part: Part) -> Part:
        """Give the part its state back if the run is resumed, and save its state from now on."""
        if self._resumed_from:
            part.restore(self._resumed_from)
        self._parts.append(part)
        return part

    def save_if_due(self, day: int, *, at_once: bool) -> None:
        is_new_day = self._saves_each_day and day > self._saved_day
        is_due = at_once or is_new_day or time.monotonic() >= self._saved_at + self._every_s
        if not (self._is_on and is_due):
            return
        if self._owns_sumo:
            file = self._save(day)
            dead = len(dead_routes(read_tree(file))) if is_new_day and self._may_renew_sumo else 0
            if dead >= MAX_DEAD_ROUTES:
                self.wants_new_sumo = True
                message = (
                    f"SUMO starts again from its checkpoint, to free {dead:,} routes that nobody drives."
                )
                add_event(self._store, EventKind.UPKEEP, message)
        tidy_log(self._store, day, self._simulation.now_s)
        self._saved_day = day
        self._saved_at = time.monotonic()

    def _save(self, day: int) -> Path:
        state = Path(f"checkpoint-{round(self._simulation.now_s * 1000)}.xml.gz")
        with replacing(state) as partial:
            self._simulation.save_state(str(partial))
            # SUMO may put its output prefix in front of the name, and says nothing of a failed write.
            next(Path().glob(f"*{partial.name.removesuffix('.xml.gz')}*")).replace(partial)
            if not is_whole(partial):
                raise FlowrotaError(
                    "SUMO could not write a whole checkpoint. If the disk is full, free some space."
                )
        checkpoint = Checkpoint(state.name, self._simulation.now_s, day)
        for part in self._parts:
            checkpoint = part.saved_into(checkpoint)
        meta = self._store.meta
        previous = meta.checkpoint
        with self._store.writing():
            if previous and previous.file != checkpoint.file:
                meta.earlier_checkpoint = previous  # In case a power cut or a bad copy spoils the new one.
            meta.checkpoint = checkpoint
        kept = {each.file for each in (checkpoint, meta.earlier_checkpoint) if each}
        remove_own(self._store.path.parent, "sumo/*checkpoint-*", apart_from=kept)
        return state
