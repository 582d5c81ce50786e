"""The commands that compare and report."""

import signal
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from controller.cli.printing import console, say
from controller.config.settings import Settings
from controller.experiments.compare import JobRunner, design_comparison, missing_jobs
from controller.experiments.design import Job
from controller.experiments.folder import ComparisonFolder
from controller.experiments.pools import cluster_pool, local_pool
from controller.experiments.report import report_comparison
from controller.reports.page import report_run
from controller.store.folder import RunFolder, exclusive
from controller.store.provenance import complete_folder
from scenarios.support.cores import core_count
from scenarios.support.errors import FlowrotaError


def compare_command(
    load: Callable[[Mapping[str, Any]], Settings],
    planners: str,
    seeds: int,
    grid: Sequence[str],
    cluster: str | None,
    out: Path,
) -> None:
    folder = ComparisonFolder(out.absolute())
    names = [name.strip() for name in planners.split(",")]
    config, jobs = design_comparison(folder, load, names, seeds, grid, own_planners={})
    with exclusive(folder.path):
        jobs = folder.begin(config, jobs)
        missing = missing_jobs(folder, jobs)
        say(f"{len(missing)} runs to do, for {len(jobs)} rows of results.")
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            failed = _run_jobs(folder, missing, jobs, cluster, config.settings.workers or core_count())
        except KeyboardInterrupt:
            raise FlowrotaError("Stopped. The same command continues from here.") from None
        _show_comparison(folder, out)
    if failed:
        raise FlowrotaError(
            f"{failed} runs failed; results.csv says why. The same command tries only those again."
        )


def report_command(path: Path) -> None:
    comparison = ComparisonFolder(path.absolute())
    if comparison.exists:
        _show_comparison(comparison, path)
    else:
        report_run(complete_folder(RunFolder.existing(path)))
        say(f"Wrote {path / 'report.html'}, and its figures as PNG and PDF in {path / 'figures'}")


def _run_jobs(
    folder: ComparisonFolder, jobs: Sequence[Job], designed: Sequence[Job], cluster: str | None, workers: int
) -> int:
    """Run the jobs, with a line for each as it ends. Returns how many failed."""
    errors: list[str | None] = []
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with (
        cluster_pool(cluster) if cluster else local_pool(workers) as pool,
        Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress,
    ):
        bar = progress.add_task("", total=len(jobs))

        def report(job: Job, error: str | None) -> None:
            errors.append(error)
            progress.advance(bar)
            outcome = f"failed: {error}" if error else "done"
            say(f"[{len(errors)}/{len(jobs)}] {job.name}: {outcome}")

        JobRunner(folder, pool, report, shares_disk=cluster is None).run(jobs, designed)
    return len([error for error in errors if error])


def _show_comparison(folder: ComparisonFolder, shown_path: Path) -> None:
    for label, lines in report_comparison(folder).items():
        say(label, "bold")
        for line in lines:
            say(line)
    say(f"Wrote results.csv, changes.csv and report.html in {shown_path}")
