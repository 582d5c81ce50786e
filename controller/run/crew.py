"""The worker processes of one run folder, as the controller sees them. Each runs `sumo_worker.py`."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

from controller.child_process import FORKS_DAYS, start_module
from controller.config.run_config import RunConfig
from controller.loop.checkpoints import roll_up_log
from controller.planning.rota import Rota
from controller.store.database import Store
from controller.store.days import latest_day, unfinished_days
from controller.store.folder import RunFolder
from controller.store.heartbeat import has_beaten
from controller.store.orders import Order, take_order
from scenarios.support.cores import core_count
from scenarios.support.durations import DAY_S
from scenarios.support.errors import FlowrotaError, InputError
from scenarios.support.progress import task

MAX_LOG_BYTES = 4 << 20
STARTING_S, LOADING_S_AN_EDGE = 2.0, 4e-5  # Only for the estimate that the user sees.


class Crew:
    def __init__(self, folder: RunFolder, root: RunFolder, config: RunConfig, store: Store) -> None:
        self._folder = folder
        self._root = root
        self._config = config
        self._store = store
        self._rota = Rota(store, config)
        self._order: Order | None = None
        self._max_workers = 1 if config.settings.sumo.gui else config.settings.workers or core_count()
        self._loading_s = STARTING_S + LOADING_S_AN_EDGE * len(config.network.edge_ids)
        self.workers: dict[int | None, Worker] = {}
        self._idle: list[Worker] = []

    def reap(self) -> None:
        for day, worker in list(self.workers.items()):
            if worker.has_finished():
                del self.workers[day]
                if day is not None and FORKS_DAYS:
                    self._idle.append(worker)
                else:
                    worker.wait_for_exit()
                if day is not None:
                    roll_up_log(self._store, self._config, day * DAY_S)

    def start_what_is_ready(self) -> None:
        if self._config.is_replay:
            while len(self.workers) < self._max_workers and (day := self._next_replay()) is not None:
                self._start(day)
        elif not self.workers and (latest_day(self._store) or self._rota.is_ready(0)):
            self._start(None)

    def close(self) -> None:
        for worker in (*self.workers.values(), *self._idle):
            worker.end()

    def _start(self, day: int | None) -> None:
        worker = self._idle.pop() if self._idle else Worker(self._folder, self._root, self._store.meta.owner)
        self.workers[day] = worker
        worker.drive(day, self._loading_s)

    def _next_replay(self) -> int | None:
        store = self._store
        rota = self._rota
        for day in unfinished_days(store):
            if day not in self.workers:
                return day
        latest = latest_day(store)
        day = latest.day + 1 if latest else 0
        if not rota.has_day(day):
            if not self.workers:
                store.meta.is_driven = True
            return None
        self._order = take_order(store) or self._order
        if not rota.is_ready(day) or not rota.has_day(day):
            return None
        order = self._order
        self._order = None
        return rota.begin(day, self._config.scenario.begin_s, order).day


class Worker:
    def __init__(self, folder: RunFolder, root: RunFolder, owner: str) -> None:
        self._folder = folder
        self._loading = ExitStack()
        self._day = ""
        folder.sumo.mkdir(exist_ok=True)
        arguments = [str(folder.path), str(root.path), owner]
        self._process = start_module("controller.run.sumo_worker", arguments, folder.sumo)
        self._reader = ThreadPoolExecutor(1)

    def drive(self, day: int | None, loading_s: float) -> None:
        assert self._process.stdin is not None and self._process.stdout is not None
        self._day = "" if day is None else str(day)
        self._loading.enter_context(task("SUMO loads the scenario", expected_s=loading_s))
        with suppress(BrokenPipeError):  # It has died, which `has_finished` reports.
            os.write(self._process.stdin.fileno(), f"{self._day}\n".encode())
        self._answer = self._reader.submit(self._process.stdout.readline)

    def has_finished(self) -> bool:
        """Raises the worker's error if it failed."""
        if self._process.poll() is not None:
            self._kill_group()  # A day that it forked would keep the pipe open.
        elif not self._answer.done():
            if has_beaten(self._folder.sumo, f"worker{self._day}"):
                self._loading.close()
            self._trim_log()
            return False
        self._loading.close()
        answer = self._answer.result()
        code, message = json.loads(answer) if answer else (self._process.wait() or 1, None)
        if message:
            raise InputError(message) if code == InputError.exit_code else FlowrotaError(message)
        if code:
            how = f"signal {-code}" if code < 0 else f"exit code {code}"
            raise FlowrotaError(f"SUMO crashed or was killed ({how}). Its log is in {self._folder.sumo}")
        return True

    def wait_for_exit(self) -> None:
        self._process.wait()
        self.end()

    def end(self) -> None:
        """End the worker and any SUMO that it started."""
        self._loading.close()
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
