"""The commands that plan and drive."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from controller.cli.allocator import keep_freed_memory
from controller.cli.outlook import print_outlook
from controller.cli.printing import say
from controller.cli.tables import print_plan, print_summary
from controller.cli.terminal import progress_display, stopping_on_signals
from controller.config.loading import load_settings
from controller.config.run_config import RunConfig, resolve
from controller.live.process import LivePage
from controller.reports.figures import Summary
from controller.reports.wording import label_of
from controller.run import lifecycle
from controller.run.supervisor import Supervision
from controller.store.folder import RunFolder
from policies.planners import planner_named
from policies.policy import Policy
from policies.policy_file.days import day_to_json
from policies.policy_file.document import write_policy
from scenarios.support.errors import InputError


def load_config(
    source: Path | None, overrides: Mapping[str, Any], sumo_arguments: Sequence[str]
) -> RunConfig:
    keep_freed_memory()
    with progress_display(None):
        return resolve(load_settings(source, overrides, sumo_arguments), str(source or "settings"))


def run_command(
    source: Path | None,
    overrides: Mapping[str, Any],
    sumo_arguments: Sequence[str],
    out: Path | None,
    overwrite: bool,
    page_port: int | None,
) -> None:
    config = load_config(source, overrides, sumo_arguments)
    source_name = source.stem if source else "run"
    folder = lifecycle.new_folder(out, config.settings.scenario.builtin or source_name)
    file_or_planner = config.settings.policy.file or config.planner
    mode = config.settings.schedule.mode
    say(f"Running {file_or_planner} in {mode} mode into {lifecycle.shown_path(folder)}")
    _drive(folder, page_port, lambda supervision: lifecycle.start(config, supervision, overwrite))


def resume_command(path: Path, page_port: int | None) -> None:
    _drive(RunFolder.existing(path), page_port, lifecycle.resume)


def plan_command(
    source: Path, overrides: Mapping[str, Any], sumo_arguments: Sequence[str], out: Path
) -> None:
    config = load_config(source, overrides, sumo_arguments)
    if out.is_dir() or out.resolve() in map(Path.resolve, [*config.input_files, source]):
        raise InputError(f"--out {out}: is a folder, or one of the scenario's files. Name a new .json file.")
    with progress_display(None) as progress:
        problem, policy = lifecycle.plan(config, [progress])
        write_policy(out, config.network, map(day_to_json, policy.days), policy.notes)
    print_plan(policy)
    print_outlook(problem, policy, label_of(config.planner))
    baseline = config.settings.baseline
    if baseline in ("ffa-bfs", "ffa-dijkstra"):
        one_day = planner_named(baseline)(problem).days[:1]
        print_outlook(problem, Policy(one_day), f"the baseline, {label_of(baseline)}")
    say(f"Wrote {out}")
    if policy.days[0].flows and out.is_file():
        from controller.reports.maps import flow_maps, save_figure

        picture = out.with_name(out.name.removesuffix(".json") + ".png")
        save_figure(flow_maps(config.network, policy.days), picture)
        say(f"Wrote {picture}")


def _drive(folder: RunFolder, page_port: int | None, work: Callable[[Supervision], Summary]) -> None:
    """Start or resume a run with its progress shown, and print its summary."""
    with LivePage(folder, page_port, say) as page, progress_display(folder) as progress:
        supervision = Supervision(folder, [page, progress])
        with stopping_on_signals(supervision):
            summary = work(supervision)
    if summary["days"]:
        print_summary(summary)
        say(f"Wrote summary.json, heatmap.png, policy.json and run.sqlite in {lifecycle.shown_path(folder)}")
    if not summary["complete"]:
        say(f"Stopped. To continue: {lifecycle.resume_command(folder)}", "bold")
