"""Which of a policy's days belongs to a date, where a run follows the calendar."""

from collections.abc import Sequence
from datetime import date

from policies.policy import WEEKDAYS

_A_MONDAY = date(2024, 1, 1)


def position_on(today: date, names: Sequence[str]) -> int | None:
    """The day that is named for this weekday, with several taken week by week. None unless all seven are named."""
    weekdays = [_weekday_in(name) for name in names]
    if not set(weekdays) >= set(range(len(WEEKDAYS))):
        return None
    positions = [position for position, weekday in enumerate(weekdays) if weekday == today.weekday()]
    week = (today - _A_MONDAY).days // len(WEEKDAYS)
    return positions[week % len(positions)]


def name_on(today: date, name: str) -> str:
    """A policy with fewer days has no Sunday. Where its names only count its days, the calendar's takes their place."""
    weekday = _weekday_in(name)
    return name if weekday in (None, today.weekday()) else WEEKDAYS[today.weekday()]


def _weekday_in(name: str) -> int | None:
    first_word = name.partition(" ")[0].capitalize()
    return WEEKDAYS.index(first_word) if first_word in WEEKDAYS else None
