"""A run from start to summary, with its rehearsal before it and its baseline beside it."""

import shlex
import sqlite3
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from controller.failures import explained
from controller.measurements import measure_rehearsal, rehearsal_in
from controller.planning import first_problem, make_policy, needs_rehearsal
from controller.reports.results import write_results
from controller.setup import Setup, prepare
from controller.store.folder import RunFolder, exclusive, versions
from controller.store.rewind import rewind_unfinished_days
from controller.supervisor import Supervision, Watcher, supervise, take_over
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
def fresh_run(folder: RunFolder, setup: Setup, overwrite: bool, planner: Planner | None) -> Iterator[None]:
    """Create and hold the folder. A run that is refused before it logs anything leaves none behind."""
    if folder.exists and not folder.is_live:
        folder.check_free(overwrite)
    with explained(), exclusive(folder.path):
        folder.check_free(overwrite)
        folder.create(setup, own_planner=planner is not None)
        try:
            yield
        except (InputError, NoPolicyError):
            if not _has_logged(folder) and not _has_logged(folder.inner("rehearsal")):
                folder.discard()
            raise


def start(
    setup: Setup, supervision: Supervision, overwrite: bool = False, planner: Planner | None = None
) -> Summary:
    if not (setup.has_demand or setup.has_waves or setup.settings.sumo.attach):
        raise InputError(
            "Nothing would drive: the scenario has no vehicles, and no corridor has waves. "
            "Add `waves: {every: 15s}` to a corridor, or use a .sumocfg with demand."
        )
    with fresh_run(supervision.root, setup, overwrite, planner):
        return _drive(setup, supervision, planner)


def resume(supervision: Supervision, planner: Planner | None = None) -> Summary:
    folder = supervision.root
    with explained(), exclusive(folder.path):
        with folder.store() as store:
            if store.get("state") == "done":
                return write_results(folder)
            if store.get("embedded") or folder.settings.sumo.attach:
                raise InputError(
                    f"{folder.path}: flowrota did not start this run's SUMO, so it cannot restore it."
                )
            began_with, had_own = store.get("sumo_version"), store.get("own_planner")
            if store.get("checkpoint") and began_with != versions().get("eclipse-sumo"):
                raise InputError(
                    f"{folder.path}: its checkpoint needs the SUMO that wrote it. Install that with: "
                    f"pip install eclipse-sumo=={began_with} libsumo=={began_with}"
                )
        setup = folder.setup()
        return _drive(setup, supervision, planner or (_absent_planner if had_own else None))


def plan(setup: Setup, watchers: Sequence[Watcher] = (), planner: Planner | None = None) -> Policy:
    """Plan one rotation, after a rehearsal in a temporary folder if the planner needs one."""
    with explained(), TemporaryDirectory() as scratch:
        folder = RunFolder(Path(scratch))
        rehearsal = rehearse(folder, setup, Supervision(folder.inner("rehearsal"), watchers), planner)
    return make_policy(setup, first_problem(setup, rehearsal), planner)


def rehearse(
    folder: RunFolder, setup: Setup, supervision: Supervision, planner: Planner | None
) -> MeasuredDay | None:
    """One unsteered day, unless the settings name an earlier one or the planner needs none."""
    if earlier := setup.settings.policy.rehearsal:
        return measure_rehearsal(rehearsal_in(earlier), setup)
    if planner or not needs_rehearsal(setup) or setup.settings.sumo.attach:
        return None
    unsteered = _variant(setup, "none", days=1, clock="simulated", speed=1.0)
    if not _drive_inner(folder.inner("rehearsal"), unsteered, supervision):
        raise StoppedError("Stopped during the rehearsal.")
    return measure_rehearsal(folder.inner("rehearsal"), setup)


def _drive(setup: Setup, supervision: Supervision, planner: Planner | None) -> Summary:
    folder, baseline = supervision.root, setup.settings.baseline
    take_over(folder, setup)
    with ThreadPoolExecutor(1) as pool:
        try:
            with explained():
                beside = baseline and pool.submit(
                    _drive_inner, folder.inner("baseline"), _variant(setup, baseline), supervision
                )
                is_done = False
                with suppress(StoppedError):
                    rehearsal = rehearse(folder, setup, supervision, planner)
                    is_done = supervise(folder, setup, supervision, planner, rehearsal)
                while beside and not beside.done():
                    with folder.store() as store:
                        for watch in supervision.watchers:
                            watch(folder, store)
                    time.sleep(0.1)
                is_done = is_done and (not beside or beside.result())
        except BaseException as error:
            supervision.abort.set()
            with suppress(OSError, sqlite3.Error), folder.store(writable=True) as store:
                store.put(state="failed")
            if type(error) is FlowrotaError:
                raise FlowrotaError(
                    f"{error}\nTo go on from the last checkpoint: {resume_command(folder)}"
                ) from None
            raise
    with folder.store(writable=True) as store:
        if setup.is_replay:
            rewind_unfinished_days(store)
        store.put(state="done" if is_done else "stopped")
    return write_results(folder)


def _variant(setup: Setup, planner: str, **schedule: object) -> Setup:
    """The same scenario under another planner."""
    policy = {"planner": planner, "file": None, "replan": None}
    return prepare(
        setup.settings.changed(policy=policy, schedule=schedule, baseline=None, sumo={"gui": False})
    )


def _drive_inner(folder: RunFolder, setup: Setup, supervision: Supervision) -> bool:
    with explained(), exclusive(folder.path):
        if not folder.exists:
            folder.create(setup, tag=f"{folder.path.name}.")
        take_over(folder, setup)
        is_done = supervise(folder, setup, supervision, None, rehearse(folder, setup, supervision, None))
        with folder.store(writable=True) as store:
            store.put(state="done" if is_done else "stopped")
        return is_done


def _has_logged(folder: RunFolder) -> bool:
    if not folder.exists:
        return False
    with folder.store() as store:
        return bool(store.value("SELECT count(*) FROM intervals"))


def _absent_planner(problem: Problem) -> Policy:
    raise InputError("This run has a planner of its own. Pass it again: flowrota.resume(folder, planner=...)")
