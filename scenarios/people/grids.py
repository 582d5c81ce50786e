"""Census grids: where a cell lies by its name, how large cells are by their spacing, and their shapes on the map."""

import re
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from scenarios.people.layer import Anchor, Columns, FileOptions
from scenarios.people.placing import LARGEST_BUILDING_M2
from scenarios.people.projections import OWN_METRES, MapArea, is_geographic
from scenarios.support import limits
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError
from scenarios.support.shapes import Shapes

DEGREE_M = 111_320.0
SEARCHED_COLUMNS = 500
SAMPLED_NAMES = 50
# What points must satisfy to be taken for a grid.
MIN_GRID_POINTS = 4
MIN_CELL_M = 20.0  # Anything finer is the rounding of addresses.
MAX_OFF_GRID_CELLS = 0.02
MAX_CELL_ASPECT_RATIO = 4
MIN_SHARE_WITH_NEIGHBOUR = 0.25

_UNIT_CELL = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
_SIZE = r"(\d{1,6})(k?m)"
_SIZE_IN_HEADING = re.compile(rf"(?<!\d){_SIZE}(?![a-z])|^c28992r(\d{{3}})$")


class Spots(NamedTuple):
    """Where a file's rows lie, in its own coordinates, with whatever it says about them."""

    xy: Floats  # NaN for a row without a position.
    crs: str | None = None
    cell_m: Floats | float | None = None  # For each row, or for all.
    anchor: Anchor | None = None
    are_named: bool = False  # Whether these are the middles of cells that the file gives by name.


class Placed(NamedTuple):
    shapes: Shapes
    cell_m2: Floats | None
    form: str
    warnings: list[str]


_Cell = tuple[float, float, float]  # The east and north of its lower left corner, and its size.


def _metres(number: str, unit: str) -> int:
    return int(number) * (1000 if unit.lower() == "km" else 1)


def _long_name(name: re.Match[str], _: float) -> _Cell:
    return int(name[5]), int(name[4]), _metres(name[2], name[3])


def _short_name(name: re.Match[str], _: float) -> _Cell:
    """Its coordinates lack as many zeros as its size ends in."""
    size_m = _metres(name[1], name[2])
    unit_m = size_m // int(str(size_m).rstrip("0") or 1)
    return int(name[4]) * unit_m, int(name[3]) * unit_m, size_m


def _dutch_name(name: re.Match[str], size_m: float) -> _Cell:
    return int(name[1]) * 100, int(name[2]) * 100, size_m


def _norwegian_name(name: re.Match[str], size_m: float) -> _Cell:
    return int(name[1]) - 2_000_000, int(name[2]), size_m


class _Naming(NamedTuple):
    pattern: str
    cell: Callable[[re.Match[str], float], _Cell]  # It is also given the size that the heading names.
    crs: str = ""  # With {} for the name's first group. Empty if several countries use these names.
    heading: str = ""  # What the heading must hold, where the names alone could be anything.


_NAMINGS = (
    _Naming(rf"(?:[a-z]+_)?CRS(\d{{4,5}})RES{_SIZE}N(-?\d{{1,8}})E(-?\d{{1,8}})", _long_name, "EPSG:{}"),
    _Naming(rf"{_SIZE}[N_](\d{{1,8}})[E_](\d{{1,8}})", _short_name),
    _Naming(r"E(\d{4})N(\d{4})", _dutch_name, "EPSG:28992", heading="28992"),
    _Naming(r"(\d{7})(\d{7})", _norwegian_name, "EPSG:32633", heading="ssb"),
)


def size_in_heading(heading: str) -> float | None:
    """The metres that a heading such as x_mp_100m names."""
    found = _SIZE_IN_HEADING.search(heading)
    if not found:
        return None
    return int(found[3]) if found[3] else _metres(found[1], found[2])


def named_cells(columns: Columns) -> tuple[str, Spots] | None:
    """The first column that names the cells of a grid, and where those lie."""
    for heading, column in islice(columns.items(), SEARCHED_COLUMNS):
        sample = list(map(str, column(SAMPLED_NAMES)))
        for naming in _NAMINGS:
            matches = [
                match for name in sample if (match := re.fullmatch(naming.pattern, name, re.IGNORECASE))
            ]
            is_headed = not naming.heading or (naming.heading in heading and size_in_heading(heading))
            if is_headed and matches and 2 * len(matches) >= len(sample):
                return heading, _cells_named(column(None), naming, matches[0], size_in_heading(heading) or 0)
    return None


def _cells_named(names: Sequence[object], naming: _Naming, first: re.Match[str], size_m: float) -> Spots:
    matches = map(first.re.fullmatch, map(str, names))
    nowhere = np.nan, np.nan, np.nan
    cells = np.fromiter((naming.cell(match, size_m) if match else nowhere for match in matches), (float, 3))
    return Spots(
        cells[:, :2] + cells[:, 2:] / 2, naming.crs.format(first[1]) or None, cells[:, 2], are_named=True
    )


def place_spots(spots: Spots, area: MapArea, options: FileOptions, *, finds_grid: bool) -> Placed:
    """The rows as cells or points on the map. With `finds_grid`, evenly spaced points are taken for cells."""
    has_position = ~np.isnan(spots.xy).any(axis=1)
    xy = spots.xy[has_position]
    cell_m = spots.cell_m if options.cell_m is None else options.cell_m
    if cell_m is not None:
        cell_m = np.broadcast_to(cell_m, len(spots.xy))[has_position]
    spacing = _spacing(xy) if cell_m is None and finds_grid else np.zeros(2)
    # A cell may reach the map though its point does not.
    reach = spacing if cell_m is None else cell_m[:, None] * _rough_metre(xy)
    bounds = np.hstack([xy - reach, xy + reach])
    crs, warnings = area.crs_for(bounds, spots.crs)
    is_near = area.is_near(bounds, crs)
    rows = np.flatnonzero(has_position)[is_near]
    xy = xy[is_near]

    metre = _one_metre(xy[0], crs)
    size = np.broadcast_to(spacing, xy.shape) if cell_m is None else cell_m[is_near, None] * metre
    shapes = np.full(len(spots.xy), None, object)
    if not size.all() or (cell_m is None and (spacing / metre).max() < MIN_CELL_M):
        shapes[rows] = shapely.points(area.in_metres(xy, crs))
        return Placed(shapes, None, f"points in {area.label(crs)}", warnings)

    anchor = "middle" if spots.are_named else options.anchor or spots.anchor
    if anchor is None and _lie_on_grid_lines(xy, size, crs):
        anchor = "lower-left"
        warnings.append(
            "its x and y are whole multiples of the cells' size, so they were taken for lower left corners. "
            "If they are the cells' middles, set `people_anchor: middle`."
        )
    is_corner = anchor == "lower-left"
    cell_m2 = np.zeros(len(spots.xy))
    shapes[rows], cell_m2[rows] = cells_on_map(xy + is_corner * size / 2, size, crs, area)
    by = "lower left corners" if is_corner else "names" if spots.are_named else "middles"
    return Placed(
        shapes, cell_m2, f"{cells_in_words(cell_m2[rows])} by their {by} in {area.label(crs)}", warnings
    )


def cells_on_map(middle_xy: Floats, size: Floats, crs: str, area: MapArea) -> tuple[Shapes, Floats]:
    """Each cell's shape and area. One that is no larger than a building is a point."""
    if len(middle_xy) > limits.HOMES:
        raise InputError(
            f"has more cells near the map than the limit of {limits.HOMES:,}. Give a coarser grid."
        )
    corners = middle_xy[:, None] + _UNIT_CELL * size[:, None]
    corners = area.in_metres(corners.reshape(-1, 2), crs).reshape(-1, 4, 2)
    rising = corners[:, 2] - corners[:, 0]
    falling = corners[:, 3] - corners[:, 1]
    cell_m2 = np.abs(rising[:, 0] * falling[:, 1] - rising[:, 1] * falling[:, 0]) / 2
    is_large = cell_m2 > LARGEST_BUILDING_M2
    shapes = np.empty(len(corners), object)
    shapes[is_large] = shapely.polygons(corners[is_large])
    shapes[~is_large] = shapely.points(corners[~is_large].mean(axis=1))
    return shapes, cell_m2


def cells_in_words(cell_m2: Floats) -> str:
    sides = dict.fromkeys(f"{float(f'{np.sqrt(m2):.2g}'):,.0f}" for m2 in np.quantile(cell_m2, [0.01, 0.99]))
    return f"{' to '.join(sides)} m cells"


def _rough_metre(xy: Floats) -> float:
    """About a metre in these coordinates, before their system is known."""
    return 1 / DEGREE_M if np.abs(xy).max() <= 180 else 1.0


def _one_metre(xy: Floats, crs: str) -> Floats:
    """A metre east and north at this point, in its coordinates."""
    if is_geographic(crs):
        return np.array([1 / (DEGREE_M * np.cos(np.radians(xy[1]))), 1 / DEGREE_M])
    return np.full(2, 1.0 if crs == OWN_METRES else 1 / pyproj.CRS(crs).axis_info[0].unit_conversion_factor)


def _lie_on_grid_lines(xy: Floats, size: Floats, crs: str) -> bool:
    """Official grids have their lines at round coordinates, so a point there is a corner."""
    in_cells = xy / size
    is_projected = crs != OWN_METRES and not is_geographic(crs)
    return is_projected and bool(np.abs(in_cells - in_cells.round()).max() < MAX_OFF_GRID_CELLS)


def _spacing(xy: Floats) -> Floats:
    """The spacing east and north of the grid on which the points lie, or zero if they lie on none."""
    # The last digits of a coordinate may differ from row to row.
    jitter = 0.5 * _rough_metre(xy)
    steps = [np.diff(np.unique(axis)) for axis in xy.T]
    steps = [each[each > jitter] for each in steps]
    smallest = np.array([each.min(initial=np.inf) for each in steps])
    if len(xy) < MIN_GRID_POINTS or np.isinf(smallest).all():
        return np.zeros(2)
    for size in (np.full(2, smallest.min()), smallest):
        if size.max() < MAX_CELL_ASPECT_RATIO * size.min() and (exact := _fitted(steps, size)).all():
            cells = ((xy - xy.min(axis=0)) / exact).round() @ [1, 1j]
            has_neighbour = np.isin(cells + 1, cells) | np.isin(cells + 1j, cells)
            if has_neighbour.mean() >= MIN_SHARE_WITH_NEIGHBOUR:
                return exact
    return np.zeros(2)


def _fitted(steps: list[Floats], rough_size: Floats) -> Floats:
    """On each axis the size of which all steps are multiples, without the error of rounding. Zero if there is none."""
    size = rough_size.copy()
    for axis, each in enumerate(steps):
        if (is_single := each < 1.5 * size[axis]).any():
            size[axis] = each[is_single].mean()
        in_cells = each / size[axis]
        allowed = MAX_OFF_GRID_CELLS + in_cells * 1e-4  # A long gap multiplies what error is left.
        if (np.abs(in_cells - in_cells.round()) > allowed).any():
            return np.zeros(2)
    return size
