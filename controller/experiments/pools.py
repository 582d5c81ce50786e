"""Where tasks run: a pool of local processes, or a Dask cluster. Both are plain executors."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress

from controller.failures import require_extra
from scenarios.support.errors import InputError

CONNECT_PATIENCE_S = 15


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    earlier_children = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), initializer=_end_with_parent)
    try:
        yield pool
    finally:
        for process in set(multiprocessing.active_children()) - earlier_children:
            # A run under way is safe to kill, and resumes. SIGTERM's handler would wait for an idle worker to wake.
            if process.pid and hasattr(os, "killpg"):
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
        pool.shutdown(cancel_futures=True)


@contextmanager
def cluster_pool(address: str) -> Iterator[Executor]:
    require_extra("distributed", "cluster")
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--cluster {address}: no Dask scheduler answers ({error}). Start one with `dask scheduler`."
        ) from None
    with client, warnings.catch_warnings():
        # Each task carries its files, so that it can be repeated after any worker is lost.
        warnings.filterwarnings("ignore", "Sending large graph")
        yield client.get_executor(pure=False)


def _end_with_parent() -> None:
    """Make this worker leave Ctrl-C to its parent, and end with its children on SIGTERM or the parent's death."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)

    def end_with_children(*_: object) -> None:
        with suppress(AttributeError):
            os.killpg(os.getpid(), signal.SIGKILL)  # The group holds duaIterate and its SUMO.
        os._exit(1)

    def wait_for_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        end_with_children()

    signal.signal(signal.SIGTERM, end_with_children)
    threading.Thread(target=wait_for_parent, daemon=True).start()
