"""The commands that watch and control a run from outside."""

import json
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.cli.terminal import describe, say, wait_text
from controller.config.loading import load_settings, parse_overrides
from controller.live.process import Address
from controller.live.server import make_server, yield_to_the_run
from controller.run.commands import send_command
from controller.store.folder import RunFolder
from controller.store.status import State, Status, read_status
from scenarios.support.durations import clock_text
from scenarios.support.errors import InputError


def watch_command(path: Path, port: int, assignments: Sequence[str]) -> None:
    folder = RunFolder.existing(path)
    overrides = parse_overrides(assignments)
    for key in overrides:
        if key.partition(".")[0] != "live":
            raise InputError(f"--set {key}: `watch` changes nothing in a run, and takes only live.origins.")
    origins = load_settings(folder.settings.as_data(), overrides).live.origins
    address = Address(port).if_free()
    with make_server(folder, address.port, origins) as server, suppress(KeyboardInterrupt):
        yield_to_the_run()
        say(f"Live page: http://{address}/")
        server.serve_forever()


def ctl_command(path: Path, action: str, day: str | None, policy: Path | None, as_json: bool) -> None:
    folder = RunFolder.existing(path)
    if action != "switch" and (day or policy):
        raise InputError(f"--day and --policy go with `switch`, not with `{action}`.")
    if action != "status":
        say(send_command(folder, action, day, policy))
        return
    with folder.store() as store:
        status = read_status(store, folder.is_live, folder.is_hung)
    if as_json:
        print(json.dumps(status._asdict()))
        return
    line = describe(status)
    if status.state == State.RUNNING and status.day is not None:
        line += " (running)"  # The one state that `describe` leaves out.
    say(line)
    if timing := _describe_timing(status, folder.settings.schedule.timezone):
        say(timing)
    for warning in status.warnings:
        say(f"Warning: {warning}")


def _describe_timing(status: Status, timezone: str) -> str:
    """The next switch, the plan's age and the lag, as far as the run has them."""
    parts = []
    if status.next_switch_at is not None:
        moment = datetime.fromtimestamp(status.next_switch_at, ZoneInfo(timezone))
        wait_s = status.next_switch_at - time.time()
        when = f"in {wait_text(wait_s)}" if wait_s >= 0 else "overdue"
        parts.append(f"Next switch: {moment:%A %Y-%m-%d %H:%M:%S %Z}, {when}.")
    if status.next_switch_s is not None:
        parts.append(f"Next switch: at {clock_text(status.next_switch_s)} of simulated time.")
    if status.plan_age_s is not None:
        parts.append(f"The plan is {wait_text(status.plan_age_s)} old.")
    if status.lag_s is not None:
        parts.append(
            f"The simulation lags the clock by {wait_text(status.lag_s) if status.lag_s else '0 s'}."
        )
    return " ".join(parts)
