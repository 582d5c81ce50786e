"""The worker processes that drive a run folder: one for a continuous run, or one for each replayed day."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial

from controller.child_process import FORKS_DAYS, start_module
from controller.config.run_config import RunConfig
from controller.planning.schedule import PolicySchedule
from controller.store.database import Store
from controller.store.days import latest_day, unfinished_days
from controller.store.folder import RunFolder
from controller.store.forgetting import tidy_log
from controller.store.heartbeat import has_beaten
from controller.store.timing import Order, is_switch_due, next_switch_at, take_order
from scenarios.support.cores import core_count
from scenarios.support.errors import FlowrotaError, InputError
from scenarios.support.progress import task

MAX_LOG_BYTES = 4 << 20
# A worker's time to load, only for the estimate that the user sees.
STARTING_S = 2.0
LOADING_S_PER_EDGE = 4e-5


class Worker:
    """One process that runs `sumo_worker.py`, as the controller sees it."""

    def __init__(self, folder: RunFolder, root: RunFolder, owner: str) -> None:
        self._folder = folder
        self._loading_task = ExitStack()
        self._day = ""
        folder.sumo.mkdir(exist_ok=True)
        arguments = [str(folder.path), str(root.path), owner]
        self.process = start_module("controller.run.sumo_worker", arguments, folder.sumo)
        self._reader = ThreadPoolExecutor(1)

    def drive(self, day: int | None, loading_s: float) -> None:
        assert self.process.stdin is not None and self.process.stdout is not None
        self._day = "" if day is None else str(day)
        self._loading_task.enter_context(task("SUMO loads the scenario", expected_s=loading_s))
        with suppress(BrokenPipeError):  # It has died, which `has_finished` reports.
            os.write(self.process.stdin.fileno(), f"{self._day}\n".encode())
        self._answer = self._reader.submit(self.process.stdout.readline)

    def has_finished(self) -> bool:
        """Whether its job is over. Raises the worker's error if it failed."""
        if self.process.poll() is not None:
            self._kill_group()  # A day that it forked would keep the pipe open.
        elif not self._answer.done():
            if has_beaten(self._folder.sumo, f"worker{self._day}"):
                self._loading_task.close()
            log = self._folder.sumo / "sumo.log"
            with suppress(OSError):
                if log.stat().st_size > MAX_LOG_BYTES:
                    log.with_suffix(".old.log").write_bytes(log.read_bytes()[-MAX_LOG_BYTES:])
                    os.truncate(log, 0)
            return False
        self._loading_task.close()
        answer = self._answer.result()  # Empty if it died before it could answer.
        exit_code, message = json.loads(answer) if answer else (self.process.wait() or 1, None)
        if message:
            raise (InputError if exit_code == InputError.exit_code else FlowrotaError)(message)
        if exit_code:
            cause = f"signal {-exit_code}" if exit_code < 0 else f"exit code {exit_code}"
            raise FlowrotaError(f"SUMO crashed or was killed ({cause}). Its log is in {self._folder.sumo}")
        return True

    def end(self) -> None:
        """End the worker and any SUMO that it started."""
        self._loading_task.close()
        self._kill_group()
        self.process.kill()
        self._reader.shutdown()
        with self.process:
            self.process.wait()

    def _kill_group(self) -> None:
        if hasattr(os, "killpg"):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)


class WorkerPool:
    """A continuous run's loop begins each day itself.

    A replayed day is begun here: as soon as it has a policy and there is a core for it, or when the wall clock says.
    """

    def __init__(self, folder: RunFolder, root: RunFolder, config: RunConfig, store: Store) -> None:
        self._new_worker = partial(Worker, folder, root, store.meta.owner)
        self._config = config
        self._store = store
        self._schedule = PolicySchedule(store, config)
        is_one_at_a_time = config.settings.sumo.gui or config.is_on_the_wall_clock
        self._max_workers = 1 if is_one_at_a_time else config.settings.workers or core_count()
        self._busy: dict[int | None, Worker] = {}  # By replayed day. None stands for a continuous run.
        self._idle: list[Worker] = []
        self._order: Order | None = None

    @property
    def is_driving(self) -> bool:
        return bool(self._busy)

    @property
    def may_stop_now(self) -> bool:
        """Whether the workers may be ended as they are, as a replayed day that is cut short is driven again.

        A continuous run's worker sees a stop too, and ends once it has saved a checkpoint.
        """
        return None not in self._busy

    def start_what_is_ready(self) -> None:
        if self._config.mode.restarts_each_day:
            while len(self._busy) < self._max_workers and (day := self._next_day()) is not None:
                self._start(day)
        elif not self._busy and (latest_day(self._store) or self._schedule.is_ready(0)):
            self._start(None)

    def reap(self) -> None:
        """Take back the workers that have finished. Raises the error of one that failed."""
        for day, worker in list(self._busy.items()):
            if not worker.has_finished():
                continue
            del self._busy[day]
            if day is not None and FORKS_DAYS:
                self._idle.append(worker)
            else:
                worker.process.wait()
                worker.end()
            if day is not None:
                tidy_log(self._store, day, now_s=0)

    def close(self) -> None:
        for worker in (*self._busy.values(), *self._idle):
            worker.end()

    def _start(self, day: int | None) -> None:
        self._busy[day] = self._idle.pop() if self._idle else self._new_worker()
        self._busy[day].drive(day, STARTING_S + LOADING_S_PER_EDGE * len(self._config.network.edge_ids))

    def _next_day(self) -> int | None:
        """A day that was cut short, or else a new one. None if no day can begin yet, or none is left."""
        for day in unfinished_days(self._store):
            if day not in self._busy:
                return day
        latest = latest_day(self._store)
        day = latest.day + 1 if latest else 0
        if not self._schedule.has_day(day):
            if not self.is_driving:
                self._store.meta.is_driven = True
            return None
        is_paced = latest and self._config.is_on_the_wall_clock and not self._order
        if latest and is_paced and not is_switch_due(self._store, next_switch_at(self._store, latest)):
            return None
        self._order = take_order(self._store) or self._order
        # The first policy also tells how many days there are.
        if not self._schedule.is_ready(day) or not self._schedule.has_day(day):
            return None
        self._schedule.begin(day, self._config.scenario.begin_s, self._order)
        self._order = None
        return day
