"""`flowrota compare` as a function."""

import logging
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from controller.api.functions import FileName, Source, settings_of
from controller.api.results import Comparison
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
) -> Comparison:
    """Run planners on paired seeds, and write results.csv and report.html.

    A run that fails is logged as a warning, and has its reason in the results.

    Args:
        source: A YAML settings file, a .sumocfg, or a dict of settings. By default the built-in example.
        out: The comparison's folder. Runs that it already holds are not repeated, even if your planner has changed.
        planners: Names as for the command, or functions of your own, which go by their `__name__`.
        seeds: How many paired seeds.
        grid: The values to try for each dotted key, such as `{"policy.spread": [0, 1.5, 3]}`.
        overrides: Settings by dotted key, such as `{"policy.days": 2}`.

    Raises:
        InputError: A file, a setting or a planner's name is wrong.
    """
    from controller.experiments.compare import Runner, design_comparison, missing_jobs
    from controller.experiments.design import PLANNERS, Job
    from controller.experiments.folder import ComparisonFolder

    listed = planners.split(",") if isinstance(planners, str) else planners
    names = [each.strip() if isinstance(each, str) else getattr(each, "__name__", "own") for each in listed]
    own = {name: each for name, each in zip(names, listed, strict=True) if not isinstance(each, str)}
    if clashes := [name for name in own if name in PLANNERS or names.count(name) > 1]:
        raise InputError(f'planners: two are named "{clashes[0]}". Give your function another __name__.')
    if seeds < 1 or not names:
        raise InputError("A comparison needs at least one planner and one seed.")
    axes = [f"{key}={','.join(map(str, values))}" for key, values in (grid or {}).items()]
    folder = ComparisonFolder(Path(out).absolute())
    config, jobs = design_comparison(
        folder, lambda variant: settings_of(source, {**(overrides or {}), **variant}), names, seeds, axes, own
    )

    def report(job: Job, error: str | None) -> None:
        if error:
            log.warning("%s failed on seed %d: %s", job.planner, job.seed, error)

    # Threads, as a planner from a notebook cannot be sent to another process. Each SUMO still has its own.
    pool = ThreadPoolExecutor(config.settings.workers or core_count())
    with explained(), exclusive(folder.path):
        try:
            Runner(folder, pool, report, shares_disk=True).run(
                missing_jobs(folder, folder.begin(config, jobs))
            )
        finally:
            pool.shutdown(cancel_futures=True)
        comparison = Comparison(folder.path)
        comparison.report()
    return comparison
