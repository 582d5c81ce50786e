"""Cheapest max flows, by Ford-Fulkerson with shortest augmenting paths.

One Dijkstra search on reduced costs for each unit of flow: O(value x arcs x log nodes).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from policies.paper.corridor_graph import UNLIMITED, CorridorGraph
from scenarios.support.arrays import Floats, Ints, offsets_of

# The cost of one more unit on each node, given the nodes' loads. It must not fall as load rises.
UnitCost = Callable[[Ints], Floats]


@dataclass(frozen=True, eq=False)
class MaxFlow:
    value: int
    load: Ints
    arc_load: Ints
    cut: Ints  # Nodes whose capacities sum to the value: the proof that no flow is larger.
    shadow_price: Floats  # The dual price of each node's capacity.


def cheapest_max_flow(
    graph: CorridorGraph, arc_cost: Floats, *, days: int = 1, unit_cost: UnitCost | None = None
) -> MaxFlow:
    """With `days`, the sum of that many max flows."""
    nodes = len(graph.edges)
    # Each node splits into a way in (even) and a way out (odd), with its capacity between them.
    tails = np.concatenate([2 * np.arange(nodes), 2 * graph.tails + 1])
    heads = np.concatenate([2 * np.arange(nodes) + 1, 2 * graph.heads])
    capacity = np.concatenate([graph.capacity * days, np.full(len(graph.heads), UNLIMITED * days)])
    rows = np.concatenate([tails, heads])
    columns = np.concatenate([heads, tails])
    order = np.lexsort((columns, rows))
    keys = (rows * 2 * nodes + columns)[order]
    layout = columns[order].astype(np.int32), offsets_of(np.bincount(rows)).astype(np.int32)
    source = 2 * graph.start
    sink = 2 * graph.end + 1
    load = np.zeros(len(tails), np.int64)
    potential = np.zeros(2 * nodes)

    def costs(loads: Ints) -> Floats:
        return np.concatenate([unit_cost(loads[:nodes]) if unit_cost else np.zeros(nodes), arc_cost])

    while True:
        rise = potential[heads] - potential[tails]
        forwards = np.where(load < capacity, costs(load) - rise, np.inf)
        backwards = np.where(load > 0, rise - costs(load - 1), np.inf)
        reduced = np.maximum(np.concatenate([forwards, backwards]), 0.0)[order]
        residual = csr_array((reduced, *layout), shape=(2 * nodes, 2 * nodes))
        distance, before = dijkstra(residual, indices=source, return_predecessors=True)
        if not np.isfinite(distance[sink]):
            break
        potential += np.minimum(distance, distance[sink])
        back = [sink]
        while back[-1] != source:
            back.append(int(before[back[-1]]))
        used = order[np.searchsorted(keys, np.array(back[1:]) * 2 * nodes + back[:-1])]
        load[used % len(tails)] += np.where(used < len(tails), 1, -1)

    reached = np.isfinite(distance)
    return MaxFlow(
        value=int(load[graph.start]) // days,
        load=load[:nodes],
        arc_load=load[nodes:],
        cut=np.flatnonzero(reached[0::2] & ~reached[1::2]),
        shadow_price=np.maximum(potential[1::2] - potential[0::2], 0.0),
    )


def paths_of(graph: CorridorGraph, flow: MaxFlow) -> list[Ints]:
    """Split one day's flow into paths, none with a loop that a legal turn would skip."""
    left = flow.arc_load.copy()
    paths = []
    for _ in range(flow.value):
        path = [graph.start]
        while path[-1] != graph.end:
            first = graph.offsets[path[-1]]
            arc = first + np.argmax(left[first : graph.offsets[path[-1] + 1]])
            left[arc] -= 1
            path.append(int(graph.heads[arc]))
        paths.append(_without_loops(graph, path))
    return paths


def _without_loops(graph: CorridorGraph, path: list[int]) -> Ints:
    last_visit = {node: position for position, node in enumerate(path)}
    short = [graph.start]
    while short[-1] != graph.end:
        onward = graph.heads[graph.offsets[short[-1]] : graph.offsets[short[-1] + 1]].tolist()
        short.append(path[max(last_visit.get(node, 0) for node in onward)])
    return np.array(short)
