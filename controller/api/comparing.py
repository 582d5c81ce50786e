"""Drive a comparison, for `flowrota.compare` and for the command."""

import logging
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from controller.api.functions import FileName, Source, settings_of
from controller.api.results import Comparison
from controller.config.run_config import RunConfig
from controller.config.settings import Settings
from controller.experiments.compare import JobRunner, Report, design_comparison
from controller.experiments.design import PLANNERS, Job
from controller.experiments.folder import ComparisonFolder
from controller.failures import explained
from controller.store.folder import exclusive
from policies.problem import Planner
from scenarios.support.cores import core_count
from scenarios.support.errors import InputError

log = logging.getLogger("flowrota")


def compare(
    source: Source = None,
    *,
    out: FileName,
    planners: Sequence[str | Planner] = ("none", "balanced"),
    seeds: int = 3,
    grid: Mapping[str, Sequence[object]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Comparison:
    """Run planners on paired seeds, and write results.csv and report.html.

    A run that fails is logged as a warning, and has its reason in the results.

    Args:
        source: A YAML settings file, a .sumocfg, or a dict of settings. By default the built-in example.
        out: The comparison's folder. A run that it holds is only repeated if its planner or files were edited.
        planners: Names as for the command, or functions of your own, which go by their `__name__`.
        seeds: How many paired seeds.
        grid: The values to try for each dotted key, such as `{"policy.spread": [0, 1.5, 3]}`.
        overrides: Settings by dotted key, such as `{"policy.days": 2}`.
        progress: Whether to print a line on standard error as each run ends.

    Raises:
        InputError: A file, a setting or a planner's name is wrong.
    """
    names, own_planners = _name_planners(planners)
    if seeds < 1 or not names:
        raise InputError("A comparison needs at least one planner and one seed.")
    axes = [f"{key}={','.join(map(str, values))}" for key, values in (grid or {}).items()]
    folder = ComparisonFolder(Path(out).absolute())

    def settings_with(variant: Mapping[str, Any]) -> Settings:
        return settings_of(source, {**(overrides or {}), **variant})

    config, jobs = design_comparison(folder, settings_with, names, seeds, axes, own_planners)

    @contextmanager
    def display(run_count: int, row_count: int) -> Iterator[Report]:
        numbers = count(1)

        def report(job: Job, error: str | None) -> None:
            if progress:
                outcome = "failed" if error else "done"
                print(f"[{next(numbers)}/{run_count}] {job.name}: {outcome}", file=sys.stderr, flush=True)
            if error:
                log.warning("%s failed on seed %d: %s", job.planner, job.seed, error)

        if progress:
            print(f"{run_count} runs to do.", file=sys.stderr, flush=True)
        yield report

    with explained():
        drive_comparison(folder, config, jobs, _thread_pool, display)
    return Comparison(folder.path)


def drive_comparison(
    folder: ComparisonFolder,
    config: RunConfig,
    jobs: list[Job],
    open_pool: Callable[[int], AbstractContextManager[Executor]],
    display: Callable[[int, int], AbstractContextManager[Report]],
    *,
    shares_disk: bool = True,
) -> dict[str, list[str]]:
    """Run the jobs that the folder lacks, write the report, and return its findings by grid point.

    `open_pool` is given the number of workers, and `display` those of the runs to do and of the rows of results.
    """
    from controller.experiments.report import report_comparison

    with exclusive(folder.path):
        jobs = folder.begin(config, jobs)
        missing = folder.missing(jobs)
        with (
            display(len(missing), len(jobs)) as report,
            open_pool(config.settings.workers or core_count()) as pool,
        ):
            JobRunner(folder, pool, report, shares_disk=shares_disk).run(missing, jobs)
        return report_comparison(folder)


@contextmanager
def _thread_pool(workers: int) -> Iterator[Executor]:
    """Threads, as a planner from a notebook cannot be sent to another process. Each SUMO still has its own."""
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _name_planners(planners: Sequence[str | Planner]) -> tuple[list[str], dict[str, Planner]]:
    """The names of all the planners in order, and the user's own functions by name."""
    listed = planners.split(",") if isinstance(planners, str) else planners
    names = [each.strip() if isinstance(each, str) else getattr(each, "__name__", "own") for each in listed]
    own_planners = {name: each for name, each in zip(names, listed, strict=True) if not isinstance(each, str)}
    for name in own_planners:
        if name in PLANNERS or names.count(name) > 1:
            raise InputError(f'planners: two are named "{name}". Give your function another __name__.')
    return names, own_planners
