"""Take over a run folder, so that its run can begin, or go on after it was cut short or moved."""

import math
import os
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from controller.config.run_config import RunConfig, SettingsSource
from controller.store.database import Store
from controller.store.days import latest_day, unfinished_days
from controller.store.events import EventKind, add_event, warn
from controller.store.folder import RunFolder
from controller.store.heartbeat import forget_heartbeats
from controller.store.meta import Checkpoint, Control, Phase
from controller.store.rewind import BEFORE_ANY_TIME, drop_requests_after, rewind_to, rewind_unfinished_days
from controller.store.status import counters
from controller.sumo.launch import output_tag
from controller.sumo.resuming import cut_outputs_back, is_whole
from scenarios.support.durations import clock_text
from scenarios.support.errors import InputError


def take_over(folder: RunFolder, config: RunConfig) -> None:
    """Become the folder's owner, and take its store back to where SUMO can go on."""
    forget_heartbeats(folder.sumo)
    with folder.store(writable=True) as store, store.writing():
        store.meta.owner = uuid.uuid4().hex
        store.meta.control = Control.PAUSE if store.meta.is_paused else Control.RUN
        store.meta.phase = Phase.RUNNING
        if not store.meta.is_driven:
            has_begun = latest_day(store) is not None
            _rewind(store, config)
            if not has_begun:
                planner, clock = config.settings.policy.file or config.planner, config.settings.schedule.clock
                message = f"Started {planner} in {config.mode.name} mode, on the {clock} clock."
            elif today := latest_day(store):
                message = f"Going on from {clock_text(today.now_s)} of day {today.day + 1}."
            else:
                message = "Going on from the beginning, as there was no checkpoint yet."
            add_event(store, EventKind.START, message)
        if store.meta.is_paused:
            message = f"It is still paused. To go on: flowrota ctl {folder.path} continue"
            add_event(store, EventKind.WARNING, message)


def _rewind(store: Store, config: RunConfig) -> None:
    """Take the store back to where SUMO can go on."""
    store.meta.highest_counts = counters(store)
    if config.mode.restarts_each_day:
        rewind_unfinished_days(store)
    elif checkpoint := _whole_checkpoint(store):
        rewind_to(store, checkpoint.day, checkpoint.time_s, checkpoint.end_s)
        if not config.is_on_the_wall_clock:
            drop_requests_after(store, checkpoint.day)
    else:
        rewind_to(store, -1, BEFORE_ANY_TIME)


def record_end(store: Store, config: RunConfig, *, is_done: bool) -> None:
    """Mark the run as done or stopped. A replayed day that was cut short is dropped, as it would skew the results."""
    if config.mode.restarts_each_day:
        sumo = RunFolder(store.path.parent).sumo
        for day in () if store.meta.is_embedded else unfinished_days(store):
            # Its SUMO was ended at once, in the middle of its outputs.
            cut_outputs_back(config.scenario, sumo, output_tag(store, day), math.inf)
        with store.writing():
            _rewind(store, config)
    store.meta.phase = Phase.DONE if is_done else Phase.STOPPED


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
    message = f"{damaged}. The run goes on from the one before, at {clock_text(earlier.time_s)}."
    warn(store, earlier.day, message)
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
            old = Path(old_source["cwd"], old_source["file"]).parent
            new = Path(source.cwd, source.file).parent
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
    """The data with `change` applied to each text, or else to each item of it as a list with commas, like SUMO's."""
    if isinstance(data, dict):
        return {_with_texts(key, change): _with_texts(value, change) for key, value in data.items()}
    if isinstance(data, list):
        return [_with_texts(item, change) for item in data]
    if not isinstance(data, str):
        return data
    return change(data) if change(data) != data else ",".join(map(change, data.split(",")))
