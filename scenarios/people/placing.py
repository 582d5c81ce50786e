"""Turn areas with a population into homes, and leave out those that lie off the map."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from scenarios.people.residents import Area, Homes, area_m2, middle_of
from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.support.arrays import Bools, Floats

REACH_M = 1000.0  # Further from any road, a home is off the map.
LARGEST_BUILDING_M2 = 9000.0  # Anything larger is a district, or a cell of a grid.
LATTICE_M = 100.0
MAX_LATTICE = 30
# A map often covers a corner of a district. Its homes then take at most this many times their own estimate.
MAX_CROWDING = 10.0


def on_the_map(network: Network) -> Callable[[Floats], Bools]:
    from scipy.spatial import KDTree

    roads = KDTree(points_along(network, REACH_M / 10).xy, balanced_tree=False)
    return lambda xy: np.isfinite(
        roads.query(np.nan_to_num(xy, nan=1e12, posinf=1e12, neginf=1e12), distance_upper_bound=REACH_M)[0]
    )


def homes_in(areas: Sequence[Area], likely_homes: Callable[[], Homes]) -> Homes:
    """A district's people are shared over the likely homes in it, or without those evenly."""
    likely_homes = cache(likely_homes)
    small = []
    parts = []
    for area in areas:
        if area.people <= 0:
            continue
        if np.isfinite(area.outline_xy).all() and area_m2(area.outline_xy) > LARGEST_BUILDING_M2:
            parts += _shared_out(area, likely_homes())
        else:
            small.append(area)
    middles = np.reshape([middle_of(area.outline_xy) for area in small], (-1, 2))
    return Homes.joined([Homes(middles, np.array([area.people for area in small])), *parts])


def _shared_out(area: Area, likely: Homes) -> list[Homes]:
    from matplotlib.path import Path as Outline

    outline = Outline(area.outline_xy)
    low = area.outline_xy.min(axis=0)
    high = area.outline_xy.max(axis=0)
    near = np.flatnonzero((likely.xy[:, 0] >= low[0]) & (likely.xy[:, 0] <= high[0]))
    inside = near[outline.contains_points(likely.xy[near])] if len(near) else near
    estimate = likely.people[inside]
    housed = min(area.people, MAX_CROWDING * estimate.sum())
    parts = [Homes(likely.xy[inside], estimate * housed / estimate.sum())] if housed else []
    if housed < area.people:
        counts = np.clip(np.round((high - low) / LATTICE_M), 1, MAX_LATTICE).astype(int)
        lattice = low + (np.indices(counts).reshape(2, -1).T + 0.5) / counts * (high - low)
        lattice = lattice[outline.contains_points(lattice)]
        xy = lattice if len(lattice) else middle_of(area.outline_xy)[None]
        parts.append(Homes(xy, np.full(len(xy), (area.people - housed) / len(xy))))
    return parts
