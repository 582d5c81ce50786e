"""Run a comparison's missing jobs. One that fails is recorded, and the others go on."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from pathlib import Path
from typing import Any

from controller.config.run_config import RunConfig, resolve
from controller.config.settings import Settings
from controller.experiments.bundle import Bundle, pack
from controller.experiments.design import ASSIGNMENTS, Job, design_jobs, parse_grid
from controller.experiments.folder import ComparisonFolder
from controller.experiments.tasks import assign_task, run_task
from policies.problem import Planner
from scenarios.support.errors import FlowrotaError, InputError
from scenarios.support.files import replacing

# Told of each job that ends, with its error if it failed.
Report = Callable[[Job, str | None], None]


def design_comparison(
    folder: ComparisonFolder,
    load: Callable[[Mapping[str, Any]], Settings],
    planners: Sequence[str],
    seeds: int,
    grid: Sequence[str],
    own_planners: Mapping[str, Planner],
) -> tuple[RunConfig, list[Job]]:
    """`load` gives the settings with a point of the grid in them."""

    def settings_with(variant: Mapping[str, Any]) -> Settings:
        return folder.with_earlier_defaults(load(variant))

    jobs = design_jobs(settings_with, planners, seeds, parse_grid(grid), own_planners)
    config = resolve(settings_with({}))
    for variant in {str(job.variant): job.variant for job in jobs if job.variant}.values():
        if resolve(settings_with(variant)).network.fingerprint != config.network.fingerprint:
            raise InputError("--grid changes the network. Run one comparison for each network.")
    return config, jobs


def missing_jobs(folder: ComparisonFolder, jobs: Sequence[Job]) -> list[Job]:
    return list({job.key: job for job in jobs if not folder.sample_file(job.key).exists()}.values())


class Runner:
    def __init__(
        self, folder: ComparisonFolder, pool: Executor, report: Report, *, shares_disk: bool
    ) -> None:
        self._folder = folder
        self._pool = pool
        self._report = report
        self._shares_disk = shares_disk
        self._runs: dict[Future[Any], Job] = {}
        self._assignments: dict[Future[Any], list[Job]] = {}
        self._contents: dict[Path, bytes] = {}

    def run(self, jobs: Sequence[Job]) -> None:
        unassigned: dict[str, list[Job]] = {}
        for job in jobs:
            if job.planner in ASSIGNMENTS and not self._routes_file(job).exists():
                unassigned.setdefault(job.assignment_key, []).append(job)
        for waiting in unassigned.values():  # First, as they take longest.
            options = ASSIGNMENTS[waiting[0].planner]
            self._assignments[self._pool.submit(assign_task, *self._portable(waiting[0]), options)] = waiting
        for job in jobs:
            if job.assignment_key not in unassigned:
                self._submit(job)
        while self._runs or self._assignments:
            for future in wait([*self._runs, *self._assignments], return_when=FIRST_COMPLETED).done:
                self._collect(future)

    def _submit(self, job: Job) -> None:
        keep_in = self._folder.path / "runs" / job.key if self._shares_disk else None
        routes = self._routes_file(job).read_bytes() if job.planner in ASSIGNMENTS else None
        self._runs[self._pool.submit(run_task, *self._portable(job), keep_in, routes, job.own)] = job

    def _collect(self, future: Future[Any]) -> None:
        is_run = future in self._runs
        jobs = [self._runs.pop(future)] if is_run else self._assignments.pop(future)
        try:
            result = future.result()
        except Exception as error:
            message = str(error) if isinstance(error, FlowrotaError) else repr(error)
            for job in jobs:
                self._folder.save_failure(job.key, message)
                self._report(job, message)
            return
        if is_run:
            self._folder.save(jobs[0].key, result)
            self._report(jobs[0], None)
        else:
            with replacing(self._routes_file(jobs[0])) as partial:
                partial.write_bytes(result)
            for job in jobs:
                self._submit(job)

    def _portable(self, job: Job) -> tuple[Settings, Bundle | None]:
        if self._shares_disk:
            return job.settings, None
        config = resolve(job.settings)
        return config.settings, pack(config, self._contents)

    def _routes_file(self, job: Job) -> Path:
        return self._folder.path / "samples" / f"{job.assignment_key}.rou.xml.gz"
