"""Dates, times of day and time zones, as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from scenarios.weather_files.choices import DateOrder

EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_CLEAR_FORMATS = (
    "%Y %m %d",
    "%Y %b %d",
    "%Y %B %d",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d %Y",
    "%B %d %Y",
    "%d %b %y",
)
_FORMATS: dict[DateOrder, tuple[str, ...]] = {
    "day-first": ("%d %m %Y", "%d %m %y"),
    "month-first": ("%m %d %Y", "%m %d %y"),
    "year-first": ("%y %m %d",),
}
_ZONE_HOURS = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ZONE_NAME = "|".join(sorted(_ZONE_HOURS, key=len, reverse=True))
_ZONE = re.compile(
    rf"(?P<name>{_ZONE_NAME})? ?((?P<sign>[-+])(?P<h>\d\d?)(:?(?P<m>\d\d))?)?( UTC)?", re.IGNORECASE
)
_ZONE_IN_A_HEADING = re.compile(rf"(?<![a-z])({_ZONE_NAME})(?![a-z])( ?[-+]\d\d?(:?\d\d)?)?", re.IGNORECASE)
_WEEKDAY = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATE = r"\d{1,4}[-/. ]+(\d\d?|[a-z]{3,9})[-/., ]+\d{1,4}\.?|[a-z]{3,9}[-/. ]+\d\d?[-/., ]+\d{4}"
_DATE_AND_REST = re.compile(rf"{_WEEKDAY}(?P<date>{_DATE})((T|_|,? +)(?P<rest>.+))?", re.IGNORECASE)
_COMPACT = re.compile(r"((?:18|19|20|21)\d\d)([01]\d)([0-3]\d)(?:[T_: ]?(\d\d.*))?")
_CLOCK = re.compile(
    r"(?P<h>\d\d?)([:.h]?(?P<m>[0-5]\d)([:.]?(?P<s>[0-5]\d)([.,]\d+)?)?)?"
    r" ?((?P<half>[ap])\.? ?m\.?|h|uhr)? ?(?P<zone>.*)",
    re.IGNORECASE,
)
_UNIX_TIME = re.compile(r"\d{9,10}(?P<milliseconds>\d{3})?")
_SPREADSHEET_DAYS = re.compile(r"[2-6]\d{4}([.,]\d+)?")


class Clock(NamedTuple):
    hours: float  # Since midnight, up to 24.
    zone: tzinfo | None = None


class Stamp(NamedTuple):
    date: str  # As it is written, since the order of its parts shows only in the whole column.
    clock: Clock | None


def zone_named(text: str) -> tzinfo | None:
    """A zone such as UTC, UTC+1, -05:00 or Europe/Berlin."""
    if zone := _fixed_zone(text):
        return zone
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(text)
    return None


def _fixed_zone(text: str) -> tzinfo | None:
    match = _ZONE.fullmatch(text)
    if not match or not (match["name"] or match["sign"]):
        return None
    offset = timedelta(hours=int(match["h"] or 0), minutes=int(match["m"] or 0))
    offset = (
        timedelta(hours=_ZONE_HOURS[(match["name"] or "Z").upper()])
        + (-1 if match["sign"] == "-" else 1) * offset
    )
    return timezone(offset) if abs(offset) < timedelta(hours=15) else None


def zone_in_heading(heading: str) -> tzinfo | None:
    match = _ZONE_IN_A_HEADING.search(heading)
    return _fixed_zone(match[0]) if match else None


@lru_cache(maxsize=4096)
def clock_of(text: str) -> Clock | None:
    """A time of day such as 7:00, 0700, 7 PM, 24:00 or 07:00:00+01:00."""
    match = _CLOCK.fullmatch(text.zfill(4) if len(text) == 3 and text.isdigit() else text)
    if not match:
        return None
    hour = int(match["h"])
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    hours = hour + int(match["m"] or 0) / 60 + int(match["s"] or 0) / 3600
    zone = _fixed_zone(match["zone"])
    return Clock(hours, zone) if hours <= 24 and (zone or not match["zone"]) else None


def _tidied(text: str) -> str:
    """With plain digits and spaces, and a long whole number in digits alone if none of them is lost."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    if match := re.fullmatch(r"(\d)[.,](\d{7,})E\+?(\d\d?)", text, re.IGNORECASE):
        return match[1] + match[2] if len(match[2]) == int(match[3]) else text
    return re.sub(r"^(\d{8,14})[.,]0+$", r"\1", text)


def are_unix_times(texts: Sequence[str]) -> bool:
    """Whether most are seconds since 1970. One alone, such as 2024060100, could be that or a date and an hour."""
    return 2 * sum(not stamp_of(text) and bool(stamp_of(text, is_unix=True)) for text in texts) > len(texts)


def stamp_of(text: str, *, is_unix: bool = False) -> Stamp | None:
    """A date with or without a time of day, a spreadsheet's count of days or, if asked for, a Unix time."""
    text = _tidied(text)
    if is_unix and (match := _UNIX_TIME.fullmatch(text)):
        return _stamp_at(EPOCH + timedelta(seconds=int(text) / (1000 if match["milliseconds"] else 1)), UTC)
    if match := _DATE_AND_REST.fullmatch(text):
        return _stamp(match["date"], match["rest"])
    if match := _COMPACT.fullmatch(text):
        return _stamp(f"{match[1]}-{match[2]}-{match[3]}", match[4])
    if _SPREADSHEET_DAYS.fullmatch(text):
        minutes = round(float(text.replace(",", ".")) * 24 * 60)
        return _stamp_at(_SPREADSHEET_EPOCH + timedelta(minutes=minutes), None)
    return None


def _stamp(date: str, rest: str | None) -> Stamp | None:
    clock = clock_of(rest) if rest else None
    return None if rest and not clock else Stamp(date, clock)


def _stamp_at(moment: datetime, zone: tzinfo | None) -> Stamp:
    return Stamp(moment.date().isoformat(), Clock(moment.hour + moment.minute / 60, zone))


def days_by_order(date: str) -> dict[DateOrder, int]:
    """The days since 1970, for each order of day and month in which a date can be read."""
    parts = " ".join(re.findall(r"\w+", date))
    if (day := _day(parts, _CLEAR_FORMATS)) is not None:
        return dict.fromkeys(_FORMATS, day)
    return {order: day for order, formats in _FORMATS.items() if (day := _day(parts, formats)) is not None}


def _day(parts: str, formats: tuple[str, ...]) -> int | None:
    for form in formats:
        with suppress(ValueError):
            return (datetime.strptime(parts, form) - EPOCH).days
    return None
