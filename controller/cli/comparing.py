"""The commands that compare and report."""

import signal
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from controller.api.comparing import drive_comparison
from controller.cli.terminal import console, say
from controller.config.loading import load_settings
from controller.config.run_config import SettingsSource
from controller.config.settings import Settings
from controller.experiments.compare import Report, design_comparison
from controller.experiments.design import Job
from controller.experiments.folder import ComparisonFolder
from controller.experiments.pools import cluster_pool, local_pool
from controller.experiments.report import report_comparison
from controller.reports.page import report_run
from controller.store.folder import RunFolder
from controller.store.provenance import complete_folder
from scenarios.support.errors import FlowrotaError


def compare_command(
    source: SettingsSource, planners: str, seeds: int, grid: Sequence[str], cluster: str | None, out: Path
) -> None:
    def load(variant: Mapping[str, Any]) -> Settings:
        return load_settings(Path(str(source.file)), {**source.overrides, **variant}, source.sumo_arguments)

    folder = ComparisonFolder(out.absolute())
    names = [name.strip() for name in planners.split(",")]
    config, jobs = design_comparison(folder, load, names, seeds, grid, own_planners={})
    errors: list[str | None] = []

    @contextmanager
    def display(run_count: int, row_count: int) -> Iterator[Report]:
        def report(job: Job, error: str | None) -> None:
            errors.append(error)
            progress.advance(bar)
            outcome = f"failed: {error}" if error else "done"
            say(f"[{len(errors)}/{run_count}] {job.name}: {outcome}")

        say(f"{run_count} runs to do, for {row_count} rows of results.")
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
            bar = progress.add_task("", total=run_count)
            try:
                yield report
            except KeyboardInterrupt:
                raise FlowrotaError("Stopped. The same command continues from here.") from None

    open_pool = (lambda _: cluster_pool(cluster)) if cluster else local_pool
    _print_findings(
        drive_comparison(folder, config, jobs, open_pool, display, shares_disk=cluster is None), out
    )
    if failed := sum(map(bool, errors)):
        raise FlowrotaError(
            f"{failed} runs failed; results.csv says why. The same command tries only those again."
        )


def report_command(path: Path) -> None:
    comparison = ComparisonFolder(path.absolute())
    if comparison.exists:
        _print_findings(report_comparison(comparison), path)
    else:
        report_run(complete_folder(RunFolder.existing(path)))
        say(f"Wrote {path / 'report.html'}, and its figures as PNG and PDF in {path / 'figures'}")


def _print_findings(findings: Mapping[str, list[str]], shown_path: Path) -> None:
    for label, lines in findings.items():
        say(label, "bold")
        for line in lines:
            say(line)
    say(f"Wrote results.csv, changes.csv and report.html in {shown_path}")
