"""A run from start to summary, with its rehearsal before it and its baseline beside it."""

import shlex
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from controller.config.run_config import RunConfig, resolve
from controller.failures import explained
from controller.planning.measurements import measure_rehearsal
from controller.planning.problems import first_problem, make_policy, needs_rehearsal
from controller.reports.results import write_results
from controller.run.supervisor import Supervision, Watcher, supervise, take_over
from controller.store.folder import RunFolder, exclusive
from controller.store.meta import Phase
from controller.store.nox_log import log_revision
from controller.store.provenance import (
    borrow_rehearsal,
    complete_folder,
    create_run,
    recorded_config,
    versions,
)
from controller.store.rewind import rewind_unfinished_days
from policies.policy import Policy
from policies.problem import MeasuredDay, Planner, Problem
from scenarios.errors import FlowrotaError, InputError, NoPolicyError

Summary = dict[str, Any]


class StoppedError(FlowrotaError):
    """The operator stopped a rehearsal, so there is nothing to plan from."""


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
    """Create and hold the folder. A run that is refused before it logs anything leaves none behind."""
    if folder.exists and not folder.is_live:
        folder.check_free(overwrite)
    with explained(), exclusive(folder.path):
        folder.check_free(overwrite)
        create_run(folder, config, has_own_planner=planner is not None)
        try:
            yield
        except (InputError, NoPolicyError):
            if not _has_logged(folder) and not _has_logged(folder.rehearsal):
                folder.discard()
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
            began_with, had_own = store.meta.sumo_version, store.meta.has_own_planner
            if store.meta.checkpoint and began_with != versions().get("eclipse-sumo"):
                raise InputError(
                    f"{folder.path}: its checkpoint needs the SUMO that wrote it. Install that with: "
                    f"pip install eclipse-sumo=={began_with} libsumo=={began_with}"
                )
        config = recorded_config(folder)
        return _drive(config, supervision, planner or (_absent_planner if had_own else None))


def plan(config: RunConfig, watchers: Sequence[Watcher] = (), planner: Planner | None = None) -> Policy:
    """Plan one rotation, after a rehearsal in a temporary folder if the planner needs one."""
    with explained(), TemporaryDirectory() as scratch:
        folder = RunFolder(Path(scratch))
        rehearsal = rehearse(folder, config, Supervision(folder.rehearsal, watchers), planner)
    return make_policy(config, first_problem(config, rehearsal), planner)


def rehearse(
    folder: RunFolder, config: RunConfig, supervision: Supervision, planner: Planner | None
) -> MeasuredDay | None:
    """One unsteered day, unless the settings name an earlier one or the planner needs none."""
    if earlier := config.settings.policy.rehearsal:
        return measure_rehearsal(borrow_rehearsal(folder, earlier), config, named=earlier)
    if planner or not needs_rehearsal(config) or config.settings.sumo.attach:
        return None
    unsteered = _variant(config, "none", days=1, clock="simulated", speed=1.0)
    if not _drive_inner(folder.rehearsal, unsteered, supervision):
        raise StoppedError("Stopped during the rehearsal.")
    return measure_rehearsal(folder.rehearsal, config, named=folder.rehearsal.path)


def _drive(config: RunConfig, supervision: Supervision, planner: Planner | None) -> Summary:
    folder, baseline = supervision.root, config.settings.baseline
    take_over(folder, config)
    with ThreadPoolExecutor(1) as pool:
        try:
            with explained():
                beside = baseline and pool.submit(
                    _drive_inner, folder.baseline, _variant(config, baseline), supervision
                )
                is_done = False
                with suppress(StoppedError):
                    rehearsal = rehearse(folder, config, supervision, planner)
                    is_done = supervise(folder, config, supervision, planner, rehearsal)
                while beside and not beside.done():
                    with folder.store() as store:
                        for watch in supervision.watchers:
                            watch(folder, store)
                    time.sleep(0.1)
                is_done = is_done and (not beside or beside.result())
        except BaseException as error:
            supervision.abort.set()
            with suppress(FlowrotaError), explained(), folder.store(writable=True) as store:
                store.meta.phase = Phase.FAILED
            if type(error) is FlowrotaError:
                raise FlowrotaError(
                    f"{error}\nTo go on from the last checkpoint: {resume_command(folder)}"
                ) from None
            raise
    with folder.store(writable=True) as store:
        if config.is_replay:
            rewind_unfinished_days(store)
        store.meta.phase = Phase.DONE if is_done else Phase.STOPPED
    return write_results(folder)


def _variant(config: RunConfig, planner: str, **schedule: object) -> RunConfig:
    """The same scenario under another planner."""
    policy = {"planner": planner, "file": None, "replan": None}
    return resolve(
        config.settings.changed(policy=policy, schedule=schedule, baseline=None, sumo={"gui": False})
    )


def _drive_inner(folder: RunFolder, config: RunConfig, supervision: Supervision) -> bool:
    with explained(), exclusive(folder.path):
        if not folder.exists:
            create_run(folder, config, output_tag=f"{folder.path.name}.")
        take_over(folder, config)
        is_done = supervise(folder, config, supervision, None, rehearse(folder, config, supervision, None))
        with folder.store(writable=True) as store:
            store.meta.phase = Phase.DONE if is_done else Phase.STOPPED
        return is_done


def _has_logged(folder: RunFolder) -> bool:
    if not folder.exists:
        return False
    with folder.store() as store:
        return log_revision(store) > 0


def _absent_planner(problem: Problem) -> Policy:
    raise InputError("This run has a planner of its own. Pass it again: flowrota.resume(folder, planner=...)")
