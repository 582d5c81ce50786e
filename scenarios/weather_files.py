"""Hourly weather from an EPW file, or from a plain table of wind."""

import csv
from datetime import datetime
from pathlib import Path

import numpy as np

from scenarios.air.weather import Weather, sunlight_w_m2
from scenarios.file_formats.spreadsheet import Sheet, read_sheet
from scenarios.support import limits
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError
from scenarios.support.files import read_text

MAX_WIND_M_S = 60.0
_EPW_HEADER_LINES = 8
_EPW_FIELDS = {
    "month": 1,
    "day": 2,
    "hour": 3,
    "celsius": 6,
    "sunlight": 13,
    "from": 20,
    "wind": 21,
    "cloud": 22,
}
_M_S_BY_UNIT = {
    "km_h": 1 / 3.6,
    "kmh": 1 / 3.6,
    "kph": 1 / 3.6,
    "mph": 0.44704,
    "kn": 0.51444,
    "kt": 0.51444,
    "knots": 0.51444,
}


def read_weather(path: Path, latitude_deg: float) -> Weather:
    """Hours without a wind speed are left out. The latitude is for a table that has times."""
    text = read_text(path, limits.JSON_BYTES).lstrip()
    weather = (
        _epw(path, text) if text.upper().startswith("LOCATION,") else _table(read_sheet(path), latitude_deg)
    )
    is_known = ~np.isnan(weather.wind_m_s)
    if not is_known.any():
        raise InputError(
            f"{path}: has no hour with a wind speed from 0 to {MAX_WIND_M_S:.0f} m/s. Check its units."
        )
    return Weather(*(values[is_known] for values in weather))


def _within(values: Floats, low: float, high: float) -> Floats:
    """Weather files mark a missing value with a number such as 999 or -9999."""
    return np.where((values >= low) & (values <= high), values, np.nan)


def _epw(path: Path, text: str) -> Weather:
    lines = text.split("\n")
    hours = []
    at = 0
    try:
        latitude, longitude, time_zone = map(float, next(csv.reader(lines))[-4:-1])
        for at in range(_EPW_HEADER_LINES, len(lines)):
            if lines[at].strip():
                fields = lines[at].split(",")
                hours.append([float(fields[field]) for field in _EPW_FIELDS.values()])
    except (ValueError, IndexError, csv.Error):
        raise InputError(
            f"{path}: line {at + 1} is not in the EPW format, or is cut short. Copy the file again."
        ) from None
    month, day, hour, celsius, sunlight, wind_from, wind, tenths = np.reshape(hours, (-1, len(_EPW_FIELDS))).T
    cloud = _within(tenths / 10, 0, 1)
    sunlight = _within(sunlight, 0, 1500)
    expected = sunlight_w_m2(
        30.4 * (month - 1) + day, hour - 0.5 + longitude / 15 - time_zone, cloud, latitude
    )
    return Weather(
        wind_m_s=_within(wind, 0, MAX_WIND_M_S),
        wind_from_deg=_within(wind_from, 0, 360),
        celsius=_within(celsius, -70, 70),
        cloud=cloud,
        sunlight_w_m2=np.where(np.isnan(sunlight), expected, sunlight),
    )


def _table(sheet: Sheet, latitude_deg: float) -> Weather:
    direction = sheet.find(r"(wind_?)?(dir|direction|from)(_.*)?|wd|wdir|dd")
    speed = sheet.find(r"(wind_?)?speed(_.*)?|wind(_m_?s|_km_?h|_mph|_kn|_knots)?|ws|wspd|ff")
    if not speed or not direction:
        raise InputError(
            f"{sheet.path}: needs the columns wind_speed (m/s) and wind_direction (degrees from which it blows), "
            f"and has {', '.join(sheet.names)[:200]}. Rename them, or give an EPW file."
        )
    unknown = np.full(len(sheet.rows), np.nan)
    celsius, cloud, time = map(sheet.find, ("temp(erature)?(_c)?", "cloud", "(date_?)?time(stamp)?|date"))
    cover = _within(sheet.numbers(cloud), 0, 1) if cloud else unknown
    to_m_s = next((factor for unit, factor in _M_S_BY_UNIT.items() if speed.endswith(f"_{unit}")), 1.0)
    return Weather(
        wind_m_s=_within(sheet.numbers(speed) * to_m_s, 0, MAX_WIND_M_S),
        wind_from_deg=_within(sheet.numbers(direction), 0, 360),
        celsius=_within(sheet.numbers(celsius), -70, 70) if celsius else unknown,
        cloud=cover,
        sunlight_w_m2=sunlight_w_m2(*_days_and_hours(sheet, time), cover, latitude_deg) if time else unknown,
    )


def _days_and_hours(sheet: Sheet, column: str) -> tuple[Floats, Floats]:
    moments = []
    for line, text in zip(sheet.lines, sheet.texts(column), strict=True):
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise InputError(
                f'{sheet.path}: line {line}: "{text[:40]}" is not a local time with the year first. '
                f"Write it like 2024-03-04 07:00, or remove the column {column}."
            ) from None
        moments.append((moment.timetuple().tm_yday, moment.hour + moment.minute / 60))
    days, hours = np.transpose(moments)
    return days, hours
