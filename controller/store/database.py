"""One connection to run.sqlite. Each thread and process opens its own."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from scenarios.errors import FlowrotaError, InputError

FORMAT = 1
LOCK_PATIENCE_S = 120


class Store:
    def __init__(self, path: Path, *, writable: bool = False, owner: str | None = None) -> None:
        """A writer that gives its `owner` token stops as soon as another controller takes the run over."""
        self.path = path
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
        if found != FORMAT:
            self._db.close()
            raise InputError(
                f"{self.path}: has run format {found}, and this flowrota reads format {FORMAT}. Upgrade flowrota."
            )
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._db.execute("PRAGMA journal_size_limit = 16000000")
        return None

    @staticmethod
    def create(path: Path, edge_ids: Sequence[str], meta: dict[str, Any]) -> None:
        db = sqlite3.connect(path)
        try:
            db.executescript(f"BEGIN; {Path(__file__).with_name('schema.sql').read_text()}")
            db.executemany("INSERT INTO edges VALUES (?, ?)", enumerate(edge_ids))
            db.executemany("INSERT INTO meta VALUES (?, ?)", [(k, json.dumps(v)) for k, v in meta.items()])
            db.execute(f"PRAGMA user_version = {FORMAT}")
            db.commit()
            db.execute("PRAGMA journal_mode = WAL")
        finally:
            db.close()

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
            if self._owner and self.get("owner") != self._owner:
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

    def get(self, key: str) -> Any:
        return json.loads(self.value("SELECT value FROM meta WHERE key = ?", key) or "null")

    def put(self, **values: Any) -> None:
        with self.writing():
            self.execute_many(
                "REPLACE INTO meta VALUES (?, ?)", [(k, json.dumps(v)) for k, v in values.items()]
            )

    def warn(self, day: int, message: str) -> None:
        with self.writing():
            self.execute("INSERT OR IGNORE INTO warnings VALUES (?, ?)", day, message)
