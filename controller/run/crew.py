"""The worker processes of one run folder, as the controller sees them. Each runs `sumo_worker.py`."""

import json
import os
import signal
from contextlib import suppress

from controller.child_process import start_module
from controller.config.run_config import RunConfig
from controller.loop.checkpoints import roll_up_log
from controller.planning.rota import Rota
from controller.store.database import Store
from controller.store.days import latest_day, unfinished_days
from controller.store.folder import RunFolder
from controller.store.orders import Order, take_order
from policies.cores import core_count
from scenarios.durations import DAY_S
from scenarios.errors import FlowrotaError, InputError

MAX_LOG_BYTES = 4 << 20


class Crew:
    def __init__(self, folder: RunFolder, root: RunFolder, config: RunConfig, store: Store) -> None:
        self._folder, self._root, self._config, self._store = folder, root, config, store
        self._rota = Rota(store, config)
        self._order: Order | None = None
        self._max_workers = 1 if config.settings.sumo.gui else config.settings.workers or core_count()
        self.workers: dict[int | None, Worker] = {}

    def reap(self) -> None:
        for day, worker in list(self.workers.items()):
            if worker.has_ended():
                del self.workers[day]
                if day is not None:
                    roll_up_log(self._store, self._config, day * DAY_S)

    def start_what_is_ready(self) -> None:
        if self._config.is_replay:
            while len(self.workers) < self._max_workers and (day := self._next_replay()) is not None:
                self._start(day)
        elif not self.workers and (latest_day(self._store) or self._rota.is_ready(0)):
            self._start(None)

    def close(self) -> None:
        for worker in self.workers.values():
            worker.end()

    def _start(self, day: int | None) -> None:
        self.workers[day] = Worker(self._folder, self._root, self._store.meta.owner, day)

    def _next_replay(self) -> int | None:
        store, rota = self._store, self._rota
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
        order, self._order = self._order, None
        return rota.begin(day, self._config.scenario.begin_s, order).day


class Worker:
    def __init__(self, folder: RunFolder, root: RunFolder, owner: str, day: int | None) -> None:
        self._folder = folder
        folder.sumo.mkdir(exist_ok=True)
        arguments = [str(folder.path), str(root.path), owner, "" if day is None else str(day)]
        self._process = start_module("controller.run.sumo_worker", arguments, folder.sumo)

    def has_ended(self) -> bool:
        """Raises the worker's error if it failed."""
        code = self._process.poll()
        if code is None:
            self._trim_log()
            return False
        assert self._process.stdout is not None
        report = self._process.stdout.read()
        self.end()
        if report:
            exit_code, message = json.loads(report)
            raise InputError(message) if exit_code == InputError.exit_code else FlowrotaError(message)
        if code:
            how = f"signal {-code}" if code < 0 else f"exit code {code}"
            raise FlowrotaError(f"SUMO crashed or was killed ({how}). Its log is in {self._folder.sumo}")
        return True

    def end(self) -> None:
        """End the worker and any SUMO that it started."""
        if hasattr(os, "killpg"):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        with self._process:
            self._process.kill()

    def _trim_log(self) -> None:
        log = self._folder.sumo / "sumo.log"
        with suppress(OSError):
            if log.stat().st_size > MAX_LOG_BYTES:
                log.with_suffix(".old.log").write_bytes(log.read_bytes()[-MAX_LOG_BYTES:])
                os.truncate(log, 0)
