"""The days of one simulation: when they switch, when departures stop, and when it is over."""

import math
import time
from collections.abc import Callable

from controller.config.run_config import RunConfig
from controller.loop.clocks import Clock
from controller.loop.recorder import Recorder
from controller.planning.rota import Rota
from controller.store.database import Store
from controller.store.days import DayRow
from controller.store.orders import Order
from controller.store.policies import plan_of
from controller.sumo.simulation import Simulation

_PLANNER_POLL_S = 0.01


def wait_until(is_ready: Callable[[], bool]) -> None:
    while not is_ready():
        time.sleep(_PLANNER_POLL_S)


class Days:
    def __init__(
        self,
        config: RunConfig,
        simulation: Simulation,
        store: Store,
        clock: Clock,
        recorder: Recorder,
        today: DayRow,
    ) -> None:
        self._config, self._simulation, self._store = config, simulation, store
        self._clock, self._recorder = clock, recorder
        self._rota = Rota(store, config)
        self.today, self.plan = today, plan_of(store, today)
        self.owns_sumo = True  # In someone else's SUMO, their vehicles are never discarded.

        scenario = config.scenario
        self._last_departure_s = scenario.demand.last_departure_s or 0.0
        self._cut_off_s = math.inf if scenario.end_s is None else scenario.end_s
        self.end_s: float | None = None  # Of the last day, once that is known.
        if config.is_replay:
            self.end_s = today.begin_s + (config.day_s if config.has_waves else 0)
            if scenario.end_s is None and math.isinf(self._last_departure_s):
                self._cut_off_s = today.begin_s + config.day_s
        self._is_cut_off = False

    def switch_if_due(self, order: Order | None) -> bool:
        now_s = self._simulation.now_s
        switches = self.end_s is None and (self._clock.is_due(now_s) or order is not None)
        if switches and order is None and not self._rota.has_day(self.today.day + 1):
            self.end_s, switches = now_s, False
            self._store.meta.last_day_is_over = True
        if switches:
            self._recorder.finish_day(is_last=False)
            if order is None or order.policy is None:
                wait_until(lambda: self._rota.is_ready(self.today.day + 1))
            self.today = self._rota.begin(self.today.day + 1, now_s, order)
            self.plan = plan_of(self._store, self.today)
            self._recorder.begin_day(self.today)
        if not self._is_cut_off and self.owns_sumo and now_s >= self._departures_stop_s():
            self._simulation.stop_departures()
            self._is_cut_off = True
        return switches

    def releases_waves(self) -> bool:
        return self.end_s is None or self._simulation.now_s < self.end_s

    def are_over(self) -> bool:
        simulation, schedule = self._simulation, self._config.settings.schedule
        if self.end_s is None:
            # Endless empty days on a clock that never waits would only fill the disk.
            could_idle = self._config.has_waves or schedule.clock == "wall" or not self.owns_sumo
            return schedule.days == "endless" and not could_idle and simulation.is_empty()
        last_departure_s = max(self.end_s, min(self._departures_stop_s(), self._last_departure_s))
        is_given_up = simulation.now_s >= last_departure_s + schedule.drain
        return simulation.now_s >= self.end_s and (simulation.is_empty() or is_given_up)

    def _departures_stop_s(self) -> float:
        is_open = self._config.is_replay or self.end_s is None
        return self._cut_off_s if is_open else min(self._cut_off_s, self.end_s or 0.0)
