"""Turn a user's calls into whole single steps, however far each call asks SUMO to go."""

from collections.abc import Callable
from typing import Any, TypeVar

from controller.sumo.events import EVENT_LISTS, USED_BY_THE_LOOP, Events, joined, read_events
from controller.sumo.simulation import Simulation

T = TypeVar("T")

ONE_STEP = 0.0  # As a target time.
_HALF_A_MILLISECOND_S = 0.0005  # SUMO rounds a target to milliseconds.


class Stepper:
    def __init__(self, api: Any, simulation: Simulation, after_step: Callable[[], None]) -> None:
        self._api = api
        self._simulation = simulation
        self._after_step = after_step
        self._of_half_step: Events = {}  # SUMO forgets them as it makes the other half.
        # Those of a jump's steps before its last. Unsplit, SUMO would still list them, and so the user gets them.
        self.earlier_events: Events = {}

    def step(self, target_s: float, make_step: Callable[[float], T]) -> T:
        """Go to the target as SUMO would, but one step at a time. Returns what the last step did."""
        self.earlier_events = {}
        passed: Events = {}
        while self._is_beyond_next_step(target_s):
            make_step(ONE_STEP)
            passed = joined(passed, read_events(self._api, EVENT_LISTS))
            self._follow_step()
        result = make_step(target_s)
        self._follow_step()
        self.earlier_events = passed
        return result

    def half_step(self, execute_move: Callable[[], T]) -> T:
        """It adds to SUMO's lists. A second one in a row completes the step."""
        before = read_events(self._api, USED_BY_THE_LOOP)
        result = execute_move()
        after = read_events(self._api, USED_BY_THE_LOOP)
        added = {each: ids[len(before[each]) :] for each, ids in after.items()}
        self._of_half_step = joined(self._of_half_step, added)
        if self._simulation.follow_time():
            self._complete(self._of_half_step)
        return result

    def _is_beyond_next_step(self, target_s: float) -> bool:
        simulation = self._simulation
        return target_s >= simulation.now_s + simulation.step_s + _HALF_A_MILLISECOND_S

    def _follow_step(self) -> None:
        if not self._simulation.follow_time():  # The target was not ahead.
            return
        if self._of_half_step:
            self._complete(joined(self._of_half_step, read_events(self._api, USED_BY_THE_LOOP)))
        else:
            self._after_step()

    def _complete(self, events: Events) -> None:
        self._of_half_step = {}
        with self._simulation.listing(events):
            self._after_step()
