"""The commands that plan and drive."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.cli.allocator import keep_freed_memory
from controller.cli.logs import LogFormat, RunLog, handled_by
from controller.cli.outlook import print_outlook
from controller.cli.printing import say
from controller.cli.signals import obeying_signals
from controller.cli.tables import print_plan, print_summary
from controller.cli.terminal import progress_display
from controller.config.run_config import RunConfig
from controller.config.source import SettingsSource
from controller.live.process import Address, LivePage
from controller.reports.figures import Summary, label_of
from controller.run import lifecycle
from controller.run.event_log import relaying_events
from controller.run.supervisor import Supervision
from controller.store.folder import LOG_FILE, OLDER_LOG_FILES, RunFolder
from policies.policy_file.days import day_to_json
from policies.policy_file.document import write_policy
from scenarios.support.cache import is_as_written, remember_written


def load_config(source: SettingsSource) -> RunConfig:
    keep_freed_memory()
    with progress_display(None):
        return source.read()


@contextmanager
def command_supervision(
    folder: RunFolder, source: SettingsSource | None, log_format: LogFormat = "text"
) -> Iterator[Supervision]:
    """That of a run which a command drives: it has a log file, and obeys signals."""
    run_log = RunLog(log_format)

    @contextmanager
    def logging(folder: RunFolder) -> Iterator[None]:
        with run_log.written_to(folder.path / LOG_FILE, OLDER_LOG_FILES), relaying_events(folder):
            yield

    supervision = Supervision(folder, logging=logging, source=source)
    with handled_by(run_log), obeying_signals(supervision):
        yield supervision


def run_command(source: SettingsSource, out: Path | None, overwrite: bool, page_port: int | None) -> None:
    config = load_config(source)
    source_name = Path(source.file or "run").stem
    folder = lifecycle.new_folder(out, config.settings.scenario.builtin or source_name)
    file_or_planner = config.settings.policy.file or config.planner
    mode = config.settings.schedule.mode
    say(f"Running {file_or_planner} in {mode} mode into {lifecycle.shown_path(folder)}")
    _drive(folder, source, page_port, lambda supervision: lifecycle.start(config, supervision, overwrite))


def resume_command(path: Path, page_port: int | None) -> None:
    _drive(RunFolder.existing(path), None, page_port, lifecycle.resume)


def plan_command(source: SettingsSource, out: Path) -> None:
    config = load_config(source)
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
        command_supervision(folder, source) as supervision,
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
