"""Turn a layer of any format into homes and buildings on the map, and say what was read and left out."""

from collections.abc import Callable
from functools import cache
from itertools import compress

import numpy as np
import shapely

from scenarios.people.buildings import (
    Tags,
    estimated_residents,
    has_walls,
    is_building,
    stated_floors,
    stated_height_m,
    tags_of,
)
from scenarios.people.layer import Layer
from scenarios.people.map_area import OFF_THE_MAP, MapArea
from scenarios.people.population import Population
from scenarios.people.residents import Building, Homes, Residents, combined, with_residents
from scenarios.support import limits
from scenarios.support.arrays import Bools, Floats, offsets_of, row_of_each
from scenarios.support.errors import InputError
from scenarios.support.reading import Reading
from scenarios.support.shapes import Shapes, points_inside, valid_parts

LARGEST_BUILDING_M2 = 9000.0  # Anything larger is a district, or a cell of a grid.
LATTICE_SPACING_M = 100.0
MAX_LATTICE_POINTS_PER_SIDE = 30
# A map often covers a corner of a district. Its homes then take at most this many times their own estimate.
MAX_CROWDING = 10.0
_DISTRICTS_AT_ONCE = 50
POINT_M2 = 1e-9  # Added to every part's area, so that the points of a MultiPoint share its people evenly.
# Polygons without a `building` tag are buildings if most are smaller than this, and they are not a grid's cells.
USUAL_BUILDING_M2 = 5000.0
MAX_BUILDING_M2 = 60_000.0
MIN_CELL_M2 = 500.0
MIN_CELL_COUNT = 20
NOTABLE_SHARE_OFF_MAP = 0.01
MAX_IN_A_HOME = 10_000  # The largest blocks of flats house about this many.


def residents_in(
    layer: Layer,
    population: Population | None,
    source: str,
    area: MapArea,
    estimate: Callable[[], Residents | None],
) -> Residents:
    """The layer's residents on the map, who may be none.

    `estimate` gives the likely homes of a district, and the buildings that the layer lacks.
    """
    estimate = cache(estimate)
    row_count = len(layer.shapes)
    stated = population.people if population else np.full(row_count, np.nan)
    parts, row_of_part = valid_parts(layer.shapes)
    tags = tags_of(layer.columns, row_of_part.tolist())
    is_tagged = np.array(list(map(is_building, tags)), bool)

    # The parts of one row share its people by area.
    part_m2 = shapely.area(parts) + POINT_M2
    people = stated[row_of_part] * (part_m2 / np.bincount(row_of_part, part_m2)[row_of_part])
    is_estimated = np.isnan(people) & is_tagged & (layer.is_map or not population)
    estimates = np.zeros(len(parts))
    estimates[is_estimated] = list(
        map(estimated_residents, compress(tags, is_estimated), part_m2[is_estimated].tolist())
    )
    homes = _homes(parts, np.nan_to_num(people), estimates, estimate)
    is_kept = area.holds(homes.xy)
    on_map = Homes(homes.xy[is_kept], homes.people[is_kept])

    likely = estimate()
    buildings = combined(_buildings(parts, tags, is_tagged, area), likely.buildings if likely else [])
    buildings = with_residents(buildings, on_map)

    is_placed = np.bincount(row_of_part, minlength=row_count) > 0
    is_unknown = np.bincount(row_of_part[np.isnan(people) & ~is_estimated], minlength=row_count) > 0
    everybody = homes.people.sum() + np.nansum(stated[~is_placed])
    is_estimate = bool(is_estimated.any())
    bases = [f"from {population.basis}"] if population else []
    if is_estimate:
        bases.append("estimated from the buildings' uses and floors")
    rows = _counted(row_count, layer) + (" near the map" if layer.is_cut_out else "")
    left_out, warnings = _omissions(layer, population, source, is_unknown, on_map.people.sum(), everybody)
    line = f"Read {source}: {rows}, as {layer.form}, with residents {', or else '.join(bases)}. Left out: {left_out}."
    if population and (fullest := on_map.people.max(initial=0)) > MAX_IN_A_HOME:
        warnings.append(
            f"{source}: {fullest:,.0f} of its residents live on one spot, which no building holds. Check "
            "people_column and people_unit. If its points stand for cells, give their size as people_cell."
        )
    return Residents(on_map.xy, on_map.people, source, is_estimate, buildings, Reading(line, warnings))


def _omissions(
    layer: Layer,
    population: Population | None,
    source: str,
    is_unknown: Bools,
    on_map: float,
    everybody: float,
) -> tuple[str, list[str]]:
    """What was left out, in words, and a warning for each part of it that may make the result wrong."""
    left_out = list(layer.left_out)
    warnings = []
    is_secret = is_unknown & (population.is_secret if population else False)
    if secrets := int(is_secret.sum()):
        left_out.append(f"{_counted(secrets, layer)} whose count is secret or negative")
    if blanks := int(is_unknown.sum()) - secrets:
        left_out.append(f"{_counted(blanks, layer)} without a population")
        warnings.append(
            f"{source}: {blanks:,} of {_counted(int(layer.is_near.sum()), layer)} {'has' if blanks == 1 else 'have'} "
            "no population, of those near the map. Nobody is counted there."
        )
    if nowhere := int(layer.is_nowhere.sum()):
        left_out.append(f"{_counted(nowhere, layer)} without a position or a whole outline")
    if unplaced := float(np.nansum(population.people[layer.is_nowhere])) if population else 0.0:
        warnings.append(f"{source}: {unplaced:,.0f} people are left out, in {left_out[-1]}.")
    off_map = everybody - on_map - unplaced
    if layer.is_cut_out:
        left_out.append(f"all that lies {OFF_THE_MAP}")
    elif round(off_map):
        left_out.append(f"{off_map:,.0f} people {OFF_THE_MAP}")
        if off_map > NOTABLE_SHARE_OFF_MAP * everybody:
            warnings.append(
                f"{off_map:,.0f} of the {everybody:,.0f} people in {source} live {OFF_THE_MAP}, "
                "and are left out. The file probably covers more than the map."
            )
    return "; ".join(left_out) or "nothing", warnings


def _counted(count: int, layer: Layer) -> str:
    return f"{count:,} {layer.noun}{'' if count == 1 else 's'}"


def _homes(
    parts: Shapes, people: Floats, estimates: Floats, estimate: Callable[[], Residents | None]
) -> Homes:
    """The homes of the stated people, and of those estimated in buildings that no stated district covers."""
    estimated = _homes_in(parts, estimates, Homes.empty)

    def likely_homes() -> Homes:
        if len(estimated.xy):
            return estimated
        likely = estimate()
        return Homes(likely.xy, likely.people) if likely else Homes.empty()

    districts = parts[(people > 0) & (shapely.area(parts) > LARGEST_BUILDING_M2)]
    homes = _homes_in(parts, people, likely_homes)
    covered, _ = shapely.STRtree(districts).query(shapely.points(estimated.xy), "intersects")
    return Homes.joined(
        [homes, Homes(np.delete(estimated.xy, covered, axis=0), np.delete(estimated.people, covered))]
    )


def _homes_in(shapes: Shapes, people: Floats, likely_homes: Callable[[], Homes]) -> Homes:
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


def _buildings(parts: Shapes, tags: list[Tags], is_tagged: Bools, area: MapArea) -> list[Building]:
    """The parts that are buildings on the map, by their tags or else by their size."""
    part_m2 = shapely.area(parts)
    is_polygon = part_m2 > 0
    is_alike = _are_buildings(part_m2[is_polygon & ~is_tagged]) & (part_m2 < MAX_BUILDING_M2)
    chosen = np.flatnonzero(is_polygon & (is_tagged | is_alike))
    chosen = chosen[area.holds(points_inside(parts[chosen]))]
    return [
        Building(
            parts[part],
            stated_height_m(tags[part]),
            stated_floors(tags[part]),
            has_walls=has_walls(tags[part]),
        )
        for part in chosen
    ]


def _are_buildings(areas_m2: Floats) -> bool:
    if not len(areas_m2):
        return False
    usual_m2 = np.median(areas_m2)
    are_cells = (
        len(areas_m2) >= MIN_CELL_COUNT and usual_m2 > MIN_CELL_M2 and np.ptp(areas_m2) < 0.02 * usual_m2
    )
    return bool(usual_m2 < USUAL_BUILDING_M2 and not are_cells)
