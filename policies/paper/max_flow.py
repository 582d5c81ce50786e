"""Cheapest max flows, by Ford-Fulkerson with shortest augmenting paths.

One Dijkstra search on reduced costs for each unit of flow: O(value x arcs x log nodes).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from policies.paper.corridor_graph import UNLIMITED, CorridorGraph, NodePaths
from scenarios.support.arrays import Floats, Ints, offsets_of

# The cost of one more unit on each node, given the nodes' loads. It must not fall as load rises.
UnitCost = Callable[[Ints], Floats]

# The two halves of each node in a `_SplitGraph`.
_ENTRANCES = slice(0, None, 2)
_EXITS = slice(1, None, 2)


@dataclass(frozen=True, eq=False)
class MaxFlow:
    value: int
    load: Ints  # The units of flow on each node.
    arc_load: Ints
    cut: Ints  # Nodes whose capacities sum to the value: the proof that no flow is larger.
    shadow_price: Floats  # The dual price of each node's capacity.


class _SplitGraph:
    """A corridor graph with its capacities on arcs, as Ford-Fulkerson needs them.

    Node n splits into an entrance 2 n and an exit 2 n + 1, with an arc of its capacity between them. Those arcs
    come first, and then the turns. The residual graph has all of them, and then each one reversed.
    """

    def __init__(self, graph: CorridorGraph, days: int) -> None:
        nodes = np.arange(len(graph.edges))
        self.size = 2 * len(nodes)
        self.source = 2 * graph.start
        self.sink = 2 * graph.end + 1
        self.tails = np.concatenate([2 * nodes, 2 * graph.tails + 1])
        self.heads = np.concatenate([2 * nodes + 1, 2 * graph.heads])
        self.capacity = np.concatenate([graph.capacity * days, np.full(len(graph.heads), UNLIMITED * days)])

        # The residual graph is laid out once as a sparse matrix, in which only the costs change.
        rows = np.concatenate([self.tails, self.heads])
        columns = np.concatenate([self.heads, self.tails])
        self._arc_of_entry = np.lexsort((columns, rows))
        self._entry_keys = (rows * self.size + columns)[self._arc_of_entry]
        self._columns = columns[self._arc_of_entry].astype(np.int32)
        self._row_offsets = offsets_of(np.bincount(rows)).astype(np.int32)

    def search(self, push_cost: Floats, undo_cost: Floats) -> tuple[Floats, Ints]:
        """Each split node's distance from the source in the residual graph, and its predecessor."""
        costs = np.maximum(np.concatenate([push_cost, undo_cost]), 0.0)[self._arc_of_entry]
        residual = csr_array((costs, self._columns, self._row_offsets), shape=(self.size, self.size))
        distance, predecessor = dijkstra(residual, indices=self.source, return_predecessors=True)
        return distance, predecessor

    def augmenting_path(self, predecessor: Ints) -> tuple[Ints, Ints]:
        """The arcs of the path that a search found to the sink, and the change of each one's load: +1 or -1."""
        from_sink = [self.sink]
        while from_sink[-1] != self.source:
            from_sink.append(int(predecessor[from_sink[-1]]))
        rows = np.array(from_sink[1:])
        columns = np.array(from_sink[:-1])
        residual_arcs = self._arc_of_entry[np.searchsorted(self._entry_keys, rows * self.size + columns)]
        arc_count = len(self.tails)
        return residual_arcs % arc_count, np.where(residual_arcs < arc_count, 1, -1)


def cheapest_max_flow(
    graph: CorridorGraph, arc_cost: Floats, *, days: int = 1, unit_cost: UnitCost | None = None
) -> MaxFlow:
    """The max flow with the least cost; or with `days`, the cheapest sum of that many max flows."""
    node_count = len(graph.edges)
    split = _SplitGraph(graph, days)
    load = np.zeros(len(split.tails), np.int64)
    potential = np.zeros(split.size)  # It keeps the reduced costs from being negative, as Dijkstra needs.

    def cost_of_next_unit(load: Ints) -> Floats:
        node_cost = unit_cost(load[:node_count]) if unit_cost else np.zeros(node_count)
        return np.concatenate([node_cost, arc_cost])

    while True:
        potential_rise = potential[split.heads] - potential[split.tails]
        push_cost = np.where(load < split.capacity, cost_of_next_unit(load) - potential_rise, np.inf)
        undo_cost = np.where(load > 0, potential_rise - cost_of_next_unit(load - 1), np.inf)
        distance, predecessor = split.search(push_cost, undo_cost)
        if not np.isfinite(distance[split.sink]):
            break
        potential += np.minimum(distance, distance[split.sink])
        arcs, changes = split.augmenting_path(predecessor)
        load[arcs] += changes

    is_reached = np.isfinite(distance)
    return MaxFlow(
        value=int(load[graph.start]) // days,
        load=load[:node_count],
        arc_load=load[node_count:],
        cut=np.flatnonzero(is_reached[_ENTRANCES] & ~is_reached[_EXITS]),
        shadow_price=np.maximum(potential[_EXITS] - potential[_ENTRANCES], 0.0),
    )


def paths_of(graph: CorridorGraph, flow: MaxFlow) -> NodePaths:
    """Split one day's flow into paths, none with a loop that a legal turn would skip."""
    remaining_load = flow.arc_load.copy()
    paths = []
    for _ in range(flow.value):
        node = graph.start
        path = [node]
        while node != graph.end:
            first_arc = graph.offsets[node]
            fullest_arc = first_arc + np.argmax(remaining_load[first_arc : graph.offsets[node + 1]])
            remaining_load[fullest_arc] -= 1
            node = int(graph.heads[fullest_arc])
            path.append(node)
        paths.append(without_loops(graph, path))
    return paths


def without_loops(graph: CorridorGraph, path: list[int]) -> Ints:
    """From each node, take the turn that leads furthest along the path."""
    last_position = {node: position for position, node in enumerate(path)}
    shortened = [graph.start]
    while shortened[-1] != graph.end:
        successors = graph.successors(shortened[-1]).tolist()
        furthest = max(last_position.get(node, 0) for node in successors)
        shortened.append(path[furthest])
    return np.array(shortened)
