"""APScheduler triggers that read cron as cron does, and fire once when the clocks change."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from apscheduler.triggers.base import BaseTrigger
from cronsim import CronSim, CronSimError

# cronsim takes Sunday at the end of a range only as 7.
_UP_TO_SUNDAY = re.compile(r"\b(?!(?:0|sun)-)(\w+)-(?:0|sun)\b")
_SOME_TIME = datetime(2024, 1, 1)
_TICK = timedelta(microseconds=1)
_DAY = timedelta(days=1)


class LocalCron(BaseTrigger):  # type: ignore[misc]
    """Matches the expression against local clock readings.

    A reading that is skipped fires once, after the gap. One that happens twice fires the first time,
    unless the expression's hour begins with *.
    """

    def __init__(self, expression: str, zone: ZoneInfo, every_hour: bool) -> None:
        self._expression = expression
        self._zone = zone
        self._every_hour = every_hour

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime | None:
        earliest = previous_fire_time + _TICK if previous_fire_time else now
        after = earliest.astimezone(UTC)
        # Near a change of the clocks, the next firing may lie on either side of it.
        offsets = {(after + days * _DAY).astimezone(self._zone).utcoffset() for days in (-1, 0, 1)}
        firings = [self._first_firing(after, offset or timedelta()) for offset in offsets]
        return min((firing for firing in firings if firing is not None), default=None)

    def _first_firing(self, after: datetime, offset: timedelta) -> datetime | None:
        """The first firing among the readings that follow `after` on a clock with this offset."""
        start_reading = (after + offset - _TICK).replace(tzinfo=None)
        folds = (0, 1) if self._every_hour else (0,)  # Fold 1 is the second time that a reading happens.
        for reading in CronSim(self._expression, start_reading):
            for fold in folds:
                moment: datetime = reading.replace(tzinfo=self._zone, fold=fold).astimezone(UTC)
                exists = moment.astimezone(self._zone).replace(tzinfo=None) == reading
                if moment >= after and (exists or not self._every_hour):
                    return moment
        return None


def cron_trigger(expression: str, timezone: str) -> BaseTrigger:
    """The trigger for five cron fields, or six with seconds in front. Raises ValueError with the remedy."""
    fields = expression.lower().split()
    remedy = 'Give minute, hour, day, month and weekday, such as "0 4 * * *"'
    if len(fields) not in (5, 6):
        raise ValueError(f'"{expression}" has {len(fields)} fields. {remedy}')
    if len(fields) == 5:
        fields = ["0", *fields]
    second, minute, hour, day, month, weekday = fields
    day = day.replace("last", "l")
    weekday = _UP_TO_SUNDAY.sub(r"\1-7", weekday)
    normalised = " ".join([second, minute, hour, day, month, weekday])
    try:
        # The month is checked apart, so that a date such as 30 February gets the message further down.
        CronSim(f"{second} {minute} {hour} {day} * {weekday}", _SOME_TIME)
        CronSim(f"0 0 1 {month} *", _SOME_TIME)
    except (CronSimError, ValueError) as error:
        raise ValueError(f'"{expression}" is not a cron expression ({error}). {remedy}') from None
    try:
        next(CronSim(normalised, _SOME_TIME))
    except (CronSimError, StopIteration):
        raise ValueError(f'"{expression}" never fires. Name a date that exists') from None
    return LocalCron(normalised, ZoneInfo(timezone), every_hour=hour.startswith("*"))
