"""One worker process, as the controller sees it. It runs `sumo_worker.py`."""

import json
import os
import signal
from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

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
# Only for the estimate that the user sees.
STARTING_S = 2.0
LOADING_S_PER_EDGE = 4e-5


class Worker:
    def __init__(self, folder: RunFolder, root: RunFolder, owner: str) -> None:
        self._folder = folder
        self._loading_task = ExitStack()
        self._day = ""
        folder.sumo.mkdir(exist_ok=True)
        arguments = [str(folder.path), str(root.path), owner]
        self._process = start_module("controller.run.sumo_worker", arguments, folder.sumo)
        self._reader = ThreadPoolExecutor(1)

    def drive(self, day: int | None, loading_s: float) -> None:
        assert self._process.stdin is not None and self._process.stdout is not None
        self._day = "" if day is None else str(day)
        self._loading_task.enter_context(task("SUMO loads the scenario", expected_s=loading_s))
        with suppress(BrokenPipeError):  # It has died, which `has_finished` reports.
            os.write(self._process.stdin.fileno(), f"{self._day}\n".encode())
        self._answer = self._reader.submit(self._process.stdout.readline)

    def has_finished(self) -> bool:
        """Whether its job is over. Raises the worker's error if it failed."""
        if self._process.poll() is not None:
            self._kill_group()  # A day that it forked would keep the pipe open.
        elif not self._answer.done():
            if has_beaten(self._folder.sumo, f"worker{self._day}"):
                self._loading_task.close()
            self._trim_log()
            return False
        self._loading_task.close()
        self._raise_if_failed()
        return True

    def _raise_if_failed(self) -> None:
        if answer := self._answer.result():
            exit_code, message = json.loads(answer)
        else:  # It died before it could answer.
            exit_code = self._process.wait() or 1
            message = None
        if message:
            error_type = InputError if exit_code == InputError.exit_code else FlowrotaError
            raise error_type(message)
        if exit_code:
            cause = f"signal {-exit_code}" if exit_code < 0 else f"exit code {exit_code}"
            raise FlowrotaError(f"SUMO crashed or was killed ({cause}). Its log is in {self._folder.sumo}")

    def wait_for_exit(self) -> None:
        self._process.wait()
        self.end()

    def end(self) -> None:
        """End the worker and any SUMO that it started."""
        self._loading_task.close()
        self._kill_group()
        self._process.kill()
        self._reader.shutdown()
        with self._process:
            self._process.wait()

    def _kill_group(self) -> None:
        if hasattr(os, "killpg"):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def _trim_log(self) -> None:
        log = self._folder.sumo / "sumo.log"
        with suppress(OSError):
            if log.stat().st_size > MAX_LOG_BYTES:
                log.with_suffix(".old.log").write_bytes(log.read_bytes()[-MAX_LOG_BYTES:])
                os.truncate(log, 0)


class Crew(ABC):
    def __init__(self, folder: RunFolder, root: RunFolder, config: RunConfig, store: Store) -> None:
        self._folder = folder
        self._root = root
        self._config = config
        self._store = store
        self._schedule = PolicySchedule(store, config)
        self._loading_s = STARTING_S + LOADING_S_PER_EDGE * len(config.network.edge_ids)

    @property
    @abstractmethod
    def is_driving(self) -> bool: ...

    @property
    @abstractmethod
    def may_stop_now(self) -> bool:
        """Whether its workers may be ended as they are, once the operator has asked for a stop."""

    @abstractmethod
    def start_what_is_ready(self) -> None: ...

    @abstractmethod
    def reap(self) -> None:
        """Take back the workers that have finished. Raises the error of one that failed."""

    @abstractmethod
    def close(self) -> None: ...

    def _new_worker(self) -> Worker:
        return Worker(self._folder, self._root, self._store.meta.owner)


def crew_for(folder: RunFolder, root: RunFolder, config: RunConfig, store: Store) -> Crew:
    kind = _WorkerPerDay if config.mode.restarts_each_day else _SingleWorker
    return kind(folder, root, config, store)


class _SingleWorker(Crew):
    """Its loop begins each day itself."""

    _worker: Worker | None = None

    @property
    def is_driving(self) -> bool:
        return self._worker is not None

    @property
    def may_stop_now(self) -> bool:
        """The worker sees the stop too, and ends once it has saved a checkpoint."""
        return not self.is_driving

    def start_what_is_ready(self) -> None:
        if self._worker is None and (latest_day(self._store) or self._schedule.is_ready(0)):
            self._worker = self._new_worker()
            self._worker.drive(None, self._loading_s)

    def reap(self) -> None:
        if self._worker and self._worker.has_finished():
            self._worker.wait_for_exit()
            self._worker = None

    def close(self) -> None:
        if self._worker:
            self._worker.end()


class _WorkerPerDay(Crew):
    """It begins each day as soon as the day has a policy and there is a core for it, or when the wall clock says."""

    def __init__(self, folder: RunFolder, root: RunFolder, config: RunConfig, store: Store) -> None:
        super().__init__(folder, root, config, store)
        is_one_at_a_time = config.settings.sumo.gui or config.is_on_the_wall_clock
        self._max_workers = 1 if is_one_at_a_time else config.settings.workers or core_count()
        self._by_day: dict[int, Worker] = {}
        self._idle: list[Worker] = []
        self._order: Order | None = None

    @property
    def is_driving(self) -> bool:
        return bool(self._by_day)

    @property
    def may_stop_now(self) -> bool:
        """A day that is cut short is driven again."""
        return True

    def start_what_is_ready(self) -> None:
        while len(self._by_day) < self._max_workers and (day := self._next_day()) is not None:
            worker = self._idle.pop() if self._idle else self._new_worker()
            self._by_day[day] = worker
            worker.drive(day, self._loading_s)

    def reap(self) -> None:
        for day, worker in list(self._by_day.items()):
            if not worker.has_finished():
                continue
            del self._by_day[day]
            if FORKS_DAYS:
                self._idle.append(worker)
            else:
                worker.wait_for_exit()
            tidy_log(self._store, day, now_s=0)

    def close(self) -> None:
        for worker in (*self._by_day.values(), *self._idle):
            worker.end()

    def _next_day(self) -> int | None:
        """One that was cut short, or else a new one. None if no day can begin yet, or none is left."""
        for day in unfinished_days(self._store):
            if day not in self._by_day:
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
