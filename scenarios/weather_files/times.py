"""The time of each row of weather: from one column, a date and a time, or a year, a month, a day and an hour."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from scenarios.file_formats.notation import clock_hours
from scenarios.file_formats.table import BLANK, Table
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError
from scenarios.weather_files.sources import DateOrder, Source, WeatherOptions

EPOCH = datetime(1970, 1, 1)
_ANY_LEAP_YEAR = 2000  # For dates without a year.
_CLEAR_FORMATS = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_FORMATS: dict[DateOrder, tuple[str, ...]] = {
    "day-first": (*_CLEAR_FORMATS, "%d %m %Y", "%d %m %y"),
    "month-first": (*_CLEAR_FORMATS, "%m %d %Y", "%m %d %y"),
    "year-first": (*_CLEAR_FORMATS, "%y %m %d"),
}
_ZONE_HOURS = {"UTC": 0, "GMT": 0, "CEST": 2, "CET": 1, "MESZ": 2, "MEZ": 1, "Z": 0}
_ZONE = rf"(?P<name>{'|'.join(_ZONE_HOURS)})? ?((?P<sign>[-+])(?P<h>\d\d?)(:?(?P<m>\d\d))?)?"
_DATE = r"\d{1,4}[-/. ]+(\d\d?|[a-z]{3,9})[-/., ]+\d{1,4}|[a-z]{3,9}[-/. ]+\d\d?[-/., ]+\d{4}|(18|19|20)\d{6}"
_STAMP = re.compile(
    rf"((mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?((?P<date>{_DATE})[T_:, ]*)?(?P<clock>\d[\d:., hapm]*?)?"
    rf" ?(?P<zone>{_ZONE})( UTC)?",
    re.IGNORECASE,
)
_LOOKS_LIKE_A_TIME = re.compile(rf"\d\d?:\d\d|{_DATE}", re.IGNORECASE)
_NAMED_LIKE_A_TIME = re.compile(r"(.*_)?(date|time|datetime|timestamp|datum|zeit|hour|hr|hh|dt|epoch)(_.*)?")


class Times(NamedTuple):
    hours: Floats  # Since 1970, or NaN for a row without a time.
    is_utc: bool  # Otherwise they are taken as local solar time.
    in_words: str


class _Stamp(NamedTuple):
    date: str = ""  # As written, since the order of its parts shows only in the whole column.
    hours: float | None = None
    zone: str = ""


@cache
def zone_named(text: str) -> tzinfo | None:
    """A zone such as UTC, UTC+1, -05:00 or Europe/Berlin."""
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        match = re.fullmatch(_ZONE, text, re.IGNORECASE)
        if not match or not text.strip():
            return ZoneInfo(text)
        offset = timedelta(hours=int(match["h"] or 0), minutes=int(match["m"] or 0))
        named = timedelta(hours=_ZONE_HOURS[(match["name"] or "UTC").upper()])
        return timezone(named - offset if match["sign"] == "-" else named + offset)
    return None


def read_times(table: Table, source: Source, options: WeatherOptions) -> Times | None:
    """None if the table has no times. One that has them only in part, or twice the same, is refused."""
    stamps = {name: _stamps(table, name) for name in ("time", "date", "hour") if name in table}
    if "month" in table and "day" in table:
        stamps["day"] = _dates_of_parts(table)
    # A spreadsheet gives a date a midnight, and a time of day a date. The column that varies is the real one.
    dated = max(stamps, key=lambda name: len({each.date for each in stamps[name]} - {""}), default="")
    timed = max(stamps, key=lambda name: len({each.hours for each in stamps[name]} - {None}), default="")
    has_dates = any(each.date for each in stamps.get(dated, ()))
    if not has_dates or all(each.hours is None for each in stamps[timed]):
        _refuse_partial_times(table, dated if has_dates else "")
        return None
    days, order = _days(table, dated, [each.date for each in stamps[dated]], options.date_order)
    midnight = 0 if timed == dated else np.nan  # Spreadsheets leave out the time at midnight.
    hours: Floats = 24 * days + [midnight if each.hours is None else each.hours for each in stamps[timed]]
    if timed == "hour" and "minute" in table:
        hours += np.nan_to_num(table.numbers("minute")) / 60
    if len(set(days)) > 2 and not np.nan_to_num(hours % 24).any():
        _refuse_partial_times(table, dated)

    headings = list(dict.fromkeys(table.heading(name) for name in (dated, timed)))
    stated = re.search(rf"(?i)(?<![a-z])(?=utc|gmt|ces?t|mes?z){_ZONE}", " ".join(headings))
    own_zones = sorted({each.zone for each in stamps[timed]} - {""})
    zone = next(filter(None, [*own_zones, options.timezone, stated and stated[0].strip(), source.zone]), "")
    if zone:
        hours = _in_utc(hours, [each.zone or zone for each in stamps[timed]])
    if not source.hours_end:  # An EPW file may have several rows in an hour, whose minutes are not read.
        _refuse_repeats(table, dated, hours)
    how = f"in {zone_named(zone)}" if zone else "taken as local solar time"
    return Times(hours - 0.5 * source.hours_end, bool(zone), f"{', '.join(headings)} {order}{how}")


def _stamps(table: Table, name: str) -> list[_Stamp]:
    texts = table.texts(name)
    # 2024060100 is a date and an hour. The DWD's begin in 1893, where other sources may mean a Unix time.
    may_be_unix = "mess_datum" not in table.names
    stamps = {text: _stamp(" ".join(text.split()), may_be_unix) for text in dict.fromkeys(texts)}
    for text, stamp in stamps.items():
        if stamp is None:
            raise table.fault(
                name, texts.index(text), "is not a date or a time. Write it like 2024-03-04 07:00."
            )
    return [stamps[text] or _Stamp() for text in texts]


def _stamp(text: str, may_be_unix: bool) -> _Stamp | None:
    if BLANK.fullmatch(text):
        return _Stamp()
    text = re.sub(r"^(\d+)[.,]0$", r"\1", text)
    if may_be_unix and re.fullmatch(r"\d{9}|1[0-8]\d{8}(\d{3})?", text):
        moment = EPOCH + timedelta(seconds=int(text) / (1000 if len(text) > 10 else 1))
        text = f"{moment:%Y-%m-%d %H:%M:%S} UTC"
    match = _STAMP.fullmatch(text)
    if not match or re.fullmatch(r"\d{5}([.,]\d+)?", text):  # That is a spreadsheet's count of days.
        return None
    hours = clock_hours(match["clock"].strip()) if match["clock"] else None
    zone = match["zone"].strip()
    if (hours is None and (match["clock"] or not match["date"])) or (zone and not zone_named(zone)):
        return None
    return _Stamp(match["date"] or "", hours, zone)


def _dates_of_parts(table: Table) -> list[_Stamp]:
    years = table.numbers("year", are_counts=True) if "year" in table else np.zeros(len(table))
    years = np.where(years > 1000, years, _ANY_LEAP_YEAR)
    parts = np.column_stack([years, table.numbers("month"), table.numbers("day")])
    return [_Stamp("" if np.isnan(row).any() else "{:g}-{:g}-{:g}".format(*row)) for row in parts]


def _days(table: Table, name: str, dates: list[str], chosen: DateOrder | None) -> tuple[Floats, str]:
    """Each row's day since 1970, and the order of day and month in words, if it took one to read them."""
    readings = {order: dict[str, datetime]() for order in ([chosen] if chosen else _FORMATS)}
    for date in filter(None, dict.fromkeys(dates)):
        like = f" that is {next(iter(readings))}, like the others" if len(readings) == 1 else ""
        for order in list(readings):
            # Dotted dates have the day first.
            is_possible = chosen or order == "day-first" or "." not in date
            if moment := _date(date, _FORMATS[order] if is_possible else _CLEAR_FORMATS):
                readings[order][date] = moment
            else:
                del readings[order]
        if not readings:
            raise table.fault(name, dates.index(date), f"is not a date{like}. Write it like 2024-03-04.")
    # Read with the year first, 13/06/24 and 14/06/24 would lie a year apart.
    years = {order: len({moment.year for moment in moments.values()}) for order, moments in readings.items()}
    order, *rivals = (order for order in readings if years[order] == min(years.values()))
    for date, moment in readings[order].items():
        if rival := next((each for each in rivals if readings[each][date] != moment), None):
            ways = f"{moment:%d %B %Y} ({order}) or {readings[rival][date]:%d %B %Y} ({rival})"
            raise table.fault(name, dates.index(date), f"may be {ways}. Set air.date_order to say which.")
    days = np.array([(readings[order][date] - EPOCH).days if date else np.nan for date in dates])
    return days, "" if len(readings) == len(_FORMATS) and rivals else f"({order}) "


def _date(text: str, formats: tuple[str, ...]) -> datetime | None:
    for form in formats:
        with suppress(ValueError):
            return datetime.strptime(" ".join(re.findall(r"\w+", text)), form)
    return None


def _in_utc(hours: Floats, zones: list[str]) -> Floats:
    """Where summer time ends, a time that comes again is the later one."""
    utc = hours.copy()
    seen = set()
    for row in np.flatnonzero(~np.isnan(hours)):
        moment = EPOCH + timedelta(hours=float(np.clip(hours[row], -1e7, 1e7)))
        offset = moment.replace(tzinfo=zone_named(zones[row]), fold=moment in seen).utcoffset()
        utc[row] -= offset / timedelta(hours=1) if offset else 0
        seen.add(moment)
    return utc


def _refuse_partial_times(table: Table, dated: str) -> None:
    """Refuse a column of times that would go unused, and dates without times of day."""
    for name, heading, cell in zip(table.names, table.headings, table.first_row, strict=False):
        is_named_so = _NAMED_LIKE_A_TIME.fullmatch(name) and cell[:1].isdigit()
        is_the_date = dated and heading == table.heading(dated)
        if (is_named_so or _LOOKS_LIKE_A_TIME.match(cell)) and not is_the_date:
            raise InputError(
                f'{table.path}: the times under "{heading[:60]}" would go unused. Give a date and a time of day, '
                'headed "time", or "date" and "time"; or name their column with air.time_column; or remove it.'
            )
    if dated:
        raise InputError(
            f'{table.path}: "{table.heading(dated)}" has no times of day. If the file has a row for each day, give '
            'hourly weather, as daily means hide the calm hours in which the air is worst. Else add a column "hour".'
        )


def _refuse_repeats(table: Table, name: str, hours: Floats) -> None:
    first_rows: dict[float, int] = {}
    for row in np.flatnonzero(~np.isnan(hours)).tolist():
        if (first := first_rows.setdefault(hours[row], row)) != row:
            remedy = "If summer time ends there, set air.timezone to a zone such as Europe/Berlin."
            repeats = f"repeats the time of line {table.lines[first]}."
            raise table.fault(name, row, f"{repeats} Keep one station, and one row for each time. {remedy}")
