"""From a layer of any format to residents on the map, with the line that says what was read and left out."""

from collections.abc import Callable
from functools import cache
from itertools import compress

import numpy as np
import shapely

from scenarios.people.account import Account
from scenarios.people.buildings import (
    Tags,
    estimated_residents,
    has_walls,
    is_building,
    stated_floors,
    stated_height_m,
    tags_of,
)
from scenarios.people.layer import FileOptions, Layer
from scenarios.people.placing import LARGEST_BUILDING_M2, homes_in
from scenarios.people.population import Population, has_population, read_population
from scenarios.people.projections import MapArea
from scenarios.people.residents import Building, Homes, Residents, combined, with_residents
from scenarios.support.arrays import Bools, Floats
from scenarios.support.shapes import Shapes, points_inside, valid_parts

POINT_M2 = 1e-9  # Added to every part's area, so that the points of a MultiPoint share its people evenly.
# Polygons without a `building` tag are buildings if most are smaller than this, and they are not a grid's cells.
USUAL_BUILDING_M2 = 5000.0
MAX_BUILDING_M2 = 60_000.0
MIN_CELL_M2 = 500.0
MIN_CELL_COUNT = 20


def settle(
    layer: Layer, source: str, area: MapArea, options: FileOptions, estimate: Callable[[], Residents | None]
) -> tuple[Residents, float]:
    """The layer's residents on the map, who may be none, and how many people it holds in all.

    `estimate` gives the likely homes of a district, and the buildings that the layer lacks.
    """
    estimate = cache(estimate)
    population = _population_if_any(layer, source, options)
    row_count = len(layer.shapes)
    stated = population.people if population else np.full(row_count, np.nan)
    parts, row_of_part = valid_parts(layer.shapes)
    tags = tags_of(layer, row_of_part.tolist())
    is_tagged = np.array(list(map(is_building, tags)), bool)

    # The parts of one row share its people by area.
    part_m2 = shapely.area(parts) + POINT_M2
    people = stated[row_of_part] * (part_m2 / np.bincount(row_of_part, part_m2)[row_of_part])
    is_guess = np.isnan(people) & is_tagged & (layer.is_map or not population)
    guesses = np.zeros(len(parts))
    guesses[is_guess] = list(map(estimated_residents, compress(tags, is_guess), part_m2[is_guess].tolist()))
    homes = _homes(parts, np.nan_to_num(people), guesses, estimate)
    is_kept = area.holds(homes.xy)
    on_map = Homes(homes.xy[is_kept], homes.people[is_kept])

    likely = estimate()
    buildings = combined(_buildings(parts, tags, is_tagged, area), likely.buildings if likely else [])
    buildings = with_residents(buildings, on_map)

    is_placed = np.bincount(row_of_part, minlength=row_count) > 0
    is_unknown = np.bincount(row_of_part[np.isnan(people) & ~is_guess], minlength=row_count) > 0
    everybody = homes.people.sum() + np.nansum(stated[~is_placed])
    is_estimate = bool(is_guess.any())
    reading = Account(source, layer, population, is_unknown, is_estimate, on_map, everybody).reading()
    return Residents(on_map.xy, on_map.people, source, is_estimate, buildings, reading), everybody


def _population_if_any(layer: Layer, source: str, options: FileOptions) -> Population | None:
    """None for buildings that have only their tags to go by."""
    has_tags = layer.is_map or ("building" in layer.columns and layer.noun == "feature")
    if has_tags and not options.column and not has_population(layer.columns, options):
        return None
    return read_population(layer, options, source)


def _homes(parts: Shapes, people: Floats, guesses: Floats, estimate: Callable[[], Residents | None]) -> Homes:
    """The homes of the stated people, and of those guessed at in buildings that no stated district covers."""
    guessed = homes_in(parts, guesses, Homes.empty)

    def likely_homes() -> Homes:
        if len(guessed.xy):
            return guessed
        likely = estimate()
        return Homes(likely.xy, likely.people) if likely else Homes.empty()

    districts = parts[(people > 0) & (shapely.area(parts) > LARGEST_BUILDING_M2)]
    homes = homes_in(parts, people, likely_homes)
    covered, _ = shapely.STRtree(districts).query(shapely.points(guessed.xy), "intersects")
    return Homes.joined(
        [homes, Homes(np.delete(guessed.xy, covered, axis=0), np.delete(guessed.people, covered))]
    )


def _buildings(parts: Shapes, tags: list[Tags], is_tagged: Bools, area: MapArea) -> list[Building]:
    """Those of the parts that are buildings on the map."""
    part_m2 = shapely.area(parts)
    is_polygon = part_m2 > 0
    is_alike = _are_buildings(part_m2[is_polygon & ~is_tagged]) & (part_m2 < MAX_BUILDING_M2)
    chosen = np.flatnonzero(is_polygon & (is_tagged | is_alike))
    chosen = chosen[area.holds(points_inside(parts[chosen]))]
    return [_building(parts[part], tags[part]) for part in chosen]


def _building(shape: shapely.Polygon, tags: Tags) -> Building:
    return Building(shape, stated_height_m(tags), stated_floors(tags), has_walls=has_walls(tags))


def _are_buildings(areas_m2: Floats) -> bool:
    if not len(areas_m2):
        return False
    usual_m2 = np.median(areas_m2)
    are_cells = (
        len(areas_m2) >= MIN_CELL_COUNT and usual_m2 > MIN_CELL_M2 and np.ptp(areas_m2) < 0.02 * usual_m2
    )
    return bool(usual_m2 < USUAL_BUILDING_M2 and not are_cells)
