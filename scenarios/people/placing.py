"""Turn areas with a population into homes, and leave out those that lie off the map."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from scenarios.people.residents import Area, Homes, area_m2, middle_of
from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.support.arrays import Bools, Floats, Ints

REACH_M = 1000.0  # Further from any road, a home is off the map.
LARGEST_BUILDING_M2 = 9000.0  # Anything larger is a district, or a cell of a grid.
ROAD_POINT_SPACING_M = REACH_M / 10
FAR_OFF_M = 1e12
LATTICE_SPACING_M = 100.0
MAX_LATTICE_POINTS_PER_SIDE = 30
# A map often covers a corner of a district. Its homes then take at most this many times their own estimate.
MAX_CROWDING = 10.0


def made_finite(xy: Floats) -> Floats:
    """The points, with those that could not be projected put far off the map."""
    return np.nan_to_num(xy, nan=FAR_OFF_M, posinf=FAR_OFF_M, neginf=FAR_OFF_M)


def on_the_map(network: Network) -> Callable[[Floats], Bools]:
    """A function that tells which points lie within `REACH_M` of a road."""
    from scipy.spatial import KDTree

    roads = KDTree(points_along(network, ROAD_POINT_SPACING_M).xy, balanced_tree=False)

    def is_on_map(xy: Floats) -> Bools:
        distance_m, _ = roads.query(made_finite(xy), distance_upper_bound=REACH_M)
        return np.asarray(np.isfinite(distance_m))

    return is_on_map


def homes_in(areas: Sequence[Area], likely_homes: Callable[[], Homes]) -> Homes:
    """A home in the middle of each building or point, and many in each district.

    A district's people are shared over the likely homes in it, or without those evenly.
    """
    likely_homes = cache(likely_homes)
    buildings = []
    district_homes = []
    for area in areas:
        if area.people <= 0:
            continue
        if np.isfinite(area.outline_xy).all() and area_m2(area.outline_xy) > LARGEST_BUILDING_M2:
            district_homes += _homes_in_district(area, likely_homes())
        else:
            buildings.append(area)
    middles = np.reshape([middle_of(building.outline_xy) for building in buildings], (-1, 2))
    people = np.array([building.people for building in buildings])
    return Homes.joined([Homes(middles, people), *district_homes])


def _homes_in_district(district: Area, likely: Homes) -> list[Homes]:
    """The likely homes take as many of its people as they may, and the rest are spread evenly."""
    inside = _indices_inside(district.outline_xy, likely.xy)
    estimate = likely.people[inside]
    housed = min(district.people, MAX_CROWDING * estimate.sum())
    homes = []
    if housed:
        homes.append(Homes(likely.xy[inside], estimate * housed / estimate.sum()))
    if housed < district.people:
        xy = _lattice_in(district.outline_xy)
        homes.append(Homes(xy, np.full(len(xy), (district.people - housed) / len(xy))))
    return homes


def _indices_inside(outline_xy: Floats, xy: Floats) -> Ints:
    from matplotlib.path import Path as Outline

    # Most points are ruled out by x alone, which is much faster.
    outline_x = outline_xy[:, 0]
    candidates = np.flatnonzero((xy[:, 0] >= outline_x.min()) & (xy[:, 0] <= outline_x.max()))
    if not len(candidates):
        return candidates
    is_inside: Bools = Outline(outline_xy).contains_points(xy[candidates])
    return candidates[is_inside]


def _lattice_in(outline_xy: Floats) -> Floats:
    """Evenly spaced points inside the outline, or only its middle if none falls inside."""
    from matplotlib.path import Path as Outline

    low = outline_xy.min(axis=0)
    extent_m = outline_xy.max(axis=0) - low
    counts = np.clip(np.round(extent_m / LATTICE_SPACING_M), 1, MAX_LATTICE_POINTS_PER_SIDE).astype(int)
    cells = np.indices(counts).reshape(2, -1).T
    lattice = low + (cells + 0.5) / counts * extent_m
    lattice = lattice[Outline(outline_xy).contains_points(lattice)]
    return lattice if len(lattice) else middle_of(outline_xy)[None]
