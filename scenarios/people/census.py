"""A census grid, or a list of addresses, as a table in any projection."""

import re
from pathlib import Path

import numpy as np

from scenarios.file_formats.spreadsheet import Sheet, plain_name, read_sheet
from scenarios.people.placing import REACH_M, on_the_map
from scenarios.people.residents import Area
from scenarios.roads.geometry import from_crs
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError, did_you_mean

POPULATION = r"(tot(al)?_?)?(pop(ulation)?|residents|people|persons|inhabitants|einwohner|ind|p|t)(_(count|total|\d+))?"
_EAST = r"(x|e|east(ing)?|lon|lng|long(itude)?)(_.*)?|.*_x"
_NORTH = r"(y|n|north(ing)?|lat(itude)?)(_.*)?|.*_y"
_EUROPEAN_CELL = re.compile(r"CRS(\d+)RES(\d+)mN(\d+)E(\d+)")  # Names a cell by its lower left corner.
OWN_METRES = "network"
_LON_LAT = "EPSG:4326"
_COMMON = ("EPSG:3035", "EPSG:3857")
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
MIN_CELL_M = 50.0


def read_census(
    path: Path, network: Network, crs: str | None, column: str | None
) -> tuple[list[Area], float]:
    """The cells near the map, and how many people live in the others."""
    sheet = read_sheet(path)
    xy, cell, named_crs, used = _coordinates(sheet)
    people = np.nan_to_num(sheet.numbers(_population_column(sheet, column, used), are_counts=True))
    xy, people = (
        xy[people > 0],
        people[people > 0],
    )  # Censuses mark a secret or empty cell with a negative count.
    if not len(xy):
        return [], 0.0
    crs = crs or named_crs or _crs_that_fits(path, network, xy)

    def to_map(points: Floats) -> Floats:
        return points if crs == OWN_METRES else from_crs(network, crs, points)

    middles = to_map(xy)
    cell_m = float(np.hypot(*(to_map(xy[:1] + cell) - middles[:1])[0]) / np.sqrt(2))
    corners = _CORNERS * cell if cell_m >= MIN_CELL_M else np.zeros((1, 2))
    margin_m = REACH_M + np.nan_to_num(cell_m, posinf=0)
    low = network.shape_xy.min(axis=0) - margin_m
    high = network.shape_xy.max(axis=0) + margin_m
    near = ((middles >= low) & (middles <= high)).all(axis=1)
    outlines = to_map((xy[near, None] + corners).reshape(-1, 2)).reshape(-1, len(corners), 2)
    return list(map(Area, outlines, people[near].tolist())), float(people[~near].sum())


def _coordinates(sheet: Sheet) -> tuple[Floats, Floats, str | None, list[str]]:
    """The cells' middles and size, the projection if the table names it, and the columns that gave these."""
    for name in sheet.names:
        if _EUROPEAN_CELL.fullmatch(sheet.texts(name)[0]):
            matches = list(map(_EUROPEAN_CELL.fullmatch, sheet.texts(name)))
            if all(matches):
                code, size, north, east = np.array([match.groups() for match in matches if match], float).T
                middles = np.column_stack([east, north]) + size[:, None] / 2
                return middles, np.full(2, size[0]), f"EPSG:{code[0]:.0f}", [name]
    east_name = sheet.find(_EAST)
    north_name = sheet.find(_NORTH)
    if not east_name or not north_name:
        raise InputError(
            f"{sheet.path}: needs the columns x and y, or lon and lat, and has {', '.join(sheet.names)[:200]}. "
            "Name them so in its first row."
        )
    xy = np.column_stack([sheet.numbers(east_name), sheet.numbers(north_name)])
    if len(blank := np.flatnonzero(np.isnan(xy).any(axis=1))):
        raise InputError(
            f"{sheet.path}: line {sheet.lines[blank[0]]}: has no position. Give one, or remove the row."
        )
    code = re.search(r"_(?:epsg_?)?(\d{4,5})$", east_name)
    named = f"EPSG:{code[1]}" if code else _LON_LAT if east_name.startswith(("lon", "lng")) else None
    return xy, _cell_size(xy), named, [east_name, north_name]


def _cell_size(xy: Floats) -> Floats:
    """Zero unless the points lie on a grid."""
    steps = [np.diff(np.unique(axis)) for axis in xy.T]
    if len(xy) < 4 or not all(map(len, steps)):
        return np.zeros(2)
    size = np.array([each.min() for each in steps])
    in_cells = (xy - xy.min(axis=0)) / size
    is_grid = np.abs(in_cells - in_cells.round()).max() < 0.05 and size.max() < 4 * size.min()
    return size if is_grid else np.zeros(2)


def _population_column(sheet: Sheet, wanted: str | None, used: list[str]) -> str:
    others = [name for name in sheet.names if name and name not in used]
    if wanted and plain_name(wanted) not in others:
        hint = did_you_mean(plain_name(wanted), others) or f" It has: {', '.join(others)[:200]}."
        raise InputError(f'{sheet.path}: has no column "{wanted}", which people_column names.{hint}')
    found = (
        plain_name(wanted) if wanted else sheet.find(POPULATION) or (others[0] if len(others) == 1 else None)
    )
    if not found:
        raise InputError(
            f"{sheet.path}: no column is named population. Name one so, or set people_column"
            + (f" to one of: {', '.join(others)[:200]}." if others else ".")
        )
    return found


def _crs_that_fits(path: Path, network: Network, xy: Floats) -> str:
    near = on_the_map(network)

    def is_on_map(points: Floats) -> bool:
        return bool(near(points).any())

    if network.projection:
        for crs in (_LON_LAT, network.projection, *_COMMON):
            if is_on_map(from_crs(network, crs, xy)):
                return crs
    if is_on_map(xy):
        return OWN_METRES
    swapped = network.projection and any(
        is_on_map(from_crs(network, crs, xy[:, ::-1])) for crs in (_LON_LAT, *_COMMON)
    )
    remedy = (
        "Its x and y are swapped: x is east, and y is north. Exchange the columns' names."
        if swapped
        else "It is probably in a national projection: name that, such as `people_crs: EPSG:27700`."
    )
    raise InputError(f"{path}: nobody in it lives within {REACH_M:,.0f} m of the network's roads. {remedy}")
