"""Rotation and the NOx log inside a user's own traci or libsumo loop."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Self

from controller import runs
from controller.api import FileName, Source, setup_of
from controller.loop.days import wait_until
from controller.loop.guest import finish_as_guest, guest_source
from controller.loop.loop import Loop
from controller.loop.wiring import wired_loop
from controller.observers import Observer, ObserverFeed
from controller.planning import Planning
from controller.reports.results import write_results
from controller.rota import Rota
from controller.sumo import backends
from controller.sumo.edge_data import EdgeDataTail, NoxSource
from controller.sumo.launch import Launch, launch_for
from controller.supervisor import Supervision, take_over
from policies.problem import Planner
from scenarios.errors import InputError


class Controller:
    """Use it in a `with` block: entering plans, and leaving writes the run folder and sets `summary`."""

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
        self._setup = setup_of(source, {**(overrides or {}), "schedule.mode": "continuous", "baseline": None})
        self._folder = runs.new_folder(None if out is None else Path(out), "run")
        self._planner, self._overwrite = planner, overwrite
        self._feed = ObserverFeed(self._folder, observers)
        self._stack: ExitStack | None = None
        self._launch: Launch | None = None
        self._loop: Loop | None = None
        self._has_own_edge_data = False

    def __enter__(self) -> Self:
        folder, setup = self._folder, self._setup
        with ExitStack() as stack:
            stack.enter_context(runs.fresh_run(folder, setup, self._overwrite, self._planner))
            take_over(folder, setup)
            self._store = stack.enter_context(folder.store(writable=True))
            self._store.put(embedded=True)
            rehearsal = runs.rehearse(folder, setup, Supervision(folder), self._planner)
            self._planning = stack.enter_context(closing(Planning(folder, setup, self._planner, rehearsal)))
            wait_until(self._has_first_policy)
            self._stack = stack.pop_all()
        return self

    def sumo_command(self) -> list[str]:
        """The command for `traci.start` that loads the scenario and makes the log exact."""
        self._entered()
        self._launch = launch_for(self._setup, self._folder.sumo, "", self._setup.settings.seed)
        return list(self._launch.command)

    def attach(self, api: Any, *, edge_data: FileName | None = None) -> None:
        """From now on, each `simulationStep()` of this module or connection also steers and logs.

        For a SUMO not started with `sumo_command()`, `edge_data` names its emission edge data.
        """
        stack, store, setup = self._entered(), self._store, self._setup
        if self._loop:
            raise InputError("This Controller is already attached. Make a new one for another simulation.")
        simulation = backends.wrap(api)
        own = next(self._folder.sumo.glob(self._launch.edge_data_pattern), None) if self._launch else None
        self._has_own_edge_data = own is not None
        source: NoxSource
        if own:
            source = EdgeDataTail(own, setup.network, simulation.now_s, setup.settings.log.interval)
        else:
            source = guest_source(setup, simulation, store, None if edge_data is None else Path(edge_data))
        self._loop = loop = stack.enter_context(
            wired_loop(setup, simulation, store, source, lambda: store.get("control"))
        )
        loop.days.owns_sumo = False
        loop.before_step()
        backends.call_after_each_step(api, self._follow_step)

    def __exit__(self, kind: type[BaseException] | None, *details: Any) -> None:
        stack, loop, self._stack, self._loop = self._entered(), self._loop, None, None
        with stack:
            if loop:
                self._finish(loop, "failed" if kind else "done")

    def _has_first_policy(self) -> bool:
        self._planning.raise_if_failed()
        return Rota(self._store, self._setup).is_ready(0)

    def _follow_step(self) -> bool:
        loop = self._loop
        if loop is None:
            return False
        loop.simulation.read_time()
        if loop.after_step():
            self._feed(self._folder, self._store)
            if loop.operator.wants_stop:  # The user's simulation goes on without us.
                self._loop, self._has_own_edge_data = None, False
                self._finish(loop, "done")
                return False
        self._planning.raise_if_failed()
        loop.before_step()
        return True

    def _finish(self, loop: Loop, state: str) -> None:
        if self._has_own_edge_data:
            loop.simulation.close()  # Which makes SUMO write its last interval.
        finish_as_guest(self._setup, loop, self._store)
        self._store.put(driven=True, state=state)
        self._feed(self._folder, self._store)
        self.summary = write_results(self._folder)

    def _entered(self) -> ExitStack:
        if self._stack is None:
            raise InputError("Use the Controller inside `with flowrota.Controller(...) as controller:`.")
        return self._stack
