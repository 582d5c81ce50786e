"""A census grid, or a list of addresses, as a table in any projection."""

import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.file_formats.geojson import LON_LAT
from scenarios.file_formats.numbers import MARKS, NotANumberError, doubtful_mark, parse_numbers
from scenarios.file_formats.spreadsheet import Sheet, read_sheet
from scenarios.people.grids import Placed, Spots, named_cells, place_spots, size_in_heading
from scenarios.people.layer import Anchor, FileOptions, Layer
from scenarios.people.projections import MapArea
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError

SAMPLED_ROWS = 1000
MAX_PAIRS_TRIED = 4


def _word(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({words})(?![a-z])")


# Headings that say their axis whatever else they hold.
_AXES_BY_WORD = (
    (
        _word("lon|lng|long|longitude|longitud|intptlong?|längengrad"),
        _word("lat|latitude|latitud|intptlat|breitengrad"),
    ),
    (_word("east|eastings?|oseast|rechtswert|ostwert"), _word("north|northings?|osnrth|hochwert|nordwert")),
)
# A letter says it only if the rest of both headings is the same: y_lt15 is an age.
_LETTER = r"(?<![a-z]){}(?=$|[^a-z]|[ck]oord|min|cent)"
_CORNER = _word("ll|llc|sw|lu|min|xmin|corner|left")
_MIDDLE = _word("mp|mid|middle|x?cent(er|re|roid)")
# Switzerland's STATPOP gives the corners of hectares, and is known by its other columns.
_STATPOP_CRS = {"e_koord": "EPSG:2056", "x_koord": "EPSG:21781"}
_STATPOP_COLUMN = r"reli|b(\d\d)?btot"


class _Axes(NamedTuple):
    east: str
    north: str


def read_table(path: Path, area: MapArea, options: FileOptions, *, has_semicolons: bool) -> Layer:
    sheet = read_sheet(path)
    columns = {name: partial(sheet.texts, name) for name in sheet.names if name}
    pairs = _coordinate_headings(list(columns))
    decimal_mark = "," if has_semicolons else "."
    is_nowhere = None
    if cells := named_cells(columns):
        heading, spots = cells
        del columns[heading]
        placed = place_spots(spots, area, options, finds_grid=False)
        is_nowhere = np.isnan(spots.xy[:, 0])
    elif pairs:
        axes, placed = _first_on_map(sheet, pairs, area, options, options.decimal_mark or decimal_mark)
        decimal_mark = _decimal_mark_in(sheet.texts(axes.east) + sheet.texts(axes.north)) or decimal_mark
    else:
        raise InputError(
            "needs the columns x and y, or lon and lat, or the names of a grid's cells, and has "
            f"{', '.join(columns)[:200]}. Name them so in its first row."
        )
    for name in {name for pair in pairs for name in pair}:
        columns.pop(name, None)
    return Layer(
        placed.shapes,
        columns,
        placed.form,
        noun="row",
        numbers=sheet.lines,
        cell_m2=placed.cell_m2,
        is_nowhere=is_nowhere,
        decimal_mark=decimal_mark,
        left_out=sheet.left_out,
        warnings=placed.warnings,
    )


def _coordinate_headings(names: list[str]) -> list[_Axes]:
    """The pairs of columns that may hold positions, from the left."""
    pairs: list[_Axes] = []
    for east_word, north_word in _AXES_BY_WORD:
        pairs += map(_Axes, filter(east_word.search, names), filter(north_word.search, names))
    known = set(names)
    for east, north in ("xy", "en"):
        twins = (_Axes(name, re.sub(_LETTER.format(east), north, name, count=1)) for name in names)
        pairs += [pair for pair in twins if pair.north != pair.east and pair.north in known]
    return sorted(pairs[:MAX_PAIRS_TRIED], key=lambda pair: names.index(pair.east))


def _first_on_map(
    sheet: Sheet, pairs: list[_Axes], area: MapArea, options: FileOptions, decimal_mark: str
) -> tuple[_Axes, Placed]:
    """Tables often give positions twice, and one of the two in a system that is not known."""
    errors = []
    for axes in pairs:
        try:
            spots = _spots_under(sheet, axes.east, _coordinates(sheet, axes, decimal_mark))
            return axes, place_spots(spots, area, options, finds_grid=True)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _coordinates(sheet: Sheet, axes: _Axes, decimal_mark: str) -> Floats:
    # As one column, since 5.634.489 in one shows what 549.266 is in the other.
    texts = sheet.texts(axes.east) + sheet.texts(axes.north)
    try:
        values = parse_numbers(texts, are_counts=False)
        if np.fmax.reduce(np.abs(values)) > 180 and doubtful_mark(texts) not in ("", decimal_mark):
            values = parse_numbers(texts, are_counts=True)
    except NotANumberError as error:
        axis, row = divmod(error.row, len(sheet.rows))
        raise InputError(
            f'line {sheet.lines[row]}: "{error.text[:40]}" under {axes[axis]} is not a number. '
            "Correct it, or remove the row."
        ) from None
    xy = values.reshape(2, -1).T
    if len(blank_rows := np.flatnonzero(np.isnan(xy).any(axis=1))):
        raise InputError(f"line {sheet.lines[blank_rows[0]]}: has no position. Give one, or remove the row.")
    return xy


def _spots_under(sheet: Sheet, east_heading: str, xy: Floats) -> Spots:
    """The points, with what a heading such as x_3035, lon or x_mp_100m says about them."""
    if east_heading in _STATPOP_CRS and sheet.find(_STATPOP_COLUMN):
        return Spots(xy, _STATPOP_CRS[east_heading], 100, "lower-left")
    crs = None
    if code := re.search(r"_(?:epsg_?)?(?!(?:19\d|20[0-3])\d$)(\d{4,5})$", east_heading):  # But not a year.
        crs = f"EPSG:{code[1]}"
    elif _AXES_BY_WORD[0][0].search(east_heading):
        crs = LON_LAT
    anchor: Anchor | None = None
    if _MIDDLE.search(east_heading):
        anchor = "middle"
    elif _CORNER.search(east_heading):
        anchor = "lower-left"
    return Spots(xy, crs, size_in_heading(east_heading) if anchor else None, anchor)


def _decimal_mark_in(coordinates: list[str]) -> str:
    """The decimal mark that these show beyond doubt, or else ""."""
    for text in coordinates[:: len(coordinates) // SAMPLED_ROWS + 1]:
        for mark in MARKS:
            if re.search(rf"\{mark}(\d\d?|\d{{4,}})$", text):
                return mark
    return ""
