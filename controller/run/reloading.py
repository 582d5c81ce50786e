"""Read a run's settings again: say how they differ, and take on those that can change while it runs."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import yaml

from controller.config.loading import check_settings, with_value
from controller.config.run_config import RunConfig, SettingsSource, resolve
from controller.store.database import Store
from controller.store.days import latest_day
from controller.store.events import EventKind, add_event
from controller.store.folder import RunFolder
from controller.store.policies import Origin, policy_row, want_policy
from controller.store.provenance import (
    record_settings,
    refuse_changed_inputs,
    save_atmosphere,
    write_settings_record,
)
from controller.store.reloads import Change, add_reload
from scenarios.support.errors import InputError

_PLANNED_FROM = (
    "policy.spread",
    "policy.max_detour",
    "policy.max_mean_detour",
    "policy.k",
    "fleet.types",
    "fleet.share",
    "fleet.compliance",
    "sites",
)
RELOADABLE = (
    *_PLANNED_FROM,
    "schedule.day",
    "schedule.cron",
    "schedule.timezone",
    "schedule.speed",
    "log.keep_intervals",
    "log.keep_hours",
    "log.max_size",
)
_MAX_VALUE_SHOWN = 60  # Characters.


def reload(folder: RunFolder) -> str:
    """Reload the settings, and return and log what came of it. A refusal raises InputError, and changes nothing."""
    with folder.store(writable=True) as store:
        try:
            return _reload_with(folder, store, _read_again(store))
        except InputError as error:
            message = f"The reload is refused, and the run goes on as it was.\n{error}"
            add_event(store, EventKind.WARNING, message)
            raise InputError(message) from None


def _reload_with(folder: RunFolder, store: Store, config: RunConfig) -> str:
    changes = _changes(store, config)
    if fixed := [change for change in changes if change.setting not in RELOADABLE]:
        raise InputError(
            f"This cannot change while it runs: {_in_words(fixed)}. Put it back, or start a new run."
        )
    refuse_changed_inputs(store, config)
    if any(change.setting == "sites" for change in changes):
        save_atmosphere(folder.path, config)
    with store.writing():
        message = _take_on(store, config) if changes else "Reloaded. The settings are as they were."
        add_event(store, EventKind.RELOAD, message)
    if changes:
        write_settings_record(folder)
    return message


def read_settings_at_restart(folder: RunFolder, source: SettingsSource | None) -> None:
    """Read the settings again, from `source` if given. A service takes on what a reload would, and others warn."""
    with folder.store(writable=True) as store:
        if source:
            store.meta.source = asdict(source)
        file = folder.path / "settings.yaml"
        with suppress(FileNotFoundError, UnicodeError, yaml.YAMLError):
            if yaml.safe_load(file.read_text(encoding="utf-8")) != store.meta.settings:
                edited = (
                    f"{file} was edited, but is only a record. Edit the file that the run was started from."
                )
                add_event(store, EventKind.WARNING, edited)
        if store.meta.source and (message := _follow_its_source(folder, store)):
            add_event(store, EventKind.WARNING, message)


def _follow_its_source(folder: RunFolder, store: Store) -> str | None:
    """Reload a service from its settings file, and return a warning of any difference that remains."""
    try:
        changes = _changes(store, _read_again(store))
        wanted = [change for change in changes if change.setting in RELOADABLE]
        if wanted and store.meta.source.get("is_service"):
            data = store.meta.settings
            for change in wanted:
                data = with_value(data, change.setting, change.after)
            _reload_with(
                folder, store, resolve(check_settings(data, str(folder.path)), allows_new_types=True)
            )
            changes = [change for change in changes if change not in wanted]
    except InputError as error:
        return f"The run goes on with its own settings, as those given cannot be read.\n{error}"
    if not changes:
        return None
    remedy = (
        f"To take them on: flowrota ctl {folder.path} reload" if changes == wanted else "They need a new run."
    )
    return f"The settings differ from the run's, which it keeps: {_in_words(changes)}. {remedy}"


def _read_again(store: Store) -> RunConfig:
    if not store.meta.source:
        raise InputError("It was started from Python or by an earlier release, and knows no settings file.")
    return SettingsSource(**store.meta.source).read(mode=store.meta.settings["schedule"]["mode"])


def _changes(store: Store, config: RunConfig) -> list[Change]:
    before = dict(_by_dotted_key(check_settings(store.meta.settings, str(store.path.parent)).as_data()))
    after = dict(_by_dotted_key(config.settings.as_data()))
    differing = {key for key in {*before, *after} if before.get(key) != after.get(key)}
    if json.dumps([site.as_data() for site in config.sites]) != json.dumps(store.meta.sites):
        differing.add("sites")
    return [Change(key, before.get(key), after.get(key)) for key in sorted(differing)]


def _by_dotted_key(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in data.items():
        if isinstance(value, Mapping):
            yield from _by_dotted_key(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _take_on(store: Store, config: RunConfig) -> str:
    changes = _changes(store, config)  # Again, as another reload may have been first.
    today = latest_day(store)
    first_day = today.day + 1 if today else 0
    add_reload(store, first_day, changes)
    record_settings(store, config)
    is_from_file = config.settings.policy.file or (
        today and policy_row(store, today.policy).origin == Origin.FILE
    )
    if not is_from_file and any(change.setting in _PLANNED_FROM for change in changes):
        want_policy(store, first_day, Origin.OPERATOR)
    return f"Reloaded. From the next switch on: {_in_words(changes)}."


def _in_words(changes: list[Change]) -> str:
    phrases = []
    for change in changes:
        before, after = ("unset" if value is None else str(value) for value in (change.before, change.after))
        is_shown = before != after and max(len(before), len(after)) <= _MAX_VALUE_SHOWN
        phrases.append(
            f"{change.setting} is {after}, not {before}" if is_shown else f"{change.setting} has changed"
        )
    return "; ".join(phrases)
