"""Customizable contraction hierarchies, compiled (Dibbelt, Strasser and Wagner, ACM JEA 21, 2016).

Nodes are numbered in the order in which they are contracted. A link joins a node to a higher one, and has a cost
in each direction. Contracting depends on the map alone; new prices only have to be customized.

A link driven in one direction is a directed link, numbered 2 * link + UP or 2 * link + DOWN. It is either an arc of
the turn graph, or a shortcut for two directed links that meet at a lower node.
"""

from functools import lru_cache
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array, tril
from scipy.sparse.linalg import splu

from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Ints, offsets_of, row_of_each
from scenarios.support.compiled import compiled, entry_point

Array = NDArray[Any]

UP, DOWN = 0, 1
NONE = -1


class Hierarchy(NamedTuple):
    rank: Array  # The node of each edge of the network.
    parent: Array  # In the elimination tree: a node's lowest upper neighbour.
    up_offsets: Array  # Where the links that go up from each node begin. They are sorted by their upper end.
    upper: Array  # Each link's two ends.
    lower: Array
    down_offsets: Array
    down_links: Array  # For each node, the links that come up to it.
    directed_link_of_arc: Array  # For each arc of the turn graph, or NONE.
    turn_of_directed_link: Array  # Which of its edge's turns a directed link is, if it is an arc.


class Metric(NamedTuple):
    """One set of prices, with a row for each directed link."""

    cost: Array
    halves: Array  # The two directed links that a shortcut stands for; NONE for a plain arc.


class Scratch(NamedTuple):
    """Between queries, every distance is infinite and nothing is marked."""

    distance: Array  # Each node's distance from the origin in column UP, and to the targets in column DOWN.
    reached_by: Array  # The directed link that gave each of those distances.
    is_marked: Array
    target_ancestors: Array
    stack: Array  # The directed links that have yet to be unpacked.


class Queries(NamedTuple):
    """Which `rows` of a `Journeys` to route, and the arrays of its stops and goals."""

    rows: Array
    stop_offsets: Array
    stops: Array
    goal_offsets: Array
    goals: Array


@lru_cache(maxsize=2)
def hierarchy_of(network: Network) -> Hierarchy:
    """Contract a network's turn graph, once for all prices and vehicle classes."""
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
    """The order where METIS has no wheel. Paths cost the same, but take about three times as long to find."""
    laplacian = (diags_array(neighbours.sum(axis=1) + 1) - neighbours).tocsc()
    factors = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.array(factors.perm_c, np.int64)


@entry_point
def find_parents(offsets: Array, neighbours: Array, parent: Array, ancestor: Array) -> None:
    """Liu's algorithm for the elimination tree. `neighbours` lists each node's lower ones."""
    for node in range(len(parent)):
        for entry in range(offsets[node], offsets[node + 1]):
            below = neighbours[entry]
            while below != NONE and below != node:
                above = ancestor[below]
                ancestor[below] = node
                if above == NONE:
                    parent[below] = node
                below = above


@entry_point
def list_links(
    offsets: Array, neighbours: Array, parent: Array, mark: Array, lower: Array, ends: Array
) -> None:
    """Write the lower ends of each node's links, as far as `lower` has room. They end at `ends[node + 1]`."""
    count = 0
    for node in range(len(parent)):
        mark[node] = node
        for entry in range(offsets[node], offsets[node + 1]):
            below = neighbours[entry]
            while mark[below] != node:
                if count < len(lower):
                    lower[count] = below
                mark[below] = node
                count += 1
                below = parent[below]
        ends[node + 1] = count


@entry_point
def customize(hierarchy: Hierarchy, arc_cost: Array, metric: Metric, link_to: Array) -> None:
    """Give each link the cost of the cheapest path that runs below it. O(triangles).

    A triangle is a `node`, a lower node that the link `near` joins to it, and a higher node that the link `far`
    joins to that lower one. Those two links together are a candidate for the direct link from `node` upwards.
    """
    cost = metric.cost
    halves = metric.halves
    upper = hierarchy.upper
    for directed_link in range(len(cost)):
        cost[directed_link] = inf
        halves[directed_link, 0] = NONE
    for arc in range(len(arc_cost)):
        if hierarchy.directed_link_of_arc[arc] != NONE:
            cost[hierarchy.directed_link_of_arc[arc]] = arc_cost[arc]
    for node in range(len(hierarchy.parent)):
        for link in range(hierarchy.up_offsets[node], hierarchy.up_offsets[node + 1]):
            link_to[upper[link]] = link
        for entry in range(hierarchy.down_offsets[node], hierarchy.down_offsets[node + 1]):
            near = hierarchy.down_links[entry]
            near_up = 2 * near + UP
            near_down = 2 * near + DOWN
            descent = cost[near_down]
            ascent = cost[near_up]
            if descent == inf and ascent == inf:
                continue
            for far in range(near + 1, hierarchy.up_offsets[hierarchy.lower[near] + 1]):
                far_up = 2 * far + UP
                far_down = 2 * far + DOWN
                direct = link_to[upper[far]]
                direct_up = 2 * direct + UP
                direct_down = 2 * direct + DOWN
                if descent + cost[far_up] < cost[direct_up]:
                    cost[direct_up] = descent + cost[far_up]
                    halves[direct_up, 0], halves[direct_up, 1] = near_down, far_up
                if cost[far_down] + ascent < cost[direct_down]:
                    cost[direct_down] = cost[far_down] + ascent
                    halves[direct_down, 0], halves[direct_down, 1] = far_down, near_up


@entry_point
def route(
    hierarchy: Hierarchy,
    metric: Metric,
    queries: Queries,
    scratch: Scratch,
    turns: Array,
    ends: Array,
    found: Array,
) -> bool:
    """Write each query's turns, ending at `ends[query + 1]`. False if `turns` has too little room."""
    for query in range(len(queries.rows)):
        row = queries.rows[query]
        end = ends[query]
        last_stop = queries.stop_offsets[row + 1] - 1
        found[query] = True
        for stop in range(queries.stop_offsets[row], last_stop + 1):
            if stop < last_stop:
                targets = queries.stops[stop + 1 : stop + 2]
            else:
                targets = queries.goals[queries.goal_offsets[row] : queries.goal_offsets[row + 1]]
            origin = hierarchy.rank[queries.stops[stop]]
            meeting = _search(hierarchy, metric, scratch, origin, targets)
            if meeting == NONE:
                end = ends[query]
                found[query] = False
                break
            end = _unpack(hierarchy, metric, scratch, meeting, turns, end)
            if end == NONE:
                return False
        ends[query + 1] = end
    return True


@compiled
def _search(hierarchy: Hierarchy, metric: Metric, scratch: Scratch, origin: int, targets: Array) -> int:
    """The highest node of the cheapest path to any target. Only ancestors in the elimination tree can be that."""
    _search_from_origin(hierarchy, metric, scratch, origin)
    ancestor_count = _list_target_ancestors(hierarchy, scratch, targets)
    meeting = _search_from_targets(hierarchy, metric, scratch, ancestor_count)
    node = origin
    while node != NONE:
        scratch.distance[node, UP] = inf
        node = hierarchy.parent[node]
    return meeting


@compiled
def _search_from_origin(hierarchy: Hierarchy, metric: Metric, scratch: Scratch, origin: int) -> None:
    scratch.distance[origin, UP] = 0.0
    scratch.reached_by[origin, UP] = NONE
    node = origin
    while node != NONE:
        _relax(hierarchy, metric, scratch, node, UP)
        node = hierarchy.parent[node]


@compiled
def _list_target_ancestors(hierarchy: Hierarchy, scratch: Scratch, targets: Array) -> int:
    """Put the targets at distance 0, list them and their ancestors once each, and return how many that makes."""
    ancestors = scratch.target_ancestors
    count = 0
    for target in targets:
        node = hierarchy.rank[target]
        scratch.distance[node, DOWN] = 0.0
        scratch.reached_by[node, DOWN] = NONE
        first = count
        while node != NONE and not scratch.is_marked[node]:
            ancestors[count] = node
            scratch.is_marked[node] = True
            count += 1
            node = hierarchy.parent[node]
        # Reverse each target's part, so that in the whole list, read backwards, children come before parents.
        for offset in range((count - first) // 2):
            front = first + offset
            back = count - 1 - offset
            ancestors[front], ancestors[back] = ancestors[back], ancestors[front]
    return count


@compiled
def _search_from_targets(hierarchy: Hierarchy, metric: Metric, scratch: Scratch, ancestor_count: int) -> int:
    """The node at which this search meets the origin's most cheaply, or NONE. It clears its distances and marks."""
    distance = scratch.distance
    best_cost = inf
    meeting = NONE
    for position in range(ancestor_count - 1, -1, -1):
        node = scratch.target_ancestors[position]
        if distance[node, UP] + distance[node, DOWN] < best_cost:
            best_cost = distance[node, UP] + distance[node, DOWN]
            meeting = node
        if distance[node, DOWN] < best_cost:
            _relax(hierarchy, metric, scratch, node, DOWN)
        distance[node, DOWN] = inf
        scratch.is_marked[node] = False
    return meeting


@compiled
def _relax(hierarchy: Hierarchy, metric: Metric, scratch: Scratch, node: int, direction: int) -> None:
    distance = scratch.distance[node, direction]
    if distance == inf:
        return
    for link in range(hierarchy.up_offsets[node], hierarchy.up_offsets[node + 1]):
        directed_link = 2 * link + direction
        above = hierarchy.upper[link]
        if distance + metric.cost[directed_link] < scratch.distance[above, direction]:
            scratch.distance[above, direction] = distance + metric.cost[directed_link]
            scratch.reached_by[above, direction] = directed_link


@compiled
def _unpack(
    hierarchy: Hierarchy, metric: Metric, scratch: Scratch, meeting: int, turns: Array, end: int
) -> int:
    """Append the turns of the path just found, and return where they end; NONE if they do not fit."""
    # The ascent is traced backwards from the meeting node, so the stack gives it in driving order.
    stack = scratch.stack
    size = 0
    node = meeting
    while scratch.reached_by[node, UP] != NONE:
        directed_link = scratch.reached_by[node, UP]
        stack[size] = directed_link
        size += 1
        node = hierarchy.lower[directed_link >> 1]

    node = meeting
    while size or scratch.reached_by[node, DOWN] != NONE:
        if size:
            size -= 1
            directed_link = stack[size]
        else:  # Go on with the descent.
            directed_link = scratch.reached_by[node, DOWN]
            node = hierarchy.lower[directed_link >> 1]
        # Take a shortcut's first half now, and leave its second half on the stack.
        while metric.halves[directed_link, 0] != NONE:
            stack[size] = metric.halves[directed_link, 1]
            size += 1
            directed_link = metric.halves[directed_link, 0]
        if end == len(turns):
            return NONE
        turns[end] = hierarchy.turn_of_directed_link[directed_link]
        end += 1
    return end
