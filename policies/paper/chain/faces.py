"""The faces of a corridor's map, traced from the order in which roads leave each junction.

A link is one line on the map: an edge, with the edge that runs the other way if there is one. It has two sides,
or half-edges. Side 2 * link runs forwards along it and side 2 * link + 1 back, so `side ^ 1` reverses a side.

At a bridge the traced cycles are not true faces. The face move is sound on any set of cycles.
"""

import numpy as np

from policies.paper.corridor_graph import ABSENT, VIRTUAL, CorridorGraph
from scenarios.support.arrays import Floats, Ints, offsets_of


def trace_faces(graph: CorridorGraph) -> tuple[Ints, Ints]:
    """Offsets into the faces' sides, and for each side the nodes that drive it forwards and backwards."""
    links = _links(graph)
    drawn_nodes = links.max(axis=1)  # One node of each link gives its shape; the other may be ABSENT.
    is_forward = drawn_nodes == links[:, 0]
    ends = np.column_stack([graph.from_junction[drawn_nodes], graph.to_junction[drawn_nodes]])
    # The junction that each side leaves.
    origins = np.where(is_forward[:, None], ends, ends[:, ::-1]).ravel()

    junction_xy = _junction_xy(graph)
    midpoints = _midpoints(graph, drawn_nodes, junction_xy)
    headings = np.repeat(midpoints, 2, axis=0) - junction_xy[origins]
    # Where a side arrives, its face goes on by the side that leaves next after its reverse.
    reverse_sides = np.arange(len(origins)) ^ 1
    next_on_face = _next_anticlockwise(origins, headings)[reverse_sides]

    faces = _simple_cycles(next_on_face.tolist(), origins.tolist())
    sides = np.array([side for face in faces for side in face], dtype=np.int64)
    node_of_side = links.ravel()
    return offsets_of([len(face) for face in faces]), node_of_side[np.column_stack([sides, sides ^ 1])]


def _links(graph: CorridorGraph) -> Ints:
    """A row for each link: the node that drives it forwards and the one that drives it back, or ABSENT.

    Forwards is towards the junction with the higher number. Parallel edges are paired in order of length.
    """
    nodes = np.flatnonzero(graph.from_junction != graph.to_junction)
    starts = graph.from_junction[nodes]
    ends = graph.to_junction[nodes]
    direction = (starts > ends).astype(np.int64)
    junction_count = graph.to_junction.max() + 1
    road = np.minimum(starts, ends) * junction_count + np.maximum(starts, ends)

    order = np.lexsort((graph.node_length_m[nodes], direction, road))
    directed_road = (2 * road + direction)[order]
    parallel_rank = np.arange(len(nodes)) - np.searchsorted(directed_road, directed_road)
    road_and_rank = road[order] * (parallel_rank.max() + 1) + parallel_rank
    _, link = np.unique(road_and_rank, return_inverse=True)

    links = np.full((link.max() + 1, 2), ABSENT)
    links[link, direction[order]] = nodes[order]
    return links


def _junction_xy(graph: CorridorGraph) -> Floats:
    """Each junction's place, with the virtual source beyond the sources and the virtual sink beyond the sinks."""
    xy = graph.network.junction_xy
    entries = graph.heads[graph.tails == graph.start]
    exits = graph.tails[graph.heads == graph.end]
    sources_xy = xy[graph.to_junction[entries]].mean(axis=0)
    sinks_xy = xy[graph.from_junction[exits]].mean(axis=0)
    return np.vstack([xy, 2 * sources_xy - sinks_xy, 2 * sinks_xy - sources_xy])


def _midpoints(graph: CorridorGraph, nodes: Ints, junction_xy: Floats) -> Floats:
    """The middle point of each node's shape, or for a virtual node the point halfway between its junctions."""
    network = graph.network
    edges = graph.edges[nodes]
    first_point = network.shape_offsets[:-1][edges]
    last_point = network.shape_offsets[1:][edges] - 1
    before_middle = (first_point + last_point) // 2
    after_middle = (first_point + last_point + 1) // 2
    real_xy = (network.shape_xy[before_middle] + network.shape_xy[after_middle]) / 2
    virtual_xy = (junction_xy[graph.from_junction[nodes]] + junction_xy[graph.to_junction[nodes]]) / 2
    return np.where((edges == VIRTUAL)[:, None], virtual_xy, real_xy)


def _next_anticlockwise(origins: Ints, headings: Floats) -> Ints:
    """For each side, the next one anticlockwise among those that leave the same junction."""
    angles = np.arctan2(headings[:, 1], headings[:, 0])
    order = np.lexsort((angles, origins))
    junctions = origins[order]
    first_at_junction = np.searchsorted(junctions, junctions)
    is_last_at_junction = np.append(np.diff(junctions) != 0, True)
    next_in_order = np.where(is_last_at_junction, first_at_junction, np.arange(len(order)) + 1)
    next_side = np.empty_like(order)
    next_side[order] = order[next_in_order]
    return next_side


def _simple_cycles(next_on_face: list[int], origins: list[int]) -> list[list[int]]:
    """Follow each face, and split it wherever it returns to a junction, which also drops dead ends."""
    cycles = []
    is_traced = [False] * len(next_on_face)
    for first_side in range(len(next_on_face)):
        trail: list[int] = []
        position_of_junction: dict[int, int] = {}
        side = first_side
        while not is_traced[side]:
            is_traced[side] = True
            position_of_junction[origins[side]] = len(trail)
            trail.append(side)
            side = next_on_face[side]
            if origins[side] in position_of_junction:
                cycle = trail[position_of_junction[origins[side]] :]
                del trail[-len(cycle) :]
                for cycle_side in cycle:
                    del position_of_junction[origins[cycle_side]]
                is_there_and_back = cycle[0] == cycle[-1] ^ 1
                if not is_there_and_back:
                    cycles.append(cycle)
    return cycles
