"""Tell systemd that a service is ready, and that it is alive. Its protocol is sd_notify(3): a datagram of text."""

import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

POLL_S = 0.25
BEATS_PER_TIMEOUT = 4


def notify(message: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if address:
        is_abstract = address.startswith("@")
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection:
            connection.setblocking(False)
            connection.sendto(message.encode(), f"\0{address[1:]}" if is_abstract else address)


@contextmanager
def notifying_systemd(is_ready: Callable[[], bool], is_alive: Callable[[], bool]) -> Iterator[None]:
    """While `is_alive` says no, the watchdog hears nothing, and so systemd restarts the service."""
    has_ended = threading.Event()
    timeout_us = os.environ.get("WATCHDOG_USEC", "")

    def report() -> None:
        while not is_ready():
            if has_ended.wait(POLL_S):
                return
        notify("READY=1")
        while timeout_us.isdecimal() and not has_ended.wait(int(timeout_us) / 1e6 / BEATS_PER_TIMEOUT):
            if is_alive():
                notify("WATCHDOG=1")

    if os.environ.get("NOTIFY_SOCKET"):
        threading.Thread(target=report, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
        notify("STOPPING=1")
