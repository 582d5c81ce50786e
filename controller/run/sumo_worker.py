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
from contextlib import suppress
from functools import cache
from pathlib import Path

from controller.child_process import FORKS_DAYS, die_with_parent
from controller.config.run_config import RunConfig, resolve
from controller.failures import explained
from controller.loop.guest import finish_as_guest, guest_source, settle_as_guest
from controller.loop.wiring import Host, wired_loop
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.heartbeat import Heartbeat
from controller.store.incidents import warn
from controller.store.provenance import refuse_changed_inputs
from controller.sumo import backends
from controller.sumo.edge_data import EdgeDataTail
from controller.sumo.launch import SavedState, launch_for
from controller.sumo.simulation import SumoError
from scenarios.sumo_files.binaries import errors_in
from scenarios.support.errors import FlowrotaError


def main(folder: str, root: str, owner: str) -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8", buffering=1)
    _print_into(Path("sumo.log"))  # Loading libsumo prints, which must not pass for an answer.
    jobs = die_with_parent()
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: None)  # The controller gets it too, and stops us in order.
    run = RunFolder(Path(folder))
    config_of_run = cache(lambda: resolve(run.settings, folder))

    def drive(day: str) -> None:
        with (
            run.store(writable=True, owner=owner) as store,
            RunFolder(Path(root)).store() as controls,
            Heartbeat(run.sumo, f"worker{day}") as heartbeat,
        ):
            config = config_of_run()
            refuse_changed_inputs(store, config)
            host = Host(lambda: controls.meta.control, heartbeat, owns_sumo=not config.settings.sumo.attach)
            if host.owns_sumo:
                drive_own(config, store, host, int(day) if day else None)
            else:
                _drive_attached(config, store, host)

    while (day := jobs.get()) and FORKS_DAYS:
        with suppress(Exception):  # The day itself meets any fault again, and reports it.
            _load_once(config_of_run())
        print(_answer_of_fork(drive, day), file=answers)
    print(json.dumps(_outcome(drive, day)), file=answers)


def _answer_of_fork(drive: Callable[[str], None], day: str) -> str:
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            os.write(writing, json.dumps(_outcome(drive, day)).encode())
            sys.stdout.flush()
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, encoding="utf-8") as pipe:
        answer = pipe.read()
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return answer or json.dumps([code or 1, None])


def _load_once(config: RunConfig) -> None:
    """What is loaded before the fork, no later day pays for. SUMO itself must start afresh."""
    if not config.settings.sumo.gui and config.settings.sumo.backend != "traci":
        backends.load_libsumo()
    sys.stdout.flush()
    gc.freeze()


def _outcome(drive: Callable[[str], None], day: str) -> tuple[int, str | None]:
    log = Path(f"day-{day}.log" if day else "sumo.log")
    logged_before = log.stat().st_size if log.exists() else 0
    try:
        with explained():
            _print_into(log)
            drive(day)
    except Exception as error:
        with suppress(OSError):
            if not isinstance(error, FlowrotaError):
                traceback.print_exc()
        output = log.read_bytes()[logged_before:].decode(errors="replace") if log.exists() else ""
        return getattr(error, "exit_code", 1), _message(error, errors_in(output), log.absolute())
    return 0, None


def drive_own(config: RunConfig, store: Store, host: Host, day: int | None) -> None:
    settings = config.settings
    checkpoint = store.meta.checkpoint
    state = SavedState(Path(checkpoint.file), checkpoint.time_s) if checkpoint else None
    tag = store.meta.output_tag
    if state:
        tag += f"from-{state.time_s:.0f}."
    elif day is not None and store.meta.total_days != 1:
        tag += f"day-{day}."
    launch = launch_for(config, Path(), tag, config.mode.sumo_seed(settings.seed, day or 0), state)
    uses_traci = settings.sumo.gui or settings.sumo.backend == "traci"
    simulation = (backends.start_traci if uses_traci else backends.start_libsumo)(launch.command)
    try:
        edge_data = next(Path().glob(launch.edge_data_pattern))
        source = EdgeDataTail(edge_data, config.network, simulation.now_s, settings.log.interval)
        with wired_loop(config, simulation, store, source, host, day) as loop:
            if is_over := loop.drive():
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
        source = guest_source(config, simulation, store, config.settings.sumo.attach.edge_data)
        with wired_loop(config, simulation, store, source, host) as loop:
            try:
                loop.drive()
            except (SumoError, *simulation.errors) as error:
                warn(
                    store,
                    loop.days.today.day,
                    f"SUMO ended the connection before the last day was over: {error}",
                )
            settle_as_guest(loop)
    finally:
        simulation.close()
    finish_as_guest(config, loop, store)
    store.meta.is_driven = True


def _message(error: Exception, sumo_errors: str, log: Path) -> str:
    if isinstance(error, backends.StartError):
        return f"SUMO refused the scenario: {sumo_errors or error}\nMend that, and run again."
    if isinstance(error, SumoError):
        return f"SUMO stopped: {sumo_errors or error}\nIts log is {log}"
    return (
        str(error)
        if isinstance(error, FlowrotaError)
        else f"Internal error: {error!r}. The details are in {log}"
    )


def _print_into(log: Path) -> None:
    with log.open("ab") as file:
        os.dup2(file.fileno(), sys.stdout.fileno())
        os.dup2(file.fileno(), sys.stderr.fileno())


if __name__ == "__main__":
    main(*sys.argv[1:])
