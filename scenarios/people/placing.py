"""Turn shapes with a population into homes."""

from collections.abc import Callable

import numpy as np
import shapely

from scenarios.people.residents import Homes
from scenarios.support import limits
from scenarios.support.arrays import Floats, offsets_of, row_of_each
from scenarios.support.errors import InputError
from scenarios.support.shapes import Shapes, points_inside

LARGEST_BUILDING_M2 = 9000.0  # Anything larger is a district, or a cell of a grid.
LATTICE_SPACING_M = 100.0
MAX_LATTICE_POINTS_PER_SIDE = 30
# A map often covers a corner of a district. Its homes then take at most this many times their own estimate.
MAX_CROWDING = 10.0
_DISTRICTS_AT_ONCE = 50


def homes_in(shapes: Shapes, people: Floats, likely_homes: Callable[[], Homes]) -> Homes:
    """A home at each point and inside each building, and many in each district.

    A district's people are shared over the likely homes in it, or without those evenly.
    """
    is_district = (people > 0) & (shapely.area(shapes) > LARGEST_BUILDING_M2)
    is_single = (people > 0) & ~is_district
    homes = [Homes(points_inside(shapes[is_single]), people[is_single])]
    if is_district.any():
        districts = shapes[is_district]
        housed, unhoused = _shared_out(districts, people[is_district], likely_homes())
        homes += [housed, _spread_evenly(districts[unhoused > 0], unhoused[unhoused > 0])]
    return Homes.joined(homes)


def _shared_out(districts: Shapes, people: Floats, likely: Homes) -> tuple[Homes, Floats]:
    """The likely homes with as many of the districts' people as they may take, and how many each district has left."""
    tree = shapely.STRtree(np.asarray(shapely.points(likely.xy)))
    taken = np.zeros(len(likely.xy))
    unhoused = people.copy()
    pairs = 0
    for start in range(0, len(districts), _DISTRICTS_AT_ONCE):
        some = slice(start, start + _DISTRICTS_AT_ONCE)
        district, home = tree.query(districts[some], "intersects")
        pairs += len(home)
        _check_home_count(pairs)
        estimate = np.bincount(district, likely.people[home], len(districts[some]))
        housed = np.minimum(people[some], MAX_CROWDING * estimate)
        np.add.at(taken, home, likely.people[home] * housed[district] / np.maximum(estimate[district], 1e-12))
        unhoused[some] -= housed
    return Homes(likely.xy[taken > 0], taken[taken > 0]), unhoused


def _spread_evenly(districts: Shapes, people: Floats) -> Homes:
    """Homes on a lattice in each district, or a single one where none of its points falls inside."""
    bounds = shapely.bounds(districts)
    low = bounds[:, :2]
    extent_m = bounds[:, 2:] - low
    counts = np.clip(np.round(extent_m / LATTICE_SPACING_M), 1, MAX_LATTICE_POINTS_PER_SIDE).astype(int)
    offsets = offsets_of(counts.prod(axis=1))
    _check_home_count(offsets[-1])
    district = row_of_each(offsets)
    cells = np.column_stack(np.divmod(np.arange(offsets[-1]) - offsets[district], counts[district, 1]))
    xy = low[district] + (cells + 0.5) / counts[district] * extent_m[district]
    shapely.prepare(districts)
    is_inside = shapely.contains_xy(districts[district], xy[:, 0], xy[:, 1])
    district = district[is_inside]
    home_counts = np.bincount(district, minlength=len(districts))
    is_missed = home_counts == 0
    on_lattice = Homes(xy[is_inside], people[district] / home_counts[district])
    return Homes.joined([on_lattice, Homes(points_inside(districts[is_missed]), people[is_missed])])


def _check_home_count(count: int) -> None:
    if count > limits.HOMES:
        raise InputError(
            f"its districts hold more homes than the limit of {limits.HOMES:,}. Check that they do not overlap."
        )
