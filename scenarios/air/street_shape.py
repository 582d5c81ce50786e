"""How wide, how deep and how closed each street is, found by looking sideways from it at the buildings' outlines."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from scenarios.support.arrays import Bools, Floats, Ints, Ragged, row_of_each
from scenarios.support.shapes import Shapes

STRETCH_M = 8.0
RAYS = 4  # Rays cast from each stretch to each side.
REACH_M = 40.0
REACH_HEIGHTS = 3.0  # A wall shelters a street up to this many times its height.
WINDOW_M = 25.0  # A street's shape at a place is its mean over this distance each way.
NARROWEST_M = 6.0
# A street begins to be a canyon, and is wholly one, when these shares of its emptier side are built.
OPEN_SHARE = 0.3
CLOSED_SHARE = 0.8
PARALLEL_COSINE = 0.8
IN_LINE_M = 5.0  # A stretch that lies further to the side is on another carriageway.
_STRETCHES_AT_ONCE = 2000
_WALLS_IN_A_GROUP = 8
_RAY_POSITIONS = (np.arange(RAYS) + 0.5) / RAYS - 0.5  # From a stretch's middle, as shares of its length.
_SIDES = np.array([1, -1])  # Left, and then right.


class Stretches(NamedTuple):
    """Short straight pieces of the edges."""

    edge: Ints
    xy: Floats  # The stretch's middle.
    heading: Floats  # A unit vector.
    length_m: Floats
    share: Floats  # The stretch's share of its edge's length.

    def take(self, rows: Ints) -> "Stretches":
        return Stretches(*(column[rows] for column in self))  # type: ignore[arg-type]


class Footprints(NamedTuple):
    """The buildings that wall a street in."""

    shapes: Shapes
    height_m: Floats


class StreetShape(NamedTuple):
    """An entry for each stretch that has a wall beside it. Where there are sides, the left one is first."""

    stretches: Stretches
    building: Ints  # By side and ray: the building that the ray hits, or -1.
    wall_m: Floats  # By side and ray: the distance to that building, or zero.
    carriageways: Floats  # By side: how many run along that wall, this one included.
    width_m: Floats  # From wall to wall.
    height_m: Floats  # The mean of the two sides.
    closure: Floats  # From 0 for an open road, or one that is built on one side, to 1 for a canyon.


class _Walls(NamedTuple):
    """The straight sides of all outlines, each with its building to its left."""

    start_xy: Floats
    end_xy: Floats
    building: Ints
    reach_m: Floats
    groups: Ragged  # A few neighbouring walls in each, as a box for every wall would take much memory.
    tree: shapely.STRtree  # The groups' bounding boxes.


def street_shape(stretches: Stretches, footprints: Footprints) -> StreetShape:
    building, wall_m = _first_walls(stretches, footprints)
    is_hit = building >= 0
    built_share = is_hit.mean(axis=2)
    hit_height_m = np.append(footprints.height_m, 0)[building]
    # Each of these is zero in a gap, so its mean over the built share is its mean where there are walls.
    by_side = np.stack([built_share, wall_m.mean(axis=2), hit_height_m.mean(axis=2)], axis=1)

    beside_walls = np.flatnonzero(built_share.any(axis=1))
    means = np.zeros((len(beside_walls), *by_side.shape[1:]))
    carriageways = np.zeros((len(beside_walls), 2))
    tree = KDTree(stretches.xy, balanced_tree=False)
    for rows in _batches(len(beside_walls)):
        pairs = _ParallelPairs.around(stretches.take(beside_walls[rows]), stretches, tree)
        means[rows] = pairs.window_means(by_side)
        means[rows, 1:] /= np.maximum(means[rows, :1], 1e-9)
        carriageways[rows] = pairs.carriageways(wall_m=means[rows, 1], height_m=means[rows, 2])

    built, distance_m, height_m = means.transpose(1, 0, 2)
    return StreetShape(
        stretches=stretches.take(beside_walls),
        building=building[beside_walls],
        wall_m=wall_m[beside_walls],
        carriageways=carriageways,
        width_m=np.maximum(distance_m.sum(axis=1), NARROWEST_M),
        height_m=height_m.mean(axis=1),
        closure=np.clip((built.min(axis=1) - OPEN_SHARE) / (CLOSED_SHARE - OPEN_SHARE), 0, 1),
    )


def ahead_and_left(offset_xy: Floats, heading: Floats) -> tuple[Floats, Floats]:
    """Split offsets into the distance ahead and the distance to the left, for a road with that heading."""
    east, north = offset_xy.T
    cosine, sine = heading.T
    return east * cosine + north * sine, north * cosine - east * sine


def _batches(count: int) -> Iterator[Ints]:
    for first in range(0, count, _STRETCHES_AT_ONCE):
        yield np.arange(first, min(first + _STRETCHES_AT_ONCE, count))


def _reach_m(height_m: Floats) -> Floats:
    return np.asarray(np.minimum(REACH_HEIGHTS * height_m, REACH_M))


def _first_walls(stretches: Stretches, footprints: Footprints) -> tuple[Ints, Floats]:
    """The building that each ray hits first, and after how far. A ray that starts inside a building hits none."""
    walls = _walls_of(footprints)
    outlines = shapely.STRtree(footprints.shapes)
    building = np.full((len(stretches.edge), 2, RAYS), -1, np.int32)
    wall_m = np.zeros(building.shape)
    for rows in _batches(len(building)):
        batch = stretches.take(rows)
        hit, wall_m[rows] = _cast_rays(batch, walls)
        stretch, ray = np.nonzero((hit >= 0).any(axis=1))
        ahead_m = batch.length_m[stretch] * _RAY_POSITIONS[ray]
        origin_xy = batch.xy[stretch] + ahead_m[:, None] * batch.heading[stretch]
        indoors, _ = outlines.query(shapely.points(origin_xy), "intersects")
        hit[stretch[indoors], :, ray[indoors]] = -1
        building[rows] = hit
    wall_m[building < 0] = 0
    return building, wall_m


def _walls_of(footprints: Footprints) -> _Walls:
    _, corner_xy, offsets = shapely.to_ragged_array(
        shapely.orient_polygons(footprints.shapes), include_z=False
    )
    ring, building_of_ring = map(row_of_each, offsets)
    first = np.flatnonzero(ring[:-1] == ring[1:])
    building = building_of_ring[ring[first]]
    start_xy = corner_xy[first]
    end_xy = corner_xy[first + 1]
    number = np.arange(len(building))
    group_starts = np.flatnonzero((number - building.searchsorted(building)) % _WALLS_IN_A_GROUP == 0)
    low_xy = np.minimum.reduceat(np.minimum(start_xy, end_xy), group_starts)
    high_xy = np.maximum.reduceat(np.maximum(start_xy, end_xy), group_starts)
    groups = Ragged(number, np.append(group_starts, len(building)))
    tree = shapely.STRtree(np.asarray(shapely.box(*low_xy.T, *high_xy.T)))
    return _Walls(start_xy, end_xy, building, _reach_m(footprints.height_m)[building], groups, tree)


def _cast_rays(stretches: Stretches, walls: _Walls) -> tuple[Ints, Floats]:
    """By stretch, side and ray: the building whose front is hit first, or -1, and the distance to it."""
    along = np.abs(stretches.heading)
    half_size_m = along * stretches.length_m[:, None] / 2 + along[:, ::-1] * REACH_M
    in_view = shapely.box(*(stretches.xy - half_size_m).T, *(stretches.xy + half_size_m).T)
    stretch, group = walls.tree.query(in_view)
    candidates = walls.groups.take(group)
    stretch = np.repeat(stretch, candidates.sizes)
    wall = candidates.values
    middle_xy = stretches.xy[stretch]
    heading = stretches.heading[stretch]
    start_ahead_m, start_left_m = ahead_and_left(walls.start_xy[wall] - middle_xy, heading)
    end_ahead_m, end_left_m = ahead_and_left(walls.end_xy[wall] - middle_xy, heading)

    ray_ahead_m = stretches.length_m[stretch, None] * _RAY_POSITIONS
    pair, ray = np.nonzero((start_ahead_m[:, None] < ray_ahead_m) != (end_ahead_m[:, None] < ray_ahead_m))
    span_m = (end_ahead_m - start_ahead_m)[pair]
    share_of_wall = (ray_ahead_m[pair, ray] - start_ahead_m[pair]) / span_m
    left_m = start_left_m[pair] + share_of_wall * (end_left_m - start_left_m)[pair]
    # A wall that runs the road's way can only be the front of a building on its left, and the reverse.
    side = (span_m < 0).astype(int)
    distance_m = left_m * _SIDES[side]
    is_front = (distance_m > 0) & (distance_m < walls.reach_m[wall[pair]])

    pair = pair[is_front]
    distance_m = distance_m[is_front]
    shape = (len(stretches.edge), 2, RAYS)
    entry = np.ravel_multi_index((stretch[pair], side[is_front], ray[is_front]), shape)
    nearest_m = np.full(np.prod(shape), np.inf)
    np.minimum.at(nearest_m, entry, distance_m)
    is_first = distance_m == nearest_m[entry]
    building = np.full(len(nearest_m), -1)
    building[entry[is_first]] = walls.building[wall[pair[is_first]]]
    return building.reshape(shape), nearest_m.reshape(shape)


class _ParallelPairs(NamedTuple):
    """Some stretches, each paired with all that are near it and about parallel, itself included."""

    own: Ints  # An index into the batch of stretches.
    other: Ints  # An index into all stretches.
    ahead_m: Floats
    left_m: Floats
    is_same_way: Bools
    own_length_m: Floats
    other_length_m: Floats

    @classmethod
    def around(cls, some: Stretches, stretches: Stretches, tree: KDTree) -> "_ParallelPairs":
        near = KDTree(some.xy).sparse_distance_matrix(tree, REACH_M, output_type="ndarray")
        cosine, _ = ahead_and_left(stretches.heading[near["j"]], some.heading[near["i"]])
        is_parallel = np.abs(cosine) > PARALLEL_COSINE
        own = near["i"][is_parallel]
        other = near["j"][is_parallel]
        cosine = cosine[is_parallel]
        # Seen along the mean of their headings, two stretches of one bend are in line.
        heading = some.heading[own] + np.sign(cosine)[:, None] * stretches.heading[other]
        heading /= np.sqrt(2 + 2 * np.abs(cosine))[:, None]
        ahead_m, left_m = ahead_and_left(stretches.xy[other] - some.xy[own], heading)
        return cls(own, other, ahead_m, left_m, cosine > 0, some.length_m[own], stretches.length_m[other])

    def window_means(self, values: Floats) -> Floats:
        """The mean of all stretches' values along the carriageway of each, across the ends of edges."""
        in_line = np.flatnonzero(self.is_same_way & (np.abs(self.left_m) < IN_LINE_M))
        own = self.own[in_line]
        weights_m = self._other_within_m(WINDOW_M)[in_line]
        columns = values[self.other[in_line]].reshape(len(own), -1).T
        sums = np.column_stack([np.bincount(own, weights_m * column) for column in columns])
        return np.asarray(sums / np.bincount(own, weights_m)[:, None]).reshape(-1, *values.shape[1:])

    def carriageways(self, wall_m: Floats, height_m: Floats) -> Floats:
        """For each side, how many carriageways lie abreast in the same street and within reach of that side's wall."""
        abreast = self._other_within_m(self.own_length_m / 2) / self.own_length_m
        kept = np.flatnonzero(abreast)
        own = self.own[kept]
        to_wall_m = wall_m[own] - self.left_m[kept, None] * _SIDES
        is_behind_a_wall = ((to_wall_m < 0) & (wall_m[own] > 0)).any(axis=1)
        is_counted = (to_wall_m < _reach_m(height_m[own])) & ~is_behind_a_wall[:, None]
        counts = [np.bincount(own, abreast[kept] * side, len(wall_m)) for side in is_counted.T]
        return np.asarray(np.maximum(np.column_stack(counts), 1))

    def _other_within_m(self, each_way_m: Floats | float) -> Floats:
        """The length of the other stretch that lies within `each_way_m` of this one's middle."""
        front_m = np.minimum(self.ahead_m + self.other_length_m / 2, each_way_m)
        back_m = np.maximum(self.ahead_m - self.other_length_m / 2, -each_way_m)
        return np.asarray(np.maximum(front_m - back_m, 0))
