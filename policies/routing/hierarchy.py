"""Contract a network's turn graph, once for all prices and vehicle classes."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array, diags_array, tril
from scipy.sparse.linalg import splu

from policies.routing.cch import DOWN, NONE, UP, Hierarchy, find_parents, list_links
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Ints, offsets_of, row_of_each


@lru_cache(maxsize=2)
def hierarchy_of(network: Network) -> Hierarchy:
    graph = turn_graph(network)
    size = network.normal_count
    arcs = np.flatnonzero(graph.permissions)
    rank = _contraction_order(_neighbours(graph.tails[arcs], graph.heads[arcs], size))
    tails = rank[graph.tails[arcs]]
    heads = rank[graph.heads[arcs]]
    below = tril(_neighbours(tails, heads, size), format="csr")
    lists = below.indptr.astype(np.int64), below.indices.astype(np.int32)

    def unset() -> Ints:
        return np.full(size, NONE, np.int32)

    parent = unset()
    down_offsets = np.zeros(size + 1, np.int64)
    find_parents(*lists, parent, unset())
    list_links(*lists, parent, unset(), np.empty(0, np.int32), down_offsets)  # Only to count them.
    lower = np.empty(down_offsets[-1], np.int32)
    list_links(*lists, parent, unset(), lower, down_offsets)

    order = np.argsort(lower, kind="stable")
    lower = lower[order]
    upper = row_of_each(down_offsets)[order]
    links = np.searchsorted(
        lower.astype(np.int64) * size + upper, np.minimum(tails, heads) * size + np.maximum(tails, heads)
    )
    arc_way = np.full(len(graph.heads), NONE, np.int32)
    way_turn = np.zeros(2 * len(lower), np.uint8)
    arc_way[arcs] = 2 * links + np.where(tails < heads, UP, DOWN)
    way_turn[arc_way[arcs]] = arcs - graph.offsets[graph.tails[arcs]]
    # Unsigned indices spare the compiled code its check for negative ones.
    return Hierarchy(
        rank=rank.astype(np.int32),
        parent=parent,
        up_offsets=offsets_of(np.bincount(lower, minlength=size)).astype(np.uint32),
        upper=upper.astype(np.uint32),
        lower=lower,
        down_offsets=down_offsets,
        down_links=np.argsort(order).astype(np.int32),
        arc_way=arc_way,
        way_turn=way_turn,
    )


def _neighbours(tails: Ints, heads: Ints, size: int) -> csr_array:
    return csr_array(
        (np.ones(2 * len(tails)), (np.append(tails, heads), np.append(heads, tails))), shape=(size, size)
    )


def _contraction_order(neighbours: csr_array) -> Ints:
    """Each node's rank, by nested dissection: small separators come last."""
    if not neighbours.nnz:
        return np.arange(neighbours.shape[0])
    try:
        import pymetis
    except ImportError:
        return _minimum_degree_order(neighbours)
    adjacency = pymetis.CSRAdjacency(neighbours.indptr, neighbours.indices)
    return np.array(pymetis.nested_dissection(adjacency=adjacency)[1], np.int64)


def _minimum_degree_order(neighbours: csr_array) -> Ints:
    """For platforms on which METIS has no wheel. Paths cost the same, but take about three times as long to find."""
    laplacian = (diags_array(neighbours.sum(axis=1) + 1) - neighbours).tocsc()
    factors = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.array(factors.perm_c, np.int64)
