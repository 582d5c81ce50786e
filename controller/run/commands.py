"""An operator's commands to a running controller. They travel through the store."""

import shlex
import time
from collections.abc import Callable
from pathlib import Path

from controller.run.lifecycle import resume_command
from controller.run.reloading import reload
from controller.store.database import Store
from controller.store.days import DayRow, latest_day
from controller.store.events import EventKind, add_event
from controller.store.folder import RunFolder
from controller.store.meta import Control
from controller.store.policies import Origin, PolicyState, day_names, policy_row, save_policy, want_policy
from controller.store.provenance import recorded_config
from controller.store.timing import Order, add_order
from policies.policy_file.document import read_policy
from scenarios.support.errors import InputError, did_you_mean

SWITCH_TIMEOUT_S = 10.0
STOP_TIMEOUT_S = 60.0
POLL_S = 0.05


def send_command(
    folder: RunFolder, action: str, day: str | None = None, policy_file: Path | None = None
) -> str:
    """Give the run a command, and return a message that says what came of it."""
    if not folder.is_live:
        raise InputError(
            f"{folder.path}: no controller is running there. Start one: {resume_command(folder)}"
        )
    with folder.store(writable=True) as store:
        if store.meta.control == Control.STOP and action != "stop":
            raise InputError("The run is already stopping. Resume it first.")
        options = (["--day", day] if day else []) + (["--policy", str(policy_file)] if policy_file else [])
        add_event(store, EventKind.COMMAND, shlex.join([action, *options]))
        if action == "reload":
            return reload(folder)
        if action == "switch":
            try:
                return _switch(folder, store, day, policy_file)
            except InputError as error:
                add_event(store, EventKind.WARNING, f"The switch is refused. {error}")
                raise
        if action == "replan":
            want_policy(store, _today(store).day + 1, Origin.OPERATOR)
            return "Planning anew. The new policy starts at the first switch after it is ready."
        store.meta.control = Control.RUN if action == "continue" else Control(action)
        if action != "stop":
            store.meta.is_paused = action == "pause"
    if action == "stop":
        has_stopped = _wait_for(lambda: not folder.is_live, STOP_TIMEOUT_S)
        state = "Stopped" if has_stopped else "Stopping"
        return f"{state}. To continue: {resume_command(folder)}"
    return "Paused." if action == "pause" else "Running."


def _switch(folder: RunFolder, store: Store, day: str | None, policy_file: Path | None) -> str:
    today = _today(store)
    waits_for_next_day = folder.settings.mode.restarts_each_day
    is_last_day = today.day + 1 == store.meta.total_days
    if store.meta.last_day_is_over or (waits_for_next_day and is_last_day):
        raise InputError("The run has no day left to switch to. Start a longer one, or one with --endless.")
    if policy_file:
        order = _offer_policy_file(folder, store, today, policy_file, day)
    elif day:
        if folder.settings.policy.replan == "daily" and policy_row(store, today.policy).origin != Origin.FILE:
            raise InputError("This run plans one day at a time, so only the next exists. Leave out --day.")
        order = Order(today.policy, _position_of(day, day_names(store, today.policy)))
    else:
        order = Order(policy=None, position=None)
    add_order(store, order)

    if waits_for_next_day and folder.settings.schedule.clock == "wall":
        return "The next day begins as soon as the rest of today has been simulated."
    if waits_for_next_day:
        return "The next day to begin will follow the switch."
    is_running = store.meta.control == Control.RUN
    if is_running and _wait_for(lambda: _today(store).day > today.day, SWITCH_TIMEOUT_S):
        return f"Switched to {_today(store).name}."
    return "The switch is queued for the loop's next step."


def _offer_policy_file(
    folder: RunFolder, store: Store, today: DayRow, policy_file: Path, day: str | None
) -> Order:
    """Store the file's policy, and return the order that begins it: on `day`, or else as the schedule would."""
    config = recorded_config(folder)
    try:
        policy = read_policy(policy_file, config.network, config.corridors)
    except InputError as error:
        raise InputError(f"{error}\nThe current policy stays.") from None
    names = [planned_day.name for planned_day in policy.days]
    position = _position_of(day, names) if day else None
    with store.writing():
        number = want_policy(store, today.day + 1, Origin.FILE)
        save_policy(store, number, policy, PolicyState.OFFERED)
    return Order(number, position)


def _today(store: Store) -> DayRow:
    today = latest_day(store)
    if today is None:
        raise InputError("The run is still making its first policy. Try again once its first day has begun.")
    return today


def _position_of(day: str, names: list[str]) -> int:
    """The position in a policy of the day that the operator gave by name or by number."""
    folded = [name.casefold() for name in names]
    if day.casefold() in folded:
        return folded.index(day.casefold())
    if day in map(str, range(len(names))):
        return int(day)
    hint = did_you_mean(day, names) or f" Give a name, or a number from 0 to {len(names) - 1}."
    raise InputError(f'The policy has no day "{day}".{hint}')


def _wait_for(is_done: Callable[[], bool], timeout_s: float) -> bool:
    deadline = time.monotonic() + timeout_s
    while not is_done():
        if time.monotonic() > deadline:
            return False
        time.sleep(POLL_S)
    return True
