"""Follow one of a user's simulations through their calls, and after it the next, each as an episode."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary, WeakSet

from controller.run.embedded import EmbeddedRun
from controller.store.events import warn
from controller.sumo import backends
from controller.sumo.events import Events
from controller.sumo.interception import Command, Reset, Stepper
from controller.sumo.launch import has_own_additional
from controller.sumo.simulation import Simulation
from scenarios.support.errors import InputError

T = TypeVar("T")

_ROAD_DOMAINS = ("edge", "lane", "trafficlight")


class Hooks(NamedTuple):
    when_begun: Callable[[int], None]  # Called with the day of each new episode.
    when_logged: Callable[[], None]
    when_stopped: Callable[[], None]  # Called if the operator stops the run.


class EpisodeFollower:
    """An episode begins with `attach`, or else with its first step, as some programs start SUMO only to look."""

    def __init__(self, run: EmbeddedRun, hooks: Hooks) -> None:
        self._run = run
        self._hooks = hooks
        self._sumo: Any = None  # The libsumo module, or a traci connection.
        self._simulation: Simulation | None = None
        self._follows_restarts = False
        self._edge_data: Path | None = None
        self._has_our_options = False
        self._stepper: Stepper | None = None  # While an episode lasts.
        self._reset: Reset | None = None  # How the last episode ended, until the next begins.
        self._left_alone: WeakSet[Any] = WeakSet()
        self._is_calling = False  # Whether the commands that SUMO gets are ours.
        self._commanded: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
        self._road_commands: WeakKeyDictionary[Any, Counter[tuple[str, str]]] = WeakKeyDictionary()

    def command(self, sumo: Any, command: Command, send: Callable[[], Any]) -> Any:
        """Send a command that changes this SUMO's traffic. The user's may begin before it is attached."""
        if self._is_calling:
            return send()
        if sumo not in self._commanded:
            self._commanded[sumo] = command.domain
            self._record_command()
        if command.domain in _ROAD_DOMAINS:
            self._road_commands.setdefault(sumo, Counter())[command.domain, command.target] += 1
        loop = self._run.loop
        if not (command.names_a_place_on_its_route and loop and self._stepper and sumo is self._sumo):
            return send()
        try:
            return send()
        except loop.simulation.road.refusal:
            with self._calling():
                if not loop.users_changes.retry_on_own_route(command.target, send):
                    raise
        return None

    def _record_command(self) -> None:
        if self._run.is_open and self._sumo is not None and self._sumo in self._commanded:
            self._run.store.meta.loop_command = self._commanded[self._sumo]

    @contextmanager
    def _calling(self) -> Iterator[None]:
        self._is_calling = True
        try:
            yield
        finally:
            self._is_calling = False

    def attach(self, api: Any, edge_data: Path | None) -> None:
        sumo = backends.running_sumo(api)
        if sumo is self._sumo and self._stepper:
            raise InputError(
                "This Controller is already attached to that simulation. Attach once for each episode."
            )
        self._follows_restarts = isinstance(api, ModuleType)
        self._edge_data = edge_data
        with self._calling():
            self._begin_episode(sumo)

    def end(self) -> None:
        """End the last episode. A SUMO with our options is closed, so that it writes the end of the log."""
        self._run.settle()
        if self._simulation and self._has_our_options and self._reset != Reset.CLOSE:
            self._simulation.close()
        self._run.end_episode()

    def step(self, sumo: Any, target_s: float, make_step: Callable[[float], T]) -> T:
        with self._calling():
            stepper = self._stepper_of(sumo)
            return stepper.step(target_s, make_step) if stepper else make_step(target_s)

    def half_step(self, sumo: Any, execute_move: Callable[[], T]) -> T:
        with self._calling():
            stepper = self._stepper_of(sumo)
            return stepper.half_step(execute_move) if stepper else execute_move()

    def before_reset(self, sumo: Any, reset: Reset) -> None:
        if sumo is not self._sumo:
            return
        self._run.settle()
        self._stepper = None
        # A state that is loaded into a new simulation does not bring back the outputs of the old one.
        if reset != Reset.LOAD_STATE or self._reset is None:
            self._reset = reset

    def earlier_events(self, sumo: Any) -> Events:
        return self._stepper.earlier_events if self._stepper and sumo is self._sumo else {}

    def _stepper_of(self, sumo: Any) -> Stepper | None:
        """The stepper of this SUMO's episode, which begins if need be. None for a simulation that is not ours."""
        if not self._run.is_open:
            return None
        if sumo is not self._sumo and not self._is_a_restart(sumo):
            return None
        if self._stepper is None:
            self._begin_episode(sumo)
        return self._stepper

    def _is_a_restart(self, sumo: Any) -> bool:
        """Whether another traci connection is the next episode, and not a SUMO beside ours, such as for evaluation."""
        if not self._follows_restarts or sumo in self._left_alone:
            return False
        has_our_options = has_own_additional(backends.wrap(sumo), self._run.folder.sumo)
        is_like_ours = (
            sumo.getLabel() == self._sumo.getLabel() or has_our_options or not self._has_our_options
        )
        if self._reset == Reset.CLOSE and is_like_ours:
            return True
        self._left_alone.add(sumo)
        if self._reset == Reset.CLOSE or has_our_options:
            message = f'The SUMO "{sumo.getLabel()}" was neither steered nor logged. If it is an episode, attach it.'
            warn(self._run.store, 0, message)
        return False

    def _begin_episode(self, sumo: Any) -> None:
        simulation = backends.wrap(sumo)  # Over TraCI, this also waits for a reload to end.
        keeps_outputs = sumo is self._sumo and self._reset == Reset.LOAD_STATE
        self._run.end_episode()
        self._hooks.when_logged()
        self._sumo, self._simulation = sumo, simulation
        self._record_command()
        self._reset = None
        self._stepper = None
        self._has_our_options = has_own_additional(simulation, self._run.folder.sumo)
        is_new_log = self._has_our_options and not keeps_outputs
        commands = self._road_commands.setdefault(sumo, Counter())
        loop = self._run.begin_episode(simulation, self._edge_data, commands, is_new_log=is_new_log)
        self._hooks.when_begun(loop.days.today.day)
        loop.before_step()
        self._stepper = Stepper(sumo, simulation, self._after_step)

    def _after_step(self) -> None:
        loop = self._run.loop
        if loop is None:  # The operator has stopped the run in the middle of a jump.
            return
        if loop.after_step():
            self._hooks.when_logged()
            if loop.operator.wants_stop:  # The user's simulation goes on without us.
                self._run.end_episode()
                self._hooks.when_stopped()
                return
        loop.before_step()
