"""The concentration that street canyons add to that on open ground."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree

from scenarios.air.kernel import DIRECTIONS, Kernel
from scenarios.air.street_box import CanyonModel
from scenarios.air.street_shape import RAYS, REACH_M, StreetShape, ahead_and_left
from scenarios.support.arrays import Floats, Ints

MIN_FRONTAGE_M = 2.0  # A house that shows the street less than this takes only a part of its air.
_RECEPTORS_AT_ONCE = 1000
# The open plume is tabulated at these distances from an endless street, which is cut at these points.
_ACROSS_M = 5 * np.sinh(np.linspace(0, 5, 26))
_ALONG_M = 5 * np.sinh(np.linspace(-7, 7, 57))


def canyon_excess(
    model: CanyonModel,
    streets: StreetShape,
    kernel: Kernel,
    receptor_xy: Floats,
    receptor_building: Ints,
    edge_count: int,
) -> csr_array:
    """Receptors by edges: the µg/m³ that canyons add for each µg/s. A receptor outdoors has the building -1.

    A stretch adds closure × max(D - K, 0) for each µg/s on a metre of it. D is the box's dilution, and K that of
    the open plume from an endless street, which is already counted. A building gets the mean along its frontage.
    """
    stretches = streets.stretches
    building = _building_or_frontage(streets, receptor_xy, receptor_building)
    frontage = _frontage_shares(
        streets, building_count=max(building.max(), streets.building.max(initial=0)) + 1
    )
    box = model.dilution(streets.height_m, streets.width_m)
    open_street = _OpenStreet.of(kernel)
    parts = []
    for first in range(0, len(building), _RECEPTORS_AT_ONCE):
        some = slice(first, first + _RECEPTORS_AT_ONCE)
        shares = frontage[building[some] + 1].tocoo()
        receptor, stretch = shares.coords
        offset_xy = receptor_xy[some][receptor] - stretches.xy[stretch]
        excess = np.maximum(box[stretch] - open_street(offset_xy, stretches.heading[stretch]), 0)
        per_m = stretches.share[stretch] / stretches.length_m[stretch]
        values = shares.data * streets.closure[stretch] * excess * per_m
        parts.append(csr_array((values, (receptor, stretches.edge[stretch])), (shares.shape[0], edge_count)))
    matrix = vstack(parts, format="csr")
    matrix.eliminate_zeros()
    return matrix


def _building_or_frontage(streets: StreetShape, xy: Floats, building: Ints) -> Ints:
    """Each receptor's building. A receptor between a street and a wall counts as inside that wall's building."""
    stretches = streets.stretches
    outdoors = np.flatnonzero(building < 0)
    distance_m, stretch = KDTree(stretches.xy).query(xy[outdoors], distance_upper_bound=REACH_M)
    outdoors = outdoors[np.isfinite(distance_m)]
    stretch = stretch[np.isfinite(distance_m)]
    ahead_m, left_m = ahead_and_left(xy[outdoors] - stretches.xy[stretch], stretches.heading[stretch])
    position = ahead_m / stretches.length_m[stretch]  # From -0.5 to 0.5 along the stretch.
    ray = stretch, (left_m < 0).astype(int), np.clip((position + 0.5) * RAYS, 0, RAYS - 1).astype(int)
    is_in_street = (np.abs(position) <= 1) & (np.abs(left_m) < streets.wall_m[ray])
    found = building.copy()
    found[outdoors[is_in_street]] = streets.building[ray][is_in_street]
    return found


def _frontage_shares(streets: StreetShape, building_count: int) -> csr_array:
    """Buildings by stretches, after an empty row: the share of the building's frontage that the stretch runs along.

    A wall counts once however many carriageways pass it, and each of those has all of it.
    """
    stretch, side, ray = np.nonzero(streets.building >= 0)
    row = streets.building[stretch, side, ray] + 1
    seen_m = streets.stretches.length_m[stretch] / RAYS
    frontage_m = np.bincount(row, seen_m / streets.carriageways[stretch, side])
    shares = seen_m / np.maximum(frontage_m[row], MIN_FRONTAGE_M)
    return csr_array((shares, (row, stretch)), (building_count + 1, len(streets.building)))


class _OpenStreet(NamedTuple):
    """The plume summed along an endless straight street."""

    table: (
        Floats  # The dilution in s/m², by the direction from the street to the receptor, and by `_ACROSS_M`.
    )

    @classmethod
    def of(cls, kernel: Kernel) -> "_OpenStreet":
        angle = 2 * np.pi * np.arange(DIRECTIONS)[:, None, None] / DIRECTIONS
        across_m = _ACROSS_M[:, None]
        along_m = (_ALONG_M[1:] + _ALONG_M[:-1]) / 2
        east_m = across_m * np.cos(angle) - along_m * np.sin(angle)
        north_m = across_m * np.sin(angle) + along_m * np.cos(angle)
        return cls((kernel(east_m, north_m) * np.diff(_ALONG_M)).sum(axis=2))

    def __call__(self, offset_xy: Floats, heading: Floats) -> Floats:
        """The dilution at these offsets from a point of a street with that heading."""
        _, left_m = ahead_and_left(offset_xy, heading)
        angle = np.arctan2(heading[:, 1], heading[:, 0]) + np.copysign(np.pi / 2, left_m)
        direction = np.round(angle * DIRECTIONS / (2 * np.pi)).astype(int) % DIRECTIONS
        column = np.interp(np.abs(left_m), _ACROSS_M, np.arange(len(_ACROSS_M)))
        nearer = np.minimum(column.astype(int), len(_ACROSS_M) - 2)
        near = self.table[direction, nearer]
        return np.asarray(near + (column - nearer) * (self.table[direction, nearer + 1] - near))
