"""When a schedule's switches fall, and whether they follow the calendar."""

import math
import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.interval import IntervalTrigger
from tzlocal import get_localzone_name

from controller.config.cron import cron_trigger
from controller.config.settings import ScheduleSettings
from scenarios.support.durations import DAY_S, HOUR_S

MIDNIGHT = "0 0 * * *"
# A trigger may fire at the very moment that it is asked about. This is less than SUMO's shortest step.
_JUST_AFTER = timedelta(microseconds=500)
_FIRINGS_LOOKED_AT = 64


def machine_zone() -> str:
    """The name of this machine's time zone. One without a name, such as TZ=UTC-3, goes by its present offset."""
    with suppress(LookupError, ValueError):
        if (name := get_localzone_name()) in available_timezones():
            return "UTC" if name == "Etc/UTC" else name
    return f"Etc/GMT{-round(time.localtime().tm_gmtoff / HOUR_S):+d}"


def _firing_after(trigger: BaseTrigger, moment: datetime) -> datetime | None:
    firing: datetime | None = trigger.get_next_fire_time(None, moment + _JUST_AFTER)
    return firing


def switch_after(schedule: ScheduleSettings, begin_at: float, after_at: float) -> float:
    """The next switch of a schedule that began at `begin_at`, or infinity. All are Unix times."""
    if schedule.cron or _follows_the_calendar(schedule):
        trigger = cron_trigger(schedule.cron or MIDNIGHT, schedule.timezone)
    else:
        begin = datetime.fromtimestamp(begin_at, UTC)
        trigger = IntervalTrigger(seconds=shortest_day_s(schedule), start_date=begin, timezone=UTC)
    firing = _firing_after(trigger, datetime.fromtimestamp(after_at, UTC))
    return firing.timestamp() if firing else math.inf


def time_zero_at(schedule: ScheduleSettings) -> float:
    """The Unix time that simulated second 0 stands for, on the simulated clock."""
    return schedule.start.replace(tzinfo=ZoneInfo(schedule.timezone)).timestamp()


@lru_cache(maxsize=16)
def shortest_day_s(schedule: ScheduleSettings) -> float:
    """The least time between two switches, on the schedule's own clock."""
    if not schedule.cron:
        assert schedule.day is not None
        return schedule.day / schedule.speed
    trigger = cron_trigger(schedule.cron, "UTC")
    firings = [schedule.start.replace(tzinfo=UTC)]
    while len(firings) < _FIRINGS_LOOKED_AT and (firing := _firing_after(trigger, firings[-1])):
        firings.append(firing)
    gaps_s = ((later - earlier).total_seconds() for earlier, later in pairwise(firings[1:]))
    return min(gaps_s, default=math.inf)


def calendar_date(schedule: ScheduleSettings, at: float) -> date | None:
    """The local date at this Unix time, if the run's days are those of the calendar."""
    if not _follows_the_calendar(schedule):
        return None
    return datetime.fromtimestamp(at, ZoneInfo(schedule.timezone)).date()


def _follows_the_calendar(schedule: ScheduleSettings) -> bool:
    return schedule.clock == "wall" and shortest_day_s(schedule) == DAY_S
