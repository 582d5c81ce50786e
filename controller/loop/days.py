"""The days of one simulation: when they switch, when departures stop, and when it is over."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from controller.config.run_config import RunConfig
from controller.loop.bookkeeper import DiscardCounter
from controller.loop.clocks import SwitchClock
from controller.loop.recorder import Recorder
from controller.planning.schedule import PolicySchedule
from controller.store.database import Store
from controller.store.days import DayRow
from controller.store.meta import Checkpoint
from controller.store.policies import plan_of
from controller.store.reloads import first_day_of_schedule, settings_on
from controller.store.timing import Order, schedule_on
from controller.sumo.simulation import Simulation, Vehicle
from scenarios.support.durations import DAY_S

_PLANNER_POLL_S = 0.01
_TIME_TOLERANCE_S = 1e-3  # SUMO counts time in milliseconds.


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


@dataclass
class Ending:
    config: RunConfig
    simulation: Simulation
    days: DaySwitch
    discards: DiscardCounter
    begin_s: float
    owns_sumo: bool  # In someone else's SUMO, their vehicles are never discarded.
    is_one_day: bool  # A replayed day has all of the scenario's departures. Its end only stops its waves.

    def __post_init__(self) -> None:
        scenario = self.config.scenario
        self._last_departure_s = scenario.demand.last_departure_s or self.begin_s
        self._scenario_end_s = math.inf if scenario.end_s is None else scenario.end_s
        has_endless_flow = scenario.end_s is None and scenario.demand.has_open_flow
        if self.is_one_day and has_endless_flow and self.config.day_s < DAY_S:
            self._scenario_end_s = self.begin_s + self.config.day_s
        self._cut_off_s: float | None = None  # When departures stopped, once they have.
        self._busy_until_s = self.begin_s  # When the run last had a reason to go on.

    def stop_departures_if_due(self) -> None:
        if self._cut_off_s is not None or not self.owns_sumo:
            return
        now_s = self.simulation.now_s
        stop_s = self._departures_stop_s()
        is_day_over = self.is_one_day and self.days.end_s is not None and now_s > self.days.end_s
        # Without an end SUMO stops once it expects no one, whatever a calibrator would still insert.
        if is_day_over and math.isinf(self._scenario_end_s) and self._is_empty():
            stop_s = now_s
        if now_s >= stop_s:
            self._cut_off_s = stop_s
            self.discards.cut_off(self.simulation.stop_departures())

    def turns_back(self, vehicle: Vehicle) -> bool:
        """Take a departing vehicle out again if it was due after departures stopped, and say whether it was.

        Calibrators and persons insert vehicles even then.
        """
        due_s = vehicle.depart_s - vehicle.delay_s
        if self._cut_off_s is None or due_s < self._cut_off_s - _TIME_TOLERANCE_S:
            self._busy_until_s = max(self._busy_until_s, due_s)
            return False
        self.simulation.remove(vehicle.id)
        self.discards.cut_off(removed=1)
        return True

    def is_over(self) -> bool:
        end_s = self.days.end_s
        if end_s is None:
            return self._has_endless_run_dried_up()
        now_s = self.simulation.now_s
        stop_s = self._departures_stop_s()
        has_departures_ahead = self._cut_off_s is None and now_s < min(stop_s, self._last_departure_s)
        if now_s < end_s or has_departures_ahead:
            return False
        return self._is_empty() or self._has_waited_enough(end_s, stop_s)

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(busy_until_s=self._busy_until_s)

    def restore(self, checkpoint: Checkpoint) -> None:
        self._busy_until_s = checkpoint.busy_until_s

    def _departures_stop_s(self) -> float:
        if self.is_one_day or self.days.end_s is None:
            return self._scenario_end_s
        return min(self._scenario_end_s, self.days.end_s)

    def _is_empty(self) -> bool:
        return self.simulation.expected_count() <= 0 and not self.simulation.taxis.has_requests()

    def _has_endless_run_dried_up(self) -> bool:
        """Whether an endless run has no traffic left. Empty days on a clock that never waits only fill the disk."""
        schedule = self.config.settings.schedule
        could_idle = self.config.has_waves or schedule.clock == "wall" or not self.owns_sumo
        last_s = max(self._last_departure_s, self.config.scenario.demand.last_traveller_s)
        is_past_departures = self.simulation.now_s >= min(last_s, self._scenario_end_s)
        has_run_dry = is_past_departures and self._is_empty()
        return schedule.days == "endless" and not could_idle and has_run_dry

    def _has_waited_enough(self, end_s: float, departures_stop_s: float) -> bool:
        """Whether to give up on those whom SUMO still expects. A reason to wait starts the drain time anew."""
        simulation = self.simulation
        now_s = simulation.now_s
        drain_s = self.config.settings.schedule.drain
        # Like SUMO, wait for planned stops until the scenario's end; without one, for a day.
        last_departure_s = horizon_s = departures_stop_s
        if math.isinf(departures_stop_s):
            last_departure_s, horizon_s = self._last_departure_s, self._last_departure_s + DAY_S

        stop_ends_s = [simulation.stop_end_s(vehicle) for vehicle in simulation.under_way()]
        timed_ends_s = [time_s for time_s in stop_ends_s if time_s is not None and math.isfinite(time_s)]
        are_all_stopped = None not in stop_ends_s and not simulation.waiting()
        expects_no_other = self._cut_off_s is not None or simulation.expected_count() <= len(timed_ends_s)
        no_stop_ends_in_time = all(time_s > horizon_s + drain_s for time_s in timed_ends_s)
        is_at_rest = are_all_stopped and expects_no_other and no_stop_ends_in_time
        if is_at_rest and not simulation.may_still_give_rides():
            return True
        if now_s < horizon_s and (are_all_stopped or any(time_s <= horizon_s for time_s in timed_ends_s)):
            self._busy_until_s = now_s
        return now_s >= max(end_s, last_departure_s, self._busy_until_s) + drain_s
