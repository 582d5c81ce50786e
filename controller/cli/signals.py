"""What signals mean to a run that a command drives."""

import logging
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from controller.failures import explained
from controller.run.reloading import reload
from controller.run.supervisor import POLL_S, Supervision
from controller.store.folder import RunFolder
from scenarios.support.errors import FlowrotaError, InputError

log = logging.getLogger("flowrota")


@contextmanager
def obeying_signals(supervision: Supervision) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM stops at a checkpoint, and a second Ctrl-C at once. SIGHUP reloads."""

    def stop(number: int, _: object) -> None:
        if supervision.stop.is_set() and number == signal.SIGINT:
            supervision.abort.set()
        supervision.stop.set()

    def start_reload(number: int, _: object) -> None:
        threading.Thread(target=_reload, args=[supervision.root], daemon=True).start()

    handlers = {signal.SIGINT: stop, signal.SIGTERM: stop}
    if hasattr(signal, "SIGHUP"):
        handlers[signal.SIGHUP] = start_reload
    old_handlers = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in old_handlers.items():
            signal.signal(number, handler)


def _reload(folder: RunFolder) -> None:
    while not (folder.exists and folder.is_live):
        time.sleep(POLL_S)
    try:
        with explained(), suppress(InputError):  # A refusal is in the log already.
            reload(folder)
    except FlowrotaError as error:
        log.warning("The reload failed: %s", error)
