"""The process that runs SUMO: a continuous run, or replayed days one after another.

libsumo allows one simulation a process, and a crash of SUMO must not take the controller with it.
The controller writes a line for each job: a day, or nothing for a continuous run. The answer is a line of JSON:
an exit code, and a message if it failed. All that SUMO prints goes to its log.
"""

import gc
import json
import os
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

from controller.child_process import FORKS_DAYS, die_with_parent
from controller.config.run_config import RunConfig
from controller.failures import explained
from controller.loop.operator import Host
from controller.loop.wiring import wired_loop
from controller.run.external_sumo import external_source, finish_external, settle_external
from controller.store.database import Store
from controller.store.events import warn
from controller.store.folder import RunFolder
from controller.store.heartbeat import Heartbeat
from controller.store.provenance import refuse_changed_inputs, stored_config
from controller.sumo import backends
from controller.sumo.edge_data import EdgeDataTail
from controller.sumo.launch import launch_for, output_tag
from controller.sumo.resuming import SavedState, cut_outputs_back, mended
from controller.sumo.simulation import SumoError
from scenarios.sumo_files.binaries import errors_in
from scenarios.support.errors import FlowrotaError


def main(folder: str, root: str, owner: str) -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8", buffering=1)
    _print_into(Path("sumo.log"))  # Loading libsumo prints, which must not pass for an answer.
    jobs = die_with_parent()
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda *_: None)  # The controller gets it too, and stops us in order.
    run = RunFolder(Path(folder))
    config_of_run = cache(lambda: stored_config(run))

    def drive(day: str) -> None:
        with (
            run.store(writable=True, owner=owner) as store,
            RunFolder(Path(root)).store() as root_store,
            closing(Heartbeat(run.sumo, f"worker{day}")) as heartbeat,
        ):
            config = config_of_run()
            refuse_changed_inputs(store, config)
            owns_sumo = not config.settings.sumo.attach
            host = Host(lambda: root_store.meta.control, heartbeat, owns_sumo=owns_sumo)
            if owns_sumo:
                drive_own_sumo(config, store, host, int(day) if day else None)
            else:
                _drive_attached(config, store, host)

    day = jobs.get()
    while day and FORKS_DAYS:
        # Load what all days share, so that no later day pays for it. SUMO itself must start afresh.
        with suppress(Exception):  # The day itself meets any fault again, and reports it.
            if not _uses_traci(config_of_run()):
                backends.load_libsumo()
            sys.stdout.flush()
            gc.freeze()
        print(_drive_in_fork(drive, day), file=answers)
        day = jobs.get()
    # A job that is not forked uses up this process's one simulation, so it is the last.
    print(_drive_and_answer(drive, day), file=answers)


def _drive_in_fork(drive: Callable[[str], None], day: str) -> str:
    """Drive a day in a child process, and return its answer as JSON."""
    read_end, write_end = os.pipe()
    child_pid = os.fork()
    if child_pid == 0:
        try:
            os.write(write_end, _drive_and_answer(drive, day).encode())
            sys.stdout.flush()
        finally:
            os._exit(0)
    os.close(write_end)
    with os.fdopen(read_end, encoding="utf-8") as pipe:
        answer = pipe.read()
    _, wait_status = os.waitpid(child_pid, 0)
    # Without an answer, it has died before it could give one.
    return answer or json.dumps([os.waitstatus_to_exitcode(wait_status) or 1, None])


def _uses_traci(config: RunConfig) -> bool:
    return config.settings.sumo.gui or config.settings.sumo.backend == "traci"


def _drive_and_answer(drive: Callable[[str], None], day: str) -> str:
    """Drive the job with SUMO's output in its log, and return the answer as JSON."""
    log = Path(f"day-{day}.log" if day else "sumo.log")
    old_log_bytes = log.stat().st_size if log.exists() else 0
    try:
        with explained():
            _print_into(log)
            drive(day)
    except Exception as error:
        with suppress(OSError):
            if not isinstance(error, FlowrotaError):
                traceback.print_exc()
        output = log.read_bytes()[old_log_bytes:].decode(errors="replace") if log.exists() else ""
        message = _failure_message(error, errors_in(output), log.absolute())
        return json.dumps([getattr(error, "exit_code", 1), message])
    return json.dumps([0, None])


def drive_own_sumo(config: RunConfig, store: Store, host: Host, day: int | None) -> None:
    """Start a SUMO, and drive one replayed day in it, or with no `day` a continuous run."""
    settings = config.settings
    checkpoint = store.meta.checkpoint
    state = None
    if checkpoint:
        state = mended(SavedState(Path(checkpoint.file), checkpoint.time_s), Path("mended-state.xml"))
        cut_outputs_back(config.scenario, Path(), store.meta.output_tag, checkpoint.time_s)
    seed = config.mode.sumo_seed(settings.seed, day or 0)
    launch = launch_for(config, Path(), output_tag(store, day, state), seed, state)
    start_sumo = backends.start_traci if _uses_traci(config) else backends.start_libsumo
    simulation = start_sumo(launch.command)
    try:
        for taxi in state.leaving_taxis if state else ():
            simulation.taxis.stop_waiting(taxi)
        edge_data = next(Path().glob(launch.edge_data_pattern))
        source = EdgeDataTail(edge_data, config.network, simulation.now_s, settings.log.interval)
        loop = wired_loop(config, simulation, store, source, host, day)
        is_over = loop.drive()
        if is_over:
            loop.settle(is_last=True)
    except simulation.errors as error:
        raise SumoError(str(error)) from None
    finally:
        simulation.close()
    loop.recorder.close()
    if is_over:
        with store.writing():
            loop.recorder.finish_day(is_last=True)
            if day is None:
                store.meta.is_driven = True


def _drive_attached(config: RunConfig, store: Store, host: Host) -> None:
    assert config.settings.sumo.attach is not None
    simulation = backends.attach(config.settings.sumo.attach)
    try:
        source = external_source(config, simulation, store, config.settings.sumo.attach.edge_data)
        loop = wired_loop(config, simulation, store, source, host)
        try:
            loop.drive()
        except (SumoError, *simulation.errors) as error:
            message = f"SUMO ended the connection before the last day was over: {error}"
            warn(store, loop.days.today.day, message)
        settle_external(loop)
    finally:
        simulation.close()
    finish_external(config, loop, store)
    store.meta.is_driven = True


def _failure_message(error: Exception, sumo_errors: str, log: Path) -> str:
    if isinstance(error, backends.StartError):
        return f"SUMO refused the scenario: {sumo_errors or error}\nMend that, and run again."
    if isinstance(error, SumoError):
        return f"SUMO stopped: {sumo_errors or error}\nIts log is {log}"
    if isinstance(error, FlowrotaError):
        return str(error)
    return f"Internal error: {error!r}. The details are in {log}"


def _print_into(log: Path) -> None:
    with log.open("ab") as file:
        os.dup2(file.fileno(), sys.stdout.fileno())
        os.dup2(file.fileno(), sys.stderr.fileno())


if __name__ == "__main__":
    main(*sys.argv[1:])
