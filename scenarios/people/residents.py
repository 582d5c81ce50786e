"""Homes as points, the buildings that they are in, and what is known of where they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np
import shapely

from scenarios.support.arrays import Floats, Ints
from scenarios.support.reading import Reading
from scenarios.support.shapes import as_shapes, points_inside

ON_THE_WALL_M = 0.1  # An address is often a point of its building's outline.
NO_RESIDENTS_MESSAGE = (
    "There are no exposure figures, as the scenario has neither buildings nor residential streets. "
    "Name a file of residents as `people`."
)


class Homes(NamedTuple):
    xy: Floats
    people: Floats

    @classmethod
    def empty(cls) -> "Homes":
        return cls(np.zeros((0, 2)), np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence["Homes"]) -> "Homes":
        return cls(
            np.vstack([np.zeros((0, 2)), *(part.xy for part in parts)]),
            np.concatenate([np.zeros(0), *(part.people for part in parts)]),
        )


class Building(NamedTuple):
    shape: shapely.Polygon  # Valid, in the network's metres, and with its courtyards as holes.
    height_m: float | None = None  # None unless the file states it, as is `floors`.
    floors: float | None = None
    residents: float = 0.0
    has_walls: bool = True  # Whether it has walls at street level.


@dataclass(frozen=True, eq=False)
class Residents:
    xy: Floats
    people: Floats
    source: str  # In words that follow "from".
    is_estimate: bool
    buildings: Sequence[Building] = field(default_factory=list)  # All buildings on the map, lived in or not.
    reading: Reading = field(default_factory=Reading)


def building_of_each(home_xy: Floats, buildings: Sequence[Building]) -> Ints:
    """The building that each home lies in, or -1. Where buildings overlap, a home keeps the one it was placed in."""
    if not buildings:
        return np.full(len(home_xy), -1)
    shapes = as_shapes([building.shape for building in buildings])
    building_at = {tuple(xy): index for index, xy in enumerate(points_inside(shapes).tolist())}
    found = np.array([building_at.get(tuple(xy), -1) for xy in home_xy.tolist()], int)
    others = np.flatnonzero(found < 0)
    tree = shapely.STRtree(shapes)
    home, building = tree.query_nearest(shapely.points(home_xy[others]), ON_THE_WALL_M, all_matches=False)
    found[others[home]] = building
    return found


def combined(buildings: Sequence[Building], others: Sequence[Building]) -> list[Building]:
    """The buildings of two sources. Where both have one, the second gives only what the first does not state."""
    if not (buildings and others):
        return [*buildings, *others]
    shapes = as_shapes([building.shape for building in buildings])
    twins = building_of_each(points_inside(shapes), others).tolist()
    found = [
        _completed(building, others[twin]) if twin >= 0 else building
        for building, twin in zip(buildings, twins, strict=True)
    ]
    is_new = building_of_each(points_inside(as_shapes([other.shape for other in others])), buildings) < 0
    is_new[[twin for twin in twins if twin >= 0]] = False
    return [*found, *compress(others, is_new)]


def _completed(building: Building, twin: Building) -> Building:
    stated = building if building.height_m or building.floors else twin
    has_walls = building.has_walls and twin.has_walls
    return building._replace(height_m=stated.height_m, floors=stated.floors, has_walls=has_walls)


def with_residents(buildings: Sequence[Building], homes: Homes) -> list[Building]:
    """The buildings, each with the people of the homes in it."""
    counts = np.bincount(building_of_each(homes.xy, buildings) + 1, homes.people, len(buildings) + 1)[1:]
    return [each._replace(residents=count) for each, count in zip(buildings, counts.tolist(), strict=True)]
