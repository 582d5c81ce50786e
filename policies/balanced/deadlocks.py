"""The risk of deadlock on a two-way road that is shorter than a car and gives way at both ends.

A car that waits there stands in the junction behind it, which an oncoming car has to cross. Two at once block each
other until one teleports. That is too rare to learn from a few days, and can jam a whole town.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array

from scenarios.network import Network

CAR_M = 5.0
# The expected loss to all traffic from one vehicle, for each oncoming vehicle an hour.
DEADLOCK_S = 2.0


def oncoming_at_risk(network: Network) -> csr_array:
    """A one for each pair of edges whose vehicles can block each other."""
    count = network.normal_count
    yields = network.turn_gives_way & ~network.turn_signalled
    always_yields = (np.bincount(network.turn_from, yields, count) > 0) & (
        np.bincount(network.turn_from, ~yields, count) == 0
    )
    edges = np.flatnonzero(always_yields & (network.length_m[:count] < CAR_M))
    shape = len(network.edge_ids), len(network.junction_ids)
    starts, ends = (
        coo_array((np.ones(len(edges)), (edges, junction[edges])), shape=shape)
        for junction in (network.edge_from, network.edge_to)
    )
    leads_into = ends @ starts.T
    return csr_array(leads_into.multiply(leads_into.T))
