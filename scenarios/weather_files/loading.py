"""The hours of a weather file, and one line on what was read, left out and made up."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.air.weather import (
    DEFAULT_CELSIUS,
    DEFAULT_CLOUD,
    DEFAULT_LATITUDE,
    Weather,
    grid_turn_deg,
    sunlight_w_m2,
)
from scenarios.support.arrays import Floats
from scenarios.support.reading import Reading
from scenarios.weather_files import quantities
from scenarios.weather_files.choices import Choices, Remarks, counted
from scenarios.weather_files.columns import Columns
from scenarios.weather_files.place import Place
from scenarios.weather_files.sources import Source, read_source
from scenarios.weather_files.times import Times, read_times

LONGITUDE_DEG_PER_HOUR = 15
FAR_STATION_KM = 50
NOTABLE_SHARE = 0.2  # Of the rows.
# The air is warmest in the afternoon. It takes ten days, and a clear swing, to tell when a file has it so.
WARMEST_SOLAR_HOURS = (11, 18.5)
MIN_HOURS_OF_A_DAILY_SWING = 240
MIN_DAILY_SWING_K = 1.5


class WeatherFile(NamedTuple):
    weather: Weather  # The rows that have a wind speed.
    in_words: str
    reading: Reading


def read_weather(
    path: Path, map_place: Place | None, true_north_deg: float = 0.0, choices: Choices | None = None
) -> WeatherFile:
    choices = choices or Choices()
    source = read_source(path, map_place)
    remarks = Remarks()
    columns = Columns(source.sheet, source.meanings, remarks)
    unknown = np.full(len(source.sheet.rows), np.nan)

    speed, direction = columns.take_wind(choices.wind_column)
    wind_m_s = quantities.wind_m_s(columns, speed, choices.wind_unit)
    wind_from_deg = quantities.wind_from_deg(columns, direction)
    temperature = columns.take_optional("temperature")
    celsius = quantities.celsius(columns, temperature) if temperature else unknown
    cloud_column = columns.take_optional("cloud")
    cloud = quantities.cloud_share(columns, cloud_column) if cloud_column else unknown
    sunlight = quantities.measured_sunlight_w_m2(columns)
    times = read_times(columns, source, choices)
    if times:
        expected = _expected_sunlight(times, celsius, cloud, _sun_place(source, times, map_place), remarks)
        sunlight = np.where(np.isnan(sunlight), expected, sunlight)

    has_wind = ~np.isnan(wind_m_s)
    all_rows = Weather(wind_m_s, wind_from_deg, celsius, cloud, sunlight)
    weather = Weather._make(values[has_wind] for values in all_rows)
    hour_count = _count_hours((times.hours if times else unknown)[has_wind], remarks)
    _remark_on_gaps(weather, len(has_wind), remarks)
    if turn_deg := grid_turn_deg(true_north_deg):
        remarks.read.append(f"the wind turned by {turn_deg:.0f}° from true north to the map's")
    if source.rival_line:
        remarks.warnings.append(
            f"the table from line {source.rival_line:,} has wind too, and is left out. Keep one."
        )
    remarks.left_out += filter(None, [columns.unused_in_words(), *source.sheet.left_out])

    hours = counted(hour_count, "hour")
    rows = f" in {counted(len(weather.wind_m_s), 'row')}" if len(weather.wind_m_s) != hour_count else ""
    station = _station_in_words(source, map_place, remarks)
    sentences = {
        f"{path.name}, read as {source.kind}{station}: {hours}{rows}, with a mean wind of "
        f"{weather.wind_m_s.mean():.1f} m/s. Read": remarks.read,
        "Made up": remarks.made_up,
        "Left out": remarks.left_out,
    }
    line = " ".join(f"{start}: {'; '.join(parts)}." for start, parts in sentences.items() if parts)
    warnings = [f"{path.name}: {warning}" for warning in remarks.warnings]
    return WeatherFile(weather, f"{hours} of weather from {path.name}", Reading(line, warnings))


def _sun_place(source: Source, times: Times, map_place: Place | None) -> Place | None:
    """Times in a known zone are the station's. Others are taken as the map's own."""
    return (source.station or map_place) if times.is_utc else (map_place or source.station)


def _expected_sunlight(
    times: Times, celsius: Floats, cloud: Floats, place: Place | None, remarks: Remarks
) -> Floats:
    hours = times.hours
    if place is None:
        longitude = " and 0° east" if times.is_utc else ""
        remarks.made_up.append(
            f"the sun of {DEFAULT_LATITUDE:g}° north{longitude}, as the map has no projection"
        )
    elif times.is_utc:
        hours = hours + place.longitude_deg / LONGITUDE_DEG_PER_HOUR
    days = np.nan_to_num(hours // 24).astype(np.int64).astype("datetime64[D]")
    day_of_year = (days - days.astype("datetime64[Y]")).astype(float) + 1
    _question_the_clock(hours, celsius, remarks)
    return sunlight_w_m2(day_of_year, hours % 24, cloud, place.latitude_deg if place else DEFAULT_LATITUDE)


def _question_the_clock(solar_hours: Floats, celsius: Floats, remarks: Remarks) -> None:
    is_known = ~np.isnan(solar_hours + celsius)
    if len(np.unique(solar_hours[is_known] // 1)) < MIN_HOURS_OF_A_DAILY_SWING:
        return
    turns = np.exp(2j * np.pi * solar_hours[is_known] / 24)
    swing = 2 * np.mean((celsius[is_known] - celsius[is_known].mean()) * turns)
    warmest_hour = np.angle(swing) / (2 * np.pi) * 24 % 24
    earliest, latest = WARMEST_SOLAR_HOURS
    if abs(swing) >= MIN_DAILY_SWING_K and not earliest <= warmest_hour <= latest:
        remarks.warnings.append(
            f"the air is warmest at about {warmest_hour:.0f}:00 by the sun, and not in the afternoon. "
            "Its times may be in UTC rather than local, or the reverse: set air.timezone."
        )


def _count_hours(hours: Floats, remarks: Remarks) -> int:
    """The hours that the rows fall in. All rows count alike, which is wrong if some hours have many more."""
    known = hours[~np.isnan(hours)]
    _, rows_by_hour = np.unique(known // 1, return_counts=True)
    if len(rows_by_hour) > 1:
        few, many = np.quantile(rows_by_hour, [NOTABLE_SHARE / 2, 1 - NOTABLE_SHARE / 2])
        if len(np.unique(known)) < (1 - NOTABLE_SHARE) * len(known):
            remarks.warnings.append(
                "many times stand more than once, and all rows count alike. If it has several stations, keep one."
            )
        elif many > 2 * few and len(rows_by_hour) >= 24:
            remarks.warnings.append(
                f"some hours have {many:.0f} rows and others {few:.0f}, and all rows count alike. "
                "Give evenly spaced rows."
            )
    return len(rows_by_hour) + len(hours) - len(known)


def _remark_on_gaps(weather: Weather, row_count: int, remarks: Remarks) -> None:
    kept = len(weather.wind_m_s)
    if dropped := row_count - kept:
        remarks.left_out.append(f"{counted(dropped, 'row')} without a wind speed")
        if dropped > NOTABLE_SHARE * row_count:
            remarks.warnings.append(
                f"{dropped:,} of its {row_count:,} rows have no wind speed that can be right, and are left out. "
                "The rest may not be typical: check the unit, or give a fuller file."
            )
    is_neutral = np.isnan(weather.sunlight_w_m2)  # Temperature and cloud then have no effect.
    gaps = {
        "wind from all sides": np.isnan(weather.wind_from_deg),
        "neutral air, for want of a date and a time": is_neutral,
        f"{DEFAULT_CELSIUS:g} °C": np.isnan(weather.celsius) & ~is_neutral,
        f"{DEFAULT_CLOUD:.0%} cloud": np.isnan(weather.cloud) & ~is_neutral,
    }
    for stand_in, is_missing in gaps.items():
        if count := int(is_missing.sum()):
            remarks.made_up.append(stand_in if count == kept else f"{stand_in} in {counted(count, 'row')}")
    undirected = int((np.isnan(weather.wind_from_deg) & (weather.wind_m_s > 2)).sum())
    if undirected > NOTABLE_SHARE * kept:
        remarks.warnings.append(
            f"{undirected:,} of {kept:,} rows have a wind but no direction from 0 to 360°, and count as from "
            "all sides. Check that column, or give a fuller file."
        )


def _station_in_words(source: Source, map_place: Place | None, remarks: Remarks) -> str:
    if not (source.station and source.station.is_on_earth and map_place):
        return ""
    distance_km = source.station.distance_km(map_place)
    if distance_km > FAR_STATION_KM:
        longitude_deg, latitude_deg = source.station
        remarks.warnings.append(
            f"this weather is of latitude {latitude_deg:.2f} and longitude {longitude_deg:.2f}, {distance_km:,.0f} km "
            "from the map, where the wind may be another. Give a nearer station's."
        )
    return f" from {distance_km:,.0f} km away"
