"""Run a comparison's missing jobs. One that fails is recorded, and the others go on."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from pathlib import Path
from typing import Any

from controller.config.loading import parse_overrides
from controller.config.run_config import RunConfig, resolve
from controller.config.settings import Settings
from controller.experiments.design import ASSIGNMENTS, Job, design_jobs, parse_grid, rehearsal_of
from controller.experiments.folder import ComparisonFolder
from controller.experiments.tasks import Bundle, assign_task, pack, run_task
from controller.store.provenance import input_digests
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
    """The comparison's own config, and a job for each planner, seed and point of the grid.

    `load` gives the settings with a point of the grid in them.
    """

    def settings_with(variant: Mapping[str, Any]) -> Settings:
        written = [f"{key}={value}" for key, value in variant.items()]
        return folder.with_earlier_defaults(load(parse_overrides(written)))

    jobs = design_jobs(settings_with, planners, seeds, parse_grid(grid), own_planners)
    config = resolve(settings_with({}))
    distinct_variants = {str(job.variant): job.variant for job in jobs if job.variant}
    common_files = set(map(str, config.input_files))
    digests = {}
    for label, variant in distinct_variants.items():
        varied = resolve(settings_with(variant))
        if varied.network.fingerprint != config.network.fingerprint:
            raise InputError("--grid changes the network. Run one comparison for each network.")
        digests[label] = list(input_digests(varied, apart_from=common_files).values())
    config.log_doubts()
    return config, [job.resting_on(digests.get(str(job.variant), ())) for job in jobs]


def missing_jobs(folder: ComparisonFolder, jobs: Sequence[Job]) -> list[Job]:
    """One job for each run that has no sample yet."""
    by_key = {job.key: job for job in jobs if not folder.sample_file(job.key).exists()}
    return list(by_key.values())


class JobRunner:
    """Runs jobs on a pool. A job waits for what it shares with others: duaIterate's routes, or a rehearsal."""

    def __init__(
        self, folder: ComparisonFolder, pool: Executor, report: Report, *, shares_disk: bool
    ) -> None:
        self._folder = folder
        self._pool = pool
        self._report = report
        self._shares_disk = shares_disk
        self._runs: dict[Future[Any], Job] = {}
        self._assignments: dict[Future[Any], list[Job]] = {}
        self._borrowers: dict[
            str, list[Job]
        ] = {}  # By the key of the run that they borrow as their rehearsal.
        self._file_contents: dict[Path, bytes] = {}

    def run(self, jobs: Sequence[Job], designed: Sequence[Job]) -> None:
        """`designed` are all jobs of the comparison, the finished ones too."""
        self._wanted = {job.key for job in jobs}
        unassigned: dict[str, list[Job]] = {}
        for job in jobs:
            if job.planner in ASSIGNMENTS and not self._routes_file(job).exists():
                unassigned.setdefault(job.assignment_key, []).append(job)
        for waiting in unassigned.values():  # First, as they take longest.
            self._submit_assignment(waiting)
        ready = {job.key: job for job in jobs if job.assignment_key not in unassigned}
        unsteered = [job for job in designed if job.planner == "none"]
        for job in list(ready.values()) if self._shares_disk else ():
            if job.planner != "none" and (rehearsal := rehearsal_of(job, unsteered)):
                self._borrowers.setdefault(rehearsal.key, []).append(ready.pop(job.key))
                ready[rehearsal.key] = rehearsal
        for job in ready.values():
            self._submit_run(job)
        while self._runs or self._assignments:
            for future in wait([*self._runs, *self._assignments], return_when=FIRST_COMPLETED).done:
                if future in self._runs:
                    self._collect_run(future)
                else:
                    self._collect_assignment(future)

    def _submit_assignment(self, waiting: list[Job]) -> None:
        """Start the one assignment whose routes all of these jobs will drive."""
        job = waiting[0]
        settings, bundle = self._portable(job)
        future = self._pool.submit(assign_task, settings, bundle, ASSIGNMENTS[job.planner])
        self._assignments[future] = waiting

    def _submit_run(self, job: Job) -> None:
        keep_in = self._folder.path / "runs" / job.key if self._shares_disk else None
        routes = self._routes_file(job).read_bytes() if job.planner in ASSIGNMENTS else None
        settings, bundle = self._portable(job)
        future = self._pool.submit(run_task, settings, bundle, keep_in, routes, job.own_planner)
        self._runs[future] = job

    def _collect_assignment(self, future: Future[bytes]) -> None:
        waiting = self._assignments.pop(future)
        try:
            routes = future.result()
        except Exception as error:
            self._record_failure(waiting, error)
            return
        with replacing(self._routes_file(waiting[0])) as partial:
            partial.write_bytes(routes)
        for job in waiting:
            self._submit_run(job)

    def _collect_run(self, future: Future[dict[str, Any]]) -> None:
        job = self._runs.pop(future)
        try:
            sample = future.result()
        except Exception as error:
            self._record_failure([job] * (job.key in self._wanted), error)
            earlier = None  # Each then drives its own.
        else:
            earlier = self._folder.path / "runs" / job.key
            if job.key in self._wanted:
                self._folder.save(job.key, sample)
                self._report(job, None)
        for borrower in self._borrowers.pop(job.key, ()):
            self._submit_run(
                borrower._replace(settings=borrower.settings.changed(policy={"rehearsal": earlier}))
            )

    def _record_failure(self, jobs: Sequence[Job], error: Exception) -> None:
        message = str(error) if isinstance(error, FlowrotaError) else repr(error)
        for job in jobs:
            self._folder.save_failure(job.key, message)
            self._report(job, message)

    def _portable(self, job: Job) -> tuple[Settings, Bundle | None]:
        """A job's settings, with its files if the worker cannot read ours."""
        if self._shares_disk:
            return job.settings, None
        config = resolve(job.settings)
        return config.settings, pack(config, self._file_contents)

    def _routes_file(self, job: Job) -> Path:
        return self._folder.path / "samples" / f"{job.assignment_key}.rou.xml.gz"
