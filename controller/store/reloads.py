"""The settings that an operator changed, and from which day on. `meta.settings` always holds the latest."""

import json
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from controller.config.loading import check_settings, with_value
from controller.config.settings import Settings
from controller.store.database import Store


class Change(NamedTuple):
    setting: str  # A dotted key.
    before: Any
    after: Any


def add_reload(store: Store, first_day: int, changes: Sequence[Change]) -> None:
    rows = [
        (first_day, time.time(), setting, json.dumps(before), json.dumps(after))
        for setting, before, after in changes
    ]
    store.execute_many("INSERT INTO reloads VALUES (?, ?, ?, ?, ?)", rows)


def reload_count(store: Store, day: int) -> int:
    """How many changes are in force on this day."""
    return int(store.value("SELECT count(*) FROM reloads WHERE first_day <= ?", day))


def settings_on(store: Store, day: int) -> Settings:
    data = store.meta.settings
    later = store.rows("SELECT setting, old FROM reloads WHERE first_day > ? ORDER BY rowid DESC", day)
    for setting, before in later:
        data = with_value(data, setting, json.loads(before))
    return check_settings(data, str(store.path.parent))


def first_day_of_schedule(store: Store, day: int) -> int:
    """Since when this day's schedule has been in force."""
    query = (
        "SELECT coalesce(max(first_day), 0) FROM reloads WHERE first_day <= ? AND setting LIKE 'schedule.%'"
    )
    return int(store.value(query, day))
