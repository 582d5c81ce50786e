"""Places: overlapping squares of about 100 m, so many that no grid line can be exploited."""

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

LATTICE_M = 35.0  # A place is three by three tiles of this size, and one is centred on each tile.
SAMPLE_M = 12.0
POWER = 4
_STEPS = list(product((-1, 0, 1), repeat=2))


class Places(NamedTuple):
    xy: Floats
    shares: csr_array  # Of each edge's NOx (columns) in each place (rows), times the place's weight.
    shares_by_edge: csr_array  # Its transpose.

    def value(self, nox_mg: Floats) -> float:
        """The aim of `protect: places`: a p-norm, which is close to the level of the worst few."""
        return float(np.log(np.linalg.norm(self.shares @ nox_mg, POWER) + TINY))

    def slope(self, nox_mg: Floats) -> Floats:
        levels = self.shares @ nox_mg
        norm = np.linalg.norm(levels, POWER) + TINY
        return np.asarray(self.shares_by_edge @ (levels / norm) ** (POWER - 1) / norm)


@lru_cache(maxsize=2)
def places_of(network: Network, sites: Sequence[Site] = ()) -> Places:
    points = points_along(network, SAMPLE_M)
    nearest = np.round(points.xy / LATTICE_M).astype(np.int64)
    corner = nearest.min(axis=0) - 1
    height = nearest[:, 1].max() - corner[1] + 2
    tiles, tile = np.unique((nearest - corner) @ [height, 1], return_inverse=True)
    in_tiles = coo_array((points.share, (tile, points.edge)), shape=(len(tiles), len(network.edge_ids)))
    keys, place = np.unique([tiles + dx * height + dy for dx, dy in _STEPS], return_inverse=True)
    members = place.ravel(), np.tile(np.arange(len(tiles)), len(_STEPS))

    xy = (np.column_stack(np.divmod(keys, height)) + corner) * LATTICE_M
    weight = np.ones(len(keys))
    for site in sorted(sites, key=lambda site: site.weight):
        weight[site.covers(xy, 2 * LATTICE_M)] = site.weight
    shares = csr_array((weight[members[0]] / len(_STEPS), members)) @ in_tiles.tocsr()
    return Places(xy, shares, shares.T.tocsr())
