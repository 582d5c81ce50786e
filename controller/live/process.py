"""Serve the live page beside a run, from a process of its own so that it cannot slow the loop."""

import ipaddress
import logging
import socket
import subprocess
import threading
import time
from collections.abc import Callable
from typing import NamedTuple, Self

from controller.child_process import start_module
from controller.store.database import Store
from controller.store.folder import RunFolder
from scenarios.support.errors import InputError

log = logging.getLogger("flowrota")

LOOPBACK = "127.0.0.1"
RESTART_AFTER_S = 10.0


class Address(NamedTuple):
    port: int
    host: str = LOOPBACK

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.family == socket.AF_INET6 else f"{self.host}:{self.port}"

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if ":" in self.host else socket.AF_INET

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.host).is_loopback

    def if_free(self) -> "Address":
        """This address as it would be bound: its host as a number, and for port 0 a free port."""
        try:
            ipaddress.ip_address(LOOPBACK if self.host == "localhost" else self.host)
        except ValueError:
            raise InputError(
                f'--host "{self.host}": give an IP address of this machine, or 0.0.0.0 for all.'
            ) from None
        try:
            with socket.create_server((self.host, self.port), family=self.family) as probe:
                host, port, *_ = probe.getsockname()
                return Address(port, host)
        except OSError as error:
            remedy = "Choose another --port, or 0." if self.host == LOOPBACK else "Check --host and --port."
            raise InputError(f"Port {self.port} cannot be used: {error.strerror}. {remedy}") from None


class LivePage:
    """A watcher that starts the server once the run folder exists, and again if it dies."""

    def __init__(self, root: RunFolder, address: Address | None, announce: Callable[[str], None]) -> None:
        self._root = root
        self._announce = announce
        self.address = address and address.if_free()
        self._lock = threading.Lock()
        self._server: subprocess.Popen[bytes] | None = None
        self._started_at = 0.0
        self.listening = threading.Event()

    def __call__(self, folder: RunFolder, store: Store) -> None:
        with self._lock:  # A baseline calls from its own thread.
            if self.address is None:
                return
            if self._server is None:
                self._start(self.address)
                self._announce(f"Live page: http://{self.address}/")
            elif time.monotonic() > self._started_at + RESTART_AFTER_S and self._server.poll() is not None:
                log.warning("The live server had ended, and is started again.")
                self._stop()
                self._start(self.address)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def _start(self, address: Address) -> None:
        arguments = [str(self._root.path), str(address.port), address.host]
        self._server = start_module("controller.live.server", arguments, None)
        self._started_at = time.monotonic()
        self._listener = threading.Thread(target=self._hear_from, args=[self._server], daemon=True)
        self._listener.start()

    def _hear_from(self, server: subprocess.Popen[bytes]) -> None:
        """Wait for the line that the server prints once it listens."""
        if server.stdout and server.stdout.readline():
            self.listening.set()

    def _stop(self) -> None:
        if self._server:
            with self._server:
                self._server.kill()
                self._listener.join()
