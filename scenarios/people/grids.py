"""Put a file's points, or the cells of a grid that they stand for, on the map."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyproj
import shapely

from scenarios.people.datasets import Dataset, fitting
from scenarios.people.homes import LARGEST_BUILDING_M2
from scenarios.people.layer import Columns, FileOptions, Layer
from scenarios.people.map_area import OWN_METRES, MapArea, crs_in_words, is_geographic
from scenarios.support import limits
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError
from scenarios.support.shapes import Shapes

DEGREE_M = 111_320.0
MIN_CELL_M = 20.0  # A finer lattice is only the rounding of addresses.
MIN_GRID_POINTS = 4
MIN_SHARE_WITH_NEIGHBOUR = 0.25
_UNIT_CELL = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2


def named_cells_layer(
    names: Sequence[object], columns: Columns, dataset: Dataset, area: MapArea, options: FileOptions
) -> Layer:
    """The layer of a grid whose rows name their cells. A row with any other name has no position."""
    nowhere = np.nan, np.nan, np.nan
    cells = np.fromiter(
        (dataset.decode(str(name), dataset.cell or 0) or nowhere for name in names), (float, 3)
    )
    is_named = ~np.isnan(cells[:, 0])
    code = re.search(r"CRS(\d{4,5})RES", str(names[int(is_named.argmax())]), re.IGNORECASE)
    crs = options.crs or (f"EPSG:{code[1]}" if code else dataset.crs)
    if not (is_named.any() and crs):
        raise InputError(
            f'"{names[0]!s:.60}" is not the name of a grid\'s cell. Give each position under the headings lon and '
            f"lat, or x and y. Its headings are: {', '.join(columns.names):.600}."
        )
    sides = cells[:, [2, 2]]
    size = sides if options.cell_m is None else np.full_like(sides, options.cell_m)
    return _layer(cells[:, :2] + sides / 2, size, "names", crs, columns, dataset, area)


def points_layer(
    xy: Floats,
    crs: str | None,
    columns: Columns,
    dataset: Dataset,
    area: MapArea,
    options: FileOptions,
    *,
    may_be_grid: bool = False,
) -> Layer:
    """The layer of rows with coordinates, which without a `crs` are the network's own metres."""
    if crs is None and _look_like_degrees(xy):
        raise InputError(
            "its x and y look like degrees. If they are longitude and latitude, set `people_crs: EPSG:4326`. "
            f"If they are the network's own metres, set `people_crs: {OWN_METRES}`."
        )
    crs = crs or OWN_METRES
    area.is_near(np.zeros((0, 4)), crs)  # Refuses an unknown system.
    is_projected = crs != OWN_METRES and not is_geographic(crs)
    if is_geographic(crs):
        metre = np.column_stack([1 / np.cos(np.radians(xy[:, 1])), np.ones(len(xy))]) / DEGREE_M
    else:
        metre = np.full_like(
            xy, 1 / pyproj.CRS(crs).axis_info[0].unit_conversion_factor if is_projected else 1
        )
    if options.cell_m is not None:
        size = options.cell_m * metre
    else:
        side = dataset.cell or (_lattice_step(xy) if may_be_grid and not is_geographic(crs) else 0)
        size = np.full_like(xy, side)
    anchor = options.anchor or dataset.anchor
    # Official grids have their lines at round coordinates, so points on those are as likely corners as middles.
    if not anchor and is_projected and size.all() and not (xy % size).any():
        raise InputError(
            f"its x and y are whole multiples of {size[0, 0]:,.0f}, the size of its cells. Set people_anchor to "
            "lower-left if they are the cells' corners, or to middle. `people_cell: 0` keeps them points."
        )
    if anchor == "lower-left":
        return _layer(xy + size / 2, size, "lower left corners", crs, columns, dataset, area)
    return _layer(xy, size, "middles", crs, columns, dataset, area)


def _layer(
    xy: Floats, size: Floats, by: str, crs: str, columns: Columns, dataset: Dataset, area: MapArea
) -> Layer:
    """The layer of cells with these middles and sizes, or of points if the sizes are zero."""
    bounds = np.hstack([xy - size / 2, xy + size / 2])
    is_near = area.is_near(bounds, crs)
    shapes = np.full(len(xy), None, object)
    parts = parts_of(columns, dataset)
    layer = Layer(
        shapes,
        columns,
        dataset,
        f"points in {crs_in_words(crs)}",
        is_nowhere=np.isnan(xy[:, 0]),
        place_of=lambda row: (*bounds[row].tolist(), parts(row)),
        off_map_hint="" if is_near.any() else area.off_map_hint(bounds, crs),
    )
    if not (size > 0).any():
        shapes[is_near] = shapely.points(area.in_metres(xy[is_near], crs))
        return layer
    cell_m2 = np.zeros(len(xy))
    shapes[is_near], cell_m2[is_near], form = cells_on_map(xy[is_near], size[is_near], crs, area)
    return replace(layer, form=f"{form} by their {by} in {crs_in_words(crs)}", cell_m2=cell_m2)


def parts_of(columns: Columns, dataset: Dataset | None) -> Callable[[int], str]:
    """Gives the part of its place that a row counts, such as one country's part of a cell on a border."""
    names = fitting([dataset.parts], columns.names) if dataset and dataset.parts else []
    values = columns.values(names[0]) if names else None
    return lambda row: str(values[row]) if values else ""


def cells_on_map(middle_xy: Floats, size: Floats, crs: str, area: MapArea) -> tuple[Shapes, Floats, str]:
    """Each cell's shape and area, and their size in words. A cell no larger than a building becomes a point."""
    if len(middle_xy) > limits.HOMES:
        raise InputError(
            f"has more cells near the map than the limit of {limits.HOMES:,}. Give a coarser grid."
        )
    corners = middle_xy[:, None] + _UNIT_CELL * size[:, None]
    corners = area.in_metres(corners.reshape(-1, 2), crs).reshape(-1, 4, 2)
    # A quadrilateral's area is half the cross product of its diagonals.
    rising = corners[:, 2] - corners[:, 0]
    falling = corners[:, 3] - corners[:, 1]
    cell_m2 = np.abs(rising[:, 0] * falling[:, 1] - rising[:, 1] * falling[:, 0]) / 2
    is_large = cell_m2 > LARGEST_BUILDING_M2
    shapes = np.empty(len(corners), object)
    shapes[is_large] = shapely.polygons(corners[is_large])
    shapes[~is_large] = shapely.points(corners[~is_large].mean(axis=1))
    sides_m = np.sqrt(np.quantile(cell_m2, [0.01, 0.99])) if len(cell_m2) else cell_m2
    return (
        shapes,
        cell_m2,
        " to ".join(dict.fromkeys(f"{float(f'{m:.2g}'):,.0f}" for m in sides_m)) + " m cells",
    )


def _lattice_step(xy: Floats) -> float:
    """The step of the square lattice on which all points lie, many of them side by side, or zero if there is none."""
    gaps = np.concatenate([np.diff(np.unique(axis.round(1))) for axis in xy.T])
    step = round(float(gaps.min()), 1) if len(gaps) else 0
    if len(xy) < MIN_GRID_POINTS or step < MIN_CELL_M or not np.allclose(gaps, (gaps / step).round() * step):
        return 0
    cells = ((xy - xy.min(axis=0)) / step).round() @ [1, 1j]
    has_neighbour = np.isin(cells + 1, cells) | np.isin(cells + 1j, cells)
    return step if has_neighbour.mean() >= MIN_SHARE_WITH_NEIGHBOUR else 0


def _look_like_degrees(xy: Floats) -> bool:
    """Whether the points are in the range of degrees, and as metres would be absurdly close or exact."""
    if np.abs(xy).max() > 180 or np.abs(xy).max(axis=0).min() > 90:
        return False
    gaps = np.concatenate([np.diff(np.unique(axis)) for axis in xy.T])
    return bool(np.median(gaps) < 1 if len(gaps) else (xy != xy.round(1)).any())
