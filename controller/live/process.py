"""Serve the live page beside a run, from a process of its own so that it cannot slow the loop."""

import socket
import subprocess
import threading
from collections.abc import Callable
from typing import Self

from controller.child_process import start_module
from controller.store.database import Store
from controller.store.folder import RunFolder
from scenarios.support.errors import InputError

LOOPBACK = "127.0.0.1"


def free_port(wanted: int) -> int:
    """The wanted port if it is free, or for 0 any free one."""
    try:
        with socket.create_server((LOOPBACK, wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise InputError(
            f"Port {wanted} cannot be used: {error.strerror}. Choose another --port, or 0."
        ) from None


class LivePage:
    """A watcher that starts the server once the run folder exists. Without a port it does nothing."""

    def __init__(self, root: RunFolder, port: int | None, announce: Callable[[str], None]) -> None:
        self._root = root
        self._announce = announce
        self._port = None if port is None else free_port(port)
        self._lock = threading.Lock()
        self._server: subprocess.Popen[bytes] | None = None

    def __call__(self, folder: RunFolder, store: Store) -> None:
        with self._lock:  # A baseline calls from its own thread.
            port = self._port
            self._port = None
        if port is not None:
            self._server = start_module("controller.live.server", [str(self._root.path), str(port)], None)
            self._announce(f"Live page: http://{LOOPBACK}:{port}/")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._server:
            with self._server:
                self._server.kill()
