"""A run from start to summary, with its rehearsal before it and its baseline beside it."""

import shlex
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.config.run_config import RunConfig
from controller.failures import explained
from controller.planning.measurements import measure_rehearsal
from controller.planning.problems import first_problem, make_policy
from controller.reports.figures import Summary
from controller.reports.results import write_results
from controller.run.inner_runs import Baseline, StoppedError, rehearse
from controller.run.recovery import drop_days_cut_short
from controller.run.supervisor import Supervision, Watcher, supervise, take_over
from controller.store.folder import RunFolder, exclusive
from controller.store.incidents import warn
from controller.store.meta import Phase
from controller.store.nox_log import log_revision
from controller.store.provenance import (
    complete_folder,
    create_run,
    recorded_config,
    rehearsal_in,
    versions,
)
from policies.policy import Policy
from policies.problem import Planner, Problem
from scenarios.support.errors import FlowrotaError, InputError, NoPolicyError


def new_folder(out: Path | None, name: str) -> RunFolder:
    if out is None:
        stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
        names = (Path("runs", stem + (f"-{number}" if number else "")) for number in range(10_000))
        out = next(path for path in names if not path.exists())
    return RunFolder(out.absolute())


def shown_path(folder: RunFolder) -> Path:
    return folder.path.relative_to(Path.cwd()) if folder.path.is_relative_to(Path.cwd()) else folder.path


def resume_command(folder: RunFolder) -> str:
    return f"flowrota resume {shlex.quote(str(shown_path(folder)))}"


@contextmanager
def fresh_run(
    folder: RunFolder, config: RunConfig, overwrite: bool, planner: Planner | None
) -> Iterator[None]:
    """Create and hold the folder. A run that is refused before it logs anything leaves it as it was."""
    if folder.exists and not folder.is_live:
        folder.check_free(overwrite)
    policy = config.settings.policy
    for file in filter(
        None, [*config.input_files, policy.file, policy.rehearsal and policy.rehearsal / "run.sqlite"]
    ):
        if folder.exists and folder.holds(file):
            raise InputError(
                f"{file}: this run needs it, and --overwrite would delete it. Choose another --out."
            )
    residents = (
        config.atmosphere and config.atmosphere.residents
    )  # A fault in them leaves the folder as it is.
    with explained(), exclusive(folder.path):
        folder.check_free(overwrite)
        had_a_run = folder.exists
        with folder.set_aside() as bring_back:
            create_run(folder, config, has_own_planner=planner is not None)
            if residents and residents.warning:
                with folder.store(writable=True) as store:
                    warn(store, 0, residents.warning)
            try:
                yield
            except (InputError, NoPolicyError):
                if not _has_logged(folder) and (had_a_run or not _has_logged(folder.rehearsal)):
                    bring_back()
                    folder.remove_if_empty()
                raise


def start(
    config: RunConfig, supervision: Supervision, overwrite: bool = False, planner: Planner | None = None
) -> Summary:
    if not (config.has_demand or config.has_waves or config.settings.sumo.attach):
        raise InputError(
            "Nothing would drive: the scenario has no vehicles, and no corridor has waves. "
            "Add `waves: {every: 15s}` to a corridor, or use a .sumocfg with demand."
        )
    with fresh_run(supervision.root, config, overwrite, planner):
        if unknown := sorted(config.scenario.demand.unknown_attributes):
            with supervision.root.store(writable=True) as store:
                names = ", ".join(unknown[:5])
                warn(
                    store,
                    0,
                    f"Vehicles with attributes that SUMO's schema lacks ({names}) are not steered. Remove those.",
                )
        return _drive(config, supervision, planner)


def resume(supervision: Supervision, planner: Planner | None = None) -> Summary:
    folder = supervision.root
    with explained(), exclusive(folder.path):
        complete_folder(folder)
        with folder.store() as store:
            if store.meta.phase == Phase.DONE:
                return write_results(folder)
            if store.meta.is_embedded or folder.settings.sumo.attach:
                raise InputError(
                    f"{folder.path}: flowrota did not start this run's SUMO, so it cannot restore it."
                )
            began_with = store.meta.sumo_version
            had_own = store.meta.has_own_planner
            if store.meta.checkpoint and began_with != versions().get("eclipse-sumo"):
                raise InputError(
                    f"{folder.path}: its checkpoint needs the SUMO that wrote it. Install that with: "
                    f"pip install eclipse-sumo=={began_with} libsumo=={began_with}"
                )
        config = recorded_config(folder)
        return _drive(config, supervision, planner or (_absent_planner if had_own else None))


def plan(
    config: RunConfig, watchers: Sequence[Watcher] = (), planner: Planner | None = None
) -> tuple[Problem, Policy]:
    """Plan one rotation, after a rehearsal in a temporary folder if the planner needs one."""
    with explained(), TemporaryDirectory() as scratch:
        if earlier := config.settings.policy.rehearsal:
            rehearsed = measure_rehearsal(rehearsal_in(earlier), config, named=earlier)
        else:
            folder = RunFolder(Path(scratch))
            rehearsed = rehearse(folder, config, Supervision(folder.rehearsal, watchers), planner)
    problem = first_problem(config, rehearsed)
    return problem, make_policy(config, problem, planner)


def _drive(config: RunConfig, supervision: Supervision, planner: Planner | None) -> Summary:
    folder = supervision.root
    take_over(folder, config)
    try:
        with explained(), Baseline(config, supervision) as baseline:
            is_done = False
            with suppress(StoppedError):
                rehearsal = rehearse(folder, config, supervision, planner)
                baseline.wait_for_its_plan()
                is_done = supervise(folder, config, supervision, planner, rehearsal)
            is_done = baseline.finish() and is_done
    except BaseException as error:
        with suppress(FlowrotaError), explained():
            with folder.store(writable=True) as store:
                store.meta.phase = Phase.FAILED
                is_driven = store.meta.is_driven
            if is_driven:  # Only its baseline failed.
                write_results(folder)
        if type(error) is FlowrotaError:
            raise FlowrotaError(
                f"{error}\nTo go on from the last checkpoint: {resume_command(folder)}"
            ) from None
        raise
    with folder.store(writable=True) as store:
        drop_days_cut_short(store, config)
        store.meta.phase = Phase.DONE if is_done else Phase.STOPPED
    return write_results(folder)


def _has_logged(folder: RunFolder) -> bool:
    if not folder.exists:
        return False
    with folder.store() as store:
        return log_revision(store) > 0


def _absent_planner(problem: Problem) -> Policy:
    raise InputError("This run has a planner of its own. Pass it again: flowrota.resume(folder, planner=...)")
