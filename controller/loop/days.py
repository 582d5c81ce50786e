"""The days of one simulation, and when they switch."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from controller.config.run_config import RunConfig
from controller.loop.clocks import SwitchClock
from controller.loop.recorder import Recorder
from controller.planning.schedule import PolicySchedule
from controller.store.database import Store
from controller.store.days import DayRow
from controller.store.meta import Checkpoint
from controller.store.policies import plan_of
from controller.store.reloads import first_day_of_schedule, settings_on
from controller.store.timing import Order, schedule_on
from controller.sumo.simulation import Simulation

_PLANNER_POLL_S = 0.01


def wait_until(is_ready: Callable[[], bool], meanwhile: Callable[[], object]) -> None:
    while not is_ready():
        meanwhile()
        time.sleep(_PLANNER_POLL_S)


@dataclass
class DaySwitch:
    config: RunConfig
    simulation: Simulation
    store: Store
    clock: SwitchClock
    recorder: Recorder
    today: DayRow
    end_s: float | None  # When the last day ends, once that is known.
    while_waiting: Callable[[], object]

    def __post_init__(self) -> None:
        self._schedule = PolicySchedule(self.store, self.config)
        self.plan = plan_of(self.store, self.today, self.config.network)

    def switch_if_due(self, order: Order | None) -> bool:
        """Begin the next day if the clock or an operator's order calls for it, and say whether one began."""
        now_s = self.simulation.now_s
        if self.end_s is not None or not (self.clock.is_due(now_s) or order):
            return False
        next_day = self.today.day + 1
        if order is None and not self._schedule.has_day(next_day):
            self._end_last_day()
            return False
        self.recorder.finish_day(is_last=False)
        if order is None or order.policy is None:
            wait_until(lambda: self._schedule.is_ready(next_day), self.while_waiting)
        self.today = self._schedule.begin(next_day, now_s, order)
        self.plan = plan_of(self.store, self.today, self.config.network)
        self.recorder.begin_day(self.today)
        if first_day_of_schedule(self.store, next_day) == next_day:
            self.clock.reschedule(settings_on(self.store, next_day).schedule, self.today)
        return True

    def releases_waves(self) -> bool:
        return self.end_s is None or self.simulation.now_s < self.end_s

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(end_s=self.end_s)

    def restore(self, checkpoint: Checkpoint) -> None:
        self.end_s = checkpoint.end_s

    def _end_last_day(self) -> None:
        """Set the time at which the last day ends, which is usually now.

        The wall clock runs on during a pause or a stop. The last day makes up the traffic of that time.
        """
        meta = self.store.meta
        schedule, first = schedule_on(self.store, self.today.day)
        self.end_s = self.simulation.now_s
        if schedule.clock == "wall" and schedule.day:
            scheduled_end_s = first.begin_s + ((meta.total_days or 0) - first.day) * schedule.day
            self.end_s = max(self.end_s, scheduled_end_s)
        elif self.clock.has_missed_a_firing():  # By cron, the last day then lasts until the next one.
            self.end_s = None
            return
        with self.store.writing():
            meta.last_day_is_over = True
            meta.last_day_end_s = self.end_s
