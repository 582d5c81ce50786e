"""Drive one run folder to its end: start its workers, keep its planner going, and watch both."""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field

from controller.config.run_config import RunConfig
from controller.loop.checkpoints import roll_up_log
from controller.planning.background import Planning
from controller.run.crew import Crew
from controller.store.database import Store
from controller.store.days import latest_day
from controller.store.folder import RunFolder
from controller.store.heartbeat import Heartbeat, forget_heartbeats
from controller.store.meta import Control, Phase
from controller.store.rewind import BEFORE_ANY_TIME, drop_requests_after, rewind_to, rewind_unfinished_days
from policies.problem import Planner
from policies.traffic.measured import MeasuredDay
from scenarios.support.durations import DAY_S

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


def take_over(folder: RunFolder, config: RunConfig) -> None:
    """Become the folder's owner, and take its store back to where SUMO can go on."""
    forget_heartbeats(folder.sumo)
    with folder.store(writable=True) as store, store.writing():
        store.meta.owner = uuid.uuid4().hex
        store.meta.control = Control.RUN
        store.meta.phase = Phase.RUNNING
        if store.meta.is_driven:
            return
        if config.is_replay:
            rewind_unfinished_days(store)
        elif checkpoint := store.meta.checkpoint:
            rewind_to(store, checkpoint.day, checkpoint.time_s, checkpoint.end_s)
            if config.settings.policy.replan == "daily" and config.settings.schedule.clock == "simulated":
                drop_requests_after(store, checkpoint.day)
        else:
            rewind_to(store, -1, BEFORE_ANY_TIME)


def supervise(
    folder: RunFolder,
    config: RunConfig,
    supervision: Supervision,
    planner: Planner | None = None,
    rehearsal: Sequence[MeasuredDay] = (),
) -> bool:
    """True once every day has been driven; False after a stop. Call `take_over` first."""
    with ExitStack() as stack:
        store = stack.enter_context(folder.store(writable=True))
        controls = stack.enter_context(supervision.root.store(writable=True))
        planning = stack.enter_context(closing(Planning(folder, config, planner, rehearsal)))
        crew = stack.enter_context(closing(Crew(folder, supervision.root, config, store)))
        heartbeat = stack.enter_context(Heartbeat(folder.sumo, "controller"))
        while not supervision.abort.is_set():
            heartbeat()
            planning.raise_if_failed()
            crew.reap()
            for watch in supervision.watchers:
                watch(folder, store)
            if supervision.stop.is_set() and controls.meta.control != Control.STOP:
                controls.meta.control = Control.STOP
            control = controls.meta.control
            if store.meta.is_driven or (control == Control.STOP and (config.is_replay or not crew.workers)):
                break
            if control == Control.RUN:
                crew.start_what_is_ready()
            time.sleep(POLL_S)
        while store.meta.is_driven and crew.workers:
            time.sleep(POLL_S)
            crew.reap()
        is_driven = store.meta.is_driven
        if is_driven and (last := latest_day(store)):
            roll_up_log(store, config, last.now_s + (last.day * DAY_S if config.is_replay else 0))
        for watch in supervision.watchers:
            watch(folder, store)
        return is_driven
