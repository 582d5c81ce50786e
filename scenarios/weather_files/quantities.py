"""A column's values in our own units, with NaN where the file has none."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from scenarios.air.weather import STATION_HEIGHT_M, ZERO_CELSIUS_K, wind_at_station_height
from scenarios.file_formats.spreadsheet import Sheet, plain_name
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError
from scenarios.weather_files.choices import WindUnit
from scenarios.weather_files.columns import Column, Columns

MAX_WIND_M_S = 60.0
MAX_ABS_CELSIUS = 70
MAX_SUNLIGHT_W_M2 = 1500
_MIN_SUNLIGHT_W_M2 = -8  # At night a sensor reads a little below zero.
# The range of the mean wind in towns. The windiest of them have about 7 m/s.
MIN_MEAN_WIND_M_S = 1.0
MAX_MEAN_WIND_M_S = 8.0
MAX_MEAN_CELSIUS = 40
ROWS_THAT_SHOW_A_SCALE = 100  # In so many hours the sky is overcast once, and the wind comes from past 36°.
_MISSING_CODES = (99, 99.9, 99.99)  # Others, such as -999, are out of any range.
_MISSING_MARKS = {"9,999", "9.999", "-9,999", "-9.999", "m", "missing", "/", "//", "///", "--", "---"}

# Each unit's pattern in a plain name, and its size in m/s. The first that fits counts.
_SPEED_UNITS = {
    "0.1 m/s": (r"(0_1|1_10|tenths(_of)?)_m_?s", 0.1),
    "km/h": (r"km_?(h|hr|hour)(_?1)?|km?ph|kilomet(er|re)s_(per|an)_hour", 1 / 3.6),
    "mph": (r"mp_?h|mi(les)?_(per_|an_)?h(r|our)?", 0.44704),
    "kn": (r"kn|kts?|knots?|knoten|sknt", 0.51444),
    "cm/s": (r"cm_?s", 0.01),
    "ft/s": (r"ft_?s|fps", 0.3048),
    "m/s": (r"m_?(s|sec)(_?[1¹⁻]+)?|mps|met(er|re)s?_(per_|a_)?sec(ond)?", 1.0),
}
_TEMPERATURE_UNITS = {
    "°F": r"(deg_?|º|temp|tmp)?f|fahrenheit",
    "K": r"(deg_?|temp)?k|kelvin",
    "°C": r"(deg_?|º|temp|tmp)?c|celsius",
}
_CLOUD_UNITS = {
    "oktas": r"o[ck]tas?|eighths|achtel|1_8|0_8",
    "tenths": r"tenths|zehntel|1_10|0_10",
    "percent": r"percent(age)?|pct|prozent|0_100",
    "shares": r"share|fraction|0_1",
}
_ANGLE_UNITS = {"radians": r"rad(ians?)?", "tens of degrees": r"(10_?s|tens)(_of)?_deg(rees)?"}
_OVERCAST = {"shares": 1, "oktas": 8, "tenths": 10, "percent": 100}
_SKY_HIDDEN_OKTAS = 9
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_NO_DIRECTION = ("VAR", "VRB", "VARIABLE", "CALM", "CLM", "C")


def _within(values: Floats, low: float, high: float) -> Floats:
    """The values, with NaN outside the range: files mark a missing one with a number such as 999 or -9999."""
    return np.where((values >= low) & (values <= high), values, np.nan)


def _known(values: Floats) -> Floats:
    return np.asarray(values[~np.isnan(values)])


def _unit_in(text: str, patterns: Mapping[str, str]) -> str | None:
    name = plain_name(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[Ss]peed)", "_", text))  # As in WindSpeedKMH.
    return next((unit for unit, each in patterns.items() if re.search(f"(^|_)({each})(_|$)", name)), None)


def _speed_unit_in(text: str) -> str | None:
    return _unit_in(text, {unit: pattern for unit, (pattern, _) in _SPEED_UNITS.items()})


def _numbers(sheet: Sheet, column: Column, texts: list[str]) -> Floats:
    """The numbers in texts that stand for a column's cells."""
    rows = [["" if text.lower() in _MISSING_MARKS else text] for text in texts]
    alone = replace(sheet, names=[column.name], rows=rows)
    return alone.numbers(column.name)


def wind_m_s(columns: Columns, column: Column, chosen_unit: WindUnit | None) -> Floats:
    """The speed at a weather station's height."""
    sheet = columns.sheet
    remarks = columns.remarks
    shown = columns.shown(column)
    written = _numbers(sheet, column, ["0" if t.lower() == "calm" else t for t in sheet.texts(column.name)])
    written[np.isin(written, _MISSING_CODES) | (written < 0) | (written >= 999)] = np.nan
    if not len(_known(written)):
        raise _no_wind_error(sheet)
    stated_unit = _speed_unit_in(column.heading)
    if chosen_unit and stated_unit not in (None, chosen_unit):
        remarks.warnings.append(
            f"{shown} is read in {chosen_unit}, as air.wind_unit says, though the file has it in {stated_unit}."
        )
    unit = chosen_unit or stated_unit or _likely_speed_unit(columns, column, written)
    m_s = written * _SPEED_UNITS[unit][1]
    height = ""
    if column.height_m and column.height_m != STATION_HEIGHT_M:
        m_s = wind_at_station_height(m_s, column.height_m)
        height = f", brought from {column.height_m:g} m to {STATION_HEIGHT_M:g} m"
    m_s = _within(m_s, 0, MAX_WIND_M_S)
    if not len(_known(m_s)):
        raise _no_wind_error(sheet)
    remarks.read.append(f"{shown} {'in' if chosen_unit or stated_unit else 'taken as'} {unit}{height}")
    mean_m_s = float(np.nanmean(m_s))
    if not MIN_MEAN_WIND_M_S <= mean_m_s <= MAX_MEAN_WIND_M_S:
        other = "m/s" if unit == "km/h" else "km/h"
        other_m_s = mean_m_s * _SPEED_UNITS[other][1] / _SPEED_UNITS[unit][1]
        remarks.warnings.append(
            f"the mean wind is {mean_m_s:.1f} m/s, which hardly any town has. {shown} is read in {unit}; "
            f"in {other} it would be {other_m_s:.1f} m/s. If the unit is wrong, set air.wind_unit."
        )
    return m_s


def _no_wind_error(sheet: Sheet) -> InputError:
    return InputError(
        f"{sheet.path}: has no hour with a wind speed from 0 to {MAX_WIND_M_S:.0f} m/s. "
        "Check its unit, which air.wind_unit can name."
    )


def _likely_speed_unit(columns: Columns, column: Column, written: Floats) -> str:
    """The unit of a column that states none: m/s, with a warning where anything speaks for another."""
    sheet = columns.sheet
    shown = columns.shown(column)
    if re.search(r"beaufort|(^|_)bft(_|$)", column.meaning):
        raise InputError(f"{sheet.path}: {shown} is in Beaufort. Give the wind in m/s, km/h, mph or knots.")
    mean = float(np.nanmean(written))
    unit = "m/s"
    about_wind = [each for each in columns.unused if re.search("wind|gust|unit", each.meaning)]
    hints = [*sheet.notes, *(f"{each.heading} {sheet.texts(each.name, 1)[0]}" for each in about_wind)]
    if column.name == "wspd":
        unit, other = ("km/h", "m/s") if mean > MAX_MEAN_WIND_M_S else ("m/s", "km/h")
        doubt = f"Meteostat gives wspd in km/h, and others in m/s. In {other}"
    elif other := next((each for each in map(_speed_unit_in, hints) if each not in (None, unit)), None) or "":
        doubt = f"The file also speaks of {other}, in which"
    elif re.search(r"[(\[][^)\]]*/", column.heading):
        other = "km/h"
        doubt = f"Its heading has a unit that is not known. In {other}"
    else:
        return unit
    columns.remarks.warnings.append(
        f"{shown} is taken as {unit}, which gives a mean wind of {mean * _SPEED_UNITS[unit][1]:.1f} m/s. "
        f"{doubt} it would be {mean * _SPEED_UNITS[other][1]:.1f} m/s. "
        "Say which in air.wind_unit, or in the heading."
    )
    return unit


def wind_from_deg(columns: Columns, column: Column) -> Floats:
    sheet = columns.sheet
    shown = columns.shown(column)
    texts = sheet.texts(column.name)
    points = _compass_points(sheet, column, set(texts))
    degrees = _numbers(sheet, column, [points.get(text, text.rstrip("°º")) for text in texts])
    unit = "compass points" if any(points.values()) else "degrees"
    if other_unit := _unit_in(column.heading, _ANGLE_UNITS):
        unit = other_unit
        degrees = np.degrees(degrees) if unit == "radians" else 10 * degrees
    if ((degrees >= -180) & (degrees < -9.9) & ~np.isin(-degrees, _MISSING_CODES)).any():
        degrees = np.where(degrees >= -180, degrees % 360, degrees)  # They run from -180 to 180.
    degrees = _within(degrees, 0, 360)
    known = _known(degrees[degrees != 99])
    if len(known) >= ROWS_THAT_SHOW_A_SCALE and 0 < known.max() <= 36 and len(np.unique(known)) > 3:
        columns.remarks.warnings.append(
            f"{shown} is taken as degrees, and never passes {known.max():g}, so all wind is from the north. "
            "If it is in tens of degrees or in radians, convert it."
        )
    if re.search(r"(^|_)(to|towards?)(_(?!\d{3})|$)", column.meaning):
        unit += " towards which it blows"
        degrees = (degrees + 180) % 360
    columns.remarks.read.append(f"{shown} in {unit}")
    return degrees


def _compass_points(sheet: Sheet, column: Column, texts: set[str]) -> dict[str, str]:
    """For each text that names a point of the compass its degrees, and a blank for a calm or variable wind."""
    letters = {}
    for text in texts:
        short = re.sub(r"(?<=N)ORTH|(?<=E)AST|(?<=S)OUTH|(?<=W)EST|[ -]", "", text.upper()).replace("Z", "S")
        if re.fullmatch("[NESWO]{1,3}", short):
            letters[text] = short
    used = set("".join(letters.values()))
    if "O" in used and len(used & {"E", "W"}) != 1:
        raise InputError(
            f"{sheet.path}: an O under {column.name} is east in German and Dutch, and west in French and Spanish. "
            "Write E or W, or give degrees."
        )
    degrees = {point: f"{22.5 * index}" for index, point in enumerate(_COMPASS.split())}
    english = {text: short.replace("O", "E" if "W" in used else "W") for text, short in letters.items()}
    points = {text: degrees[short] for text, short in english.items() if short in degrees}
    return points | {text: "" for text in texts if text.upper() in _NO_DIRECTION}


def _optional_numbers(columns: Columns, column: Column, *, may_be_grouped: bool = False) -> Floats:
    """A column that the model can do without is left out if it has only words."""
    texts = [text.rstrip("%°º ") for text in columns.sheet.texts(column.name)]
    marked = [text for text in texts if "." in text or "," in text]
    if may_be_grouped and all(re.fullmatch(r"[19][.,]\d{3}", text) for text in marked):
        texts = [re.sub("[.,]", "", text) for text in texts]
    if any(re.match(r"[-+−(.,]*\d", text) for text in texts):
        return _numbers(columns.sheet, column, texts)
    columns.remarks.left_out.append(f"the column {columns.shown(column)}, which has no numbers")
    return np.full(len(texts), np.nan)


def celsius(columns: Columns, column: Column) -> Floats:
    values = _optional_numbers(columns, column)
    shown = columns.shown(column)
    stated_unit = _unit_in(column.heading.replace("℉", " F").replace("℃", " C"), _TEMPERATURE_UNITS)
    known = _known(_within(values[~np.isin(values, _MISSING_CODES)], -90, 350))
    if not len(known):
        return np.full(len(values), np.nan)
    unit = stated_unit or "°C"
    if not stated_unit and np.median(known) > 200:
        unit = "K"
    elif unit == "°C" and np.median(known) > MAX_MEAN_CELSIUS:
        unit = "°F"
        columns.remarks.warnings.append(
            f"{shown} is about {np.median(known):.0f}, which is too hot for °C, so it is taken as °F. "
            "Name it temperature_f if that is right, and else convert it."
        )
    columns.remarks.read.append(f"{shown} {'in' if unit == stated_unit else 'taken as'} {unit}")
    converted = {"°C": values, "°F": (values - 32) / 1.8, "K": values - ZERO_CELSIUS_K}[unit]
    return _within(converted, -MAX_ABS_CELSIUS, MAX_ABS_CELSIUS)


def cloud_share(columns: Columns, column: Column) -> Floats:
    values = _within(_optional_numbers(columns, column), 0, 100)
    if not len(_known(values)):
        return values
    in_percent = "%" in column.heading or any("%" in text for text in columns.sheet.texts(column.name))
    stated_unit = "percent" if in_percent else _unit_in(column.heading, _CLOUD_UNITS)
    if stated_unit == "shares" and np.nanmedian(values) > 1:  # Some call a percentage a fraction.
        stated_unit = None
    unit = stated_unit or _likely_cloud_unit(
        columns, column, _known(values[~np.isin(values, _MISSING_CODES)])
    )
    columns.remarks.read.append(f"{columns.shown(column)} {'in' if stated_unit else 'taken as'} {unit}")
    if unit == "oktas":
        values = np.where(values == _SKY_HIDDEN_OKTAS, _OVERCAST[unit], values)
    return _within(values / _OVERCAST[unit], 0, 1)


def _likely_cloud_unit(columns: Columns, column: Column, known: Floats) -> str:
    """The smallest scale that holds the values. Among shares, a 9 marks a gap, and a few may lie beyond 1."""
    if not len(known):
        return "percent"
    has_fractions = ((known > 0) & (known < 1)).any()
    if known.max() <= 1 or (has_fractions and np.mean((known <= 1) | (known == 9)) >= 0.9):
        return "shares"
    if known.max() > _OVERCAST["tenths"]:
        return "percent"
    unit, other = ("oktas", "tenths") if known.max() <= _SKY_HIDDEN_OKTAS else ("tenths", "percent")
    if len(known) < ROWS_THAT_SHOW_A_SCALE or known.max() < _OVERCAST[unit]:
        columns.remarks.warnings.append(
            f"{columns.shown(column)} goes up to {known.max():g}, and is taken as {unit}, though it may be {other}. "
            f"Name it cloud_{unit} or cloud_{other} to say which."
        )
    return unit


def measured_sunlight_w_m2(columns: Columns) -> Floats:
    """The global radiation, from one column or from its direct and diffuse parts."""
    parts = [columns.take_optional("sunlight")]
    if not parts[0]:
        parts = [columns.take_optional("direct"), columns.take_optional("diffuse")]
    found = [part for part in parts if part]
    if len(found) < len(parts):
        columns.unused += found
        return np.full(len(columns.sheet.rows), np.nan)
    written = np.array([_optional_numbers(columns, part, may_be_grouped=True) for part in found])
    columns.remarks.read.append(f"{' and '.join(map(columns.shown, found))} in W/m²")
    w_m2 = _within(written, _MIN_SUNLIGHT_W_M2, MAX_SUNLIGHT_W_M2).sum(axis=0)
    return np.asarray(np.maximum(w_m2, 0))
