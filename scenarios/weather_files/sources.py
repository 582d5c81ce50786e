"""The layouts of the weather services. Each becomes a table, with what its service leaves unsaid."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, timedelta, timezone, tzinfo
from pathlib import Path

import numpy as np

from scenarios.file_formats.spreadsheet import (
    SEPARATORS,
    TABLE_NAMES,
    Sheet,
    layout_of,
    plain_name,
    records_of,
    sheet_of,
)
from scenarios.file_formats.table_layout import Layout, Table
from scenarios.support import limits
from scenarios.support.errors import InputError
from scenarios.support.files import member_of_zip, names_in_zip, read_chunks, read_text
from scenarios.weather_files.choices import counted
from scenarios.weather_files.columns import QUANTITIES
from scenarios.weather_files.dates import stamp_of
from scenarios.weather_files.place import Place

_SNIFFED_CHARACTERS = 100_000
_NAMES_IN_A_ZIP = (r".*\.epw", r"produkt_.*", r"try.*_jahr\.dat", *TABLE_NAMES)
_SEPARATOR = f"[{SEPARATORS}]"
_MAX_UTC_OFFSET_H = 14

_EPW_LOCATION = re.compile(rf'^ *"?(LOCATION) *"? *({_SEPARATOR}).*', re.IGNORECASE | re.MULTILINE)
_EPW_HEADER = re.compile(r'^ *"?(DESIGN CONDITIONS|DATA PERIODS)', re.IGNORECASE | re.MULTILINE)
_EPW_HOUR = re.compile(rf'^ *"?\d[\d.\xa0]*"? *{_SEPARATOR}', re.MULTILINE)
_EPW_LOCATION_FIELDS = 10
_EPW_FIELDS = {
    0: "year",
    1: "month",
    2: "day",
    3: "hour",
    6: "temperature (°C)",
    13: "global radiation (W/m²)",
    20: "wind direction (°)",
    21: "wind speed (m/s)",
    22: "cloud (tenths)",
}

_METEOSTAT_BULK_ROW = re.compile(
    rf'^"?(?P<date>[\w./ -]{{5,20}})"?(?P<separator>{_SEPARATOR}) *"?\d\d?(\.0)?"? *(?P=separator).*',
    re.MULTILINE,
)
_METEOSTAT_BULK_NAMES = "date hour temp dwpt rhum prcp snow wdir wspd wpgt pres tsun coco"
_METEOSTAT_OWN_NAMES = r"dwpt|rhum|prcp|wpgt|tsun|coco|cldc|snwd|tavg|wspd_(source|flag)"
_METEOSTAT = {"wspd": "wind speed (km/h)", "temp": "temperature (°C)", "cldc": "cloud (oktas)"}

_DWD = {
    "mess_datum": "time",
    **dict.fromkeys(["f", "ff", "ff_10"], "wind speed (m/s)"),
    **dict.fromkeys(["d", "dd", "dd_10"], "wind direction (°)"),
    **dict.fromkeys(["tt", "tt_tu", "tt_10"], "temperature (°C)"),
    "v_n": "cloud (oktas)",
}
_DWD_GEOGRAPHY = r"Metadaten_Geographie.*\.txt"

_REFERENCE_YEAR_HEADER = re.compile(r"^ *(RW +HW|RG +IS) +MM +DD +HH .*(?=\s*\*\*\*)", re.MULTILINE)
_REFERENCE_YEAR_CRS = "EPSG:3034"
_REFERENCE_YEAR = {
    "mm": "month",
    "dd": "day",
    "hh": "hour",
    "t": "temperature (°C)",
    "wr": "wind direction (°)",
    "wg": "wind speed (m/s)",
    "n": "cloud (oktas)",
    "b": "direct radiation (W/m²)",
    "d": "diffuse radiation (W/m²)",
}


@dataclass(frozen=True)
class Source:
    sheet: Sheet
    kind: str = "a table"
    meanings: Mapping[str, str] = field(
        default_factory=dict
    )  # For a column's name, a heading that explains it.
    zone: tzinfo | None = None
    station: Place | None = None
    hours_end: bool = False  # Each row is of the hour before its time.
    rival_line: int | None = None  # Where another table of wind begins.


def read_source(path: Path, map_place: Place | None) -> Source:
    text = read_text(path, limits.WEATHER_BYTES, member_of_zip(path, _NAMES_IN_A_ZIP))
    if text.count("\n") > limits.WEATHER_ROWS:
        raise InputError(
            f"{path}: is beyond the limit of {limits.WEATHER_ROWS:,} rows. Keep a few years of it."
        )
    head = text[:_SNIFFED_CHARACTERS]
    if head.lstrip().startswith(("{", "<")):
        raise InputError(f"{path}: is JSON, XML or a web page. Download the weather as CSV or EPW.")
    location = _EPW_LOCATION.search(head)
    is_epw_cut_short = location and location[1].isupper() and "\n" not in head.strip()
    if location and (_EPW_HEADER.search(head) or is_epw_cut_short):
        return _epw(path, text, location)
    if header := _REFERENCE_YEAR_HEADER.search(head):
        return _reference_year(path, text, header)
    if row := _first_bulk_row(head):
        return _meteostat_bulk(path, text, row)
    return _headed_table(path, layout_of(path, text), map_place)


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _sheet_without_header(
    path: Path, text: str, start: int, separator: str, headings: Mapping[int, str], form: str
) -> Sheet:
    """The rows from a position in the text on, with the columns that are named here."""
    table = Table(list(headings.values()), _line_at(text, start))
    for line, cells in records_of(path, text[start:], separator, table.line):
        if len(cells) > max(headings):
            if "".join(cells).strip():
                table.add(line, [cells[column] for column in headings])
        elif "".join(cells).strip(" `"):
            raise _not_in_format(path, line, form)
    return sheet_of(path, table)


def _not_in_format(path: Path, line: int, form: str) -> InputError:
    return InputError(f"{path}: line {line} is not in {form}, or is cut short. Copy the file again.")


def _epw(path: Path, text: str, location: re.Match[str]) -> Source:
    form = "the EPW format"
    separator = location[2]
    line = _line_at(text, location.start())
    _, cells = next(records_of(path, location[0].rstrip(f"{SEPARATORS} "), separator, line))
    while not cells[-1].strip():
        cells.pop()
    # A separator in the town's name moves the fields along.
    first = 6 + max(0, len(cells) - _EPW_LOCATION_FIELDS)
    try:
        latitude_deg, longitude_deg, offset_h = (float(c.replace(",", ".")) for c in cells[first : first + 3])
    except ValueError:
        raise _not_in_format(path, line, form) from None
    station = Place(longitude_deg, latitude_deg)
    if not (station.is_on_earth and abs(offset_h) <= _MAX_UTC_OFFSET_H):
        raise InputError(
            f"{path}: line {line}: has the latitude {latitude_deg:g}, longitude {longitude_deg:g} and time zone "
            f"{offset_h:g}, which no place has. A spreadsheet may have changed its numbers: copy the file again."
        )
    first_hour = _EPW_HOUR.search(text, location.end())
    if not first_hour:
        raise InputError(f"{path}: has no hours under its EPW header. Copy the file again.")
    sheet = _sheet_without_header(path, text, first_hour.start(), separator, _EPW_FIELDS, form)
    return Source(sheet, "EPW", zone=timezone(timedelta(hours=offset_h)), station=station, hours_end=True)


def _reference_year(path: Path, text: str, header: re.Match[str]) -> Source:
    import pyproj

    names = header[0].lower().split()
    headings = {column: name for column, name in enumerate(names) if name in {*_REFERENCE_YEAR, "rw", "hw"}}
    stars = text.index("***", header.end())
    above = "\n" * _line_at(text, stars)
    below = text[stars:].partition("\n")[2].replace("\t", " ")
    sheet = _sheet_without_header(
        path, above + below, len(above), " ", headings, "the format of a reference year"
    )
    station = None
    if "rw" in names:
        to_lon_lat = pyproj.Transformer.from_crs(_REFERENCE_YEAR_CRS, "EPSG:4326", always_xy=True)
        station = Place(
            *to_lon_lat.transform(sheet.numbers("rw").tolist()[0], sheet.numbers("hw").tolist()[0])
        )
    zone = timezone(timedelta(hours=1))
    return Source(sheet, "a test reference year of the DWD", _REFERENCE_YEAR, zone, station, hours_end=True)


def _first_bulk_row(head: str) -> re.Match[str] | None:
    """The first row of one of Meteostat's older bulk files, which have no header."""
    row = _METEOSTAT_BULK_ROW.search(head)
    if not row or not stamp_of(row["date"]):
        return None
    separator = row["separator"]
    width = len(_METEOSTAT_BULK_NAMES.split())
    lines_above = (line.split(separator) for line in head[: row.start()].split("\n"))
    if any(2 * sum(map(bool, cells)) > width for cells in lines_above):  # One of them is a header.
        return None
    cells = re.sub(r'"([^"]*)"', lambda quoted: "0" if quoted[1] else "", row[0]).split(separator)
    return row if len(cells) >= width and not "".join(cells[width:]).strip() else None


def _meteostat_bulk(path: Path, text: str, row: re.Match[str]) -> Source:
    headings = dict(enumerate(_METEOSTAT_BULK_NAMES.split()))
    sheet = _sheet_without_header(
        path, text, row.start(), row["separator"], headings, "the format of Meteostat's bulk files"
    )
    return Source(sheet, "Meteostat's bulk data", _METEOSTAT, UTC)


def _headed_table(path: Path, layout: Layout, map_place: Place | None) -> Source:
    def merit(table: Table) -> tuple[bool, bool, int, int]:
        names = [plain_name(heading) for heading in table.headings]
        found = {key for key, quantity in QUANTITIES.items() if any(map(quantity.is_named, names))}
        has_wind = {"speed", "direction"} <= found or "mess_datum" in names
        return has_wind, table.size > 1, len(found), table.size

    table, *others = sorted(layout.tables, key=merit, reverse=True)
    sheet = sheet_of(path, table, layout)
    for other in others:
        if "utc_offset_seconds" in map(plain_name, other.headings):
            return _open_meteo(sheet, sheet_of(path, other), map_place)
    rival_line = next((other.line for other in others if merit(other)[0]), None)
    if "mess_datum" in sheet.names:
        return Source(sheet, "the DWD's observations", _DWD, UTC, _dwd_station(path), rival_line=rival_line)
    if "wspd" in sheet.names and sheet.find(_METEOSTAT_OWN_NAMES):
        return Source(sheet, "Meteostat's table", _METEOSTAT, UTC, rival_line=rival_line)
    return Source(sheet, station=next(iter(_places(sheet, at_most=1)), None), rival_line=rival_line)


def _places(sheet: Sheet, at_most: int | None = None) -> list[Place]:
    """The place of each row, if the table gives them in degrees."""
    columns = [
        sheet.find("(geogr_)?(lon|lng|long(itude)?|laenge)"),
        sheet.find("(geogr_)?(lat(itude)?|breite)"),
    ]
    with suppress(ValueError):
        degrees = [
            [float(t.replace(",", ".")) for t in sheet.texts(name, at_most)] for name in columns if name
        ]
        if len(degrees) == 2 and all(Place(*each).is_on_earth for each in zip(*degrees, strict=True)):
            return list(map(Place, *degrees))
    return []


def _open_meteo(sheet: Sheet, about: Sheet, map_place: Place | None) -> Source:
    """Of several places in one download, the one nearest to the map is taken."""
    places = _places(about)
    offsets_s = about.numbers("utc_offset_seconds")
    if not places or not (np.abs(offsets_s) <= 3600 * _MAX_UTC_OFFSET_H).all():
        raise InputError(
            f"{sheet.path}: line {about.lines[0]}: has no place or no offset from UTC that can be right. "
            "A spreadsheet may have changed its numbers: download the file again."
        )
    nearest = int(np.argmin([place.distance_km(map_place) for place in places])) if map_place else 0
    left_out = [text for text in sheet.left_out if not text.endswith(f" line {about.lines[0] - 1}")]
    if len(places) > 1 and "location_id" in sheet.names and "location_id" in about.names:
        is_kept = sheet.numbers("location_id") == about.numbers("location_id")[nearest]
        if not is_kept.any():
            raise InputError(
                f"{sheet.path}: has no hours of the place in line {about.lines[nearest]}. Copy it again."
            )
        rows = [row for row, kept in zip(sheet.rows, is_kept, strict=True) if kept]
        sheet = replace(sheet, rows=rows, lines=np.array(sheet.lines)[is_kept].tolist())
        left_out.append(counted(len(places) - 1, "other place"))
    zone = timezone(timedelta(seconds=offsets_s[nearest]))
    return Source(
        replace(sheet, left_out=left_out), "Open-Meteo's download", zone=zone, station=places[nearest]
    )


def _dwd_station(path: Path) -> Place | None:
    """Where the station last stood, if the zip that it came in says so."""
    for name in names_in_zip(path) or ():
        if re.fullmatch(_DWD_GEOGRAPHY, Path(name).name):
            text = b"".join(read_chunks(path, limits.MEGABYTE, name)).decode("latin-1").replace("\r", "")
            with suppress(InputError, IndexError):
                return _places(sheet_of(path, layout_of(path, text).tables[0]))[-1]
    return None
