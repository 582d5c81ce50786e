"""The door for a run's store: all older formats end here. A new store takes the same steps."""

import json
import sqlite3
from pathlib import Path
from typing import Any

from scenarios.builtin.catalogue import TOWN_IS_MADE_UP
from scenarios.emissions.fleets import DEFAULT_CAR

FORMAT = 4
_TOO_OLD = (
    "There are no exposure figures: this run was made before flowrota measured them, "
    "and its scenario has no residents or is no longer in its place. Run it again."
)

# A new store keeps these texts in the order in which they come. Ordered by their digests, as in older stores, each
# new one costs a page written. Queries see no difference.
_TEXTS_IN_ORDER_OF_ARRIVAL = """
DROP TABLE paths;
DROP TABLE journeys;
CREATE TABLE paths (path INTEGER NOT NULL UNIQUE, edges TEXT NOT NULL);
CREATE TABLE journeys (journey INTEGER NOT NULL UNIQUE, body TEXT NOT NULL);
"""


def create_tables(db: sqlite3.Connection) -> None:
    db.executescript(
        f"BEGIN; {_read_script('schema.sql')} {_TEXTS_IN_ORDER_OF_ARRIVAL} PRAGMA user_version = 1; COMMIT"
    )
    upgrade(db)


def upgrade(db: sqlite3.Connection) -> None:
    """It is one transaction, so a kill leaves the old format whole."""
    db.execute("BEGIN IMMEDIATE")
    stored_format = db.execute("PRAGMA user_version").fetchone()[0]  # Another process may have been first.
    for number in range(stored_format + 1, 4):
        for statement in _read_script(f"schema-{number}.sql").split(";\n"):  # executescript would commit.
            db.execute(statement)
    meta = {key: json.loads(value) for key, value in db.execute("SELECT key, value FROM meta")}
    if stored_format < FORMAT and "settings" in meta:
        if "air" not in meta["settings"]:
            meta["why_no_exposure"] = _TOO_OLD
        meta["settings"] = with_first_defaults(meta["settings"])
        _keep_invented_cars(meta)
        db.executemany(
            "REPLACE INTO meta VALUES (?, ?)", [(key, json.dumps(value)) for key, value in meta.items()]
        )
    db.execute(f"PRAGMA user_version = {FORMAT}")
    db.commit()


def with_first_defaults(settings: dict[str, Any]) -> dict[str, Any]:
    """Stored settings, with what their release did where it had no setting for it yet."""
    policy = {"protect": "places", "screen": False, **settings.get("policy", {})}
    return {**settings, "policy": policy, "air": {"canyons": False, **settings.get("air", {})}}


def _keep_invented_cars(meta: dict[str, Any]) -> None:
    """Format 4 gave waves and the built-in town a real fleet. An older run goes on with the cars that it had."""
    scenario = meta["settings"]["scenario"]
    for corridor in meta["settings"].get("corridors", ()):
        # Naming SUMO's default car used to mean naming none.
        if "emission_mix" in scenario and corridor.get("waves", {}).get("emission_class") == DEFAULT_CAR:
            del corridor["waves"]["emission_class"]
    if scenario.get("builtin") == "town":
        net = next(file for file in meta["inputs"] if file.endswith("town.net.xml"))
        scenario["sumocfg"] = net.removesuffix("net.xml") + "sumocfg"
        del scenario["builtin"]
        meta["made_up_traffic"] = TOWN_IS_MADE_UP


def _read_script(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")
