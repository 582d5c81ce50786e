"""Log a SUMO that someone else started, and say whether that log is exact."""

import math
from contextlib import suppress
from pathlib import Path

from controller.config.run_config import RunConfig
from controller.loop.loop import Loop
from controller.store.database import Store
from controller.store.events import warn
from controller.store.nox_log import last_logged_edge
from controller.sumo.edge_data import EdgeDataTail, NoxSource, PolledEmissions, has_run_ahead
from controller.sumo.launch import MIN_PRECISION
from controller.sumo.simulation import Simulation
from scenarios.support.errors import InputError


def external_source(
    config: RunConfig, simulation: Simulation, store: Store, edge_data: Path | None, *, is_ours: bool = False
) -> NoxSource:
    """The source of the log: the edge data file, or else polling. `is_ours` if SUMO has our additional file."""
    network, interval_s = config.network, config.settings.log.interval
    if not is_ours and (missing := set(network.edge_ids[: network.normal_count]) - simulation.edge_ids()):
        raise InputError(
            f'The running SUMO has no edge "{min(missing)}", so it has another network than the settings. '
            "Point `scenario` at the one that it loaded."
        )
    if edge_data is None and not is_ours:
        because = "SUMO writes no emission edge data for it"
    # An episode that has been logged takes our file with it.
    elif (
        edge_data is None
        or (is_ours and not edge_data.exists())
        or has_run_ahead(edge_data, simulation.now_s)
    ):
        because = (
            "SUMO's edge data loses count when loadState goes back in time. Reset with load and --load-state"
        )
    else:
        if not is_ours and int(simulation.option("precision")) < MIN_PRECISION:
            _mark_approximate(store, f"SUMO rounds it. Start SUMO with --precision {MIN_PRECISION}")
        return EdgeDataTail(edge_data, network, simulation.now_s, interval_s if is_ours else None)
    _mark_approximate(store, f"it was polled, as {because}")
    if simulation.is_mesoscopic:
        store.meta.why_unlike = "Its NOx was polled, which in mesoscopic mode is far off"
    return PolledEmissions(simulation, network, interval_s)


def note_other_model(config: RunConfig, simulation: Simulation, store: Store) -> None:
    """Note if this SUMO moves vehicles otherwise than the scenario's, which drives the rehearsal and the baseline."""
    scenario = config.scenario
    if simulation.is_mesoscopic != scenario.is_mesoscopic:
        store.meta.why_unlike = "Your SUMO and the scenario differ in --mesosim"
    elif not math.isclose(simulation.step_s, scenario.step_s):
        store.meta.why_unlike = (
            f"Your SUMO makes steps of {simulation.step_s:g} s, and the scenario of {scenario.step_s:g} s"
        )


def settle_external(loop: Loop) -> None:
    """Settle the books for the last time. If SUMO has ended by itself, they stay as after the last step."""
    with suppress(*loop.simulation.errors, OSError, AttributeError):  # A closed traci has no socket.
        loop.settle(is_last=True)


def finish_external(config: RunConfig, loop: Loop, store: Store) -> None:
    """Write the rest of the log, and mark it as approximate if its end or the junctions are missing."""
    loop.recorder.close()
    loop.recorder.finish_day(is_last=True)
    network = config.network
    missing_s = loop.simulation.now_s - loop.recorder.logged_until_s
    if missing_s > 0:
        _mark_approximate(store, f"SUMO had not written its last {missing_s:g} s")
    last_edge = last_logged_edge(store)
    has_interiors = network.normal_count < len(network.edge_ids)  # They are numbered last.
    if has_interiors and last_edge is not None and last_edge < network.normal_count:
        _mark_approximate(store, 'it has no junction interiors. Give the <edgeData> withInternal="true"')


def _mark_approximate(store: Store, because: str) -> None:
    store.meta.is_exact = False
    warn(store, 0, f"The NOx log is approximate: {because}.")
