"""The hours of a weather file in our own units, and one line on what was read, made up and left out."""

import re
import textwrap
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.air import weather as model
from scenarios.air.weather import Weather
from scenarios.file_formats.notation import compass_degrees
from scenarios.file_formats.table import Table, plain_name
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError
from scenarios.support.reading import Reading
from scenarios.weather_files.sources import UNITS, Place, Source, WeatherOptions, open_download
from scenarios.weather_files.times import Times, read_times

MAX_WIND_M_S = 60.0
MAX_ABS_CELSIUS = 70
MAX_MEDIAN_CELSIUS = 40
SUNLIGHT_W_M2 = (-8, 1500)  # At night a sensor reads a little below zero.
MEAN_WIND_M_S = (1.0, 8.0)  # The windiest towns have about 7 m/s.
FAR_STATION_KM = 50
NOTABLE_SHARE = 0.2
# The air is warmest in the afternoon. It takes ten days, and a clear swing, to tell when a file has it so.
WARMEST_SOLAR_HOURS = (11, 18.5)
MIN_HOURS_OF_A_DAILY_SWING = 240
MIN_DAILY_SWING_K = 1.5
_MISSING_CODES = (99, 99.9, 99.99, 999, 999.9)  # Others, such as -999, are out of any range.
_MISSING_MARK = re.compile(r"m|missing|/+|var|vrb|variable|calm", re.IGNORECASE)


class WeatherFile(NamedTuple):
    weather: Weather  # The rows that have a wind speed.
    in_words: str
    reading: Reading


def read_weather(
    path: Path, map_place: Place | None, true_north_deg: float = 0.0, options: WeatherOptions | None = None
) -> WeatherFile:
    options = options or WeatherOptions()
    download = open_download(path, map_place, options)
    reader = _Reader(download.table, download.source)
    wind_m_s = reader.wind_m_s(options.wind_unit)
    weather = Weather(
        wind_m_s, reader.wind_from_deg(), reader.celsius(), reader.cloud(), reader.sunlight_w_m2()
    )
    hour_count = row_count = len(wind_m_s)
    if times := read_times(download.table, download.source, options):
        place = (download.station or map_place) if times.is_utc else (map_place or download.station)
        weather = weather._replace(sunlight_w_m2=reader.sunlight_filled_in(weather, times, place))
        hour_count = len(np.unique(times.hours // 1, equal_nan=False))
    undirected = (np.isnan(weather.wind_from_deg) & (wind_m_s > 2)).sum()
    if undirected > NOTABLE_SHARE * row_count:
        reader.warnings.append(
            f"{undirected:,} rows have a wind but no direction from 0 to 360°. Check that column."
        )
    if turn_deg := model.grid_turn_deg(true_north_deg):
        reader.read.append(f"the wind turned by {turn_deg:.0f}° from true north to the map's")

    hours = _counted(hour_count, "hour")
    in_rows = f" in {_counted(row_count, 'row')}" if row_count != hour_count else ""
    if unused := textwrap.shorten(", ".join(download.table.undeclared), 300, placeholder=" and more"):
        reader.left_out.append(f"the columns {unused}")
    distance = reader.distance_in_words(download.station, map_place)
    sentences = {
        f"{path.name}, read as {download.source.name}{distance}: {hours}{in_rows}, "
        f"with a mean wind of {wind_m_s.mean():.1f} m/s. Read": reader.read,
        "Made up": reader.made_up + _stand_ins(weather),
        "Left out": [*reader.left_out, *download.left_out, *download.table.left_out],
    }
    line = " ".join(f"{start}: {'; '.join(parts)}." for start, parts in sentences.items() if parts)
    warnings = [f"{path.name}: {warning}" for warning in reader.warnings]
    return WeatherFile(weather, f"{hours} of weather from {path.name}", Reading(line, warnings))


class _Reader:
    """Converts each column, with NaN where the file has no value, and gathers what to tell the user."""

    def __init__(self, table: Table, source: Source) -> None:
        self._table = table
        self._source = source
        self.read: list[str] = []
        self.made_up: list[str] = []
        self.left_out: list[str] = []
        self.warnings: list[str] = []

    def wind_m_s(self, chosen_unit: str | None) -> Floats:
        """The speed at a weather station's height. The rows that have none are dropped from the table."""
        table = self._table
        heading = table.heading("wind_speed")
        written = table.numbers("wind_speed", spelling=lambda text: _bare(re.sub("(?i)^calm$", "0", text)))
        unit = chosen_unit or _unit_in(heading, "wind_speed")
        # The source's own unit holds only if nothing hints at another.
        in_title = "" if self._source.zone else _unit_in(" ".join(table.titles), "wind_speed")
        if not unit and in_title in ("", "m/s") and not re.search(r"(?i)/|bft|beaufort", heading):
            unit = self._source.units.get("wind_speed", "")
        if not unit:
            raise InputError(f'{table.path}: the unit of "{heading}" is not clear. Give it as air.wind_unit.')
        m_s = self._converted("wind_speed", np.where(np.isin(written, _MISSING_CODES), np.nan, written), unit)
        height = re.search(r"(?:^|_)([1-9]\d{0,2})_?m(?!_s(ec)?(_|$))(_|$)", plain_name(heading))
        if height and float(height[1]) != model.STATION_HEIGHT_M:
            m_s = model.wind_at_station_height(m_s, float(height[1]))
            self.read[-1] += f", brought from {height[1]} m to {model.STATION_HEIGHT_M:g} m"
        is_used = (m_s >= 0) & (m_s <= MAX_WIND_M_S)
        if not is_used.any():
            raise InputError(
                f"{table.path}: has no hour with a wind speed from 0 to {MAX_WIND_M_S:.0f} m/s. "
                "Check its unit, which air.wind_unit can name."
            )
        if not MEAN_WIND_M_S[0] <= (mean := m_s[is_used].mean()) <= MEAN_WIND_M_S[1]:
            self.warnings.append(
                f"the mean wind is {mean:.1f} m/s, which hardly any town has. If {heading} is not in {unit}, "
                "set air.wind_unit."
            )
        if dropped := int((~is_used).sum()):
            self.left_out.append(f"{_counted(dropped, 'row')} without a wind speed")
        if dropped > NOTABLE_SHARE * len(table):
            self.warnings.append(
                f"{dropped:,} of its {len(table):,} rows have no wind speed that can be right, and are "
                "left out. The rest may not be typical: check the unit, or give a fuller file."
            )
        table.keep(is_used)
        return np.asarray(m_s[is_used])

    def wind_from_deg(self) -> Floats:
        def in_degrees(text: str) -> str:
            return _bare(text) if (degrees := compass_degrees(text)) is None else f"{degrees:g}"

        degrees = self._table.numbers("wind_direction", spelling=in_degrees)
        self.read.append(f"{self._table.heading('wind_direction')} in degrees")
        if ((degrees >= -180) & (degrees < -9.9) & ~np.isin(-degrees, _MISSING_CODES)).any():
            degrees = np.where(degrees >= -180, degrees % 360, degrees)  # They run from -180 to 180.
        return _within(degrees, 0, 360)

    def celsius(self) -> Floats:
        values = self._optional("temperature")
        known = values[(np.abs(values) < 350) & ~np.isin(np.abs(values), _MISSING_CODES)]
        if not len(known):
            return np.full(len(values), np.nan)
        heading = self._table.heading("temperature")
        unit = _unit_in(heading.replace("℉", " F"), "temperature") or "°C"
        if unit == "°C" and np.median(known) > MAX_MEDIAN_CELSIUS:
            raise InputError(
                f'{self._table.path}: "{heading}" is about {np.median(known):.0f}, which is too hot for °C. '
                "Head it temperature_f or temperature_k."
            )
        return _within(self._converted("temperature", values, unit), -MAX_ABS_CELSIUS, MAX_ABS_CELSIUS)

    def cloud(self) -> Floats:
        values = _within(self._optional("cloud"), 0, 100)
        if np.isnan(values).all():
            return values
        heading = self._table.heading("cloud")
        largest = np.nanmax(np.where(np.isin(values, _MISSING_CODES), 0, values))
        unit = _unit_in(heading, "cloud") or self._source.units.get("cloud", "")
        if "%" in heading + "".join(self._table.texts("cloud")):
            unit = "percent"
        if not unit and 1 < largest <= 10:
            raise InputError(
                f'{self._table.path}: "{heading}" goes up to {largest:g}, which fits several scales. '
                "Head it cloud_oktas, cloud_tenths or cloud_percent."
            )
        if unit == "oktas":
            values = np.where(values == 9, 8, values)  # 9 means that the sky is hidden.
        unit = unit or ("percent" if largest > 1 else "shares")
        return _within(self._converted("cloud", values, unit), 0, 1)

    def sunlight_w_m2(self) -> Floats:
        """The global radiation, from one column or from its direct and diffuse parts."""
        is_whole = "global_radiation" in self._table
        names = ["global_radiation"] if is_whole else ["direct_radiation", "diffuse_radiation"]
        if all(name in self._table for name in names):
            self.read.append(f"{' and '.join(map(self._table.heading, names))} in W/m²")
        parts = [_within(self._optional(name, are_counts=True), *SUNLIGHT_W_M2) for name in names]
        return np.asarray(np.maximum(np.sum(parts, axis=0), 0))

    def sunlight_filled_in(self, rows: Weather, times: Times, place: Place | None) -> Floats:
        """The measured radiation, and in its gaps what the sun's elevation and the cloud give."""
        self.read.append(times.in_words)
        if place is None:
            place = Place(0, model.DEFAULT_LATITUDE)
            self.made_up.append(
                f"the sun of {place.latitude_deg:g}° north and 0° east, as the map has no projection"
            )
        solar_hours = times.hours + times.is_utc * place.longitude_deg / 15
        warmest = _warmest_hour(solar_hours, rows.celsius)
        if warmest is not None and not WARMEST_SOLAR_HOURS[0] <= warmest <= WARMEST_SOLAR_HOURS[1]:
            self.warnings.append(
                f"the air is warmest at about {warmest:.0f}:00 by the sun, and not in the afternoon. "
                "Its times may be in UTC rather than local, or the reverse: set air.timezone."
            )
        days = np.nan_to_num(solar_hours // 24).astype(np.int64).astype("datetime64[D]")
        day_of_year = (days - days.astype("datetime64[Y]")).astype(float) + 1
        expected = model.sunlight_w_m2(day_of_year, solar_hours % 24, rows.cloud, place.latitude_deg)
        return np.where(np.isnan(rows.sunlight_w_m2), expected, rows.sunlight_w_m2)

    def distance_in_words(self, station: Place | None, map_place: Place | None) -> str:
        if not (station and station.is_on_earth and map_place):
            return ""
        distance_km = station.distance_km(map_place)
        if distance_km > FAR_STATION_KM:
            self.warnings.append(
                f"this weather is of latitude {station.latitude_deg:.2f} and longitude {station.longitude_deg:.2f}, "
                f"{distance_km:,.0f} km from the map, where the wind may differ. Give a nearer station's."
            )
        return f" from {distance_km:,.0f} km away"

    def _optional(self, name: str, *, are_counts: bool = False) -> Floats:
        if name not in self._table:
            return np.full(len(self._table), np.nan)
        return self._table.numbers(name, spelling=_bare, are_counts=are_counts)

    def _converted(self, name: str, values: Floats, unit: str) -> Floats:
        self.read.append(f"{self._table.heading(name)} in {unit}")
        _, factor, offset = UNITS[name][unit]
        return factor * values + offset


def _bare(text: str) -> str:
    """A cell without its degree or percent sign, and blank for a word that marks a gap."""
    return "" if _MISSING_MARK.fullmatch(text) else text.rstrip("%°º ")


def _unit_in(heading: str, quantity: str) -> str:
    """The unit that a heading states. A multiple such as 0.1 m/s is none."""
    name = plain_name(re.sub(r"0[.,]1 ?|1/10 ?", "tenth", heading))
    spellings = ((unit, spelling) for unit, (spelling, _, _) in UNITS[quantity].items())
    return next((unit for unit, spelling in spellings if re.search(f"_({spelling})(_|$)", name)), "")


def _within(values: Floats, low: float, high: float) -> Floats:
    """The values, with NaN outside the range: files mark a gap with a number such as 999 or -9999."""
    return np.where((values >= low) & (values <= high), values, np.nan)


def _warmest_hour(solar_hours: Floats, celsius: Floats) -> float | None:
    """The phase of the temperature's daily harmonic, or None if the file does not show one clearly."""
    is_known = ~np.isnan(solar_hours + celsius)
    if len(np.unique(solar_hours[is_known] // 1)) < MIN_HOURS_OF_A_DAILY_SWING:
        return None
    turns = np.exp(2j * np.pi * solar_hours[is_known] / 24)
    swing = 2 * np.mean((celsius[is_known] - celsius[is_known].mean()) * turns)
    return float(np.angle(swing) / (2 * np.pi) * 24 % 24) if abs(swing) >= MIN_DAILY_SWING_K else None


def _stand_ins(weather: Weather) -> list[str]:
    """What the model uses in place of the values that are missing."""
    is_neutral = np.isnan(weather.sunlight_w_m2)  # Temperature and cloud then have no effect.
    gaps = {
        "wind from all sides": np.isnan(weather.wind_from_deg),
        "neutral air, for want of a date and a time": is_neutral,
        f"{model.DEFAULT_CELSIUS:g} °C": np.isnan(weather.celsius) & ~is_neutral,
        f"{model.DEFAULT_CLOUD:.0%} cloud": np.isnan(weather.cloud) & ~is_neutral,
    }
    return [
        stand_in if is_missing.all() else f"{stand_in} in {_counted(int(is_missing.sum()), 'row')}"
        for stand_in, is_missing in gaps.items()
        if is_missing.any()
    ]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
