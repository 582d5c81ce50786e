"""The commands that plan and drive: `run`, `resume`, `serve` and `plan`."""

import ctypes
import logging
import platform
import shlex
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from controller.cli.logs import LogFormat, RunLog, handled_by
from controller.cli.systemd import notifying_systemd
from controller.cli.tables import print_outlook, print_plan, print_summary
from controller.cli.terminal import progress_display, say
from controller.config.run_config import RunConfig, SettingsSource
from controller.failures import explained
from controller.live.process import Address, LivePage
from controller.reports.figures import Summary, label_of
from controller.run import lifecycle
from controller.run.event_log import log_event, relaying_events
from controller.run.reloading import reload
from controller.run.supervisor import POLL_S, Supervision
from controller.store.events import EventKind
from controller.store.folder import LOG_FILE, OLDER_LOG_FILES, RunFolder, exclusive
from policies.policy_file.days import day_to_json
from policies.policy_file.document import write_policy
from scenarios.support.cache import is_as_written, remember_written
from scenarios.support.errors import FlowrotaError, InputError

log = logging.getLogger("flowrota")

# The numbers of two of mallopt's parameters.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_MIB = 1 << 20


def run_command(source: SettingsSource, out: Path | None, overwrite: bool, page_port: int | None) -> None:
    config = _load_config(source)
    source_name = Path(source.file or "run").stem
    folder = lifecycle.new_folder(out, config.settings.scenario.builtin or source_name)
    file_or_planner = config.settings.policy.file or config.planner
    mode = config.settings.schedule.mode
    say(f"Running {file_or_planner} in {mode} mode into {lifecycle.shown_path(folder)}")
    _drive(folder, source, page_port, lambda supervision: lifecycle.start(config, supervision, overwrite))


def resume_command(path: Path, page_port: int | None) -> None:
    _drive(RunFolder.existing(path), None, page_port, lifecycle.resume)


def serve_command(source: SettingsSource, out: Path, address: Address, log_format: LogFormat) -> None:
    """Start an endless run, or go on with the one that the folder holds."""
    _keep_freed_memory()
    folder = RunFolder(out.absolute())
    with _command_supervision(folder, source, log_format) as supervision:
        if folder.exists:
            _refuse_other_runs(folder)
        with (
            LivePage(folder, address, lambda line: log_event(EventKind.START, line)) as page,
            notifying_systemd(page.listening.is_set, lambda: not folder.is_hung),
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


def plan_command(source: SettingsSource, out: Path) -> None:
    config = _load_config(source)
    lifecycle.refuse_input_as_out(out, config, source.file)

    with progress_display(None) as progress:
        problem, policy = lifecycle.plan(config, [progress])
        write_policy(out, config.network, map(day_to_json, policy.days), policy.notes)
    print_plan(policy)
    print_outlook(problem, policy, label_of(config.planner))
    say(f"Wrote {out}")
    if policy.days[0].flows and out.is_file():
        from controller.reports.maps import flow_maps, save_figure

        picture = out.with_name(out.name.removesuffix(".json") + ".png")
        if picture.exists() and not is_as_written(picture):
            say(f"{picture} is not flowrota's, so it stays, and there is no picture of this plan.")
            return
        save_figure(flow_maps(config.network, policy.days), picture)
        remember_written(picture)
        say(f"Wrote {picture}")


def _drive(
    folder: RunFolder,
    source: SettingsSource | None,
    page_port: int | None,
    work: Callable[[Supervision], Summary],
) -> None:
    """Start or resume a run with its progress shown, and print its summary."""
    address = None if page_port is None else Address(page_port)
    with (
        LivePage(folder, address, say) as page,
        progress_display(folder) as progress,
        _command_supervision(folder, source) as supervision,
    ):
        supervision.watchers = [page, progress]
        summary = work(supervision)
    if summary["days"]:
        print_summary(summary)
        say(f"Wrote summary.json, heatmap.png, policy.json and run.sqlite in {lifecycle.shown_path(folder)}")
    if address:
        path = shlex.quote(str(lifecycle.shown_path(folder)))
        say(f"The live page has closed. To see it again: flowrota watch {path}")
    if not summary["complete"]:
        say(f"Stopped. To continue: {lifecycle.resume_command(folder)}", "bold")


def _refuse_other_runs(folder: RunFolder) -> None:
    with exclusive(folder.path), folder.store() as store:
        is_service = (
            store.meta.source.get("is_service") or store.meta.settings["schedule"].get("days") == "endless"
        )
    if not is_service:
        raise InputError(
            f"{folder.path}: holds a run that has an end. Choose another --out, or use `flowrota resume`."
        )


def _load_config(source: SettingsSource) -> RunConfig:
    _keep_freed_memory()
    with progress_display(None):
        return source.read()


@contextmanager
def _command_supervision(
    folder: RunFolder, source: SettingsSource | None, log_format: LogFormat = "text"
) -> Iterator[Supervision]:
    """Supervise a run for a command, with a log file and with signals obeyed."""
    run_log = RunLog(log_format)

    @contextmanager
    def logging_to_file(folder: RunFolder) -> Iterator[None]:
        with run_log.written_to(folder.path / LOG_FILE, OLDER_LOG_FILES), relaying_events(folder):
            yield

    supervision = Supervision(folder, logging=logging_to_file, source=source)
    with handled_by(run_log), _obeying_signals(supervision):
        yield supervision


@contextmanager
def _obeying_signals(supervision: Supervision) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM stops at a checkpoint, and a second Ctrl-C at once. SIGHUP reloads."""

    def stop(number: int, _: object) -> None:
        if supervision.stop.is_set() and number == signal.SIGINT:
            supervision.abort.set()
        supervision.stop.set()

    def start_reload(number: int, _: object) -> None:
        threading.Thread(target=_reload, args=[supervision.root], daemon=True).start()

    handlers = {signal.SIGINT: stop, signal.SIGTERM: stop}
    if hasattr(signal, "SIGHUP"):
        handlers[signal.SIGHUP] = start_reload
    old_handlers = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in old_handlers.items():
            signal.signal(number, handler)


def _reload(folder: RunFolder) -> None:
    while not (folder.exists and folder.is_live):
        time.sleep(POLL_S)
    try:
        with explained(), suppress(InputError):  # A refusal is in the log already.
            reload(folder)
    except FlowrotaError as error:
        log.warning("The reload failed: %s", error)


def _keep_freed_memory() -> None:
    """Have glibc reuse the large arrays that planning frees, which saves about a seventh of a large plan's time."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 * _MIB)
        libc.mallopt(_M_TRIM_THRESHOLD, 256 * _MIB)
