"""SQLite's failures as messages."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from scenarios.support.errors import FlowrotaError, InputError


@contextmanager
def store_failures_explained() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise FlowrotaError(
            f"The run's store failed: {error}. If the disk is full, free some space."
        ) from None
    except sqlite3.DatabaseError as error:
        if type(error) is not sqlite3.DatabaseError:
            raise
        raise InputError(f"The run's store is damaged: {error}. Restore run.sqlite from a copy.") from None
