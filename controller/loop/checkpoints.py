"""Checkpoints of a continuous run: SUMO's state in a file, and ours in the store, which names that file."""

import time
import zlib
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from controller.config.run_config import RunConfig
from controller.loop.days import Days
from controller.loop.dispatch import Dispatcher
from controller.loop.ending import Ending
from controller.loop.legs import Legs
from controller.loop.taxi_meter import TaxiMeter
from controller.loop.waves import WaveRelease
from controller.store.database import Store
from controller.store.meta import Checkpoint
from controller.store.nox_log import roll_up
from controller.sumo.simulation import Simulation
from scenarios.support.durations import DAY_S
from scenarios.support.errors import FlowrotaError
from scenarios.support.files import replacing

_PATTERN = "*checkpoint-*.xml.gz"


def roll_up_log(store: Store, config: RunConfig, now_s: float) -> None:
    log = config.settings.log
    roll_up(store, now_s - log.keep_intervals, now_s - log.keep_hours, DAY_S if config.is_replay else 0)


@dataclass
class Checkpoints:
    """Made in SUMO's working folder. Rolling up waits for them, as a rewind cannot split a merged hour."""

    _config: RunConfig
    _simulation: Simulation
    _store: Store
    _days: Days
    _ending: Ending
    _dispatcher: Dispatcher
    _waves: WaveRelease
    _legs: Legs
    _meter: TaxiMeter
    owns_sumo: bool
    _saved_at: float = field(default_factory=time.monotonic)

    def save_if_due(self, *, at_once: bool) -> None:
        is_due = at_once or time.monotonic() >= self._saved_at + self._config.settings.log.checkpoint
        if self._config.is_replay or not is_due:  # A replayed day is cheaper to repeat, and repeats exactly.
            return
        if self.owns_sumo:
            self._save()
        roll_up_log(self._store, self._config, self._simulation.now_s)
        self._saved_at = time.monotonic()

    def restore(self, checkpoint: Checkpoint) -> None:
        self._days.end_s = checkpoint.end_s
        self._ending.busy_until_s = checkpoint.busy_until_s
        self._dispatcher.chooser.uses = Counter(checkpoint.uses)
        self._waves.released = checkpoint.released
        self._dispatcher.jams.stuck = dict(checkpoint.stuck)
        self._legs.seen = dict(checkpoint.legs)
        self._meter.waiting_since_s.update(checkpoint.waiting_since_s)
        self._meter.picked_up_s.update(checkpoint.picked_up_s)

    def _save(self) -> None:
        now_s = self._simulation.now_s
        file = Path(f"checkpoint-{round(now_s * 1000)}.xml.gz")
        with replacing(file) as partial:
            self._simulation.save_state(str(partial))
            # SUMO may put its output prefix in front of the name, and says nothing of a failed write.
            next(Path().glob(f"*{partial.name.removesuffix('.xml.gz')}*")).replace(partial)
            _require_whole(partial)
        previous = self._store.meta.checkpoint
        self._store.meta.checkpoint = Checkpoint(
            file=file.name,
            time_s=now_s,
            day=self._days.today.day,
            end_s=self._days.end_s,
            uses=self._dispatcher.chooser.uses,
            released=self._waves.released,
            waiting=self._waves.waiting,
            busy_until_s=self._ending.busy_until_s,
            stuck=self._dispatcher.jams.stuck,
            legs=self._legs.seen,
            waiting_since_s=self._meter.waiting_since_s,
            picked_up_s=self._meter.picked_up_s,
        )
        for old in Path().glob(_PATTERN):
            # The one before stays too, as a power cut may undo the last commit.
            if old != file and not (previous and old.name == previous.file):
                old.unlink()


def _require_whole(file: Path) -> None:
    try:
        zlib.decompress(file.read_bytes(), wbits=zlib.MAX_WBITS | 16)
    except zlib.error:
        raise FlowrotaError("SUMO could not write a whole checkpoint. Is the disk full?") from None
