"""The commands that plan and drive."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from controller import runs
from controller.cli.printing import say
from controller.cli.tables import print_plan, print_summary
from controller.cli.terminal import progress_display, stopping_on_signals
from controller.live.process import LivePage
from controller.settings_file import load_settings
from controller.setup import Setup, prepare
from controller.store.folder import RunFolder
from controller.supervisor import Supervision
from policies.policy_file import day_to_json, write_policy
from scenarios.errors import InputError


def load_setup(source: Path | None, overrides: Mapping[str, Any], sumo_arguments: Sequence[str]) -> Setup:
    return prepare(load_settings(source, overrides, sumo_arguments), str(source or "settings"))


def run_command(
    source: Path | None,
    overrides: Mapping[str, Any],
    sumo_arguments: Sequence[str],
    out: Path | None,
    overwrite: bool,
    page_port: int | None,
) -> None:
    setup = load_setup(source, overrides, sumo_arguments)
    folder = runs.new_folder(out, setup.settings.scenario.builtin or (source.stem if source else "run"))
    how = setup.settings.policy.file or setup.planner
    say(f"Running {how} in {setup.settings.schedule.mode} mode into {runs.shown_path(folder)}")
    _drive(folder, page_port, lambda supervision: runs.start(setup, supervision, overwrite))


def resume_command(path: Path, page_port: int | None) -> None:
    _drive(RunFolder.existing(path), page_port, runs.resume)


def plan_command(
    source: Path, overrides: Mapping[str, Any], sumo_arguments: Sequence[str], out: Path
) -> None:
    setup = load_setup(source, overrides, sumo_arguments)
    if out.is_dir() or out.resolve() in setup.input_files | {source.resolve()}:
        raise InputError(f"--out {out}: is a folder, or one of the scenario's files. Name a new .json file.")
    with progress_display(None) as progress:
        policy = runs.plan(setup, [progress])
    write_policy(out, setup.network, map(day_to_json, policy.days), policy.notes)
    print_plan(policy)
    say(f"Wrote {out}")
    if policy.days[0].flows and out.is_file():
        from controller.reports.maps import flow_maps, save_figure

        picture = out.with_name(out.name.removesuffix(".json") + ".png")
        save_figure(flow_maps(setup.network, policy.days), picture)
        say(f"Wrote {picture}")


def _drive(folder: RunFolder, page_port: int | None, work: Callable[[Supervision], runs.Summary]) -> None:
    with LivePage(folder, page_port, say) as page, progress_display(folder) as progress:
        supervision = Supervision(folder, [page, progress])
        with stopping_on_signals(supervision):
            summary = work(supervision)
    if summary["days"]:
        print_summary(summary)
        say(f"Wrote summary.json, heatmap.png, policy.json and run.sqlite in {runs.shown_path(folder)}")
    if not summary["complete"]:
        say(f"Stopped. To continue: {runs.resume_command(folder)}", "bold")
