"""The sources of weather that are known, each with its headings, units and time zone."""

import csv
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from scenarios.file_formats.table import SEPARATORS, TABLE_NAMES, Column, Table, parse_numbers
from scenarios.support import limits
from scenarios.support.errors import InputError
from scenarios.support.files import member_of_zip, names_in_zip, read_chunks, read_text

WindUnit = Literal["m/s", "km/h", "mph", "kn"]
DateOrder = Literal["day-first", "month-first", "year-first"]


class WeatherOptions(NamedTuple):
    """The settings under `air` that say how to read the file."""

    wind_column: str | None = None
    direction_column: str | None = None
    time_column: str | None = None
    wind_unit: WindUnit | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None


# For each quantity its units: how a plain name spells each, and the factor and offset that convert it to ours.
UNITS: dict[str, dict[str, tuple[str, float, float]]] = {
    "wind_speed": {
        "km/h": (r"km_?(h|hr)(_?1)?|km?ph", 1 / 3.6, 0),
        "mph": (r"mp_?h", 0.44704, 0),
        "kn": (r"kn|kts?|knots?", 0.51444, 0),
        "m/s": (r"m_?(s|sec)(_?[1¹])?|mps", 1, 0),
    },
    "temperature": {
        "°C": (r"(deg_?|º)?c|celsius", 1, 0),
        "°F": (r"(deg_?|º)?f|fahrenheit", 1 / 1.8, -32 / 1.8),
        "K": (r"k|kelvin", 1, -273.15),
    },
    "cloud": {
        "shares": (r"share|fraction", 1, 0),
        "oktas": (r"o[ck]tas?", 1 / 8, 0),
        "tenths": (r"tenths", 1 / 10, 0),
        "percent": (r"percent|pct", 1 / 100, 0),
    },
}
_UNIT = {name: f"(_(in_)?({'|'.join(each[0] for each in units.values())}))?" for name, units in UNITS.items()}
_SPEED = r"((mean_|avg_|average_)?wind(_?speed)?|ws)"
_DIRECTION = r"(wind_?(from_)?dir(ection)?|wd|dir|direction)"
_DEGREES = r"(_(in|deg|degrees?|º|from|relative_to|true|north|compass))*"
_ZONE = r"(_(local|iso8601|utc|gmt|cet|cest|mez|mesz)(_?\d+)*)*"
# The headings of a user's own table, the preferred first. A source may replace any of them.
HEADINGS = {
    "wind_speed": [f"{_SPEED}{height}{_UNIT['wind_speed']}" for height in ("(_10_?m)?", r"_\d+_?m")],
    "wind_direction": [f"{_DIRECTION}{height}{_DEGREES}" for height in ("(_10_?m)?", r"_\d+_?m")],
    "temperature": [f"(air_)?temp(erature)?(_2_?m)?{_UNIT['temperature']}"],
    "cloud": [f"(total_)?clouds?(_?cover)?{_UNIT['cloud']}"],
    "global_radiation": [r"(global_radiation|shortwave_radiation|ghi)(_w_?m[2²])?"],
    "direct_radiation": [r"direct_radiation_w_m[2²]"],
    "diffuse_radiation": [r"diffuse_radiation_w_m[2²]"],
    "time": [f"((date_?)?time(_?stamp)?|zeit|uhrzeit){_ZONE}"],
    "date": [f"(date|datum){_ZONE}"],
    "year": ["year"],
    "month": ["month"],
    "day": ["day"],
    "hour": [f"hour{_ZONE}"],
    "minute": ["minute"],
}
_SETTINGS = {"wind_speed": "wind_column", "wind_direction": "direction_column", "time": "time_column"}


class Source(NamedTuple):
    name: str
    headings: Mapping[str, str]  # Those that differ from `HEADINGS`.
    units: Mapping[str, str]  # A column has its unit here unless its heading states one.
    zone: str = ""
    marks: Sequence[str] = ()  # A table from this source has a heading that fits each of these.
    hours_end: bool = False  # Each row describes the hour before its time.

    def columns(self, options: WeatherOptions) -> list[Column]:
        columns = [Column(mark, mark.split("|")) for mark in self.marks]
        for name, usual in HEADINGS.items():
            headings = [self.headings[name]] if name in self.headings else usual
            setting = _SETTINGS.get(name, "")
            column = Column(name, headings, setting and f"air.{setting}", is_needed=name.startswith("wind"))
            columns.append(column.named(getattr(options, setting, None), _UNIT.get(name, _DEGREES)))
        return columns


OWN = Source("a table", {}, {"wind_speed": "m/s"})
OPEN_METEO = Source("Open-Meteo's download", {}, {})
EPW = Source("EPW", {}, {"wind_speed": "m/s", "temperature": "°C", "cloud": "tenths"}, hours_end=True)
METEOSTAT = Source(
    "Meteostat's table",
    {"wind_speed": "wspd", "wind_direction": "wdir", "cloud": "cldc"},
    {"wind_speed": "km/h", "temperature": "°C", "cloud": "oktas"},
    zone="UTC",
    marks=["wspd", "wspd_source|dwpt|rhum|prcp|wpgt|tsun|coco|cldc|tavg"],
)
DWD = Source(
    "the DWD's observations",
    {
        "wind_speed": "f|ff|ff_10",
        "wind_direction": "d|dd|dd_10",
        "temperature": "tt|tt_tu|tt_10",
        "cloud": "v_n",
        "time": "mess_datum",
    },
    {"wind_speed": "m/s", "temperature": "°C", "cloud": "oktas"},
    zone="UTC",
    marks=["mess_datum"],
)
REFERENCE_YEAR = Source(
    "a test reference year of the DWD",
    {"wind_speed": "wg", "wind_direction": "wr", "temperature": "t", "cloud": "n"}
    | {"direct_radiation": "b", "diffuse_radiation": "d", "month": "mm", "day": "dd", "hour": "hh"},
    DWD.units,
    zone="UTC+1",
    hours_end=True,
)
MET_EIREANN = Source(
    "Met Éireann's table",
    {"wind_speed": "wdsp", "wind_direction": "wddir", "cloud": "clamt"},
    {"wind_speed": "kn", "temperature": "°C", "cloud": "oktas"},
    zone="UTC",
    marks=["wdsp"],
)
# NOAA and others use these headings with several units, so air.wind_unit must say which.
NO_UNIT = Source(
    "a table",
    {
        "wind_speed": f"(hourlywindspeed|wspd){_UNIT['wind_speed']}",
        "wind_direction": f"(hourlywinddirection|wdir){_DEGREES}",
    },
    {},
    marks=["hourlywindspeed|wspd|wspd_.*"],
)

# The headers of files that have none. An EPW file's further fields are not needed.
_EPW_HEADER = "year,month,day,hour,,,temperature,,,,,,,ghi,,,,,,,wind_direction,wind_speed,cloud" + "," * 20
_METEOSTAT_HEADER = "date,hour,temp,dwpt,rhum,prcp,snow,wdir,wspd,wpgt,pres,tsun,coco"
_NAMES_IN_A_ZIP = (r".*\.epw", r"produkt_.*", r"try.*_jahr\.dat", *TABLE_NAMES)
_SEPARATOR = f"[{SEPARATORS}]"
_SNIFFED_CHARACTERS = 100_000


class Place(NamedTuple):
    longitude_deg: float
    latitude_deg: float

    @property
    def is_on_earth(self) -> bool:
        return abs(self.longitude_deg) <= 360 and abs(self.latitude_deg) <= 90

    def distance_km(self, other: "Place") -> float:
        import pyproj

        return float(pyproj.Geod(ellps="WGS84").inv(*self, *other)[2]) / 1000


class Download(NamedTuple):
    table: Table
    source: Source
    station: Place | None = None
    left_out: Sequence[str] = ()


def open_download(path: Path, map_place: Place | None, options: WeatherOptions) -> Download:
    """Recognise a file's source, and find its table of hours."""
    text = read_text(path, limits.WEATHER_BYTES, member_of_zip(path, _NAMES_IN_A_ZIP))
    if text.count("\n") > limits.WEATHER_ROWS:
        raise InputError(f"{path}: is beyond the limit of {limits.WEATHER_ROWS:,} rows. Keep a few years.")
    head = text[:_SNIFFED_CHARACTERS]
    if head.lstrip().startswith(("{", "<")):
        raise InputError(f"{path}: is JSON, XML or a web page. Download the weather as CSV or EPW.")
    if re.search(r'(?im)^ *"?(DESIGN CONDITIONS|DATA PERIODS)', head) or re.fullmatch(r"LOCATION.*\s*", head):
        return _epw(path, text, options)
    if "utc_offset_seconds" in head.lower():
        return _open_meteo(path, text, map_place, options)
    if re.search(r"(?m)^ *(RW +HW|RG +IS) +MM +DD +HH ", head):
        return _reference_year(path, text, options)
    # Meteostat's older bulk files have no header: a date, an hour and eleven numbers come first.
    row = re.search(rf'(?m)^"?\d[\w./ -]{{5,20}}"?({_SEPARATOR}) *"?\d\d?"? *\1.*', head)
    if row and row[0].count(row[1]) >= _METEOSTAT_HEADER.count(","):
        lines_above = (line.split(row[1]) for line in head[: row.start()].split("\n"))
        if all(sum(map(bool, cells)) < 4 for cells in lines_above):
            return Download(_under(_METEOSTAT_HEADER, path, text, row, METEOSTAT, options), METEOSTAT)
    sources = (DWD, MET_EIREANN, METEOSTAT, NO_UNIT, OWN)
    table = Table(path, text, *(source.columns(options) for source in sources))
    return Download(table, sources[table.layout], _dwd_station(path))


def _under(
    header: str, path: Path, text: str, row: re.Match[str], source: Source, options: WeatherOptions
) -> Table:
    """The text from this row on, as a table under our own header. The row's first group is its separator."""
    headed = f"{header.replace(',', row[1])}\n{text[row.start() :]}"
    return Table(path, headed, source.columns(options), first_line=text.count("\n", 0, row.start()))


def _in_zone(path: Path, source: Source, station: Place, offset_h: float) -> Source:
    if not (station.is_on_earth and abs(offset_h) <= 14):
        raise InputError(
            f"{path}: has the latitude {station.latitude_deg:g}, longitude {station.longitude_deg:g} and time zone "
            f"{offset_h:g}, which no place has. A spreadsheet may have changed its numbers: copy the file again."
        )
    hours, minutes = divmod(round(60 * abs(offset_h)), 60)
    return source._replace(zone=f"{'-' if offset_h < 0 else '+'}{hours:02}:{minutes:02}")


def _epw(path: Path, text: str, options: WeatherOptions) -> Download:
    location = re.search(rf'(?im)^ *"?LOCATION *"? *({_SEPARATOR}).*', text)
    first_hour = re.search(rf'(?m)^ *"?\d[\d.\xa0]*"? *({_SEPARATOR})', text)
    broken = InputError(f"{path}: is not in the EPW format, or is cut short. Copy the file again.")
    if not location or not first_hour:
        raise broken
    # The line ends with latitude, longitude, time zone and elevation. A town's name may hold the separator.
    try:
        cells = [cell for cell in next(csv.reader([location[0]], delimiter=location[1])) if cell.strip()]
        latitude_deg, longitude_deg, offset_h = parse_numbers(cells[-4:-1])
    except (ValueError, csv.Error):
        raise broken from None
    station = Place(longitude_deg, latitude_deg)
    source = _in_zone(path, EPW, station, offset_h)
    return Download(_under(_EPW_HEADER, path, text, first_hour, source, options), source, station)


def _reference_year(path: Path, text: str, options: WeatherOptions) -> Download:
    """Spaces separate its cells, and a line of stars follows its header."""
    import pyproj

    lines = (";".join(line.strip("* ").split()) for line in text.split("\n"))
    table = Table(path, "\n".join(lines), REFERENCE_YEAR.columns(options))
    if not {"rw", "hw"} <= set(table.names):
        return Download(table, REFERENCE_YEAR)
    to_lon_lat = pyproj.Transformer.from_crs("EPSG:3034", "EPSG:4326", always_xy=True)
    station = Place(*to_lon_lat.transform(table.numbers("rw")[0], table.numbers("hw")[0]))
    return Download(table, REFERENCE_YEAR, station)


def _open_meteo(path: Path, text: str, map_place: Place | None, options: WeatherOptions) -> Download:
    """A table of places, and then tables of current, hourly and daily weather. The nearest place is taken."""
    header = re.compile(rf'(?im)^(.*{_SEPARATOR})?[ "]*(time|utc_offset_seconds)[ "]*({_SEPARATOR}.*)?$')
    starts = sorted({match[0]: match.start() for match in reversed([*header.finditer(text)])}.values())
    spans = pairwise([*(starts[: limits.TABLES_IN_A_FILE] or [0]), len(text)])
    parts = {text.count("\n", 0, start) + 1: text[start:end] for start, end in spans}  # By their first line.
    first, *others = parts
    needed = [Column(name, [name]) for name in ("longitude", "latitude", "utc_offset_seconds")]
    about = Table(path, parts[first], needed, first_line=first)
    places = list(map(Place, about.numbers("longitude"), about.numbers("latitude")))
    nearest = int(np.argmin([place.distance_km(map_place) for place in places])) if map_place else 0
    offset_s = about.numbers("utc_offset_seconds", are_counts=True)[nearest]
    source = _in_zone(path, OPEN_METEO, places[nearest], offset_s / 3600)
    line = max(
        others, key=lambda each: ("wind" in parts[each].lower(), parts[each].count("\n")), default=first
    )
    table = Table(path, parts[line], source.columns(options), first_line=line)
    left_out = [f"the table from line {other:,}" for other in others if other != line]
    if len(places) > 1 and "location_id" in set(table.names) & set(about.names):
        table.keep(table.numbers("location_id") == about.numbers("location_id")[nearest])
        left_out.append("all places but the nearest")
    return Download(table, source, places[nearest], left_out)


def _dwd_station(path: Path) -> Place | None:
    """Where the station last stood, if the DWD's zip says so."""
    for name in names_in_zip(path) or ():
        if Path(name).name.startswith("Metadaten_Geographie") and name.endswith(".txt"):
            text = b"".join(read_chunks(path, limits.MEGABYTE, name)).decode("latin-1").replace("\r", "")
            columns = [Column("longitude", ["geogr_laenge"]), Column("latitude", ["geogr_breite"])]
            table = Table(path / name, text, columns)
            return Place(table.numbers("longitude")[-1], table.numbers("latitude")[-1])
    return None
