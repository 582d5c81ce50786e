"""Pass a run's events on to Python's logging. Which handlers there are is for the program to decide."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from controller.failures import explained
from controller.store.events import EventKind, drop_events, waiting_events
from controller.store.folder import RunFolder
from scenarios.support.errors import FlowrotaError

log = logging.getLogger("flowrota")

POLL_S = 0.5
_LEVELS = {EventKind.WARNING: logging.WARNING, EventKind.FAILURE: logging.ERROR}


def log_event(kind: EventKind, message: str, at: float | None = None) -> None:
    """Log one event. Its record has the kind as `event`, and the time at which it happened."""
    level = _LEVELS.get(kind, logging.INFO)
    if log.isEnabledFor(level):
        record = log.makeRecord(
            log.name, level, __file__, 0, "%s", (message,), None, extra={"event": str(kind)}
        )
        record.created = at or time.time()
        record.msecs = record.created % 1 * 1000
        log.handle(record)


@contextmanager
def relaying_events(root: RunFolder) -> Iterator[None]:
    """Log the events of the run and of the runs inside it while the block lasts, and then any error that ends it."""
    # Each folder's last event, as on a full disk the store cannot drop any.
    relayed: dict[RunFolder, int] = {}
    has_ended = threading.Event()

    def relay() -> None:
        for folder in (root, root.rehearsal, root.baseline):
            if folder.exists:
                prefix = "" if folder == root else f"{folder.path.name}: "
                with suppress(FlowrotaError), explained(), folder.store(writable=True) as store:
                    events = waiting_events(store)
                    for event in events:
                        if event.number > relayed.get(folder, 0):
                            log_event(event.kind, prefix + event.message, event.at)
                            relayed[folder] = event.number
                    if events:
                        drop_events(store, events[-1].number)

    def relay_until_ended() -> None:
        relay()
        while not has_ended.wait(POLL_S):
            relay()

    thread = threading.Thread(target=relay_until_ended, daemon=True)
    thread.start()
    failure = None
    try:
        with explained():
            yield
    except Exception as error:
        failure = str(error) if isinstance(error, FlowrotaError) else repr(error)
        raise
    finally:
        has_ended.set()
        thread.join()
        relay()
        if failure:
            log_event(EventKind.FAILURE, failure)
