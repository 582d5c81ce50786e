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
    node_count = network.normal_count
    arcs = np.flatnonzero(graph.permissions)
    rank = _contraction_order(_neighbours(graph.tails[arcs], graph.heads[arcs], node_count))
    tails = rank[graph.tails[arcs]]
    heads = rank[graph.heads[arcs]]
    parent, down_offsets, lower = _contract(_neighbours(tails, heads, node_count))

    # Links are numbered by their lower end, and then by their upper end.
    order = np.argsort(lower, kind="stable")
    lower = lower[order]
    upper = row_of_each(down_offsets)[order]

    link_keys = lower.astype(np.int64) * node_count + upper
    arc_keys = np.minimum(tails, heads) * node_count + np.maximum(tails, heads)
    directed_links = 2 * np.searchsorted(link_keys, arc_keys) + np.where(tails < heads, UP, DOWN)
    directed_link_of_arc = np.full(len(graph.heads), NONE, np.int32)
    directed_link_of_arc[arcs] = directed_links
    turn_of_directed_link = np.zeros(2 * len(lower), np.uint8)
    turn_of_directed_link[directed_links] = arcs - graph.offsets[graph.tails[arcs]]
    # Unsigned indices spare the compiled code its check for negative ones.
    return Hierarchy(
        rank=rank.astype(np.int32),
        parent=parent,
        up_offsets=offsets_of(np.bincount(lower, minlength=node_count)).astype(np.uint32),
        upper=upper.astype(np.uint32),
        lower=lower,
        down_offsets=down_offsets,
        down_links=np.argsort(order).astype(np.int32),
        directed_link_of_arc=directed_link_of_arc,
        turn_of_directed_link=turn_of_directed_link,
    )


def _contract(neighbours: csr_array) -> tuple[Ints, Ints, Ints]:
    """Contract the nodes in the order of their numbers.

    Returns each node's parent, where the links that come up to it begin, and the lower ends of those links.
    """
    node_count = neighbours.shape[0]
    below = tril(neighbours, format="csr")
    offsets = below.indptr.astype(np.int64)
    lower_neighbours = below.indices.astype(np.int32)

    def unset() -> Ints:
        return np.full(node_count, NONE, np.int32)

    parent = unset()
    find_parents(offsets, lower_neighbours, parent, unset())
    down_offsets = np.zeros(node_count + 1, np.int64)
    no_room = np.empty(0, np.int32)  # The first pass only counts the links.
    list_links(offsets, lower_neighbours, parent, unset(), no_room, down_offsets)
    lower = np.empty(down_offsets[-1], np.int32)
    list_links(offsets, lower_neighbours, parent, unset(), lower, down_offsets)
    return parent, down_offsets, lower


def _neighbours(tails: Ints, heads: Ints, node_count: int) -> csr_array:
    """The adjacency matrix of these arcs, whichever way they run."""
    rows = np.append(tails, heads)
    columns = np.append(heads, tails)
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=(node_count, node_count))


def _contraction_order(neighbours: csr_array) -> Ints:
    """Each node's rank, by nested dissection: small separators come last."""
    if not neighbours.nnz:
        return np.arange(neighbours.shape[0])
    try:
        import pymetis
    except ImportError:
        return _minimum_degree_order(neighbours)
    adjacency = pymetis.CSRAdjacency(neighbours.indptr, neighbours.indices)
    _, rank = pymetis.nested_dissection(adjacency=adjacency)
    return np.array(rank, np.int64)


def _minimum_degree_order(neighbours: csr_array) -> Ints:
    """For platforms on which METIS has no wheel. Paths cost the same, but take about three times as long to find."""
    laplacian = (diags_array(neighbours.sum(axis=1) + 1) - neighbours).tocsc()
    factors = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.array(factors.perm_c, np.int64)
