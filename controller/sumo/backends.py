"""The one module that imports libsumo and traci."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

from sumolib.miscutils import getFreeSocketPort

from controller.config.settings import AttachSettings
from controller.sumo.simulation import Simulation
from scenarios.sumo_files.binaries import missing_library
from scenarios.support.errors import FlowrotaError, InputError

ATTACH_PATIENCE_S = 10.0
_RETRY_S = 0.05


class StartError(InputError):
    """SUMO refused to start. Its reason may only be in its log."""


def load_libsumo() -> Any:
    try:
        import libsumo
    except ImportError as error:
        remedy = f"libsumo cannot be loaded ({error}). Use the other back end: --set sumo.backend=traci"
        raise missing_library(str(error)) or FlowrotaError(remedy) from None
    return libsumo


def start_libsumo(command: list[str]) -> Simulation:
    libsumo = load_libsumo()
    try:
        libsumo.start(command)
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        raise StartError(str(error)) from None
    return wrap(libsumo)


def start_traci(command: list[str]) -> Simulation:
    port = getFreeSocketPort()
    process = subprocess.Popen([*command, "--remote-port", str(port)], stdin=subprocess.DEVNULL)
    simulation = _connect("127.0.0.1", port, keep_trying=lambda: process.poll() is None, process=process)
    if simulation is None:
        process.kill()
        raise StartError("it closed before the first step")
    return simulation


def attach(settings: AttachSettings) -> Simulation:
    deadline = time.monotonic() + ATTACH_PATIENCE_S
    simulation = _connect(
        settings.host, settings.port, keep_trying=lambda: time.monotonic() < deadline, order=settings.order
    )
    if simulation is None:
        raise InputError(
            f"No SUMO answers at {settings.host}:{settings.port}. Start it with --remote-port {settings.port}; "
            "with --num-clients, also give each client its own order."
        )
    return simulation


def wrap(api: Any) -> Simulation:
    """Make a `Simulation` of the libsumo or traci module, or of one traci connection."""
    if hasattr(api, "isLibsumo") and api.isLibsumo():
        libsumo = sys.modules["libsumo"]
        return Simulation(api, libsumo.TraCIException, libsumo.FatalTraCIError, is_in_process=True)
    # Importing libsumo rebinds traci.exceptions, but not the classes that a connection raises.
    from traci import connection

    return Simulation(api, connection.TraCIException, connection.FatalTraCIError, is_in_process=False)


def call_after_each_step(api: Any, callback: Callable[[], bool]) -> None:
    """Have SUMO call back after each step, until the callback returns False or the connection is closed."""
    from traci.step import StepListener

    class Listener(StepListener):  # type: ignore[misc]
        def step(self, _: float = 0) -> bool:
            return callback()

    api.addStepListener(Listener())


@contextmanager
def calling_after_each_start(api: Any, callback: Callable[[], None]) -> Iterator[None]:
    """Call back after each `start` of the traci or libsumo module, which forgets its listeners when it closes.

    A single connection cannot start again, and is left as it is.
    """
    start = getattr(api, "start", None)
    if start is None:
        yield
        return

    @wraps(start)
    def start_and_call(*arguments: Any, **options: Any) -> Any:
        started = start(*arguments, **options)
        callback()
        return started

    api.start = start_and_call
    try:
        yield
    finally:
        api.start = start


def _connect(
    host: str, port: int, *, keep_trying: Callable[[], bool], order: int | None = None, process: object = None
) -> Simulation | None:
    """Connect over TraCI. None if SUMO refuses, or has not answered by the time that `keep_trying` is false."""
    from traci import connection

    while keep_trying():
        try:
            api = connection.Connection(host, port, process, None, True)
            if order is not None:
                api.setOrder(order)
            return wrap(api)
        except OSError:
            time.sleep(_RETRY_S)
        except (connection.TraCIException, connection.FatalTraCIError):
            break
    return None
