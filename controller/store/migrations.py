"""Bring a store up to today's format. A new store takes the same steps."""

import sqlite3
from pathlib import Path

FORMAT = 2


def first_schema() -> str:
    return _script("schema.sql")


def upgrade(db: sqlite3.Connection) -> None:
    """For a writer. One transaction, so that a kill leaves the old format whole."""
    db.execute("BEGIN IMMEDIATE")
    if db.execute("PRAGMA user_version").fetchone()[0] == 1:  # Another process may have been first.
        db.execute("DROP VIEW assignments")
        _run(db, _script("schema-2.sql").format(temporary=""))
        db.execute("CREATE INDEX incidents_by_kind ON incidents (kind, day)")
        db.execute(f"PRAGMA user_version = {FORMAT}")
    db.commit()


def read_as_current(db: sqlite3.Connection) -> None:
    """For a reader, which sees the newer tables as empty and changes nothing on disk."""
    db.execute("PRAGMA temp_store = MEMORY")
    _run(db, _script("schema-2.sql").format(temporary="TEMP"))


def _script(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _run(db: sqlite3.Connection, script: str) -> None:
    """Unlike executescript, this stays inside the transaction."""
    for statement in script.split(";\n"):
        db.execute(statement)
