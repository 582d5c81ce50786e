"""One connection to run.sqlite. Each thread and process opens its own.

Only this package runs SQL. Others pass a `Store` to the typed functions of the modules beside this one.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self

from controller.store import migrations
from controller.store.meta import Meta
from controller.store.migrations import FORMAT
from scenarios.support.errors import FlowrotaError, InputError

LOCK_PATIENCE_S = 120


class Store:
    def __init__(self, path: Path, *, writable: bool = False, owner: str | None = None) -> None:
        """A writer that gives its `owner` token stops as soon as another controller takes the run over."""
        self.path = path
        self.meta = Meta(self)
        self._owner = owner
        try:
            self._open("mode=rw" if writable else "mode=ro")
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path}: cannot be opened as a run's store: {error}.") from None

    def _open(self, mode: str) -> None:
        address = f"{self.path.absolute().as_uri()}?{mode}"
        self._db = sqlite3.connect(address, timeout=LOCK_PATIENCE_S, isolation_level=None, uri=True)
        try:
            found = self.value("PRAGMA user_version")
        except sqlite3.OperationalError:
            if mode != "mode=ro":
                raise
            self._db.close()
            return self._open("immutable=1")  # In a read-only folder, WAL cannot make its side files.
        if not 1 <= found <= FORMAT:
            self._db.close()
            raise InputError(
                f"{self.path}: has run format {found}, and this flowrota reads formats 1 to {FORMAT}. Upgrade flowrota."
            )
        if found < FORMAT:
            (migrations.upgrade if mode == "mode=rw" else migrations.read_as_current)(self._db)
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._db.execute("PRAGMA journal_size_limit = 16000000")
        return None

    @staticmethod
    def create(path: Path, edge_ids: Sequence[str]) -> None:
        db = sqlite3.connect(path)
        try:
            db.executescript(f"BEGIN; {migrations.first_schema()}")
            db.executemany("INSERT INTO edges VALUES (?, ?)", enumerate(edge_ids))
            db.execute("PRAGMA user_version = 1")
            db.commit()
            migrations.upgrade(db)
            db.execute("PRAGMA journal_mode = WAL")
        finally:
            db.close()

    def copy_to(self, path: Path) -> None:
        with closing(sqlite3.connect(path)) as copy:
            self._db.backup(copy)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """One transaction; inside another, a part of that one."""
        if self._db.in_transaction:
            yield
            return
        with self._transaction("IMMEDIATE"):
            if self._owner and self.meta.owner != self._owner:
                raise FlowrotaError("Another controller has taken this run over.")
            yield

    @contextmanager
    def _transaction(self, kind: str) -> Iterator[None]:
        self._db.execute(f"BEGIN {kind}")
        try:
            yield
            self._db.commit()
        finally:
            self._db.rollback()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Several reads that see the same moment of a running run."""
        with self._transaction("DEFERRED"):
            yield

    def execute(self, sql: str, *values: object) -> sqlite3.Cursor:
        return self._db.execute(sql, values)

    def execute_many(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        self._db.executemany(sql, rows)

    def rows(self, sql: str, *values: object) -> list[Any]:
        return self._db.execute(sql, values).fetchall()

    def value(self, sql: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        return next((row[0] for row in self.rows(sql, *values)), None)
