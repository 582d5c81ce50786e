"""The one module that imports libsumo and traci."""

import subprocess
import sys
import time
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

from sumolib.miscutils import getFreeSocketPort

from controller.config.settings import AttachSettings
from controller.sumo.simulation import Simulation
from scenarios.sumo_files.binaries import missing_library
from scenarios.support.errors import FlowrotaError, InputError

ATTACH_PATIENCE_S = 10.0
_RETRY_S = 0.05


class StartError(InputError):
    """SUMO refused to start. Its reason may only be in its log."""


class Library(NamedTuple):
    """Where the calls of libsumo or of traci can be intercepted."""

    module: Any
    simulation_calls: Any  # What holds the calls of the simulation domain.
    call_prefix: str  # What stands in front of the names of those calls.
    connection_class: Any  # None for libsumo.

    @property
    def is_libsumo(self) -> bool:
        return self.connection_class is None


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
    if simulation := _connect("127.0.0.1", port, lambda: process.poll() is None, process=process):
        return simulation
    process.kill()
    raise StartError("it closed before the first step")


def attach(settings: AttachSettings) -> Simulation:
    deadline = time.monotonic() + ATTACH_PATIENCE_S
    host, port = settings.host, settings.port
    if simulation := _connect(host, port, lambda: time.monotonic() < deadline, order=settings.order):
        return simulation
    raise InputError(
        f"No SUMO answers at {host}:{port}. Start it with --remote-port {port}; "
        "with --num-clients, also give each client its own order."
    )


def wrap(api: Any) -> Simulation:
    """Make a `Simulation` of the libsumo or traci module, or of one traci connection."""
    return Simulation(api, *_errors_of(api), is_in_process=_is_libsumo(api))


def library_of(api: Any) -> Library:
    if _is_libsumo(api):
        libsumo = sys.modules["libsumo"]
        return Library(libsumo, sys.modules["libsumo.libsumo"]._libsumo, "simulation_", connection_class=None)
    import traci

    # With LIBSUMO_AS_TRACI set, the module's own `simulation` is libsumo's.
    return Library(traci, traci._simulation.SimulationDomain, "", traci.connection.Connection)


def running_sumo(api: Any) -> Any:
    """The libsumo module, or the one traci connection that `api` stands for now."""
    from traci import connection

    if not (isinstance(api, connection.Connection) or _is_libsumo(api) or api is sys.modules["traci"]):
        raise InputError(
            f"attach takes the traci or libsumo module, or a traci connection, and not {api!r:.80}."
        )
    if not isinstance(api, ModuleType):
        return api
    if not api.isLoaded():
        raise InputError("There is no SUMO to attach to. Start it first: traci.start(rota.sumo_command())")
    return sys.modules["libsumo"] if _is_libsumo(api) else connection.check()


def _is_libsumo(api: Any) -> bool:
    return bool(hasattr(api, "isLibsumo") and api.isLibsumo())


def _errors_of(api: Any) -> tuple[type[Exception], type[Exception]]:
    """What it raises when it refuses a call, and when the simulation is lost."""
    if _is_libsumo(api):
        libsumo = sys.modules["libsumo"]
        return libsumo.TraCIException, libsumo.FatalTraCIError
    # Importing libsumo rebinds traci.exceptions, but not the classes that a connection raises.
    from traci import connection

    return connection.TraCIException, connection.FatalTraCIError


def _connect(
    host: str, port: int, keep_trying: Callable[[], bool], *, order: int | None = None, process: object = None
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
