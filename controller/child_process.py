"""Run one of our modules as a child process that starts quickly and cannot outlive us."""

import atexit
import gc
import os
import queue
import runpy
import signal
import subprocess
import sys
import threading
from pathlib import Path

from scenarios.sumo_files.binaries import environment

# Whether a worker forks for each replayed day, and so loads Python and the network once. Elsewhere that is unsafe.
FORKS_DAYS = sys.platform == "linux"
# SUMO allocates and frees small blocks at every step. Larger caches in glibc's malloc save about 4% of its time.
_MALLOC_TUNING = {
    "GLIBC_TUNABLES": "glibc.malloc.tcache_count=1000:glibc.malloc.hugetlb=1:"
    "glibc.malloc.trim_threshold=268435456:glibc.malloc.top_pad=16777216"
}
_READ_BYTES = 4096
NEW_OBJECTS_PER_COLLECTION = 50_000


def start_module(module: str, arguments: list[str], cwd: Path | None) -> subprocess.Popen[bytes]:
    """Run one of our modules in a process group of its own, so that Ctrl-C reaches the controller alone."""
    package_root = str(Path(__file__).resolve().parent.parent)
    inherited_path = os.environ.get("PYTHONPATH")
    search_path = os.pathsep.join([inherited_path, package_root]) if inherited_path else package_root
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "controller.child_process", module, *arguments],
        cwd=cwd,
        env={**_MALLOC_TUNING, **environment(), "PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )


def die_with_parent() -> queue.SimpleQueue[str]:
    """End this process, which `start_module` started, as soon as its parent ends.

    Its standard input closes then, even after a SIGKILL. Until then, each short line that the parent writes there
    arrives in the queue that is returned.
    """
    lines = queue.SimpleQueue[str]()

    def read_until_closed() -> None:
        while written := os.read(sys.stdin.fileno(), _READ_BYTES):
            for line in written.decode().splitlines():
                lines.put(line)
        if hasattr(os, "killpg"):
            os.killpg(os.getpid(), signal.SIGKILL)  # This process leads the group, which holds its SUMO.
        os._exit(1)

    threading.Thread(target=read_until_closed, daemon=True).start()
    return lines


def collect_garbage_rarely() -> None:
    """Libraries load a million objects that never die. Searching them for garbage takes a fifth of a short run."""
    gc.set_threshold(NEW_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


if __name__ == "__main__":
    collect_garbage_rarely()
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
