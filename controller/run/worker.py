"""One worker process, as the controller sees it. It runs `sumo_worker.py`."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

from controller.child_process import start_module
from controller.store.folder import RunFolder
from controller.store.heartbeat import has_beaten
from scenarios.support.errors import FlowrotaError, InputError
from scenarios.support.progress import task

MAX_LOG_BYTES = 4 << 20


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
