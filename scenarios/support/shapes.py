"""Points and polygons as shapely holds them: made from corners, mended, and given a point inside."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import shapely
from numpy.typing import NDArray

from scenarios.support import limits
from scenarios.support.arrays import Floats, Ints
from scenarios.support.errors import InputError

Shape = shapely.Geometry
Shapes = NDArray[np.object_]  # None stands for no shape.

WALL_M = 1.0  # How far inside its outline a point is put that would have lain outside.
_FEW_CORNERS = 2000  # Up to here, a shape is quickly found valid however it winds.
_USUAL_NEIGHBOURS = 12  # In any real outline, a side's bounding box meets fewer others.
_PAIRS_AT_ONCE = 2_000_000


def as_shapes(shapes: Sequence[Shape | None]) -> Shapes:
    array = np.empty(len(shapes), object)
    array[:] = shapes
    return array


def shape_of_rings(outline: Floats, holes: Sequence[Floats] = ()) -> Shape:
    """A polygon, or with too few corners for one a line or a point. Rings need not be closed."""
    if len(outline) == 1:
        return shapely.Point(outline[0])
    if len(outline) == 2:
        return shapely.LineString(outline)
    rings = [shapely.LinearRing(hole) for hole in holes if len(hole) > 2]
    return cast(Shape, shapely.polygons(outline, rings or None))


def rings_of(shape: Shape) -> list[Floats]:
    """The reverse of `shape_of_rings`: the outline, and then each hole."""
    if isinstance(shape, shapely.Polygon):
        return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shape)]
    return [shapely.get_coordinates(shape)]


def valid_parts(shapes: Shapes) -> tuple[Shapes, Ints]:
    """The single points, lines and polygons that the shapes consist of, and the index of each one's shape.

    An outline that crosses itself becomes the areas that it encloses.
    """
    is_suspect = shapely.get_num_coordinates(shapes) > _FEW_CORNERS
    is_suspect[~is_suspect] = ~shapely.is_valid(shapes[~is_suspect])
    is_suspect &= shapely.get_dimensions(shapes) == 2
    refuse_tangles(shapely.boundary(shapes[is_suspect]))
    mended = shapes.copy()
    mended[is_suspect] = shapely.make_valid(shapes[is_suspect], method="structure")
    # Twice, as mending may leave a collection that holds a multipolygon.
    groups, shape_of_group = shapely.get_parts(mended, return_index=True)
    parts, group_of_part = shapely.get_parts(groups, return_index=True)
    is_kept = ~shapely.is_empty(parts)
    return parts[is_kept], shape_of_group[group_of_part][is_kept]


def refuse_tangles(outlines: Shapes) -> None:
    """Refuse lines that cross so often that mending them would take time and memory by the square of their length."""
    crossings = 0
    for outline in outlines:
        corners, line = shapely.get_coordinates(shapely.get_parts(outline), return_index=True)
        ends = np.stack([corners[:-1], corners[1:]], axis=1)[line[:-1] == line[1:]]
        sides = np.asarray(shapely.linestrings(ends))
        tree = shapely.STRtree(sides)
        excess = -_USUAL_NEIGHBOURS * len(sides)
        at_once = _PAIRS_AT_ONCE // max(len(sides), 1) + 1
        for start in range(0, len(sides), at_once):
            excess += tree.query(sides[start : start + at_once]).shape[1]
            if crossings + excess > limits.CROSSINGS:
                raise InputError(
                    f"its outlines cross themselves more often than the limit of {limits.CROSSINGS:,} times. "
                    "Check that their corners are in order."
                )
        crossings += max(excess, 0)


def points_inside(shapes: Shapes) -> Floats:
    """The middle of each shape's bounding box or, where that lies in a courtyard or outside, a point near it inside."""
    bounds = shapely.bounds(shapes)
    xy: Floats = (bounds[:, :2] + bounds[:, 2:]) / 2
    is_outside = (shapely.area(shapes) > 0) & ~shapely.contains_xy(shapes, xy[:, 0], xy[:, 1])
    cores = shapely.buffer(shapes[is_outside], -WALL_M, quad_segs=1)
    cores = np.where(shapely.is_empty(cores), shapely.point_on_surface(shapes[is_outside]), cores)
    ways_in = shapely.shortest_line(cores, shapely.points(xy[is_outside]))
    xy[is_outside] = shapely.get_coordinates(ways_in)[::2]
    return xy
