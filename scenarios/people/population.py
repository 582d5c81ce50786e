"""Choose the column that holds the population, and read it as people. Every format goes through here."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from scenarios.file_formats.numbers import NotANumberError, doubtful_mark, parse_numbers
from scenarios.file_formats.spreadsheet import plain_name
from scenarios.people import headings
from scenarios.people.doubts import look_like_codes
from scenarios.people.layer import Columns, FileOptions, Layer
from scenarios.support.arrays import Bools, Floats
from scenarios.support.errors import InputError, did_you_mean

MAX_PEOPLE = 1e8
MAX_COLUMNS_TRIED = 12
SAME_AREA_SHARE = 0.02
REPEATED_ROWS_PER_PLACE = 1.5  # Fewer are the cells on a border, which each country lists.
_LISTED_LENGTH = 200
_SECRET = re.compile(r"[xXcCsS]|\*+|<=? ?\d+|(?i:confidential|suppressed|geheim)")
_M2_BY_UNIT = {"per_km2": 1e6, "per_ha": 1e4, "per_mi2": 2_589_988.0, "per_m2": 1.0}


class Population(NamedTuple):
    people: Floats  # NaN where the file gives none.
    is_secret: Bools
    basis: str  # In words that follow "from".
    warnings: list[str]


class _Column(NamedTuple):
    name: str
    values: Floats  # NaN for a blank, and negative for a secret.
    warnings: list[str]
    note: str = ""


class _Year(NamedTuple):
    name: str
    is_earlier: Bools  # For each row.


def has_population(columns: Columns, options: FileOptions) -> bool:
    if options.column:
        return plain_name(options.column) in columns
    return bool(headings.totals_among(list(columns), takes_weak_names=False))


def read_population(layer: Layer, options: FileOptions, file_name: str) -> Population:
    column = _chosen_column(layer, options)
    warnings = list(column.warnings)
    is_secret = column.values < 0  # Censuses mark a secret or empty cell with a negative count.
    people = np.where(is_secret, np.nan, column.values)
    basis = f'"{column.name}"{column.note}'

    unit = options.unit or _unit_of(layer, column.name, file_name, warnings)
    if unit != "count":
        if not _areas_m2(layer).any():
            raise InputError(
                f"{column.name} is a density, but points have no area. Give the cells' size in metres as "
                "people_cell, or set `people_unit: count`."
            )
        people *= _areas_m2(layer) / _M2_BY_UNIT[unit]
        basis += f", a density {unit.replace('_', ' ').replace('2', '²')}"
    elif look_like_codes(people[layer.is_near & (people > 0)]):
        warnings.append(
            f"the values of {column.name} look like postcodes, years or ids. Check people_column."
        )
    if year := _latest_year(layer):
        people[year.is_earlier] = 0
        is_secret &= ~year.is_earlier
        basis += f", in the rows of {year.name}"
    elif layer.noun != "pixel" and _areas_m2(layer).any() and _repeats_places(layer):
        warnings.append(
            "its cells or polygons stand in several rows each, whose people were added. "
            "If those are years, or groups with their total, keep one row for each place."
        )
    return Population(people, is_secret, basis, warnings)


def _chosen_column(layer: Layer, options: FileOptions) -> _Column:
    names = list(layer.columns)
    listed = ", ".join(names)[:_LISTED_LENGTH]
    if options.column:
        name = plain_name(options.column)
        if name not in layer.columns:
            hint = did_you_mean(name, names) or f" It has: {listed}."
            raise InputError(f'has no column "{options.column}", which people_column names.{hint}')
        column = _read_column(layer, name, options)
        if headings.is_something_else(name) and not headings.totals_among([name], takes_weak_names=True):
            column.warnings.append(
                f"{name}, which people_column names, may not count people. Check that it does."
            )
        return column
    if totals := headings.totals_among(names, takes_weak_names=not layer.is_map):
        return _best_total(layer, totals[:MAX_COLUMNS_TRIED], options)
    if densities := [name for name in names if headings.is_density(name)]:
        return _best_total(layer, headings.latest_first(densities)[:MAX_COLUMNS_TRIED], options)
    if len(names) == 1 and (only := _only_column(layer, names[0], options)):
        return only
    choices = f", or set people_column to one of: {listed}" if names else ""
    raise InputError(
        f"no column is named population. Name one so{choices}.{did_you_mean('population', names)}"
    )


def _best_total(layer: Layer, names: list[str], options: FileOptions) -> _Column:
    """The first of these that counts anybody near the map: a country may be missing from the latest census."""
    for name in names:
        column = _read_column(layer, name, options)
        if (column.values[layer.is_near] > 0).any():
            break
    rank = names.index(name)
    if rank and (column.values[layer.is_near] > 0).any():
        column = column._replace(note=f" (as {names[0]} has nobody here)")
    elif others := names[rank + 1 :]:
        listed = ", ".join(others)[:_LISTED_LENGTH]
        if all(headings.is_earlier_year(other, name) for other in others):
            return column._replace(note=f" (later than {listed}, which people_column can name)")
        column.warnings.append(
            f"its population was read from {name}, and not from {listed}. people_column decides."
        )
    return column


def _only_column(layer: Layer, name: str, options: FileOptions) -> _Column | None:
    """The only column of values, if nothing speaks against its counting people."""
    if headings.is_bare_value(name):
        return _read_column(layer, name, options)
    # A table with one such column was made for it, but features carry any properties.
    if layer.noun != "row" or headings.is_something_else(name):
        return None
    try:
        column = _read_column(layer, name, options)
    except InputError:
        return None
    known = column.values[column.values > 0]
    if (known % 1).any() or look_like_codes(known) or (len(known) > 3 and (np.diff(known) == 1).all()):
        return None
    column.warnings.append(
        f"no column is named population, so {name}, its only other one, was taken to count residents. "
        "Name it as people_column if it does."
    )
    return column


def _read_column(layer: Layer, name: str, options: FileOptions) -> _Column:
    written = layer.values(name)
    texts = _as_texts(written)
    warnings: list[str] = []
    if layer.is_map:
        readable = set(filter(_is_count, set(texts)))
        texts = [text if text in readable else "" for text in texts]
    is_grouped = _is_grouped(layer, name, texts, options, warnings)
    try:
        values = parse_numbers(texts, are_counts=is_grouped)
        # A number with decimals that is stored as a number has no marks to be misread.
        rows = [row for row, value in enumerate(written) if isinstance(value, float) and not texts[row]]
        values[rows] = [written[row] for row in rows]
        if (is_absurd := values > MAX_PEOPLE).any():
            raise NotANumberError(int(is_absurd.argmax()), "")
    except NotANumberError as error:
        raise InputError(
            f'{layer.label(error.row)}: its {name} is "{str(written[error.row])[:40]}", which is not a number '
            "of people. Correct it, or leave it empty."
        ) from None
    return _Column(name, values, warnings)


def _as_texts(written: Sequence[Any]) -> list[str]:
    """The values as text, with a secret as -1, and without the floats."""
    texts = ["" if value is None or isinstance(value, float) else str(value).strip() for value in written]
    secrets = set(filter(_SECRET.fullmatch, set(texts)))
    return ["-1" if text in secrets else text for text in texts] if secrets else texts


def _is_count(text: str) -> bool:
    try:
        return bool(parse_numbers([text], are_counts=False)[0] <= MAX_PEOPLE)
    except NotANumberError:
        return False


def _is_grouped(layer: Layer, name: str, texts: list[str], options: FileOptions, warnings: list[str]) -> bool:
    """Whether a number such as 1.125 is a thousand and more, in a column that does not show it."""
    mark = doubtful_mark(texts)
    if not mark:
        return False
    if options.decimal_mark or mark != layer.decimal_mark:
        return mark != (options.decimal_mark or layer.decimal_mark)
    marked = [text for text in texts if mark in text]
    has_whole_numbers = any(text.isdigit() and text.strip("0") for text in texts)
    # Nothing writes 40 without decimals and 1.250 with a needless zero.
    is_grouped = has_whole_numbers and (layer.is_map or any(text.endswith("0") for text in marked))
    example = marked[0]
    other_mark = "," if mark == "." else "."
    as_grouped = f'{example.replace(mark, "")} people, with `people_decimal: "{other_mark}"`'
    as_decimal = f'about {parse_numbers([example], are_counts=False)[0]:.0f}, with `people_decimal: "{mark}"`'
    doubt = f'{layer.label(texts.index(example))}: "{example}" under {name} is either {as_grouped}, or {as_decimal}.'
    if has_whole_numbers and not is_grouped:
        raise InputError(f"{doubt} Set one.")
    warnings.append(f"{doubt} It was read as the {'first' if is_grouped else 'second'}.")
    return is_grouped


def _unit_of(layer: Layer, name: str, file_name: str, warnings: list[str]) -> str:
    """Whether the column counts people or gives their density, as far as its name or the file's tells."""
    if headings.is_density(name):
        unit = headings.unit_in(name)
        if not unit:
            warnings.append(
                f"{name} was read as people per km². If it is per hectare, set `people_unit: per_ha`."
            )
        return unit or "per_km2"
    if not headings.is_bare_value(name) or layer.cell_m2 is None:
        return "count"
    if unit := headings.unit_of_file(file_name):
        return unit
    if abs(np.median(layer.cell_m2[layer.is_near]) / _M2_BY_UNIT["per_km2"] - 1) > SAME_AREA_SHARE:
        warnings.append(
            f"nothing says whether {name} counts the people of a cell, as it was read, or is their density. "
            "Set `people_unit: count` or `people_unit: per_km2`."
        )
    return "count"


def _areas_m2(layer: Layer) -> Floats:
    """The area of each shape, and zero for those far from the map."""
    return np.nan_to_num(shapely.area(layer.shapes)) if layer.cell_m2 is None else layer.cell_m2


def _latest_year(layer: Layer) -> _Year | None:
    """The latest year, if each place has a row for each."""
    name = next(filter(headings.is_year, layer.columns), None)
    if not name or not _repeats_places(layer):
        return None
    years = np.array([str(year)[:_LISTED_LENGTH] for year in layer.values(name)], object)
    near_years = set(years[layer.is_near])
    return _Year(max(near_years), years != max(near_years)) if len(near_years) > 1 else None


def _repeats_places(layer: Layer) -> bool:
    bounds = shapely.bounds(layer.shapes[layer.is_near])
    return len(bounds) >= REPEATED_ROWS_PER_PLACE * len(np.unique(bounds, axis=0))
