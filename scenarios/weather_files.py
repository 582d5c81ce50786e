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
MAX_ABS_CELSIUS = 70
MAX_SUNLIGHT_W_M2 = 1500
MEAN_MONTH_DAYS = 30.4
LONGITUDE_DEG_PER_HOUR = 15
_EPW_HEADER_LINES = 8
# The place of each field that we use in a line of an EPW file.
_EPW_FIELDS = {
    "month": 1,
    "day": 2,
    "hour": 3,  # At its end, from 1 to 24.
    "celsius": 6,
    "sunlight_w_m2": 13,
    "wind_from_deg": 20,
    "wind_m_s": 21,
    "cloud_tenths": 22,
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
    """The file's hours that have a wind speed. The latitude is for a table that has times."""
    text = read_text(path, limits.JSON_BYTES).lstrip()
    if text.upper().startswith("LOCATION,"):
        weather = _epw_weather(path, text)
    else:
        weather = _table_weather(read_sheet(path), latitude_deg)
    is_known = ~np.isnan(weather.wind_m_s)
    if not is_known.any():
        raise InputError(
            f"{path}: has no hour with a wind speed from 0 to {MAX_WIND_M_S:.0f} m/s. Check its units."
        )
    return Weather(*(values[is_known] for values in weather))


def _within(values: Floats, low: float, high: float) -> Floats:
    """The values, with NaN outside the range: files mark a missing one with a number such as 999 or -9999."""
    return np.where((values >= low) & (values <= high), values, np.nan)


def _epw_weather(path: Path, text: str) -> Weather:
    lines = text.split("\n")
    hours = []
    line_number = 1
    try:
        location = next(csv.reader(lines))
        latitude_deg, longitude_deg, utc_offset_h = map(float, location[-4:-1])
        for line_number in range(_EPW_HEADER_LINES + 1, len(lines) + 1):
            line = lines[line_number - 1]
            if line.strip():
                fields = line.split(",")
                hours.append([float(fields[place]) for place in _EPW_FIELDS.values()])
    except (ValueError, IndexError, csv.Error):
        raise InputError(
            f"{path}: line {line_number} is not in the EPW format, or is cut short. Copy the file again."
        ) from None
    columns = dict(zip(_EPW_FIELDS, np.reshape(hours, (-1, len(_EPW_FIELDS))).T, strict=True))

    cloud = _within(columns["cloud_tenths"] / 10, 0, 1)
    day_of_year = MEAN_MONTH_DAYS * (columns["month"] - 1) + columns["day"]
    solar_hour = columns["hour"] - 0.5 + longitude_deg / LONGITUDE_DEG_PER_HOUR - utc_offset_h
    measured_w_m2 = _within(columns["sunlight_w_m2"], 0, MAX_SUNLIGHT_W_M2)
    expected_w_m2 = sunlight_w_m2(day_of_year, solar_hour, cloud, latitude_deg)
    return Weather(
        wind_m_s=_within(columns["wind_m_s"], 0, MAX_WIND_M_S),
        wind_from_deg=_within(columns["wind_from_deg"], 0, 360),
        celsius=_within(columns["celsius"], -MAX_ABS_CELSIUS, MAX_ABS_CELSIUS),
        cloud=cloud,
        sunlight_w_m2=np.where(np.isnan(measured_w_m2), expected_w_m2, measured_w_m2),
    )


def _table_weather(sheet: Sheet, latitude_deg: float) -> Weather:
    direction_column = sheet.find(r"(wind_?)?(dir|direction|from)(_.*)?|wd|wdir|dd")
    speed_column = sheet.find(r"(wind_?)?speed(_.*)?|wind(_m_?s|_km_?h|_mph|_kn|_knots)?|ws|wspd|ff")
    if not speed_column or not direction_column:
        raise InputError(
            f"{sheet.path}: needs the columns wind_speed (m/s) and wind_direction (degrees from which it blows), "
            f"and has {', '.join(sheet.names)[:200]}. Rename them, or give an EPW file."
        )
    celsius = cloud = sunlight = np.full(len(sheet.rows), np.nan)
    if cloud_column := sheet.find("cloud"):
        cloud = _within(sheet.numbers(cloud_column), 0, 1)
    wind_m_s = _within(sheet.numbers(speed_column) * _m_s_per_unit(speed_column), 0, MAX_WIND_M_S)
    wind_from_deg = _within(sheet.numbers(direction_column), 0, 360)
    if celsius_column := sheet.find("temp(erature)?(_c)?"):
        celsius = _within(sheet.numbers(celsius_column), -MAX_ABS_CELSIUS, MAX_ABS_CELSIUS)
    if time_column := sheet.find("(date_?)?time(stamp)?|date"):
        day_of_year, hour = _days_and_hours(sheet, time_column)
        sunlight = sunlight_w_m2(day_of_year, hour, cloud, latitude_deg)
    return Weather(wind_m_s, wind_from_deg, celsius, cloud, sunlight)


def _m_s_per_unit(speed_column: str) -> float:
    """The unit of speed with which a column's name ends, in m/s. Without one, it is m/s."""
    for unit, m_s in _M_S_BY_UNIT.items():
        if speed_column.endswith(f"_{unit}"):
            return m_s
    return 1.0


def _days_and_hours(sheet: Sheet, column: str) -> tuple[Floats, Floats]:
    """Each row's day of the year, and its hour of the day."""
    days = []
    hours = []
    for line, text in zip(sheet.lines, sheet.texts(column), strict=True):
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise InputError(
                f'{sheet.path}: line {line}: "{text[:40]}" is not a local time with the year first. '
                f"Write it like 2024-03-04 07:00, or remove the column {column}."
            ) from None
        days.append(moment.timetuple().tm_yday)
        hours.append(moment.hour + moment.minute / 60)
    return np.array(days, float), np.array(hours)
