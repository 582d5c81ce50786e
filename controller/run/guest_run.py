"""A run whose simulations somebody else starts and steps: one, or one episode after another."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from controller.config.run_config import RunConfig, resolve
from controller.loop.days import wait_until
from controller.loop.guest import finish_as_guest, guest_source, settle_as_guest
from controller.loop.loop import Loop
from controller.loop.wiring import Host, wired_loop
from controller.planning.background import Planning
from controller.planning.measurements import measure_rehearsal
from controller.planning.rota import Rota
from controller.reports.figures import Summary
from controller.reports.results import write_results
from controller.run import lifecycle
from controller.run.inner_runs import Baseline, rehearse
from controller.run.supervisor import Supervision, take_over
from controller.store.days import day_rows, mean_day_s
from controller.store.episodes import as_one_replayed_day
from controller.store.folder import RunFolder
from controller.store.heartbeat import Heartbeat
from controller.store.meta import Phase
from controller.store.orders import take_order
from controller.sumo.edge_data import EdgeDataTail, NoxSource
from controller.sumo.launch import EDGE_DATA_PATTERN
from controller.sumo.simulation import Simulation
from policies.problem import Planner
from policies.traffic.measured import MeasuredDay


class GuestRun:
    def __init__(
        self, stack: ExitStack, folder: RunFolder, config: RunConfig, planner: Planner | None, overwrite: bool
    ) -> None:
        """Create the run, and wait for its first policy. Closing the stack lets go of all that this holds."""
        self.folder = folder
        self.config = config
        self._planner = planner
        stack.enter_context(lifecycle.fresh_run(folder, config, overwrite, planner))
        take_over(folder, config)
        self.store = stack.enter_context(folder.store(writable=True))
        self.store.meta.is_embedded = True
        self._baseline = stack.enter_context(Baseline(config, Supervision(folder)))
        self._heartbeat = stack.enter_context(Heartbeat(folder.sumo, "embedded"))
        self._planning_stack = stack.enter_context(ExitStack())
        self._loop_stack = stack.enter_context(ExitStack())
        self._plan_from(rehearse(folder, config, Supervision(folder), planner))
        wait_until(lambda: Rota(self.store, config).is_ready(0), self._planning.raise_if_failed)
        self._baseline.wait_for_its_plan()
        self.loop: Loop | None = None
        self.episodes = 0
        self._has_own_edge_data = False

    def begin_episode(self, simulation: Simulation, edge_data: Path | None, *, has_made_a_step: bool) -> Loop:
        if self.episodes and not self._has_episodes:
            self._turn_into_episodes()
        day = self._begin_day(simulation) if self._has_episodes else None
        begin_s = simulation.step_began_s if has_made_a_step else simulation.now_s
        source = self._nox_source(simulation, edge_data, begin_s)
        store = self.store
        host = Host(lambda: store.meta.control, self._stay_alive, owns_sumo=False)
        wired = wired_loop(self.config, simulation, store, source, host, day, has_made_a_step=has_made_a_step)
        self.loop = self._loop_stack.enter_context(wired)
        self.episodes += 1
        return self.loop

    def end_episode(self, *, is_sumo_gone: bool, may_close_sumo: bool = False) -> None:
        loop = self.loop
        if loop is None:
            return
        self.loop = None
        with self._loop_stack:
            if not is_sumo_gone:
                settle_as_guest(loop)
            if self._has_own_edge_data and may_close_sumo:
                loop.simulation.close()  # Which makes SUMO write its last interval.
            finish_as_guest(self.config, loop, self.store)

    def finish(self, phase: Phase, *, waits_for_baseline: bool, when_logged: Callable[[], None]) -> Summary:
        with self.store.writing():
            self.store.meta.is_driven = True
            self.store.meta.phase = phase
            if self._has_episodes:
                self.store.meta.total_days = self.episodes
        when_logged()
        self._heartbeat.stop()
        try:
            if waits_for_baseline:
                self._baseline.finish()
                self._merge_days_of(self.folder.baseline)
        finally:
            # A new RunFolder, as the settings may have changed since this one read them.
            summary = write_results(RunFolder(self.folder.path))
        return summary

    @property
    def _has_episodes(self) -> bool:
        """Whether each simulation is one day. A run that was not told so finds out when the second begins."""
        return self.config.mode.restarts_each_day

    def _begin_day(self, simulation: Simulation) -> int:
        """Begin the next episode's day as soon as it has a policy, and return its number."""
        day = self.episodes
        rota = Rota(self.store, self.config)
        order = take_order(self.store)
        self.store.meta.total_days = None  # The user's loop decides how many there are.
        wait_until(lambda: rota.is_ready(day), self._stay_alive)
        rota.begin(day, simulation.now_s, order)
        return day

    def _plan_from(self, rehearsed: Sequence[MeasuredDay]) -> None:
        self._planning_stack.close()
        planning = Planning(self.folder, self.config, self._planner, rehearsed)
        self._planning = self._planning_stack.enter_context(closing(planning))

    def _turn_into_episodes(self) -> None:
        """Make one day of the first episode, and one of its rehearsal, though each may have seen several switches."""
        self._planning_stack.close()
        day_s = self.config.settings.schedule.day or mean_day_s(self.store)
        days_with_traffic = [row for row in day_rows(self.store) if row.departed]
        as_one_replayed_day(self.store, day_s * max(len(days_with_traffic), 1))
        self.config = resolve(RunFolder(self.folder.path).settings)
        rehearsed: list[MeasuredDay] = []
        for inner in (self.folder.rehearsal, self.folder.borrowed_rehearsal):
            if inner.exists:
                self._merge_days_of(inner)
                rehearsed = measure_rehearsal(RunFolder(inner.path), self.config, named=inner.path)
        self._plan_from(rehearsed)

    def _merge_days_of(self, inner: RunFolder) -> None:
        if inner.exists and self._has_episodes:
            with inner.store(writable=True) as store:
                as_one_replayed_day(store, self.config.day_s)

    def _nox_source(self, simulation: Simulation, edge_data: Path | None, begin_s: float) -> NoxSource:
        own_file = next(self.folder.sumo.glob(EDGE_DATA_PATTERN), None)
        self._has_own_edge_data = own_file is not None
        if own_file is None:
            return guest_source(self.config, simulation, self.store, edge_data)
        # The next episode opens a file of the same name, which would wipe this one's last interval.
        with suppress(OSError):
            own_file = own_file.rename(own_file.with_name(f"episode-{self.episodes}.xml"))
        return EdgeDataTail(own_file, self.config.network, begin_s, self.config.settings.log.interval)

    def _stay_alive(self) -> None:
        self._heartbeat()
        self._planning.raise_if_failed()
