"""Bring a store up to today's format. A new store takes the same steps."""

import json
import sqlite3
from pathlib import Path

from scenarios.builtin.catalogue import TOWN_IS_MADE_UP
from scenarios.emissions.fleets import DEFAULT_CAR

FORMAT = 4
_ADDED_IN_3 = "0 AS pm25_ng, 0 AS fuel_ug, 0 AS electricity_uwh, 0 AS sound_uj"

# A new store keeps these texts in the order in which they come. Ordered by their digests, as in older stores, each
# new one costs a page written. Queries see no difference.
TEXTS_IN_ORDER_OF_ARRIVAL = """
DROP TABLE paths;
DROP TABLE journeys;
CREATE TABLE paths (path INTEGER NOT NULL UNIQUE, edges TEXT NOT NULL);
CREATE TABLE journeys (journey INTEGER NOT NULL UNIQUE, body TEXT NOT NULL);
"""


def first_schema() -> str:
    return _read_script("schema.sql")


def upgrade(db: sqlite3.Connection) -> None:
    """Change the store on disk, for a writer. It is one transaction, so a kill leaves the old format whole."""
    db.execute("BEGIN IMMEDIATE")
    stored_format = db.execute("PRAGMA user_version").fetchone()[0]  # Another process may have been first.
    if stored_format < 2:
        db.execute("DROP VIEW assignments")
        _run_script(db, _read_script("schema-2.sql").format(temporary=""))
        db.execute("CREATE INDEX incidents_by_kind ON incidents (kind, day)")
    if stored_format < 3:
        _run_script(db, _read_script("schema-3.sql"))
        _run_script(db, _read_script("schema-3-service.sql").format(temporary=""))
    if stored_format < 4:
        _keep_invented_cars(db)
    db.execute(f"PRAGMA user_version = {FORMAT}")
    db.commit()


def _keep_invented_cars(db: sqlite3.Connection) -> None:
    """Format 4 gave waves and the built-in town a real fleet. An older run goes on with the cars that it had."""
    meta = {key: json.loads(value) for key, value in db.execute("SELECT key, value FROM meta")}
    if "settings" not in meta:  # A new store.
        return
    scenario = meta["settings"]["scenario"]
    for corridor in meta["settings"].get("corridors", ()):
        # Naming SUMO's default car used to mean naming none.
        if "emission_mix" in scenario and corridor.get("waves", {}).get("emission_class") == DEFAULT_CAR:
            del corridor["waves"]["emission_class"]
    if scenario.get("builtin") == "town":
        net = next(file for file in meta["inputs"] if file.endswith("town.net.xml"))
        scenario["sumocfg"] = net.removesuffix("net.xml") + "sumocfg"
        del scenario["builtin"]
        db.execute("REPLACE INTO meta VALUES ('made_up_traffic', ?)", (json.dumps(TOWN_IS_MADE_UP),))
    db.execute("REPLACE INTO meta VALUES ('settings', ?)", (json.dumps(meta["settings"]),))


def read_as_current(db: sqlite3.Connection, stored_format: int) -> None:
    """Show a reader the newer tables and columns as empty, and change nothing on disk."""
    if stored_format >= 3:
        return
    db.execute("PRAGMA temp_store = MEMORY")
    if stored_format < 2:
        _run_script(db, _read_script("schema-2.sql").format(temporary="TEMP"))
    _run_script(db, _read_script("schema-3-service.sql").format(temporary="TEMP"))
    db.execute("CREATE TEMP VIEW policies AS SELECT *, NULL AS made_at FROM main.policies")
    for table, key in (("emissions", "interval"), ("totals", "day")):
        columns = f"{key}, edge, nox_ng, co2_ug, vehicle_ms, {_ADDED_IN_3}"
        db.execute(f"CREATE TEMP VIEW {table} AS SELECT {columns} FROM main.{table}")


def _read_script(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _run_script(db: sqlite3.Connection, script: str) -> None:
    """Run each statement of a script. Unlike executescript, this stays inside the transaction."""
    for statement in script.split(";\n"):
        db.execute(statement)
