"""What a run needs to go on after it was cut short, or moved."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from controller.config.run_config import RunConfig
from controller.config.source import SettingsSource
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.incidents import warn
from controller.store.meta import Checkpoint
from controller.store.rewind import BEFORE_ANY_TIME, drop_requests_after, rewind_to, rewind_unfinished_days
from controller.store.status import counters
from controller.sumo.resuming import is_whole
from scenarios.support.durations import clock_text
from scenarios.support.errors import InputError


def rewind_for_restart(store: Store, config: RunConfig) -> None:
    """Take the store back to where SUMO can go on."""
    store.meta.highest_counts = counters(store)
    if not config.mode.saves_checkpoints:
        rewind_unfinished_days(store)
    elif checkpoint := _whole_checkpoint(store):
        rewind_to(store, checkpoint.day, checkpoint.time_s, checkpoint.end_s)
        if not config.is_on_the_wall_clock:
            drop_requests_after(store, checkpoint.day)
    else:
        rewind_to(store, -1, BEFORE_ANY_TIME)


def drop_days_cut_short(store: Store, config: RunConfig) -> None:
    """After a stop. A day without a checkpoint will be driven again, and its first part would skew the results."""
    if not config.mode.saves_checkpoints:
        with store.writing():
            rewind_for_restart(store, config)


def _whole_checkpoint(store: Store) -> Checkpoint | None:
    meta = store.meta
    latest, earlier = meta.checkpoint, meta.earlier_checkpoint
    sumo = RunFolder(store.path.parent).sumo
    if latest is None or is_whole(sumo / latest.file):
        return latest
    damaged = f"{sumo / latest.file}: this checkpoint is missing or damaged"
    if earlier is None or not is_whole(sumo / earlier.file):
        raise InputError(
            f"{damaged}, and there is no whole one before it. Restore it from a copy, or start a new run."
        )
    warn(
        store,
        earlier.day,
        f"{damaged}. The run goes on from the one before, at {clock_text(earlier.time_s)}.",
    )
    meta.checkpoint, meta.earlier_checkpoint = earlier, None
    return earlier


def follow_a_move(run: RunFolder, source: SettingsSource | None) -> bool:
    """Point the stored paths at files that have moved with the run's folder, or with its settings file.

    Returns whether any has.
    """
    with run.store() as store:
        old_folder, old_source, old_settings = store.meta.folder, store.meta.source, store.meta.settings

    def moved(text: str) -> str:
        if not Path(text).is_absolute():
            return text
        if source and source.file and old_source.get("file"):
            old, new = (
                Path(old_source["cwd"], old_source["file"]).parent,
                Path(source.cwd, source.file).parent,
            )
            beside_settings = Path(os.path.normpath(new / os.path.relpath(text, old)))
            if old != new and beside_settings.exists():
                return str(beside_settings)
        beside_run = Path(os.path.normpath(run.path / os.path.relpath(text, old_folder or run.path)))
        is_gone = not Path(text).exists() and (beside_run.exists() or not Path(text).parent.exists())
        return str(beside_run) if is_gone and beside_run.parent.exists() else text

    for folder in (run, *run.inner_runs):
        with folder.store(writable=True) as store, store.writing():
            meta = store.meta
            meta.settings = _with_texts(meta.settings, moved)
            meta.input_digests = _with_texts(meta.input_digests, moved)
            meta.source = _with_texts(meta.source, moved)
            meta.folder = str(folder.path)
    return bool(_with_texts(old_settings, moved) != old_settings)


def _with_texts(data: Any, change: Callable[[str], str]) -> Any:
    """Texts are taken as SUMO's lists, whose items a comma separates."""
    if isinstance(data, dict):
        return {_with_texts(key, change): _with_texts(value, change) for key, value in data.items()}
    if isinstance(data, list):
        return [_with_texts(item, change) for item in data]
    if not isinstance(data, str):
        return data
    return change(data) if change(data) != data else ",".join(map(change, data.split(",")))
