"""Places: overlapping smooth patches of the map, about 100 m across, that have no grid lines to exploit."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from scenarios.arrays import Floats
from scenarios.geometry import points_along
from scenarios.network import Network
from scenarios.sites import Site

# A quadratic B-spline on this lattice spreads a point about as widely as a 100 m cell that may lie anywhere.
LATTICE_M = 80.0
SAMPLE_M = 12.0


class Places(NamedTuple):
    xy: Floats
    shares: csr_array  # Of each edge's NOx (columns) in each place (rows), times the place's weight.
    shares_by_edge: csr_array  # Its transpose.


@lru_cache(maxsize=2)
def places_of(network: Network, sites: Sequence[Site] = ()) -> Places:
    points = points_along(network, SAMPLE_M)
    nearest = np.round(points.xy / LATTICE_M).astype(np.int64)
    off = points.xy / LATTICE_M - nearest
    spline = np.stack([(0.5 - off) ** 2 / 2, 0.75 - off**2, (0.5 + off) ** 2 / 2])
    corner = nearest.min(axis=0) - 1
    height = nearest[:, 1].max() - corner[1] + 2
    centres, centre = np.unique((nearest - corner) @ [height, 1], return_inverse=True)
    steps = [(dx, dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1)]
    keys = np.unique([centres + dx * height + dy for dx, dy in steps])

    shares = csr_array((len(keys), len(network.edge_ids)))
    for dx, dy in steps:
        place = np.searchsorted(keys, centres + dx * height + dy)[centre]
        share = points.share * spline[dx + 1, :, 0] * spline[dy + 1, :, 1]
        shares += coo_array((share, (place, points.edge)), shape=shares.shape).tocsr()
    xy = (np.column_stack(np.divmod(keys, height)) + corner) * LATTICE_M
    weight = np.ones(len(keys))
    for site in sorted(sites, key=lambda site: site.weight):
        weight[site.covers(xy, LATTICE_M)] = site.weight
    shares = csr_array(shares * weight[:, None])
    return Places(xy, shares, shares.T.tocsr())
