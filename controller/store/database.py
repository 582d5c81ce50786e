"""One connection to run.sqlite. Each thread and process opens its own.

Only this package runs SQL. Others pass a `Store` to the typed functions of the modules beside this one.
"""

import shutil
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from controller.store import migrations
from controller.store.meta import Meta
from controller.store.migrations import FORMAT
from scenarios.support.errors import FlowrotaError, InputError

LOCK_TIMEOUT_S = 120
MAX_JOURNAL_BYTES = 16_000_000


@lru_cache(maxsize=4)
def _upgraded_copy(*files: tuple[Path, int]) -> TemporaryDirectory[str]:
    """A store and its journal, each with the time of its last change. A reader leaves the originals as they are."""
    scratch = TemporaryDirectory(prefix="flowrota-")
    store, *_ = [shutil.copyfile(file, Path(scratch.name, file.name)) for file, _ in files]
    with closing(sqlite3.connect(store, isolation_level=None)) as db:
        if db.execute("PRAGMA user_version").fetchone()[0] < FORMAT:
            migrations.upgrade(db)
    return scratch


class Store:
    def __init__(self, path: Path, *, writable: bool = False, owner: str | None = None) -> None:
        """A writer that gives its `owner` token stops as soon as another controller takes the run over."""
        self.path = path
        self._owner = owner
        try:
            self._open(writable=writable)
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path}: cannot be opened as a run's store: {error}.") from None

    @property
    def meta(self) -> Meta:
        """Made anew each time. Kept here it would make a cycle, and closed stores would pile up in a service."""
        return Meta(self)

    def _open(self, *, writable: bool) -> None:
        self._connect("mode=rw" if writable else "mode=ro")
        try:
            stored_format = self.value("PRAGMA user_version")
        except sqlite3.OperationalError:
            if writable:
                raise
            self._db.close()
            self._connect_without_side_files()
            stored_format = self.value("PRAGMA user_version")
        if not stored_format:
            self._db.close()
            raise InputError(f"{self.path}: is empty, or no run's store. Restore it from a copy.")
        if stored_format > FORMAT:
            self._db.close()
            raise InputError(
                f"{self.path}: has run format {stored_format}, and this flowrota reads formats 1 to {FORMAT}. "
                "Upgrade flowrota."
            )
        if stored_format < FORMAT and writable:
            migrations.upgrade(self._db)
        elif stored_format < FORMAT:
            self._db.close()
            self._connect_to_a_copy()
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._db.execute(f"PRAGMA journal_size_limit = {MAX_JOURNAL_BYTES}")

    def _connect_without_side_files(self) -> None:
        """In a read-only folder SQLite cannot make the index of its journal, and `immutable` would ignore that."""
        journal = self.path.with_name(f"{self.path.name}-wal")
        if journal.exists() and journal.stat().st_size:
            self._connect_to_a_copy()
        else:
            self._connect("immutable=1")

    def _connect_to_a_copy(self) -> None:
        files = (self.path, self.path.with_name(f"{self.path.name}-wal"))
        changed_at = {
            file: file.stat().st_mtime_ns for file in files if file.exists() and file.stat().st_size
        }
        self._connect("mode=ro", Path(_upgraded_copy(*changed_at.items()).name, self.path.name))

    def _connect(self, uri_query: str, path: Path | None = None) -> None:
        uri = f"{(path or self.path).absolute().as_uri()}?{uri_query}"
        self._db = sqlite3.connect(uri, timeout=LOCK_TIMEOUT_S, isolation_level=None, uri=True)

    @staticmethod
    def create(path: Path, edge_ids: Sequence[str]) -> None:
        with closing(sqlite3.connect(path)) as db:
            migrations.create_tables(db)
            db.executemany("INSERT INTO edges VALUES (?, ?)", enumerate(edge_ids))
            db.commit()
            db.execute("PRAGMA journal_mode = WAL")

    def copy_to(self, path: Path) -> None:
        with closing(sqlite3.connect(path)) as copy:
            self._db.backup(copy)

    def write_back(self) -> None:
        """Move what the journal holds into run.sqlite itself, so that a copy of that alone lacks little."""
        if not self._db.in_transaction:
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def compact(self) -> None:
        """Give the pages that are no longer used back to the disk."""
        self._db.execute("VACUUM")
        self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Make the block one write transaction, or a part of the transaction that is already open."""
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

    def snapshot(self) -> AbstractContextManager[None]:
        """Make all reads in the block see the same moment of a running run."""
        return self._transaction("DEFERRED")

    def execute(self, sql: str, *values: object) -> sqlite3.Cursor:
        return self._db.execute(sql, values)

    def execute_many(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        self._db.executemany(sql, rows)

    def rows(self, sql: str, *values: object) -> list[Any]:
        return self._db.execute(sql, values).fetchall()

    def row(self, sql: str, *values: object) -> Any:
        """The first row, or None."""
        return next(iter(self.rows(sql, *values)), None)

    def value(self, sql: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        row = self.row(sql, *values)
        return row[0] if row else None
