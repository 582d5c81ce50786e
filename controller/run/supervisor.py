"""Drive one run folder to its end: start its workers, keep its planner going, and watch both."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass, field

from controller.config.run_config import RunConfig, SettingsSource
from controller.planning.background import PlanningThread, UnsteeredDays
from controller.run.event_log import relaying_events
from controller.run.worker_pool import WorkerPool
from controller.store.database import Store
from controller.store.days import latest_day
from controller.store.events import EventKind, add_event
from controller.store.folder import RunFolder
from controller.store.forgetting import tidy_log
from controller.store.heartbeat import Heartbeat
from controller.store.meta import Control
from policies.problem import Planner

POLL_S = 0.05
SLOWEST_POLL_S = 0.25  # Reached as a day goes on, so that watching a long one costs next to nothing.
POLL_SHARE = 0.02  # The time between polls, as a share of the time that the workers have been busy.

# Called again and again while a folder is driven, and once more at its end.
Watcher = Callable[[RunFolder, Store], None]


@dataclass
class Supervision:
    """What a run shares with its rehearsal and its baseline."""

    root: RunFolder  # The outermost run, whose store holds the operator's pause and stop.
    watchers: Sequence[Watcher] = ()
    stop: threading.Event = field(default_factory=threading.Event)
    abort: threading.Event = field(default_factory=threading.Event)
    # Entered once the folder is ours.
    logging: Callable[[RunFolder], AbstractContextManager[object]] = relaying_events
    source: SettingsSource | None = None  # The command line that names the settings, if one does.
    is_judged: bool = True  # Whether the run drives unsteered days of its own to stand against.

    def call_watchers(self, folder: RunFolder, store: Store) -> None:
        for watch in self.watchers:
            watch(folder, store)


def supervise(
    folder: RunFolder,
    config: RunConfig,
    supervision: Supervision,
    planner: Planner | None,
    rehearsal: UnsteeredDays,
) -> bool:
    """Drive the folder, after `take_over`. Returns True once every day has been driven, and False after a stop."""
    with ExitStack() as stack:
        store = stack.enter_context(folder.store(writable=True))
        root_store = stack.enter_context(supervision.root.store(writable=True))
        planning = stack.enter_context(closing(PlanningThread(folder, config, planner, rehearsal)))
        workers = stack.enter_context(closing(WorkerPool(folder, supervision.root, config, store)))
        heartbeat = stack.enter_context(closing(Heartbeat(folder.sumo, "controller")))
        idle_at = time.monotonic()
        while not supervision.abort.is_set():
            heartbeat()
            planning.raise_if_failed()
            workers.reap()
            if not workers.is_driving and not config.is_on_the_wall_clock:
                idle_at = time.monotonic()
            supervision.call_watchers(folder, store)
            if supervision.stop.is_set() and root_store.meta.control != Control.STOP:
                root_store.meta.control = Control.STOP
                add_event(root_store, EventKind.COMMAND, "stop, by a signal")
            control = root_store.meta.control
            if store.meta.is_driven or (control == Control.STOP and workers.may_stop_now):
                break
            if control == Control.RUN:
                workers.start_what_is_ready()
            time.sleep(min(max(POLL_SHARE * (time.monotonic() - idle_at), POLL_S), SLOWEST_POLL_S))
        while store.meta.is_driven and workers.is_driving:
            time.sleep(POLL_S)
            workers.reap()
        is_driven = store.meta.is_driven
        last_day = latest_day(store) if is_driven else None
        if last_day:
            tidy_log(store, last_day.day, last_day.now_s)
        supervision.call_watchers(folder, store)
        return is_driven
