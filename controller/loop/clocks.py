"""When the flow changes: on the simulated clock, or on the wall clock."""

import math
import time
from datetime import UTC, datetime, timedelta
from queue import SimpleQueue
from typing import Protocol
from zoneinfo import ZoneInfo

from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.interval import IntervalTrigger

from controller.config.cron import cron_trigger
from controller.config.settings import ScheduleSettings

# After a longer hold-up, such as a pause, the simulation carries on at its pace instead of racing.
MAX_CATCH_UP_S = 2.0
# A trigger may fire at the very moment that it is asked about. This is less than SUMO's shortest step.
_JUST_AFTER = timedelta(microseconds=500)


class Clock(Protocol):
    def is_due(self, now_s: float) -> bool:
        """Whether a switch has fired since the last call. Several firings count as one."""

    def has_missed_a_firing(self) -> bool:
        """Whether the latest firing came while the run was stopped or paused."""

    def lead_s(self, now_s: float) -> float:
        """The real time to wait before the step at `now_s`."""

    def close(self) -> None: ...


def _trigger(schedule: ScheduleSettings, begin: datetime) -> BaseTrigger:
    if schedule.cron:
        return cron_trigger(schedule.cron, schedule.timezone)
    assert schedule.day is not None
    return IntervalTrigger(seconds=schedule.day / schedule.speed, start_date=begin, timezone=UTC)


def _firing_after(trigger: BaseTrigger, moment: datetime) -> datetime | None:
    firing: datetime | None = trigger.get_next_fire_time(None, moment + _JUST_AFTER)
    return firing


class SimulatedClock:
    def __init__(self, schedule: ScheduleSettings, begin_s: float, now_s: float) -> None:
        """Firings up to and including `now_s` are taken as done."""
        # The date and time at which the simulated time is 0.
        self._time_zero = schedule.start.replace(tzinfo=ZoneInfo(schedule.timezone)).astimezone(UTC)
        self._trigger = _trigger(schedule, self._time_zero + timedelta(seconds=begin_s))
        self._next_firing_s = self._firing_after_s(max(begin_s, now_s))

    def is_due(self, now_s: float) -> bool:
        if now_s < self._next_firing_s:
            return False
        self._next_firing_s = self._firing_after_s(now_s)
        return True

    def has_missed_a_firing(self) -> bool:
        return False

    def lead_s(self, now_s: float) -> float:
        return 0.0

    def close(self) -> None:
        pass

    def _firing_after_s(self, now_s: float) -> float:
        firing = _firing_after(self._trigger, self._time_zero + timedelta(seconds=now_s))
        return round((firing - self._time_zero).total_seconds(), 3) if firing else math.inf


class WallClock:
    """APScheduler fires in its own thread, and its job only queues: SUMO is called from the loop alone."""

    def __init__(self, schedule: ScheduleSettings, began_at: float, last_switch_at: float) -> None:
        from apscheduler.schedulers.background import BackgroundScheduler

        self._speed = schedule.speed
        self._zero_at = -math.inf  # The monotonic time at which the simulated time was 0, at the set speed.
        self._firings: SimpleQueue[float] = SimpleQueue()  # Their Unix times.
        self._was_missed = False
        trigger = _trigger(schedule, datetime.fromtimestamp(began_at, UTC))
        now = datetime.now(UTC)
        missed = _firing_after(trigger, datetime.fromtimestamp(last_switch_at, UTC))
        if missed and missed <= now:
            self._firings.put(-math.inf)  # Long ago, so that it counts as missed.
        self._scheduler = BackgroundScheduler(timezone=UTC)
        self._scheduler.add_job(
            lambda: self._firings.put(time.time()),
            trigger=trigger,
            next_run_time=_firing_after(trigger, now),
            coalesce=True,
            misfire_grace_time=None,
        )
        self._scheduler.start()

    def is_due(self, now_s: float) -> bool:
        fired = False
        while not self._firings.empty():
            fired = True
            late_s = time.time() - self._firings.get()
            self._was_missed = late_s > MAX_CATCH_UP_S
        return fired

    def has_missed_a_firing(self) -> bool:
        return self._was_missed

    def lead_s(self, now_s: float) -> float:
        lead_s = self._zero_at + now_s / self._speed - time.monotonic()
        if lead_s < -MAX_CATCH_UP_S:
            self._zero_at = time.monotonic() - now_s / self._speed
        return max(lead_s, 0.0)

    def close(self) -> None:
        self._scheduler.shutdown(wait=False)
