"""Run one of our modules as a child process that cannot outlive us."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

from scenarios.binaries import environment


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
