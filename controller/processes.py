"""Start and end worker processes."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from controller.store.folder import RunFolder
from scenarios.binaries import environment
from scenarios.errors import FlowrotaError, InputError

MOST_LOG_BYTES = 4 << 20


def start_module(module: str, arguments: list[str], cwd: Path | None) -> subprocess.Popen[bytes]:
    """Run one of our modules in a process group of its own, so that Ctrl-C reaches the controller alone."""
    package_root = str(Path(__file__).resolve().parent.parent)
    search_path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), package_root]))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        cwd=cwd,
        env={**environment(), "PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )


def die_with_parent() -> None:
    """For a module run by `start_module`: its standard input closes when the parent ends, even by SIGKILL."""

    def wait() -> None:
        os.read(sys.stdin.fileno(), 1)
        if hasattr(os, "killpg"):
            os.killpg(os.getpid(), signal.SIGKILL)  # This process leads the group, which holds its SUMO.
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


class Worker:
    def __init__(self, folder: RunFolder, root: RunFolder, owner: str, day: int | None) -> None:
        self._folder = folder
        folder.sumo.mkdir(exist_ok=True)
        arguments = [str(folder.path), str(root.path), owner, "" if day is None else str(day)]
        self._process = start_module("controller.worker", arguments, folder.sumo)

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
            if log.stat().st_size > MOST_LOG_BYTES:
                log.with_suffix(".old.log").write_bytes(log.read_bytes()[-MOST_LOG_BYTES:])
                os.truncate(log, 0)
