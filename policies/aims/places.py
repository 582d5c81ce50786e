"""The aim of `protect: places`. Places are overlapping squares, so many that no grid line can be exploited."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from policies.aims.objective import TINY
from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.sites import Site
from scenarios.support.arrays import Floats

TILE_M = 35.0  # A place is three by three tiles, and one is centred on each tile.
SAMPLE_M = 12.0
NORM_POWER = 4
_TILE_OFFSETS = list(product((-1, 0, 1), repeat=2))


class PlacesAim(NamedTuple):
    """A(e) = log ||shares @ e||, in the p-norm of NORM_POWER, which is close to the level of the worst few places."""

    xy: Floats
    shares: (
        csr_array  # The share of each edge (column) that lies in each place (row), times the place's weight.
    )
    shares_by_edge: csr_array  # Its transpose.

    def value(self, emitted_mg: Floats) -> float:
        return float(np.log(np.linalg.norm(self.shares @ emitted_mg, NORM_POWER) + TINY))

    def slope(self, emitted_mg: Floats) -> Floats:
        levels = self.shares @ emitted_mg
        norm = np.linalg.norm(levels, NORM_POWER) + TINY
        return np.asarray(self.shares_by_edge @ (levels / norm) ** (NORM_POWER - 1) / norm)

    @property
    def mean_level_per_mg(self) -> Floats:
        return np.zeros(self.shares.shape[1])


@lru_cache(maxsize=2)
def places_of(network: Network, sites: Sequence[Site] = ()) -> PlacesAim:
    points = points_along(network, SAMPLE_M)
    tile_of_point = np.round(points.xy / TILE_M).astype(np.int64)
    # A tile's key counts up its column, with a margin of one tile all round.
    corner = tile_of_point.min(axis=0) - 1
    column_height = tile_of_point[:, 1].max() - corner[1] + 2
    tile_keys, tile = np.unique((tile_of_point - corner) @ [column_height, 1], return_inverse=True)
    edges_in_tiles = coo_array(
        (points.share, (tile, points.edge)), shape=(len(tile_keys), len(network.edge_ids))
    )

    # Each tile is a member of nine places: the one centred on it, and those centred on its neighbours.
    neighbour_keys = [tile_keys + east * column_height + north for east, north in _TILE_OFFSETS]
    place_keys, place = np.unique(neighbour_keys, return_inverse=True)
    place_of_member = place.ravel()
    tile_of_member = np.tile(np.arange(len(tile_keys)), len(_TILE_OFFSETS))

    xy = (np.column_stack(np.divmod(place_keys, column_height)) + corner) * TILE_M
    weights = np.ones(len(place_keys))
    for site in sorted(sites, key=lambda site: site.weight):
        weights[site.covers(xy, 2 * TILE_M)] = site.weight
    member_shares = weights[place_of_member] / len(_TILE_OFFSETS)
    tiles_in_places = csr_array((member_shares, (place_of_member, tile_of_member)))
    shares = tiles_in_places @ edges_in_tiles.tocsr()
    return PlacesAim(xy, shares, shares.T.tocsr())
