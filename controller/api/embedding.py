"""Rotation and the NOx log inside a user's own traci or libsumo loop."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Self

from controller.api.functions import FileName, Source, config_of, settings_of
from controller.api.observers import Observer, ObserverFeed
from controller.config.run_config import RunConfig
from controller.loop.days import wait_until
from controller.loop.guest import finish_as_guest, guest_source, settle_as_guest
from controller.loop.loop import Loop
from controller.loop.wiring import Host, wired_loop
from controller.planning.background import Planning
from controller.planning.rota import Rota
from controller.reports.results import write_results
from controller.run import lifecycle
from controller.run.inner_runs import Baseline, rehearse
from controller.run.supervisor import Supervision, take_over
from controller.store.heartbeat import Heartbeat
from controller.store.meta import Phase
from controller.sumo import backends
from controller.sumo.edge_data import EdgeDataTail, NoxSource
from controller.sumo.launch import Launch, launch_for
from policies.problem import Planner
from scenarios.errors import FlowrotaError, InputError

log = logging.getLogger("flowrota")


def _embedded_config(source: Source, overrides: Mapping[str, Any] | None) -> RunConfig:
    overrides = {**(overrides or {}), "schedule.mode": "continuous"}
    settings = settings_of(source, overrides)
    if settings.baseline and settings.schedule.days == "endless":
        log.warning("An endless run has no end at which to compare, so its baseline is not driven.")
        overrides["baseline"] = None
    return config_of(source, overrides)


class Controller:
    """Steer and log a simulation that your own traci or libsumo loop steps.

    Entering the `with` block plans the first policy. Leaving it writes the run folder, and sets `summary`
    to the content of its summary.json:

        with flowrota.Controller("city.yaml", out="runs/mine") as rota:
            traci.start(rota.sumo_command())
            rota.attach(traci)
            while traci.simulation.getMinExpectedNumber() > 0:
                traci.simulationStep()

    Args:
        source: A YAML settings file, a .sumocfg, or a dict of settings. The mode is always continuous.
        out: The run folder. By default a new one under `runs/`.
        overrides: Settings by dotted key, such as `{"schedule.day": "1h"}`.
        planner: Your own function from a `Problem` to a `Policy`, in place of `policy.planner`.
        observers: Told of each switch and of each interval of the log.
        overwrite: Whether to replace a run that `out` already holds.
    """

    def __init__(
        self,
        source: Source = None,
        *,
        out: FileName | None = None,
        overrides: Mapping[str, Any] | None = None,
        planner: Planner | None = None,
        observers: Sequence[Observer] = (),
        overwrite: bool = False,
    ) -> None:
        self.summary: dict[str, Any] | None = None
        self._config = _embedded_config(source, overrides)
        self._folder = lifecycle.new_folder(None if out is None else Path(out), "run")
        self._planner, self._overwrite = planner, overwrite
        self._feed = ObserverFeed(self._folder, observers)
        self._stack: ExitStack | None = None
        self._launch: Launch | None = None
        self._loop: Loop | None = None
        self._has_own_edge_data = False

    def __enter__(self) -> Self:
        folder, config = self._folder, self._config
        with ExitStack() as stack:
            stack.enter_context(lifecycle.fresh_run(folder, config, self._overwrite, self._planner))
            take_over(folder, config)
            self._store = stack.enter_context(folder.store(writable=True))
            self._store.meta.is_embedded = True
            self._baseline = stack.enter_context(Baseline(config, Supervision(folder)))
            self._heartbeat = stack.enter_context(Heartbeat(folder.sumo, "embedded"))
            rehearsal = rehearse(folder, config, Supervision(folder), self._planner)
            self._planning = stack.enter_context(closing(Planning(folder, config, self._planner, rehearsal)))
            wait_until(lambda: Rota(self._store, config).is_ready(0), self._planning.raise_if_failed)
            self._baseline.wait_for_its_plan()
            self._stack = stack.pop_all()
        return self

    def sumo_command(self) -> list[str]:
        """The command for `traci.start` that loads the scenario and makes the log exact."""
        self._entered()
        self._launch = launch_for(self._config, self._folder.sumo, "", self._config.settings.seed)
        return list(self._launch.command)

    def attach(self, api: Any, *, edge_data: FileName | None = None) -> None:
        """From now on, each `simulationStep()` also steers and logs. Take one step at a time.

        Args:
            api: The `traci` or `libsumo` module, or one traci connection, with its SUMO started.
            edge_data: For a SUMO not started with `sumo_command()`, the file of its emission <edgeData>.
                Without one, the log is approximate.
        """
        stack, store, config = self._entered(), self._store, self._config
        if self._loop:
            raise InputError("This Controller is already attached. Make a new one for another simulation.")
        simulation = backends.wrap(api)
        own = next(self._folder.sumo.glob(self._launch.edge_data_pattern), None) if self._launch else None
        self._has_own_edge_data = own is not None
        source: NoxSource
        if own:
            source = EdgeDataTail(own, config.network, simulation.now_s, config.settings.log.interval)
        else:
            source = guest_source(config, simulation, store, None if edge_data is None else Path(edge_data))
        host = Host(lambda: store.meta.control, self._stay_alive, owns_sumo=False)
        self._loop = loop = stack.enter_context(wired_loop(config, simulation, store, source, host))
        loop.before_step()
        backends.call_after_each_step(api, self._follow_step)

    def __exit__(self, kind: type[BaseException] | None, *details: Any) -> None:
        stack, loop, self._stack, self._loop = self._entered(), self._loop, None, None
        with stack:
            if loop:
                self._finish(loop, Phase.FAILED if kind else Phase.DONE)

    def _stay_alive(self) -> None:
        self._heartbeat()
        self._planning.raise_if_failed()

    def _follow_step(self) -> bool:
        loop = self._loop
        if loop is None:
            return False
        before_s = loop.simulation.now_s
        loop.simulation.read_time()
        if loop.simulation.now_s < before_s:
            loop.simulation.now_s, self._loop, self._has_own_edge_data = before_s, None, False
            self._finish(loop, Phase.DONE, is_sumo_gone=True)
            raise FlowrotaError(
                "The simulation was reloaded, so this run's log ends here. Use a new Controller for each episode."
            )
        if loop.after_step():
            self._feed(self._folder, self._store)
            if loop.operator.wants_stop:  # The user's simulation goes on without us.
                self._loop, self._has_own_edge_data = None, False
                self._finish(loop, Phase.DONE)
                return False
        loop.before_step()
        return True

    def _finish(self, loop: Loop, phase: Phase, *, is_sumo_gone: bool = False) -> None:
        if not is_sumo_gone:
            settle_as_guest(loop)
        if self._has_own_edge_data:
            loop.simulation.close()  # Which makes SUMO write its last interval.
        finish_as_guest(self._config, loop, self._store)
        with self._store.writing():
            self._store.meta.is_driven, self._store.meta.phase = True, phase
        self._feed(self._folder, self._store)
        self._heartbeat.__exit__()
        try:
            if phase == Phase.DONE and not loop.operator.wants_stop:
                self._baseline.finish()
        finally:
            self.summary = write_results(self._folder)

    def _entered(self) -> ExitStack:
        if self._stack is None:
            raise InputError("Use the Controller inside `with flowrota.Controller(...) as controller:`.")
        return self._stack
