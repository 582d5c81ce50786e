"""`flowrota serve`: an endless run that starts, or goes on if its folder holds it."""

import logging
from pathlib import Path

from controller.cli.allocator import keep_freed_memory
from controller.cli.driving import command_supervision
from controller.cli.logs import LogFormat
from controller.cli.systemd import notifying_systemd
from controller.config.source import SettingsSource
from controller.live.process import Address, LivePage
from controller.run import lifecycle
from controller.run.event_log import log_event
from controller.store.events import EventKind
from controller.store.folder import RunFolder, exclusive
from scenarios.support.errors import InputError

log = logging.getLogger("flowrota")


def serve_command(source: SettingsSource, out: Path, address: Address, log_format: LogFormat) -> None:
    keep_freed_memory()
    folder = RunFolder(out.absolute())
    with command_supervision(folder, source, log_format) as supervision:
        if folder.exists:
            _refuse_other_runs(folder)
        with (
            LivePage(folder, address, lambda line: log_event(EventKind.START, line)) as page,
            notifying_systemd(lambda: page.is_listening, lambda: not folder.is_hung),
        ):
            if page.address and not page.address.is_loopback:
                log.warning(
                    "The server has no login: anybody who can reach %s can read the run.", page.address
                )
            supervision.watchers = [page]
            if folder.exists:
                lifecycle.resume(supervision)
            else:
                lifecycle.start(source.read(), supervision)


def _refuse_other_runs(folder: RunFolder) -> None:
    with exclusive(folder.path), folder.store() as store:
        is_service = (
            store.meta.source.get("is_service") or store.meta.settings["schedule"].get("days") == "endless"
        )
    if not is_service:
        raise InputError(
            f"{folder.path}: holds a run that has an end. Choose another --out, or use `flowrota resume`."
        )
