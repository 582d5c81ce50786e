"""Bring a store up to today's format. A new store takes the same steps."""

import sqlite3
from pathlib import Path

FORMAT = 2


def first_schema() -> str:
    return _read_script("schema.sql")


def upgrade(db: sqlite3.Connection) -> None:
    """Change the store on disk, for a writer. It is one transaction, so a kill leaves the old format whole."""
    db.execute("BEGIN IMMEDIATE")
    if db.execute("PRAGMA user_version").fetchone()[0] == 1:  # Another process may have been first.
        db.execute("DROP VIEW assignments")
        _run_script(db, _read_script("schema-2.sql").format(temporary=""))
        db.execute("CREATE INDEX incidents_by_kind ON incidents (kind, day)")
        db.execute(f"PRAGMA user_version = {FORMAT}")
    db.commit()


def read_as_current(db: sqlite3.Connection) -> None:
    """Show a reader the newer tables as empty, and change nothing on disk."""
    db.execute("PRAGMA temp_store = MEMORY")
    _run_script(db, _read_script("schema-2.sql").format(temporary="TEMP"))


def _read_script(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _run_script(db: sqlite3.Connection, script: str) -> None:
    """Run each statement of a script. Unlike executescript, this stays inside the transaction."""
    for statement in script.split(";\n"):
        db.execute(statement)
