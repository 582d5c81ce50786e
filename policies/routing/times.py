"""Costs by edge and by arc, free-flow times, and single searches that need no compiled router."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath, RoadGraph, road_graph
from scenarios.support.arrays import Floats, Ints

MIN_SPEED_M_S = 0.5
MIN_TIME_S = 0.001


def free_flow_s(network: Network) -> Floats:
    """Each edge's time at its speed limit."""
    return np.maximum(network.length_m / np.maximum(network.speed_m_s, MIN_SPEED_M_S), MIN_TIME_S)


@lru_cache(maxsize=16)
def arc_edges(graph: RoadGraph) -> csr_array:
    """Which edges each arc drives: the junction's interior, and the edge that it leads to."""
    return _as_matrix(graph, np.column_stack([graph.heads, graph.network.turn_via[graph.turns]]))


@lru_cache(maxsize=2)
def interior_edges(graph: RoadGraph) -> csr_array:
    """Which edges inside its junction each arc drives."""
    return _as_matrix(graph, graph.network.turn_via[graph.turns])


def _as_matrix(graph: RoadGraph, edges_by_arc: Ints) -> csr_array:
    """Turn a row of edges for each arc, padded with negative numbers, into a matrix of arcs by edges."""
    arcs, columns = np.nonzero(edges_by_arc >= 0)
    edges = edges_by_arc[arcs, columns]
    shape = len(graph.heads), len(graph.network.edge_ids)
    return csr_array((np.ones(len(arcs)), (arcs, edges)), shape=shape)


def as_edge_costs(graph: RoadGraph, by_arc: Floats) -> tuple[Floats, Floats]:
    """An edge gets the cost of its cheapest turn, and each turn's junction edge the rest.

    Also returns how much of each arc's cost that covers, which is all where the network has junction edges.
    """
    by_edge = np.zeros(len(graph.network.edge_ids))
    approaches = np.flatnonzero(np.diff(graph.offsets))
    if len(by_arc):
        by_edge[approaches] = np.minimum.reduceat(by_arc, graph.offsets[approaches])
    on_approach = by_edge[graph.tails]
    junction_edge = graph.network.turn_via[graph.turns, 0]
    has_junction_edge = junction_edge >= 0
    by_edge[junction_edge[has_junction_edge]] = (by_arc - on_approach)[has_junction_edge]
    return by_edge, np.where(has_junction_edge, by_arc, on_approach)


def arc_times(graph: RoadGraph, edge_s: Floats) -> csr_array:
    """The graph as a matrix of times, whose `data` follows the order of its arcs."""
    edge_count = len(graph.lanes)
    return csr_array((arc_edges(graph) @ edge_s, graph.heads, graph.offsets), shape=(edge_count, edge_count))


def arcs_of(graph: RoadGraph, path: Ints) -> Ints:
    """The arcs between a path's edges. -1 stands for a turn that the class may not take."""
    return graph.arcs_between(path[:-1], path[1:])


def detour_of(network: Network, journey: Journey, path: EdgePath) -> float:
    """The path's time at the speed limits, over that of the fastest path through the same waypoints."""
    graph = road_graph(network, journey.vehicle_class)
    edge_s = free_flow_s(network)
    times = arc_times(graph, edge_s)
    edges = network.indices(path)
    stops = network.indices([path[0], *journey.waypoints, path[-1]])
    fastest_s = sum(dijkstra(times, indices=start)[end] for start, end in pairwise(stops))
    path_s = times.data[arcs_of(graph, edges)].sum()
    first_edge_s = edge_s[edges[0]]
    return float((first_edge_s + path_s) / (first_edge_s + fastest_s))


def cheapest_between(costs: csr_array, origins: Ints, destinations: Ints) -> Ints:
    """The nodes of the cheapest path from any origin to any destination. It is empty if there is none."""
    cost, predecessor, _ = dijkstra(costs, indices=origins, return_predecessors=True, min_only=True)
    node = destinations[np.argmin(cost[destinations])]
    backwards = []
    while node >= 0 and np.isfinite(cost[node]):
        backwards.append(node)
        node = predecessor[node]
    return np.array(backwards[::-1], int)
