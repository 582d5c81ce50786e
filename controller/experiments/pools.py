"""Where tasks run: a pool of local processes, or a Dask cluster. Both are plain executors."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from controller.failures import require_extra
from scenarios.support.errors import FlowrotaError, InputError

CONNECT_PATIENCE_S = 15
T = TypeVar("T")


class _SeparateWorkers(ThreadPoolExecutor):
    """Each thread has a pool of one process, as the death of a process fails all tasks of its pool."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._pools: dict[int, ProcessPoolExecutor] = {}
        self._beginning = threading.Lock()
        self._is_closed = False

    def submit(self, task: Callable[..., T], /, *arguments: Any, **options: Any) -> Future[T]:
        return super().submit(self._run, partial(task, *arguments, **options))

    def begin_no_more(self) -> None:
        with self._beginning:
            self._is_closed = True
        super().shutdown(wait=False, cancel_futures=True)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait, cancel_futures=cancel_futures)
        for pool in self._pools.values():
            pool.shutdown(wait)

    def _run(self, task: Callable[[], T]) -> T:
        thread = threading.get_ident()
        try:
            with self._beginning:
                if self._is_closed:
                    raise CancelledError
                if thread not in self._pools:
                    spawning = multiprocessing.get_context("spawn")
                    self._pools[thread] = ProcessPoolExecutor(1, spawning, initializer=_end_with_parent)
                running = self._pools[thread].submit(task)
            return running.result()
        except BrokenProcessPool:
            self._pools.pop(thread).shutdown()
            raise FlowrotaError(
                "Its worker was killed, perhaps for lack of memory. The same command drives it again."
            ) from None


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    earlier_children = set(multiprocessing.active_children())
    pool = _SeparateWorkers(workers)
    try:
        yield pool
    finally:
        pool.begin_no_more()
        for process in set(multiprocessing.active_children()) - earlier_children:
            # A run under way is safe to kill, and resumes. SIGTERM's handler would wait for an idle worker to wake.
            if process.pid and hasattr(os, "killpg"):
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
        pool.shutdown()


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
