"""APScheduler triggers that read cron as cron does, and fire once when the clocks change."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.combining import OrTrigger
from apscheduler.triggers.cron import CronTrigger

_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat", "sun")
_TICK = timedelta(microseconds=1)


class LocalCron(BaseTrigger):  # type: ignore[misc]
    """Matches the expression against local clock readings.

    A reading that is skipped fires once, after the gap. One that happens twice fires the first time,
    unless the expression names every hour.
    """

    def __init__(self, readings: BaseTrigger, zone: ZoneInfo, every_hour: bool) -> None:
        self._readings = readings  # In UTC, which stands in for a clock that never changes.
        self._zone = zone
        self._every_hour = every_hour

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime | None:
        after = (previous_fire_time + _TICK if previous_fire_time else now).astimezone(UTC)
        day = timedelta(days=1)
        offsets = {
            (after + shift).astimezone(self._zone).utcoffset() or timedelta()
            for shift in (-day, 0 * day, day)
        }
        return min(filter(None, (self._first(after, offset) for offset in offsets)), default=None)

    def _first(self, after: datetime, offset: timedelta) -> datetime | None:
        """The first firing among the readings that follow `after` on a clock with this offset."""
        reading = self._readings.get_next_fire_time(None, after + offset)
        while reading is not None:
            for fold in (0, 1) if self._every_hour else (0,):
                moment: datetime = reading.replace(tzinfo=self._zone, fold=fold).astimezone(UTC)
                exists = moment.astimezone(self._zone).replace(tzinfo=UTC) == reading
                if moment >= after and (exists or not self._every_hour):
                    return moment
            reading = self._readings.get_next_fire_time(None, reading + _TICK)
        return None


def cron_trigger(expression: str, timezone: str) -> BaseTrigger:
    """Five fields, or six with seconds in front. Raises ValueError with the remedy."""
    fields = expression.lower().split()
    form = 'Give minute, hour, day, month and weekday, such as "0 4 * * *"'
    if len(fields) not in (5, 6):
        raise ValueError(f'"{expression}" has {len(fields)} fields. {form}')
    second, minute, hour, day, month, weekday = ["0"] * (6 - len(fields)) + fields
    time = {"second": second, "minute": minute, "hour": hour, "month": month, "timezone": UTC}
    try:
        days = {"day": day, "day_of_week": _weekday_names(weekday)}
        if day.startswith("*") or weekday.startswith("*"):
            readings = CronTrigger(**time, **days)
        else:  # Cron fires when either matches.
            readings = OrTrigger([CronTrigger(**time, **{key: value}) for key, value in days.items()])
    except (ValueError, IndexError) as error:
        raise ValueError(f'"{expression}" is not a cron expression ({error}). {form}') from None
    if readings.get_next_fire_time(None, datetime(2024, 1, 1, tzinfo=UTC)) is None:
        raise ValueError(f'"{expression}" never fires. Name a date that exists')
    return LocalCron(readings, ZoneInfo(timezone), every_hour=hour == "*")


def _weekday_names(field: str) -> str:
    """Cron counts weekdays from Sunday and APScheduler from Monday, so they are passed by name."""
    names: list[str] = []
    for term in re.sub("[a-z]+", lambda name: str(_WEEKDAYS.index(name[0])), field).split(","):
        span, _, step = term.replace("*", "0-6").partition("/")
        first, _, last = span.partition("-")
        end = (int(last) or 7) if last else int(first)
        names += [_WEEKDAYS[day] for day in range(int(first), end + 1, int(step or 1))]
    return ",".join(names)
