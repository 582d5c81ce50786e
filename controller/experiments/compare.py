"""Run a comparison's missing jobs. One that fails is recorded, and the others go on."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from functools import partial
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


class JobRunner:
    """Runs jobs on a pool. A job waits for what it shares with others: duaIterate's routes, or a rehearsal."""

    def __init__(
        self, folder: ComparisonFolder, pool: Executor, report: Report, *, shares_disk: bool
    ) -> None:
        self._folder = folder
        self._pool = pool
        self._report = report
        self._shares_disk = shares_disk
        self._pending: dict[Future[Any], Callable[[Future[Any]], None]] = {}  # What collects each task.
        self._borrowers: dict[str, list[Job]] = {}  # By the key of the run that is their rehearsal.
        self._file_contents: dict[Path, bytes] = {}

    def run(self, jobs: Sequence[Job], designed: Sequence[Job]) -> None:
        """Run `jobs`. `designed` are all jobs of the comparison, the finished ones too."""
        self._wanted = {job.key for job in jobs}
        unassigned: dict[str, list[Job]] = {}
        for job in jobs:
            if job.planner in ASSIGNMENTS and not self._routes_file(job).exists():
                unassigned.setdefault(job.assignment_key, []).append(job)
        for waiting in unassigned.values():  # First, as they take longest.
            task = self._pool.submit(
                assign_task, *self._portable(waiting[0]), ASSIGNMENTS[waiting[0].planner]
            )
            self._pending[task] = partial(self._collect_assignment, waiting)
        ready = {job.key: job for job in jobs if job.assignment_key not in unassigned}
        unsteered = [job for job in designed if job.planner == "none"]
        for job in list(ready.values()) if self._shares_disk else ():
            if job.planner != "none" and (rehearsal := rehearsal_of(job, unsteered)):
                self._borrowers.setdefault(rehearsal.key, []).append(ready.pop(job.key))
                ready[rehearsal.key] = rehearsal
        for job in ready.values():
            self._submit_run(job)
        while self._pending:
            for task in wait(self._pending, return_when=FIRST_COMPLETED).done:
                self._pending.pop(task)(task)

    def _submit_run(self, job: Job) -> None:
        keep_in = self._folder.path / "runs" / job.key if self._shares_disk else None
        routes = self._routes_file(job).read_bytes() if job.planner in ASSIGNMENTS else None
        task = self._pool.submit(run_task, *self._portable(job), keep_in, routes, job.own_planner)
        self._pending[task] = partial(self._collect_run, job)

    def _collect_assignment(self, waiting: list[Job], task: Future[bytes]) -> None:
        try:
            routes = task.result()
        except Exception as error:
            self._record_failure(waiting, error)
            return
        with replacing(self._routes_file(waiting[0])) as file:
            file.write_bytes(routes)
        for job in waiting:
            self._submit_run(job)

    def _collect_run(self, job: Job, task: Future[dict[str, Any]]) -> None:
        try:
            sample = task.result()
        except Exception as error:
            self._record_failure([job] * (job.key in self._wanted), error)
            earlier = None  # Each borrower then drives its own rehearsal.
        else:
            earlier = self._folder.path / "runs" / job.key
            if job.key in self._wanted:
                self._folder.save(job.key, sample)
                self._report(job, None)
        for borrower in self._borrowers.pop(job.key, ()):
            settings = borrower.settings.changed(policy={"rehearsal": earlier})
            self._submit_run(borrower._replace(settings=settings))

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
