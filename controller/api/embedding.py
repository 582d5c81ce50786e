"""Rotation and the NOx log inside a user's own traci or libsumo loop."""

import logging
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self

from controller.api.functions import FileName, Source, config_of, settings_of
from controller.api.observers import Observer, ObserverFeed
from controller.config.modes import CONTINUOUS, REPLAY
from controller.config.run_config import RunConfig
from controller.reports.figures import Summary
from controller.routes.finder import EdgeOrLonLat, Route, RouteFinder
from controller.run import lifecycle
from controller.run.embedded import EmbeddedRun
from controller.run.follower import EpisodeFollower, Hooks
from controller.store.meta import Phase
from controller.sumo import backends
from controller.sumo.backends import Library
from controller.sumo.interception import intercepting, watching_commands
from controller.sumo.launch import launch_for, logging_options
from policies.problem import Planner
from scenarios.support.errors import InputError

log = logging.getLogger("flowrota")


def _embedded_config(
    source: Source, overrides: Mapping[str, Any] | None, planner: Planner | None, episodes: bool
) -> RunConfig:
    """A demand that fits in a day is one day, as in `run`, unless the settings say when to switch."""
    overrides = {**(overrides or {}), "schedule.mode": (REPLAY if episodes else CONTINUOUS).name}
    settings = settings_of(source, overrides)
    if not (episodes or settings.schedule.day or settings.schedule.cron or settings.schedule.days):
        overrides["schedule.mode"] = None
    if settings.baseline and settings.schedule.days == "endless":
        log.warning("An endless run has no end at which to compare, so its baseline is not driven.")
        overrides["baseline"] = None
    return config_of(source, overrides, planner, is_embedded=True)


class Controller:
    """Steer and log a simulation that your own traci or libsumo loop steps.

    Entering the `with` block plans the first policy. Leaving it writes the run folder, and sets `summary`
    to the content of its summary.json:

        with flowrota.Controller("city.yaml", out="runs/mine") as rota:
            traci.start(rota.sumo_command())
            rota.attach(traci)
            while traci.simulation.getMinExpectedNumber() > 0:
                traci.simulationStep()

    If your loop loads the simulation anew, loads a state, or starts SUMO again, each such episode is one day.

    Args:
        source: A YAML settings file, a .sumocfg, or a dict of settings. Its `schedule.mode` is ignored.
        out: The run folder. By default a new one under `runs/`.
        overrides: Settings by dotted key, such as `{"schedule.day": "1h"}`.
        planner: Your own function from a `Problem` to a `Policy`, in place of `policy.planner`.
        observers: Told of each switch and of each interval of the log.
        overwrite: Whether to replace a run that `out` already holds.
        episodes: Make each simulation one day, with one plan. That is the default for a demand that fits in a day,
            unless the schedule names a `day`, `days` or `cron`.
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
        self._intercepted: Library | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._run = EmbeddedRun(stack, self._folder, self._config, self._planner, self._overwrite)
            stop = partial(self._finish, Phase.DONE, waits_for_baseline=False)
            self._follower = EpisodeFollower(
                self._run, Hooks(self._feed.rewind_to_day, self._tell_observers, stop)
            )
            self._finder = RouteFinder(self._folder)
            self._watched: set[Library] = set()
            for module in filter(None, map(sys.modules.get, ("traci", "libsumo"))):
                self._watch_commands(stack, backends.library_of(module))
            self._interception = stack.enter_context(ExitStack())
            self._stack = stack.pop_all()
        return self

    def sumo_command(self) -> list[str]:
        """The command for `traci.start` that loads the scenario and makes the log exact.

        Its seed goes up by one with each episode.
        """
        self._require_entered()
        seed = REPLAY.sumo_seed(self._config.settings.seed, self._run.episodes)
        return list(launch_for(self._config, self._folder.sumo, "", seed, is_for_a_user=True).command)

    def sumo_options(self) -> list[str]:
        """The options that make the log exact, for a SUMO whose command someone else builds.

        They name the scenario's own additional files too, as SUMO takes that option only once.
        """
        self._require_entered()
        return logging_options(self._config, self._folder.sumo)

    def attach(self, api: Any, *, edge_data: FileName | None = None) -> None:
        """From now on, each step of this SUMO is steered and logged, however many steps a call makes.

        Args:
            api: The `traci` or `libsumo` module, or one traci connection, with its SUMO started. A module is
                followed through later episodes. With connections, attach each new one.
            edge_data: For a SUMO with neither `sumo_command()` nor `sumo_options()`, the file of its
                emission <edgeData>. Without one, the log is approximate.
        """
        self._require_entered()
        if self.summary is not None:  # The operator has stopped the run.
            return
        self._follower.attach(api, None if edge_data is None else Path(edge_data))
        library = backends.library_of(api)
        if library != self._intercepted:
            self._interception.close()
            self._watch_commands(self._require_entered(), library)
            self._interception.enter_context(intercepting(library, self._follower))
            self._intercepted = library

    def route(self, *places: EdgeOrLonLat) -> Route:
        """Today's path for a passenger car through these places, each an edge id or (lon, lat)."""
        if self._intercepted is None:
            raise InputError("There is no day yet to take a route from. Call attach first.")
        return self._finder.route(places)

    def __exit__(self, kind: type[BaseException] | None, *details: Any) -> None:
        stack = self._require_entered()
        self._stack = None
        with stack:
            self._interception.close()
            if self._intercepted and self.summary is None:
                self._follower.end()
                self._finish(Phase.FAILED if kind else Phase.DONE, waits_for_baseline=kind is None)

    def _watch_commands(self, stack: ExitStack, library: Library) -> None:
        if library not in self._watched:
            self._watched.add(library)
            stack.enter_context(watching_commands(library, self._follower.command))

    def _tell_observers(self) -> None:
        self._feed(self._folder, self._run.store)

    def _finish(self, phase: Phase, *, waits_for_baseline: bool) -> None:
        self.summary = self._run.finish(
            phase, waits_for_baseline=waits_for_baseline, when_logged=self._tell_observers
        )

    def _require_entered(self) -> ExitStack:
        if self._stack is None:
            raise InputError("Use the Controller inside `with flowrota.Controller(...) as controller:`.")
        return self._stack
