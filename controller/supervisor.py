"""Drive one run folder to its end: start its workers, keep its planner going, and watch both."""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field

from controller.loop.checkpoints import last_checkpoint, roll_up_log
from controller.loop.operator import PAUSE, RUN, STOP
from controller.planning import Planning
from controller.processes import Worker
from controller.rota import Order, Rota
from controller.setup import Setup
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.policies import latest_day
from controller.store.rewind import BEFORE_ANY_TIME, drop_requests_after, rewind_to, rewind_unfinished_days
from policies.cores import core_count
from policies.problem import MeasuredDay, Planner
from scenarios.durations import DAY_S

POLL_S = 0.05

# Called again and again while a folder is driven, and once more at its end.
Watcher = Callable[[RunFolder, Store], None]


@dataclass
class Supervision:
    """What a run shares with its rehearsal and its baseline."""

    root: RunFolder  # Whose store holds the operator's pause and stop.
    watchers: Sequence[Watcher] = ()
    stop: threading.Event = field(default_factory=threading.Event)
    abort: threading.Event = field(default_factory=threading.Event)


def take_over(folder: RunFolder, setup: Setup) -> None:
    """Become the folder's owner, and take its store back to where SUMO can go on."""
    with folder.store(writable=True) as store, store.writing():
        store.put(owner=uuid.uuid4().hex, control=RUN, state="running")
        if store.get("driven"):
            return
        if setup.is_replay:
            rewind_unfinished_days(store)
        elif checkpoint := last_checkpoint(store):
            rewind_to(store, checkpoint.day, checkpoint.time_s)
            if setup.settings.policy.replan == "daily" and setup.settings.schedule.clock == "simulated":
                drop_requests_after(store, checkpoint.day)
        else:
            rewind_to(store, -1, BEFORE_ANY_TIME)


def supervise(
    folder: RunFolder,
    setup: Setup,
    supervision: Supervision,
    planner: Planner | None = None,
    rehearsal: MeasuredDay | None = None,
) -> bool:
    """True once every day has been driven; False after a stop. Call `take_over` first."""
    with ExitStack() as stack:
        store = stack.enter_context(folder.store(writable=True))
        controls = stack.enter_context(supervision.root.store(writable=True))
        planning = stack.enter_context(closing(Planning(folder, setup, planner, rehearsal)))
        crew = stack.enter_context(closing(_Crew(folder, supervision.root, setup, store)))
        while not supervision.abort.is_set():
            planning.raise_if_failed()
            crew.reap()
            for watch in supervision.watchers:
                watch(folder, store)
            if supervision.stop.is_set() and controls.get("control") != STOP:
                controls.put(control=STOP)
            control = controls.get("control")
            if store.get("driven") or (control == STOP and (setup.is_replay or not crew.workers)):
                break
            if control not in (PAUSE, STOP):
                crew.start_what_is_ready()
            time.sleep(POLL_S)
        while store.get("driven") and crew.workers:
            time.sleep(POLL_S)
            crew.reap()
        is_driven = bool(store.get("driven"))
        if is_driven and (last := latest_day(store)):
            roll_up_log(store, setup, last.now_s + last.day * DAY_S * setup.is_replay)
        for watch in supervision.watchers:
            watch(folder, store)
        return is_driven


class _Crew:
    def __init__(self, folder: RunFolder, root: RunFolder, setup: Setup, store: Store) -> None:
        self._folder, self._root, self._setup, self._store = folder, root, setup, store
        self._rota = Rota(store, setup)
        self._order: Order | None = None
        self._most = 1 if setup.settings.sumo.gui else setup.settings.workers or core_count()
        self.workers: dict[int | None, Worker] = {}

    def reap(self) -> None:
        for day, worker in list(self.workers.items()):
            if worker.has_ended():
                del self.workers[day]
                if day is not None:
                    roll_up_log(self._store, self._setup, day * DAY_S)

    def start_what_is_ready(self) -> None:
        if self._setup.is_replay:
            while len(self.workers) < self._most and (day := self._next_replay()) is not None:
                self._start(day)
        elif not self.workers and (latest_day(self._store) or self._rota.is_ready(0)):
            self._start(None)

    def close(self) -> None:
        for worker in self.workers.values():
            worker.end()

    def _start(self, day: int | None) -> None:
        self.workers[day] = Worker(self._folder, self._root, self._store.get("owner"), day)

    def _next_replay(self) -> int | None:
        store, rota = self._store, self._rota
        for (day,) in store.rows("SELECT day FROM days WHERE NOT finished"):
            if day not in self.workers:
                return int(day)
        day = store.value("SELECT count(*) FROM days")
        if not rota.has_day(day):
            if not self.workers:
                store.put(driven=True)
            return None
        self._order = rota.take_order() or self._order
        if not rota.is_ready(day) or not rota.has_day(day):
            return None
        order, self._order = self._order, None
        return rota.begin(day, self._setup.scenario.begin_s, order).day
