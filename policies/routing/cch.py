"""Customizable contraction hierarchies, compiled (Dibbelt, Strasser and Wagner, ACM JEA 21, 2016).

Nodes are numbered in the order in which they are contracted. A link joins a node to a higher one, and has a cost
in each direction. Contracting depends on the map alone; new prices only have to be customized.
"""

from math import inf
from typing import Any, NamedTuple

from numpy.typing import NDArray

from scenarios.support.compiled import compiled, entry_point

Array = NDArray[Any]

UP, DOWN = 0, 1  # Link l driven in a direction is the way 2 l + direction.
NONE = -1


class Hierarchy(NamedTuple):
    rank: Array  # Of each edge of the network.
    parent: Array  # In the elimination tree: a node's lowest upper neighbour.
    up_offsets: Array
    upper: Array  # Each link's two ends. A node's links are sorted by their upper end.
    lower: Array
    down_offsets: Array
    down_links: Array  # For each node, the links that come up to it.
    arc_way: Array  # The way that each arc of the turn graph is, or NONE.
    way_turn: Array  # For a way that is such an arc, which of its edge's turns it is.


class Metric(NamedTuple):
    cost: Array  # Of each way.
    halves: Array  # The two ways that a shortcut stands for; NONE for a plain arc.


class Scratch(NamedTuple):
    """Between queries, every distance is infinite and nothing is marked."""

    distance: Array  # A column for each direction.
    way_in: Array
    is_marked: Array
    nodes: Array
    ways: Array


class Queries(NamedTuple):
    rows: Array
    stop_offsets: Array
    stops: Array
    goal_offsets: Array
    goals: Array


@entry_point
def find_parents(offsets: Array, neighbours: Array, parent: Array, ancestor: Array) -> None:
    """Liu's algorithm for the elimination tree. `neighbours` lists each node's lower ones."""
    for node in range(len(parent)):
        for at in range(offsets[node], offsets[node + 1]):
            below = neighbours[at]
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
    """The lower ends of each node's links, as far as `lower` has room. They end at `ends[node + 1]`."""
    count = 0
    for node in range(len(parent)):
        mark[node] = node
        for at in range(offsets[node], offsets[node + 1]):
            below = neighbours[at]
            while mark[below] != node:
                if count < len(lower):
                    lower[count] = below
                mark[below] = node
                count = count + 1
                below = parent[below]
        ends[node + 1] = count


@entry_point
def customize(hierarchy: Hierarchy, arc_cost: Array, metric: Metric, link_to: Array) -> None:
    """Give each link the cost of the cheapest path that runs below it. O(triangles)."""
    cost = metric.cost
    halves = metric.halves
    upper = hierarchy.upper
    for way in range(len(cost)):
        cost[way] = inf
        halves[way, 0] = NONE
    for arc in range(len(arc_cost)):
        if hierarchy.arc_way[arc] != NONE:
            cost[hierarchy.arc_way[arc]] = arc_cost[arc]
    for node in range(len(hierarchy.parent)):
        for link in range(hierarchy.up_offsets[node], hierarchy.up_offsets[node + 1]):
            link_to[upper[link]] = link
        for at in range(hierarchy.down_offsets[node], hierarchy.down_offsets[node + 1]):
            near = hierarchy.down_links[at]
            descent = cost[2 * near + DOWN]
            ascent = cost[2 * near + UP]
            if descent == inf and ascent == inf:
                continue
            for far in range(near + 1, hierarchy.up_offsets[hierarchy.lower[near] + 1]):
                way = 2 * link_to[upper[far]]
                if descent + cost[2 * far + UP] < cost[way + UP]:
                    cost[way + UP] = descent + cost[2 * far + UP]
                    halves[way + UP, 0], halves[way + UP, 1] = 2 * near + DOWN, 2 * far + UP
                if cost[2 * far + DOWN] + ascent < cost[way + DOWN]:
                    cost[way + DOWN] = cost[2 * far + DOWN] + ascent
                    halves[way + DOWN, 0], halves[way + DOWN, 1] = 2 * far + DOWN, 2 * near + UP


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
    distance = scratch.distance
    parent = hierarchy.parent
    nodes = scratch.nodes
    distance[origin, UP] = 0.0
    scratch.way_in[origin, UP] = NONE
    node = origin
    while node != NONE:
        _relax(hierarchy, metric, scratch, node, UP)
        node = parent[node]

    # Each target's way to the root is listed top down, so that read backwards children come before parents.
    count = 0
    for target in targets:
        node = hierarchy.rank[target]
        first = count
        distance[node, DOWN] = 0.0
        scratch.way_in[node, DOWN] = NONE
        while node != NONE and not scratch.is_marked[node]:
            nodes[count] = node
            scratch.is_marked[node] = True
            count = count + 1
            node = parent[node]
        for at in range((count - first) // 2):
            nodes[first + at], nodes[count - 1 - at] = nodes[count - 1 - at], nodes[first + at]
    best = inf
    meeting = NONE
    for at in range(count - 1, -1, -1):
        node = nodes[at]
        if distance[node, UP] + distance[node, DOWN] < best:
            best = distance[node, UP] + distance[node, DOWN]
            meeting = node
        if distance[node, DOWN] < best:
            _relax(hierarchy, metric, scratch, node, DOWN)
        distance[node, DOWN] = inf
        scratch.is_marked[node] = False

    node = origin
    while node != NONE:
        distance[node, UP] = inf
        node = parent[node]
    return meeting


@compiled
def _relax(hierarchy: Hierarchy, metric: Metric, scratch: Scratch, node: int, direction: int) -> None:
    so_far = scratch.distance[node, direction]
    if so_far == inf:
        return
    for link in range(hierarchy.up_offsets[node], hierarchy.up_offsets[node + 1]):
        way = 2 * link + direction
        above = hierarchy.upper[link]
        if so_far + metric.cost[way] < scratch.distance[above, direction]:
            scratch.distance[above, direction] = so_far + metric.cost[way]
            scratch.way_in[above, direction] = way


@compiled
def _unpack(
    hierarchy: Hierarchy, metric: Metric, scratch: Scratch, meeting: int, turns: Array, end: int
) -> int:
    """Append the turns of the path just found, and return where they end; NONE if they do not fit."""
    stack = scratch.ways
    size = 0
    node = meeting
    while scratch.way_in[node, UP] != NONE:
        stack[size] = scratch.way_in[node, UP]
        size, node = size + 1, hierarchy.lower[stack[size] >> 1]
    node = meeting
    while size or scratch.way_in[node, DOWN] != NONE:
        if size:
            size -= 1
            way = stack[size]
        else:
            way = scratch.way_in[node, DOWN]
            node = hierarchy.lower[way >> 1]
        while metric.halves[way, 0] != NONE:
            stack[size] = metric.halves[way, 1]
            size = size + 1
            way = metric.halves[way, 0]
        if end == len(turns):
            return NONE
        turns[end] = hierarchy.way_turn[way]
        end = end + 1
    return end
