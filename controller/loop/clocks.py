"""When the flow changes and how fast the simulation goes: on the simulated clock, or on the wall clock."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from controller.config.settings import ScheduleSettings
from controller.config.timetable import switch_after, time_zero_at
from controller.store.days import DayRow

# After a longer hold-up, such as a pause, the simulation carries on at its pace instead of racing.
MAX_CATCH_UP_S = 2.0


class SwitchClock:
    """Says when a day ends, and paces the steps. This base never switches and never waits."""

    _was_missed = False

    def is_due(self, now_s: float) -> bool:
        """Whether a switch has fired since the last call. Several firings count as one."""
        return False

    def reschedule(self, schedule: ScheduleSettings, today: DayRow) -> None:
        """Follow another schedule, which counts from the beginning of this day."""

    def has_missed_a_firing(self) -> bool:
        """Whether the latest firing came while the run was stopped or paused."""
        return self._was_missed

    def lead_s(self, now_s: float) -> float:
        """The real time to wait before the step at `now_s`."""
        return 0.0


class SimulatedClock(SwitchClock):
    def __init__(self, schedule: ScheduleSettings, begin_s: float, now_s: float) -> None:
        """Firings up to and including `now_s` are taken as done."""
        self._schedule = schedule
        self._begin_s = begin_s
        self._next_firing_s = self._firing_after_s(max(begin_s, now_s))

    def is_due(self, now_s: float) -> bool:
        if now_s < self._next_firing_s:
            return False
        self._next_firing_s = self._firing_after_s(now_s)
        return True

    def reschedule(self, schedule: ScheduleSettings, today: DayRow) -> None:
        self._schedule = schedule
        self._begin_s = today.begin_s
        self._next_firing_s = self._firing_after_s(today.begin_s)

    def _firing_after_s(self, now_s: float) -> float:
        zero_at = time_zero_at(self._schedule)
        return round(switch_after(self._schedule, zero_at + self._begin_s, zero_at + now_s) - zero_at, 3)


class WallClock(SwitchClock):
    """Compares the real time with the next firing at each call. A timer would be late after a suspend."""

    def __init__(self, schedule: ScheduleSettings, began_at: float, last_switch_at: float) -> None:
        self._follow(schedule, began_at, last_switch_at)

    def _follow(self, schedule: ScheduleSettings, began_at: float, last_switch_at: float) -> None:
        self._schedule = schedule
        self._began_at = began_at
        self._followed_at = time.time()
        self._zero_at = -math.inf  # The monotonic time of simulated second 0, at the set speed.
        self._next_firing_at = switch_after(schedule, began_at, last_switch_at)

    def is_due(self, now_s: float) -> bool:
        now = time.time()
        if now < self._next_firing_at:
            return False
        self._was_missed = self._next_firing_at < self._followed_at or (
            switch_after(self._schedule, self._began_at, now - MAX_CATCH_UP_S) > now
        )
        self._next_firing_at = switch_after(self._schedule, self._began_at, now)
        return True

    def reschedule(self, schedule: ScheduleSettings, today: DayRow) -> None:
        self._follow(schedule, today.began_at, today.began_at)

    def lead_s(self, now_s: float) -> float:
        lead_s = self._zero_at + now_s / self._schedule.speed - time.monotonic()
        if lead_s < -MAX_CATCH_UP_S:
            self._zero_at = time.monotonic() - now_s / self._schedule.speed
        return max(lead_s, 0.0)


@dataclass
class ReplayedDayClock(SwitchClock):
    """Paces one replayed day on the wall clock. It races to catch up after a restart, and once the next day is due."""

    speed: float
    today: DayRow
    is_next_due: Callable[[], bool]

    def lead_s(self, now_s: float) -> float:
        lead_s = self.today.began_at + (now_s - self.today.begin_s) / self.speed - time.time()
        return 0.0 if lead_s <= 0 or self.is_next_due() else lead_s
