"""A run whose simulations somebody else starts and steps: one, or one episode after another."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from controller.config.run_config import RunConfig
from controller.loop.days import wait_until
from controller.loop.loop import Loop
from controller.loop.operator import Host
from controller.loop.wiring import wired_loop
from controller.planning.background import PlanningThread
from controller.planning.schedule import PolicySchedule
from controller.reports.figures import Summary
from controller.reports.results import write_results
from controller.run import lifecycle
from controller.run.event_log import relaying_events
from controller.run.external_sumo import external_source, finish_external, note_other_model, settle_external
from controller.run.inner_runs import BaselineRun, RehearsalRun
from controller.run.recovery import take_over
from controller.run.supervisor import Supervision
from controller.store.days import day_rows, mean_day_s
from controller.store.events import EventKind, add_event
from controller.store.folder import RunFolder
from controller.store.heartbeat import Heartbeat
from controller.store.meta import Phase
from controller.store.provenance import stored_config
from controller.store.rewind import as_one_replayed_day, drop_day
from controller.store.timing import take_order
from controller.sumo.edge_data import EdgeDataTail
from controller.sumo.launch import EDGE_DATA_PATTERN, has_own_additional
from controller.sumo.simulation import Simulation
from policies.problem import Planner


class EmbeddedRun:
    def __init__(
        self, stack: ExitStack, folder: RunFolder, config: RunConfig, planner: Planner | None, overwrite: bool
    ) -> None:
        """Create the run, and wait for its first policy. Closing the stack lets go of all that this holds."""
        self.folder = folder
        self.config = config
        self._planner = planner
        stack.enter_context(lifecycle.fresh_run(folder, config, overwrite, planner))
        stack.enter_context(relaying_events(folder))
        take_over(folder, config)
        self.store = stack.enter_context(folder.store(writable=True))
        self.store.meta.is_embedded = True
        self._baseline = stack.enter_context(BaselineRun(config, Supervision(folder)))
        self._heartbeat = stack.enter_context(closing(Heartbeat(folder.sumo, "embedded")))
        self._planning_stack = stack.enter_context(ExitStack())
        with RehearsalRun(folder, config, Supervision(folder), planner) as rehearsal:
            rehearsal.first_days()  # Wait for all, as the user's own SUMO is to have the machine to itself.
        self._rehearsal = rehearsal
        self._start_planning()
        wait_until(lambda: PolicySchedule(self.store, config).is_ready(0), self._planning.raise_if_failed)
        self._baseline.wait_for_its_plan()
        self.loop: Loop | None = None
        self.is_open = True  # Until it is finished.
        self._ended_episodes = 0
        self._began_s = 0.0
        self._is_settled = True
        self._own_edge_data: Path | None = None

    @property
    def episodes(self) -> int:
        """How many episodes there have been. One counts once it has made a step."""
        return self._ended_episodes + int(self._has_stepped)

    def begin_episode(
        self,
        simulation: Simulation,
        edge_data: Path | None,
        commands: Counter[tuple[str, str]],
        *,
        is_new_log: bool,
    ) -> Loop:
        """Wire a loop to the simulation. `is_new_log` says that this SUMO has just opened our edge data."""
        if self.episodes and not self._has_episodes:
            self._turn_into_episodes()
        if is_new_log:
            self._claim_edge_data()
        store = self.store
        is_ours = has_own_additional(simulation, self.folder.sumo)
        edge_data = self._own_edge_data if is_ours else edge_data
        source = external_source(self.config, simulation, store, edge_data, is_ours=is_ours)
        note_other_model(self.config, simulation, store)
        day = self.episodes if self._has_episodes else None
        if day is not None:
            schedule, order = PolicySchedule(store, self.config), take_order(store)
            store.meta.total_days = None  # The user's loop decides how many there are.
            wait_until(lambda: schedule.is_ready(day), self._stay_alive)
            schedule.begin(day, simulation.now_s, order)
        host = Host(lambda: store.meta.control, self._stay_alive, owns_sumo=False)
        self.loop = wired_loop(self.config, simulation, store, source, host, day, commands)
        self._began_s = simulation.now_s
        self._is_settled = False
        return self.loop

    def settle(self) -> None:
        """Ask SUMO all that the episode's books still need, while it can be asked."""
        if self.loop and not self._is_settled:
            self._is_settled = True
            settle_external(self.loop)

    def end_episode(self) -> None:
        """Write the rest of the episode. One that made no step, as when a loop begins with a reset, is no day."""
        self.settle()
        loop = self.loop
        if loop is None:
            return
        if self._has_stepped:
            finish_external(self.config, loop, self.store)
            self._ended_episodes += 1
        else:
            if isinstance(loop.recorder.source, EdgeDataTail):
                loop.recorder.source.file.close()
            drop_day(self.store, loop.days.today.day)
        self.loop = None

    def finish(self, phase: Phase, *, waits_for_baseline: bool, when_logged: Callable[[], None]) -> Summary:
        self.is_open = False
        with self.store.writing():
            self.store.meta.is_driven = True
            self.store.meta.phase = phase
            add_event(self.store, EventKind.END, f"The run has ended: {phase}.")
            if self._has_episodes:
                self.store.meta.total_days = self.episodes
        when_logged()
        self._heartbeat.close()
        try:
            if waits_for_baseline:
                self._baseline.finish()
                self._merge_days_of(self.folder.baseline)
        finally:
            # A new RunFolder, as the settings may have changed since this one read them.
            summary = write_results(RunFolder(self.folder.path))
        return summary

    @property
    def _has_stepped(self) -> bool:
        return self.loop is not None and self.loop.simulation.now_s > self._began_s

    @property
    def _has_episodes(self) -> bool:
        """Whether each simulation is one day. A run that was not told so finds out when the second begins."""
        return self.config.mode.restarts_each_day

    def _start_planning(self) -> None:
        self._planning_stack.close()
        planning = PlanningThread(self.folder, self.config, self._planner, self._rehearsal)
        self._planning = self._planning_stack.enter_context(closing(planning))

    def _turn_into_episodes(self) -> None:
        """Make one day of the first episode, and one of its rehearsal, though each may have seen several switches."""
        self._planning_stack.close()
        day_s = self.config.settings.schedule.day or mean_day_s(self.store)
        days_with_traffic = [row for row in day_rows(self.store) if row.departed]
        as_one_replayed_day(self.store, day_s * max(len(days_with_traffic), 1))
        self.config = stored_config(RunFolder(self.folder.path))
        self._merge_days_of(self.folder.rehearsal)
        self._merge_days_of(self.folder.borrowed_rehearsal)
        self._rehearsal = RehearsalRun(self.folder, self.config, Supervision(self.folder), self._planner)
        self._start_planning()

    def _merge_days_of(self, inner: RunFolder) -> None:
        if inner in self.folder.inner_runs and self._has_episodes:
            with inner.store(writable=True) as store:
                as_one_replayed_day(store, self.config.day_s)

    def _claim_edge_data(self) -> None:
        """Rename the episode's edge data, as the next SUMO would open that name and wipe its last interval."""
        if self._own_edge_data:
            with suppress(OSError):
                self._own_edge_data.unlink()
        renamed = self.folder.sumo / f"episode-{self.episodes}.xml"
        self._own_edge_data = next(self.folder.sumo.glob(EDGE_DATA_PATTERN), None)
        if self._own_edge_data:
            with suppress(OSError):
                self._own_edge_data = self._own_edge_data.rename(renamed)

    def _stay_alive(self) -> None:
        self._heartbeat()
        self._planning.raise_if_failed()
