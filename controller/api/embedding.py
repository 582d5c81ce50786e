"""Rotation and the NOx log inside a user's own traci or libsumo loop."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from controller.api.functions import FileName, Source, config_of, settings_of
from controller.api.observers import Observer, ObserverFeed
from controller.api.routes import Place, Route, route_between
from controller.config.modes import CONTINUOUS, REPLAY
from controller.config.run_config import RunConfig
from controller.loop.loop import Loop
from controller.reports.figures import Summary
from controller.run import lifecycle
from controller.run.guest_run import GuestRun
from controller.store.meta import Phase
from controller.sumo import backends
from controller.sumo.launch import launch_for, logging_options
from controller.sumo.simulation import Simulation
from policies.problem import Planner
from scenarios.support.errors import InputError

if TYPE_CHECKING:
    from controller.routes.finder import RouteFinder

log = logging.getLogger("flowrota")


def _embedded_config(
    source: Source, overrides: Mapping[str, Any] | None, planner: Planner | None, episodes: bool
) -> RunConfig:
    mode = REPLAY if episodes else CONTINUOUS
    overrides = {**(overrides or {}), "schedule.mode": mode.name}
    settings = settings_of(source, overrides)
    if settings.baseline and settings.schedule.days == "endless":
        log.warning("An endless run has no end at which to compare, so its baseline is not driven.")
        overrides["baseline"] = None
    return config_of(source, overrides, planner)


class Controller:
    """Steer and log a simulation that your own traci or libsumo loop steps.

    Entering the `with` block plans the first policy. Leaving it writes the run folder, and sets `summary`
    to the content of its summary.json:

        with flowrota.Controller("city.yaml", out="runs/mine") as rota:
            traci.start(rota.sumo_command())
            rota.attach(traci)
            while traci.simulation.getMinExpectedNumber() > 0:
                traci.simulationStep()

    If your loop loads the simulation anew, or closes it and starts it again, each such episode is one day.

    Args:
        source: A YAML settings file, a .sumocfg, or a dict of settings. Its `schedule.mode` is ignored.
        out: The run folder. By default a new one under `runs/`.
        overrides: Settings by dotted key, such as `{"schedule.day": "1h"}`.
        planner: Your own function from a `Problem` to a `Policy`, in place of `policy.planner`.
        observers: Told of each switch and of each interval of the log.
        overwrite: Whether to replace a run that `out` already holds.
        episodes: Say so if there will be several. The first then has one plan too, and no switches within it.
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
        episodes: bool = False,
    ) -> None:
        self.summary: Summary | None = None
        self._config = _embedded_config(source, overrides, planner, episodes)
        self._folder = lifecycle.new_folder(None if out is None else Path(out), "run")
        self._planner = planner
        self._overwrite = overwrite
        self._feed = ObserverFeed(self._folder, observers)
        self._stack: ExitStack | None = None
        self._api: Any = None
        self._edge_data: Path | None = None
        self._latest_listener = 0  # Step listeners are numbered, and only the latest is heeded.
        self._has_restarted = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._run = GuestRun(stack, self._folder, self._config, self._planner, self._overwrite)
            self._restart_hook = stack.enter_context(ExitStack())
            self._stack = stack.pop_all()
        return self

    def sumo_command(self) -> list[str]:
        """The command for `traci.start` that loads the scenario and makes the log exact.

        Its seed goes up by one with each episode.
        """
        self._require_entered()
        seed = REPLAY.sumo_seed(self._config.settings.seed, self._run.episodes)
        return list(launch_for(self._config, self._folder.sumo, "", seed).command)

    def sumo_options(self) -> list[str]:
        """The options that make the log exact, for a SUMO whose command someone else builds.

        They name the scenario's own additional files too, as SUMO takes that option only once.
        """
        self._require_entered()
        return logging_options(self._config, self._folder.sumo)

    def attach(self, api: Any, *, edge_data: FileName | None = None) -> None:
        """From now on, each `simulationStep()` also steers and logs. Take one step at a time.

        Args:
            api: The `traci` or `libsumo` module, or one traci connection, with its SUMO started. A module is
                followed through later episodes. With connections, attach each new one.
            edge_data: For a SUMO with neither `sumo_command()` nor `sumo_options()`, the file of its
                emission <edgeData>. Without one, the log is approximate.
        """
        self._require_entered()
        if self.summary is not None:  # The operator has stopped the run.
            return
        simulation = backends.wrap(api)
        if self._is_attached_to(api, simulation):
            raise InputError(
                "This Controller is already attached to that simulation. Attach once for each episode."
            )
        self._api = api
        self._edge_data = None if edge_data is None else Path(edge_data)
        self._restart_hook.close()
        self._restart_hook.enter_context(backends.calling_after_each_start(api, self._after_restart))
        self._begin_episode(simulation, has_made_a_step=False).before_step()
        self._listen()

    def route(self, *places: Place) -> Route:
        """Today's path for a passenger car through these places, each an edge id or (lon, lat)."""
        if self._api is None:
            raise InputError("There is no day yet to take a route from. Call attach first.")
        return route_between(self._finder, places)

    def __exit__(self, kind: type[BaseException] | None, *details: Any) -> None:
        stack = self._require_entered()
        self._stack = None
        with stack:
            if self._run.episodes and self.summary is None:
                self._run.end_episode(is_sumo_gone=self._is_sumo_replaced(), may_close_sumo=True)
                self._finish(Phase.FAILED if kind else Phase.DONE, waits_for_baseline=kind is None)

    @cached_property
    def _finder(self) -> "RouteFinder":
        from controller.routes.finder import RouteFinder

        return RouteFinder(self._folder)

    def _is_attached_to(self, api: Any, simulation: Simulation) -> bool:
        """Whether this is the episode that we already follow, and not a restart or a reload."""
        loop = self._run.loop
        if loop is None or api is not self._api or self._has_restarted:
            return False
        return simulation.now_s >= loop.simulation.now_s

    def _after_restart(self) -> None:
        # An episode begins only with its first step, as some programs start a SUMO just to look at it.
        self._has_restarted = True
        self._listen()

    def _listen(self) -> None:
        self._latest_listener += 1
        listener = self._latest_listener

        def after_step() -> bool:
            if listener != self._latest_listener:
                return False
            return self._follow_step()

        backends.call_after_each_step(self._api, after_step)

    def _begin_episode(self, simulation: Simulation, *, has_made_a_step: bool) -> Loop:
        self._run.end_episode(is_sumo_gone=True)
        self._feed(self._folder, self._run.store)
        self._has_restarted = False
        loop = self._run.begin_episode(simulation, self._edge_data, has_made_a_step=has_made_a_step)
        self._feed.rewind_to_day(loop.days.today.day)
        return loop

    def _is_sumo_replaced(self) -> bool:
        """Whether the simulation that we followed has been replaced by one that has yet to make a step."""
        loop = self._run.loop
        return self._has_restarted or (loop is not None and loop.simulation.has_gone_back())

    def _follow_step(self) -> bool:
        """Steer and log the step that the user has just made. Returns whether to go on listening."""
        loop = self._run.loop
        if loop is None:
            return False
        if self._has_restarted or not loop.simulation.follow_time():
            loop = self._begin_episode(backends.wrap(self._api), has_made_a_step=True)
        if loop.after_step():
            self._feed(self._folder, self._run.store)
            if loop.operator.wants_stop:  # The user's simulation goes on without us.
                self._run.end_episode(is_sumo_gone=False)
                self._finish(Phase.DONE, waits_for_baseline=False)
                return False
        # A reload gives no warning, after which nothing more can be asked about this episode.
        loop.recorder.waiting = len(loop.simulation.waiting())
        loop.before_step()
        return True

    def _finish(self, phase: Phase, *, waits_for_baseline: bool) -> None:
        feed = partial(self._feed, self._folder, self._run.store)
        self.summary = self._run.finish(phase, waits_for_baseline=waits_for_baseline, when_logged=feed)

    def _require_entered(self) -> ExitStack:
        if self._stack is None:
            raise InputError("Use the Controller inside `with flowrota.Controller(...) as controller:`.")
        return self._stack
