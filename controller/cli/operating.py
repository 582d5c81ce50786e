"""The commands that watch and control a run from outside."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from controller.cli.printing import say
from controller.cli.terminal import describe, describe_timing
from controller.config.loading import load_settings, parse_overrides
from controller.live.process import Address
from controller.live.server import make_server, yield_to_the_run
from controller.run.commands import send_command
from controller.store.folder import RunFolder
from controller.store.status import State, read_status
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
    if action == "status":
        _print_status(folder, as_json)
    else:
        say(send_command(folder, action, day, policy))


def _print_status(folder: RunFolder, as_json: bool) -> None:
    with folder.store() as store:
        status = read_status(store, folder.is_live, folder.is_hung)
    if as_json:
        print(json.dumps(status._asdict()))
        return
    line = describe(status)
    if status.state == State.RUNNING and status.day is not None:
        line += " (running)"  # The one state that `describe` leaves out.
    say(line)
    if timing := describe_timing(status, folder.settings.schedule.timezone):
        say(timing)
    for warning in status.warnings:
        say(f"Warning: {warning}")
