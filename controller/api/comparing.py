"""`flowrota compare` as a function."""

import logging
import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from controller.api.functions import FileName, Source, settings_of
from controller.api.results import Comparison
from controller.config.settings import Settings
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
    from controller.experiments.compare import JobRunner, design_comparison, missing_jobs
    from controller.experiments.design import Job
    from controller.experiments.folder import ComparisonFolder

    names, own_planners = _name_planners(planners)
    if seeds < 1 or not names:
        raise InputError("A comparison needs at least one planner and one seed.")
    axes = [f"{key}={','.join(map(str, values))}" for key, values in (grid or {}).items()]
    folder = ComparisonFolder(Path(out).absolute())

    def settings_with(variant: Mapping[str, Any]) -> Settings:
        return settings_of(source, {**(overrides or {}), **variant})

    config, jobs = design_comparison(folder, settings_with, names, seeds, axes, own_planners)

    def report(job: Job, error: str | None) -> None:
        ended.append(job)
        if progress:
            outcome = "failed" if error else "done"
            print(f"[{len(ended)}/{len(missing)}] {job.name}: {outcome}", file=sys.stderr, flush=True)
        if error:
            log.warning("%s failed on seed %d: %s", job.planner, job.seed, error)

    ended: list[Job] = []
    # Threads, as a planner from a notebook cannot be sent to another process. Each SUMO still has its own.
    pool = ThreadPoolExecutor(config.settings.workers or core_count())
    with explained(), exclusive(folder.path):
        try:
            jobs = folder.begin(config, jobs)
            missing = missing_jobs(folder, jobs)
            if progress:
                print(f"{len(missing)} runs to do.", file=sys.stderr, flush=True)
            JobRunner(folder, pool, report, shares_disk=True).run(missing, jobs)
        finally:
            pool.shutdown(cancel_futures=True)
        comparison = Comparison(folder.path)
        comparison.report()
    return comparison


def _name_planners(planners: Sequence[str | Planner]) -> tuple[list[str], dict[str, Planner]]:
    """The names of all the planners in order, and the user's own functions by name."""
    from controller.experiments.design import PLANNERS

    listed = planners.split(",") if isinstance(planners, str) else planners
    names = [_name_of(planner) for planner in listed]
    own_planners = {
        name: planner for name, planner in zip(names, listed, strict=True) if not isinstance(planner, str)
    }
    for name in own_planners:
        if name in PLANNERS or names.count(name) > 1:
            raise InputError(f'planners: two are named "{name}". Give your function another __name__.')
    return names, own_planners


def _name_of(planner: str | Planner) -> str:
    return planner.strip() if isinstance(planner, str) else getattr(planner, "__name__", "own")
