"""Read a layer's column of population as numbers of people. Every format goes through here."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import shapely

from scenarios.file_formats.table import NotANumberError, decimal_mark, parse_numbers, plain_name
from scenarios.people.datasets import fitting
from scenarios.people.layer import FileOptions, Layer
from scenarios.support.arrays import Bools, Floats
from scenarios.support.errors import InputError, did_you_mean

MAX_PEOPLE = 1e8
_SECRET = re.compile(r"[xXcCsS]|\*+|<=? ?\d+|(?i:confidential|suppressed|geheim)")
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_DENSITY = re.compile(r"dens|dicht|km_?[2²]|sq_?(km|mi)|qkm|hectare|_ha$")
_M2_BY_UNIT = {"per_km2": 1e6, "per_ha": 1e4}


class Population(NamedTuple):
    people: Floats  # NaN where the file gives none.
    is_secret: Bools
    basis: str  # The column and its unit, in words that follow "from".


def read_population(layer: Layer, options: FileOptions) -> Population | None:
    """Each row's people, or None for buildings that have only their tags to go by."""
    has_tags = layer.is_map or ("building" in layer.columns.names and layer.noun == "feature")
    if has_tags and not options.column and not layer.dataset:
        return None
    columns = ((name, _counts(layer, name, options)) for name in _column_names(layer, options))
    name, counts = next(columns)
    if not (counts[layer.is_near] > 0).any():  # The latest census may lack this country.
        name, counts = next((each for each in columns if (each[1][layer.is_near] > 0).any()), (name, counts))
    is_secret = counts < 0  # Censuses mark a secret or empty cell with a negative count.
    people = np.where(is_secret, np.nan, counts)
    _refuse_repeats(layer, people)

    unit = options.unit or (layer.dataset.unit if layer.dataset else "count")
    if unit is None or (not options.unit and _DENSITY.search(name)):
        raise InputError(f"{name} may be a count or a density. Set people_unit to count, per_km2 or per_ha.")
    if unit == "count":
        return Population(people, is_secret, f'"{name}"')
    area_m2 = np.nan_to_num(shapely.area(layer.shapes)) if layer.cell_m2 is None else layer.cell_m2
    if layer.is_near.any() and not area_m2.any():
        raise InputError(
            f"{name} is a density, but points have no area. Give the cells' size in metres as "
            "people_cell, or set `people_unit: count`."
        )
    basis = f'"{name}", a density {unit.replace("_", " ").replace("2", "²")}'
    return Population(people * (area_m2 / _M2_BY_UNIT[unit]), is_secret, basis)


def _column_names(layer: Layer, options: FileOptions) -> list[str]:
    """The columns that may hold the population, the preferred one first."""
    names = layer.columns.names
    wanted = plain_name(options.column or "population")
    if options.column and wanted in names:
        return [wanted]
    if options.column or not layer.dataset:
        raise InputError(
            f'has no column "{wanted}".{did_you_mean(wanted, names)} '
            f"Set people_column to one of its columns: {', '.join(names) or 'it has none':.600}."
        )
    found = fitting(layer.dataset.population, names)
    rivals = next(filter(None, (fitting([pattern], names) for pattern in layer.dataset.population)))
    if len(rivals) > 1 and not layer.is_map:
        raise InputError(
            f"has two columns for population: {rivals[0]} and {rivals[1]}. Set people_column to one."
        )
    return found


def _counts(layer: Layer, name: str, options: FileOptions) -> Floats:
    """A column's numbers, with NaN for a blank and -1 for a secret."""
    written = layer.columns.values(name)
    # A value that is stored as a float has no marks to misread, so it is not parsed.
    texts = ["" if value is None or isinstance(value, float) else str(value).strip() for value in written]
    replacements = {text: "-1" for text in set(texts) if _SECRET.fullmatch(text)}
    if layer.is_map:
        replacements |= {text: "" for text in set(texts) - set(replacements) if not _is_count(text)}
    texts = [replacements.get(text, text) for text in texts]
    try:
        counts = parse_numbers(texts, decimal=options.decimal_mark or _decimal_mark(layer, name, texts))
        floats = [row for row, value in enumerate(written) if isinstance(value, float)]
        counts[floats] = [written[row] for row in floats]
        if (is_absurd := counts > MAX_PEOPLE).any():
            raise NotANumberError(int(is_absurd.argmax()), "")
    except NotANumberError as error:
        raise InputError(
            f'{layer.label(error.row)}: its {name} is "{written[error.row]!s:.40}", which is not a number '
            "of people. Correct it, or leave it empty."
        ) from None
    return counts


def _is_count(text: str) -> bool:
    try:
        return bool(parse_numbers([text])[0] <= MAX_PEOPLE)
    except NotANumberError:
        return False


def _decimal_mark(layer: Layer, name: str, texts: list[str]) -> str:
    """The column's decimal mark. A number such as 1.125 is refused, unless the file shows what it means."""
    distinct = dict.fromkeys(texts)
    doubtful = next(filter(None, map(_THOUSANDS_OR_DECIMALS.fullmatch, distinct)), None)
    if (shown := decimal_mark(distinct)) or not doubtful:
        return shown
    text, mark = doubtful[0], doubtful[1]
    if layer.decimal_mark not in ("", mark):
        return layer.decimal_mark
    if layer.is_map:  # A map's tags are never refused. Among whole numbers, the mark groups thousands.
        return "," if any(each.isdigit() and each.strip("0") for each in distinct) else "."
    raise InputError(
        f'{layer.label(texts.index(text))}: "{text}" under {name} is either {text.replace(mark, "")} people, with '
        f'`people_decimal: "{".,".replace(mark, "")}"`, or about {float(text.replace(",", ".")):.0f}, with '
        f'`people_decimal: "{mark}"`. Set one.'
    )


def _refuse_repeats(layer: Layer, people: Floats) -> None:
    """Refuse two inhabited rows for one place, as in a census table with a row for each year or group."""
    if layer.place_of is None:
        return
    is_checked = layer.is_near if layer.is_near.any() else ~layer.is_nowhere
    first_rows: dict[Hashable, int] = {}
    for row in np.flatnonzero(is_checked & (people > 0)).tolist():
        first = first_rows.setdefault(layer.place_of(row), row)
        if first != row:
            columns = ((name, layer.columns.values(name)) for name in layer.columns.names[:30] if name)
            differing = ", ".join(name for name, values in columns if values[first] != values[row])
            raise InputError(
                f"{layer.label(row)} repeats the place of {layer.label(first)}, whose people would count twice"
                f"{f'. They differ in {differing:.200}' if differing else ''}. Keep only each place's total of one "
                "year or, if the rows are different people, add them up."
            )
