"""A census grid, or a list of addresses, as a table in any projection."""

import re
from pathlib import Path
from typing import NamedTuple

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
OWN_METRES = "network"  # In place of a coordinate system: the network's own x and y.
LON_LAT = "EPSG:4326"
_COMMON_CRS = ("EPSG:3035", "EPSG:3857")  # The European grid's, and web maps'.
_UNIT_CELL_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
MIN_CELL_M = 50.0  # A smaller cell is taken for a point.
# What points must satisfy to be taken for a grid.
MIN_GRID_POINTS = 4
MAX_OFF_GRID_CELLS = 0.05
MAX_CELL_ASPECT_RATIO = 4


class _Positions(NamedTuple):
    """Where a table's rows lie, in its own coordinates."""

    xy: Floats  # The middle of each cell.
    cell_size: Floats  # East and north. Zero unless the rows are a grid.
    crs: str | None  # If the table names it.
    columns: list[str]  # Those that gave all this.


def read_census(
    path: Path, network: Network, crs: str | None, column: str | None
) -> tuple[list[Area], float]:
    """The cells near the map, and how many people live in the others."""
    sheet = read_sheet(path)
    positions = _positions_by_cell_name(sheet) or _positions_by_coordinates(sheet)
    population_column = _population_column(sheet, column, positions.columns)
    people = np.nan_to_num(sheet.numbers(population_column, are_counts=True))
    is_inhabited = people > 0  # Censuses mark a secret or empty cell with a negative count.
    xy = positions.xy[is_inhabited]
    people = people[is_inhabited]
    if not len(xy):
        return [], 0.0
    crs = crs or positions.crs or _crs_that_fits(path, network, xy)

    def to_map(points: Floats) -> Floats:
        return points if crs == OWN_METRES else from_crs(network, crs, points)

    middles = to_map(xy)
    diagonal_m = (to_map(xy[:1] + positions.cell_size) - middles[:1])[0]
    cell_m = float(np.hypot(*diagonal_m) / np.sqrt(2))
    corners = _UNIT_CELL_CORNERS * positions.cell_size if cell_m >= MIN_CELL_M else np.zeros((1, 2))
    margin_m = REACH_M + np.nan_to_num(cell_m, posinf=0)
    low = network.shape_xy.min(axis=0) - margin_m
    high = network.shape_xy.max(axis=0) + margin_m
    is_near = ((middles >= low) & (middles <= high)).all(axis=1)
    all_corners = (xy[is_near, None] + corners).reshape(-1, 2)
    outlines = to_map(all_corners).reshape(-1, len(corners), 2)
    return list(map(Area, outlines, people[is_near].tolist())), float(people[~is_near].sum())


def _positions_by_cell_name(sheet: Sheet) -> _Positions | None:
    """The positions in the first column that holds only names of the European grid's cells, if there is one."""
    for name in sheet.names:
        texts = sheet.texts(name)
        if not _EUROPEAN_CELL.fullmatch(texts[0]):
            continue
        matches = [_EUROPEAN_CELL.fullmatch(text) for text in texts]
        if all(matches):
            code, size, north, east = np.array([match.groups() for match in matches if match], float).T
            middles = np.column_stack([east, north]) + size[:, None] / 2
            return _Positions(middles, np.full(2, size[0]), f"EPSG:{code[0]:.0f}", [name])
    return None


def _positions_by_coordinates(sheet: Sheet) -> _Positions:
    east_name = sheet.find(_EAST)
    north_name = sheet.find(_NORTH)
    if not east_name or not north_name:
        raise InputError(
            f"{sheet.path}: needs the columns x and y, or lon and lat, and has {', '.join(sheet.names)[:200]}. "
            "Name them so in its first row."
        )
    xy = np.column_stack([sheet.numbers(east_name), sheet.numbers(north_name)])
    blank_rows = np.flatnonzero(np.isnan(xy).any(axis=1))
    if len(blank_rows):
        raise InputError(
            f"{sheet.path}: line {sheet.lines[blank_rows[0]]}: has no position. Give one, or remove the row."
        )
    return _Positions(xy, _cell_size(xy), _crs_in_heading(east_name), [east_name, north_name])


def _crs_in_heading(east_name: str) -> str | None:
    """The coordinate system that a heading such as x_3035 or lon names."""
    if code := re.search(r"_(?:epsg_?)?(\d{4,5})$", east_name):
        return f"EPSG:{code[1]}"
    return LON_LAT if east_name.startswith(("lon", "lng")) else None


def _cell_size(xy: Floats) -> Floats:
    """The spacing east and north of the grid on which the points lie, or zero if they lie on none."""
    steps_by_axis = [np.diff(np.unique(axis)) for axis in xy.T]
    if len(xy) < MIN_GRID_POINTS or any(len(steps) == 0 for steps in steps_by_axis):
        return np.zeros(2)
    size = np.array([steps.min() for steps in steps_by_axis])
    in_cells = (xy - xy.min(axis=0)) / size
    is_aligned = np.abs(in_cells - in_cells.round()).max() < MAX_OFF_GRID_CELLS
    is_about_square = size.max() < MAX_CELL_ASPECT_RATIO * size.min()
    return size if is_aligned and is_about_square else np.zeros(2)


def _population_column(sheet: Sheet, wanted: str | None, position_columns: list[str]) -> str:
    """The column that the user names, else one that is named like a population, else the only one left."""
    others = [name for name in sheet.names if name and name not in position_columns]
    listed = ", ".join(others)[:200]
    if wanted:
        name = plain_name(wanted)
        if name in others:
            return name
        hint = did_you_mean(name, others) or f" It has: {listed}."
        raise InputError(f'{sheet.path}: has no column "{wanted}", which people_column names.{hint}')
    if found := sheet.find(POPULATION):
        return found
    if len(others) == 1:
        return others[0]
    choices = f" to one of: {listed}" if others else ""
    raise InputError(
        f"{sheet.path}: no column is named population. Name one so, or set people_column{choices}."
    )


def _crs_that_fits(path: Path, network: Network, xy: Floats) -> str:
    """The first of the likely coordinate systems that puts any of the points on the map."""
    is_on_map = on_the_map(network)

    def fits(crs: str, points: Floats) -> bool:
        return bool(is_on_map(from_crs(network, crs, points)).any())

    if network.projection:
        for crs in (LON_LAT, network.projection, *_COMMON_CRS):
            if fits(crs, xy):
                return crs
    if is_on_map(xy).any():
        return OWN_METRES
    if network.projection and any(fits(crs, xy[:, ::-1]) for crs in (LON_LAT, *_COMMON_CRS)):
        remedy = "Its x and y are swapped: x is east, and y is north. Exchange the columns' names."
    else:
        remedy = "It is probably in a national projection: name that, such as `people_crs: EPSG:27700`."
    raise InputError(f"{path}: nobody in it lives within {REACH_M:,.0f} m of the network's roads. {remedy}")
