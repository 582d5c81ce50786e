"""Where a tunnel's exhaust comes out. Its traffic pushes the air along, to the next portal ahead."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from scenarios.roads.network import Network
from scenarios.support.arrays import Ints


def portal_of_edges(network: Network) -> Ints:
    """The junction at which each edge's exhaust leaves its tunnel or the map, or -1 in the open."""
    count = network.normal_count
    tails, heads = network.edge_from, network.edge_to[:count]
    is_inside = np.isin(np.arange(count), network.indices(network.tunnel_edges))
    ends_outside = np.isin(heads, [tails[~is_inside], heads[~is_inside]])
    before, after = network.turn_from, network.turn_to
    goes_on = is_inside[before] & is_inside[after] & (tails[before] != heads[after])
    arcs = np.unique([after[goes_on], before[goes_on]], axis=1).astype(np.int32)
    backwards = csr_array((network.length_m[arcs[0]], tuple(arcs)), shape=(count, count))
    last_edges = np.flatnonzero(is_inside & (ends_outside | ~np.isin(np.arange(count), before[goes_on])))
    *_, last = dijkstra(backwards, indices=last_edges, min_only=True, return_predecessors=True)
    portals = np.full(len(network.edge_ids), -1)
    portals[:count] = np.where(is_inside & (last >= 0), heads[last.clip(0)], -1)
    for interiors in network.turn_via.T:
        is_below = (interiors >= 0) & is_inside[before] & is_inside[after]
        portals[interiors[is_below]] = portals[after[is_below]]
    return portals
