"""A run from start to summary, with its rehearsal before it and its baseline beside it."""

import logging
import os
import shlex
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.config.run_config import RunConfig
from controller.failures import explained
from controller.planning.needs import plans_from_a_rehearsal
from controller.planning.problems import fallbacks_in, first_problem, make_policy
from controller.reports.figures import Summary
from controller.reports.results import write_results
from controller.run.event_log import relaying_events
from controller.run.inner_runs import BaselineRun, RehearsalRun
from controller.run.recovery import follow_a_move, record_end, take_over
from controller.run.reloading import read_settings_at_restart
from controller.run.supervisor import Supervision, Watcher, supervise
from controller.store.database import Store
from controller.store.events import EventKind, add_event, warn
from controller.store.folder import RunFolder, exclusive
from controller.store.meta import Phase
from controller.store.nox_log import log_revision
from controller.store.provenance import (
    complete_folder,
    create_run,
    output_patterns,
    recorded_config,
    versions,
    write_settings_record,
)
from controller.store.written import drop_replaced_run, refuse_users_files, set_aside
from policies.policy import Policy
from policies.problem import Planner, Problem
from scenarios.support.durations import clock_text
from scenarios.support.errors import FlowrotaError, InputError, NoPolicyError, StoppedError

log = logging.getLogger("flowrota")

MAX_ATTRIBUTES_SHOWN = 5


def new_folder(out: Path | None, name: str) -> RunFolder:
    """The folder `out`, or without one an unused folder under runs/ that is named by `name` and the time."""
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    number = 0
    while out is None:
        candidate = Path("runs", f"{stem}-{number}" if number else stem)
        number += 1
        with explained():
            candidate.parent.mkdir(exist_ok=True)
            with suppress(FileExistsError):  # Making it is the one way to be sure that no other run takes it.
                candidate.mkdir()
                out = candidate
    return RunFolder(out.absolute())


def shown_path(folder: RunFolder) -> Path:
    return folder.path.relative_to(Path.cwd()) if folder.path.is_relative_to(Path.cwd()) else folder.path


def resume_command(folder: RunFolder) -> str:
    with suppress(FlowrotaError), explained(), folder.store() as store:
        if store.meta.source.get("is_service"):  # `resume` would go on without the server.
            return "give the same `flowrota serve` command again, or start its unit"
    return f"flowrota resume {shlex.quote(str(shown_path(folder)))}"


@contextmanager
def fresh_run(
    folder: RunFolder, config: RunConfig, overwrite: bool, planner: Planner | None
) -> Iterator[None]:
    """Create and hold the folder. A run that is refused before it logs anything leaves it as it was."""
    if folder.exists and not folder.is_live:
        folder.check_free(overwrite)
    for file in config.all_input_files:
        if folder.exists and folder.holds(file):
            raise InputError(
                f"{file}: this run needs it, and --overwrite would delete it. Choose another --out."
            )
    atmosphere = config.atmosphere  # Read first, so that a fault in the residents leaves the folder as it is.
    with explained(), exclusive(folder.path):
        folder.check_free(overwrite)
        refuse_users_files(folder.path, output_patterns(config))
        had_a_run = folder.exists
        with set_aside(folder.path) as bring_back:
            try:
                create_run(folder, config, has_own_planner=planner is not None)
            except BaseException:  # Such as a full disk, or Ctrl-C.
                bring_back()
                raise
            with folder.store(writable=True) as store:
                for reading in atmosphere.readings if atmosphere else ():
                    for warning in reading.warnings:
                        warn(store, 0, warning)
            try:
                yield
            except (InputError, NoPolicyError):
                is_worth_keeping = plans_from_a_rehearsal(config, planner) and _has_logged(folder.rehearsal)
                if not _has_logged(folder) and (had_a_run or not is_worth_keeping):
                    bring_back()
                    folder.remove_if_empty()
                raise


def start(
    config: RunConfig, supervision: Supervision, overwrite: bool = False, planner: Planner | None = None
) -> Summary:
    if not (config.has_demand or config.has_waves or config.settings.sumo.attach):
        supervision.root.remove_if_empty()
        raise InputError(
            "Nothing would drive: the scenario has no vehicles, and no corridor has waves. "
            "Add `waves: {every: 15s}` to a corridor, or use a .sumocfg with demand."
        )
    folder = supervision.root
    with fresh_run(folder, config, overwrite, planner), supervision.logging(folder):
        with folder.store(writable=True) as store:
            if supervision.source:
                store.meta.source = asdict(supervision.source)
            for warning in _demand_warnings(config):
                warn(store, 0, warning)
        return _drive(config, supervision, planner)


def _demand_warnings(config: RunConfig) -> Iterator[str]:
    if unknown := sorted(config.scenario.demand.unknown_attributes):
        names = ", ".join(unknown[:MAX_ATTRIBUTES_SHOWN])
        yield f"Vehicles with attributes that SUMO's schema lacks ({names}) are not steered. Remove those."
    last_s = config.scenario.demand.last_departure_s
    goes_on = config.settings.schedule.days == "endless" and config.is_on_the_wall_clock
    if goes_on and last_s is not None and not (config.mode.restarts_each_day or config.has_waves):
        last_s = min(last_s, config.scenario.end_s or last_s)
        yield (
            f"The scenario's demand ends at {clock_text(last_s)} of simulated time, and the roads then stay empty. "
            "To drive it again each day, set schedule.mode to replay."
        )


def resume(supervision: Supervision, planner: Planner | None = None) -> Summary:
    folder = supervision.root
    with explained(), exclusive(folder.path):
        drop_replaced_run(folder.path)
        if follow_a_move(folder, supervision.source):
            write_settings_record(folder)
        complete_folder(RunFolder(folder.path), in_place=True)
        with folder.store(writable=True) as store:
            folder.check_log_is_there(store)
            store.meta.is_paused &= supervision.source is not None  # Only a service restarts by itself.
            if store.meta.phase == Phase.DONE:
                return write_results(folder)
            _check_sumo_can_be_restored(folder, store)
            if not planner:
                planner = _absent_planner if store.meta.has_own_planner else None
        with supervision.logging(folder):
            read_settings_at_restart(folder, supervision.source)
            config = recorded_config(RunFolder(folder.path))  # A new RunFolder has no stale settings.
            return _drive(config, supervision, planner)


def _check_sumo_can_be_restored(folder: RunFolder, store: Store) -> None:
    if store.meta.is_embedded or folder.settings.sumo.attach:
        raise InputError(f"{folder.path}: flowrota did not start this run's SUMO, so it cannot restore it.")
    sumo_version = store.meta.sumo_version
    if store.meta.checkpoint and sumo_version != versions().get("eclipse-sumo"):
        raise InputError(
            f"{folder.path}: its checkpoint needs the SUMO that wrote it. Install that with: "
            f"pip install eclipse-sumo=={sumo_version} libsumo=={sumo_version}"
        )


def refuse_input_as_out(out: Path, config: RunConfig, settings_file: object) -> None:
    named = [settings_file] if isinstance(settings_file, str | os.PathLike) else []
    if out.is_dir() or out.resolve() in (Path(file).resolve() for file in (*config.all_input_files, *named)):
        raise InputError(f"--out {out}: is a folder, or one of the scenario's files. Name a new .json file.")


def plan(
    config: RunConfig, watchers: Sequence[Watcher] = (), planner: Planner | None = None
) -> tuple[Problem, Policy]:
    """Plan one rotation, after a rehearsal in a temporary folder if the planner needs one."""
    config.log_doubts()
    with explained(), TemporaryDirectory() as scratch:
        folder = RunFolder(Path(scratch))
        # Nobody gives commands to a plan, but the runs inside it look for those in a store.
        Store.create(folder.path / "run.sqlite", config.network.edge_ids)
        rehearsal = RehearsalRun(folder, config, Supervision(folder, watchers), planner, is_driven=False)
        with relaying_events(folder), rehearsal:
            problem = rehearsal.informed(first_problem(config, ()), config)
    for warning in fallbacks_in(config, problem):
        log.warning("%s", warning)
    return problem, make_policy(config, problem, planner)


def _drive(config: RunConfig, supervision: Supervision, planner: Planner | None) -> Summary:
    """Drive the rehearsal, the run and its baseline, and write the results."""
    folder = supervision.root
    take_over(folder, config)
    try:
        with (
            explained(),
            BaselineRun(config, supervision) as baseline,
            RehearsalRun(folder, config, supervision, planner, is_judged=supervision.is_judged) as rehearsal,
        ):
            is_done = False
            with suppress(StoppedError):
                rehearsal.before(0, config)
                baseline.wait_for_its_plan()
                is_done = supervise(folder, config, supervision, planner, rehearsal)
            is_done = all([is_done, rehearsal.finish(), baseline.finish()])
    except BaseException as error:
        with suppress(FlowrotaError), explained():  # The store may no longer allow it.
            with folder.store(writable=True) as store:
                store.meta.phase = Phase.FAILED
                is_driven = store.meta.is_driven
            if is_driven:  # Only a run inside it failed.
                write_results(folder)
        if type(error) is FlowrotaError:
            raise FlowrotaError(
                f"{error}\nTo go on from the last checkpoint: {resume_command(folder)}"
            ) from None
        raise
    with folder.store(writable=True) as store:
        record_end(store, config, is_done=is_done)
        add_event(store, EventKind.END, "Every day is driven." if is_done else "Stopped.")
    # A new RunFolder, as a reload may have changed the settings that this one has read.
    return write_results(RunFolder(folder.path))


def _has_logged(folder: RunFolder) -> bool:
    if not folder.exists:
        return False
    with folder.store() as store:
        return log_revision(store) > 0


def _absent_planner(problem: Problem) -> Policy:
    """Stands in for the user's own planner, so that a resumed run misses it only when a plan is due."""
    raise InputError("This run has a planner of its own. Pass it again: flowrota.resume(folder, planner=...)")
