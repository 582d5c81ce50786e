"""When each row's weather was: from one column, a date and a time, or a year, a month, a day and an hour."""

import re
from datetime import timedelta, tzinfo
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from scenarios.file_formats.spreadsheet import Sheet
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError
from scenarios.weather_files.choices import Choices, DateOrder
from scenarios.weather_files.columns import Column, Columns, daily_error
from scenarios.weather_files.dates import (
    EPOCH,
    Clock,
    Stamp,
    are_unix_times,
    clock_of,
    days_by_order,
    stamp_of,
    zone_in_heading,
    zone_named,
)
from scenarios.weather_files.sources import Source

_ANY_LEAP_YEAR = "2000"  # For dates without a year.
_SNIFFED_ROWS = 20
_MAX_STEP_OVERNIGHT_H = 6
_MIN_DAILY_ROWS = 3
_BLANK = r"\W*|n/?a|na[nt]|null"
_SURELY_A_DATE = r"(date_?)?time(_?stamp)?|date"
_PERHAPS_A_DATE = r".*(date|time|datum|zeit|fecha|epoch|yyyymmdd).*|dt|valid|day|tag"
_A_CLOCK = r"(.*_)?(time|hours?|hr|hh|hh_?mm|uhrzeit|zeit|stunde|heure|hora|uur|tijd)(_.*)?"
_NOT_THE_ROWS_TIME = r"sun(rise|set|shine)|zone|gust|max|peak|update|creat|precip|rain"


class Times(NamedTuple):
    hours: Floats  # Since 1970, or NaN for a row without a time.
    is_utc: bool  # Else they are on a clock of which nothing is known.


def read_times(columns: Columns, source: Source, choices: Choices) -> Times | None:
    """None if the table does not give both the day and the time of day."""
    sheet = columns.sheet
    used, stamps = _dates(columns)
    if not used:
        return None
    hour_columns, clocks = _clocks(columns, stamps)
    used += hour_columns
    clock_hours = np.array([clock.hours if clock else np.nan for clock in clocks])
    days, order = _days(sheet, used[0], stamps, np.nan_to_num(clock_hours), choices.date_order)
    if not hour_columns:
        clock_hours = np.nan_to_num(clock_hours)  # Spreadsheets leave out the time at midnight.
    hours = 24 * days + clock_hours
    if not _has_times_of_day(columns, used[0], hours, clocks):
        return None

    zone = zone_named(choices.timezone) if choices.timezone else None
    zone = zone or zone_in_heading(" ".join(column.heading for column in used)) or source.zone
    own_zones = {clock.zone for clock in clocks if clock and clock.zone}
    if len(own_zones) == 1:
        (zone,) = own_zones
    if zone or own_zones:
        zone = zone or min(own_zones, key=str)
        hours -= [
            _offset_h(clock.zone or zone if clock else zone, hour)
            for clock, hour in zip(clocks, hours, strict=True)
        ]
    in_zone = " or ".join(sorted(map(str, own_zones or {zone}))[:2]) if zone else ""
    names = ", ".join(map(columns.shown, used))
    how = f"in {in_zone}" if zone else "taken as local solar time"
    columns.remarks.read.append(f"{names} {f'({order}) ' if order else ''}{how}")
    return Times(hours - (0.5 if source.hours_end else 0), is_utc=bool(zone))


def _offset_h(zone: tzinfo, hours: float) -> float:
    offset = zone.utcoffset(None)
    if offset is None and not np.isnan(hours):  # It has summer time.
        offset = zone.utcoffset(EPOCH + timedelta(hours=hours))
    return offset.total_seconds() / 3600 if offset else 0.0


def _is_blank(text: str) -> bool:
    return bool(re.fullmatch(_BLANK, text, re.IGNORECASE))


def _first_text(sheet: Sheet, column: Column) -> str:
    return next((text for text in sheet.texts(column.name, _SNIFFED_ROWS) if not _is_blank(text)), "")


def _not_a_time(sheet: Sheet, row: int, column: Column, text: str) -> InputError:
    return InputError(
        f'{sheet.path}: line {sheet.lines[row]}: "{text[:40]}" under {column.name} is not a date and a time. '
        "Write it like 2024-03-04 07:00, or remove the column."
    )


def _dates(columns: Columns) -> tuple[list[Column], list[Stamp | None]]:
    """The columns that give the date, and what each row has in them."""
    sheet = columns.sheet
    candidates = [column for column in columns.unused if not re.search(_NOT_THE_ROWS_TIME, column.meaning)]

    def merit(column: Column) -> tuple[bool, ...]:
        text = _first_text(sheet, column)
        stamp = stamp_of(text) or stamp_of(text, is_unix=True)
        is_named = bool(re.fullmatch(_PERHAPS_A_DATE, column.meaning))
        is_date = bool(stamp) and (is_named or not re.fullmatch(r"\d*[.,]?\d*", text))
        has_zone = bool((stamp and stamp.clock and stamp.clock.zone) or zone_in_heading(column.heading))
        is_sure = bool(re.fullmatch(_SURELY_A_DATE, column.meaning))
        return is_date, bool(stamp and stamp.clock), has_zone, is_sure

    column = max(candidates, key=merit, default=None)
    if column and merit(column)[0]:
        used = [columns.take(column)]
        texts = sheet.texts(column.name)
    elif parts := _date_parts(columns):
        used, texts = parts
    else:
        for column in candidates:
            if re.fullmatch(_SURELY_A_DATE, column.meaning) and (text := _first_text(sheet, column)):
                raise _not_a_time(sheet, sheet.texts(column.name).index(text), column, text)
        return [], []
    is_unix = are_unix_times(
        [text for text in texts[:: len(texts) // _SNIFFED_ROWS + 1] if not _is_blank(text)]
    )
    parse = cache(partial(stamp_of, is_unix=is_unix))
    stamps = [parse(text) for text in texts]
    for row, (stamp, text) in enumerate(zip(stamps, texts, strict=True)):
        if not stamp and not _is_blank(text):
            raise _not_a_time(sheet, row, used[0], text)
    return used, stamps


def _date_parts(columns: Columns) -> tuple[list[Column], list[str]] | None:
    """The columns of the year, the month and the day, and the dates that they make."""
    month = columns.take_named("month|mo|mm|monat|mois|mes")
    day = columns.take_named("day(_of_month)?|dy|dd|tag|jour|d[ií]a")
    if not month or not day or not re.match(r"\d", _first_text(columns.sheet, day)):
        columns.unused += [column for column in (month, day) if column]
        return None
    year = columns.take_named("year|yr|yy(yy)?|jahr|ann[eé]e|a[nñ]o")
    used = [column for column in (year, month, day) if column]
    dates = []
    for *years, month_text, day_text in zip(
        *(_whole_texts(columns.sheet, each) for each in used), strict=True
    ):
        year_text = years[0] if years and len(years[0]) == 4 else _ANY_LEAP_YEAR
        is_blank = _is_blank(month_text) or _is_blank(day_text)
        dates.append("" if is_blank else f"{year_text}-{month_text}-{day_text}")
    return used, dates


def _whole_texts(sheet: Sheet, column: Column) -> list[str]:
    """The cells, with 7.0 as 7."""
    return [text.removesuffix(".0").removesuffix(",0") for text in sheet.texts(column.name)]


def _clocks(columns: Columns, stamps: list[Stamp | None]) -> tuple[list[Column], list[Clock | None]]:
    """The columns that give the time of day, if the dates do not, and each row's."""
    sheet = columns.sheet
    own = [stamp.clock if stamp else None for stamp in stamps]
    if len({clock.hours for clock in own if clock}) > 1:
        return [], own
    for column in columns.unused:
        text = _first_text(sheet, column)
        is_named = re.fullmatch(_A_CLOCK, column.meaning) and not re.search(
            _NOT_THE_ROWS_TIME, column.meaning
        )
        if (is_named and re.match(r"\d", text)) or (not column.name and ":" in text and clock_of(text)):
            break
    else:
        return [], own
    used = [columns.take(column)]
    texts = _whole_texts(sheet, column)
    by_text = _clocks_by_text(set(texts))
    for row, text in enumerate(texts):
        if not by_text[text] and not _is_blank(text):
            raise _not_a_time(sheet, row, column, text)
    clocks = [by_text[text] for text in texts]
    if minute := columns.take_named("minutes?|min|mn|mi"):
        used.append(minute)
        minutes = np.clip(np.nan_to_num(sheet.numbers(minute.name)), 0, 60).tolist()
        clocks = [
            each and each._replace(hours=each.hours + m / 60) for each, m in zip(clocks, minutes, strict=True)
        ]
    return used, clocks


def _clocks_by_text(texts: set[str]) -> dict[str, Clock | None]:
    """Bare numbers are hours, or 700 for 7:00 if any is that large, or shares of a day if all are below 1."""
    numbers = {t: float(t.replace(",", ".")) for t in texts if re.fullmatch(r"\d{1,4}([.,]\d+)?", t)}
    largest = max(numbers.values(), default=0)

    def clock(text: str) -> Clock | None:
        if text not in numbers:
            stamp = stamp_of(text)  # A spreadsheet may put a date of its own before a time.
            return stamp.clock if stamp else clock_of(text)
        if largest >= 100:
            return clock_of(text.zfill(4))
        if largest < 1:
            return Clock(round(numbers[text] * 24 * 60) / 60)
        return clock_of(text) or (Clock(numbers[text]) if numbers[text] <= 24 else None)

    return {text: clock(text) for text in texts}


def _days(
    sheet: Sheet, column: Column, stamps: list[Stamp | None], clock_hours: Floats, chosen: DateOrder | None
) -> tuple[Floats, DateOrder | None]:
    """Each row's day since 1970, and the order of day and month where it took one to read them."""
    dates = [stamp.date if stamp else "" for stamp in stamps]
    readings = {date: days_by_order(date) for date in dict.fromkeys(dates) if date}
    orders: list[DateOrder] = [chosen] if chosen else ["day-first", "month-first", "year-first"]
    for date, by_order in readings.items():
        if not by_order.keys() & orders:
            how = (
                f" that is {' or '.join(orders)}, as air.date_order or the rows above have it"
                if by_order
                else ""
            )
            raise InputError(
                f'{sheet.path}: line {sheet.lines[dates.index(date)]}: "{date}" under {column.name} is not a '
                f"date{how}. Write it like 2024-03-04."
            )
        orders = [order for order in orders if order in by_order]
    days = {
        order: np.array([readings[date][order] if date else np.nan for date in dates]) for order in orders
    }
    unclear = [date for date, by_order in readings.items() if len({by_order[order] for order in orders}) > 1]
    if unclear:
        orders = _likely_orders(unclear[0], {order: 24 * each + clock_hours for order, each in days.items()})
        unclear = [date for date in unclear if len({readings[date][order] for order in orders}) > 1]
    if unclear:
        date = unclear[0]
        ways = " or ".join(
            f"{EPOCH + timedelta(readings[date][order]):%d %B %Y} ({order})" for order in orders
        )
        raise InputError(
            f'{sheet.path}: line {sheet.lines[dates.index(date)]}: "{date}" may be {ways}. '
            "Set air.date_order to say which."
        )
    is_clear = all(len(by_order) == 3 and len(set(by_order.values())) == 1 for by_order in readings.values())
    return days[orders[0]], None if is_clear else orders[0]


def _likely_orders(date: str, hours_by_order: dict[DateOrder, Floats]) -> list[DateOrder]:
    """Dots go with the day first. Else the right order is the one in which most rows follow on without a jump."""
    if "." in date and "day-first" in hours_by_order:
        return ["day-first"]
    if "/" in date and len(hours_by_order) > 1:
        hours_by_order.pop("year-first", None)
    steps = {order: np.abs(np.diff(hours)) for order, hours in hours_by_order.items()}
    is_daily = not any(((each > 0) & (each < 24)).any() for each in steps.values())
    longest_h = 24 if is_daily else _MAX_STEP_OVERNIGHT_H
    unbroken = {order: int((each <= longest_h).sum()) for order, each in steps.items()}
    return [order for order, count in unbroken.items() if count == max(unbroken.values())]


def _has_times_of_day(columns: Columns, column: Column, hours: Floats, clocks: list[Clock | None]) -> bool:
    """Whether the rows are told apart within the day. Daily rows are refused."""
    known = hours[~np.isnan(hours)]
    times_of_day = np.unique(known % 24)
    day_count = len(np.unique(known // 24))
    if len(times_of_day) != 1:
        return len(times_of_day) > 1
    if not any(clocks) or (times_of_day[0] == 0 and len(known) >= _MIN_DAILY_ROWS):
        if len(known) < 2 * day_count:
            raise daily_error(columns.sheet)
        columns.remarks.warnings.append(
            f"{columns.shown(column)} has no times of day, so the air counts as neutral. Add a column named hour."
        )
        return False
    if day_count >= _MIN_DAILY_ROWS:
        columns.remarks.warnings.append(
            "all rows are of the same time of day, so they stand for that hour alone. "
            "If they are daily means, give hourly weather."
        )
    return True
