"""The faces of a corridor's map, traced from the order in which roads leave each junction.

At a bridge the traced cycles are not true faces. The face move is sound on any set of cycles.
"""

import numpy as np

from policies.paper.chain.state import ABSENT
from policies.paper.corridor_graph import VIRTUAL, CorridorGraph
from scenarios.support.arrays import Floats, Ints, offsets_of


def trace_faces(graph: CorridorGraph) -> tuple[Ints, Ints]:
    """Offsets into the faces' sides, and for each side the nodes that drive it forwards and backwards."""
    links = _links(graph)
    drawn = links.max(axis=1)
    is_forward = drawn == links[:, 0]
    # Side 2 * link runs along the link, and side 2 * link + 1 back.
    ends = np.column_stack([graph.from_junction[drawn], graph.to_junction[drawn]])
    origin = np.where(is_forward[:, None], ends, ends[:, ::-1]).ravel()
    junction_xy = _junction_xy(graph)
    towards = np.repeat(_middles(graph, drawn, junction_xy), 2, axis=0) - junction_xy[origin]
    around = np.lexsort((np.arctan2(towards[:, 1], towards[:, 0]), origin))
    first = np.searchsorted(origin[around], origin[around])
    is_last = np.append(np.diff(origin[around]) != 0, True)
    next_around = np.empty_like(around)
    next_around[around] = around[np.where(is_last, first, np.arange(len(around)) + 1)]

    cycles = _simple_cycles(next_around[np.arange(len(around)) ^ 1].tolist(), origin.tolist())
    sides = np.array([side for cycle in cycles for side in cycle], dtype=np.int64)
    return offsets_of(list(map(len, cycles))), links.ravel()[np.column_stack([sides, sides ^ 1])]


def _links(graph: CorridorGraph) -> Ints:
    """Pair each node with one that runs the other way between the same junctions."""
    nodes = np.flatnonzero(graph.from_junction != graph.to_junction)
    starts = graph.from_junction[nodes]
    ends = graph.to_junction[nodes]
    is_backward = (starts > ends).astype(np.int64)
    road = np.minimum(starts, ends) * (graph.to_junction.max() + 1) + np.maximum(starts, ends)
    order = np.lexsort((graph.of_edges(graph.network.length_m)[nodes], is_backward, road))
    way = (2 * road + is_backward)[order]
    parallel_rank = np.arange(len(way)) - np.searchsorted(way, way)
    _, link = np.unique(road[order] * (parallel_rank.max() + 1) + parallel_rank, return_inverse=True)
    links = np.full((link.max() + 1, 2), ABSENT)
    links[link, is_backward[order]] = nodes[order]
    return links


def _junction_xy(graph: CorridorGraph) -> Floats:
    """With the virtual source beyond the sources, and the virtual sink beyond the sinks."""
    xy = graph.network.junction_xy
    source = xy[graph.to_junction[graph.heads[graph.tails == graph.start]]].mean(axis=0)
    sink = xy[graph.from_junction[graph.tails[graph.heads == graph.end]]].mean(axis=0)
    return np.vstack([xy, 2 * source - sink, 2 * sink - source])


def _middles(graph: CorridorGraph, nodes: Ints, junction_xy: Floats) -> Floats:
    network = graph.network
    edges = graph.edges[nodes]
    twice_middle = network.shape_offsets[:-1][edges] + network.shape_offsets[1:][edges] - 1
    real = network.shape_xy[twice_middle // 2] + network.shape_xy[(twice_middle + 1) // 2]
    virtual = junction_xy[graph.from_junction[nodes]] + junction_xy[graph.to_junction[nodes]]
    return np.where((edges == VIRTUAL)[:, None], virtual, real) / 2


def _simple_cycles(following: list[int], origin: list[int]) -> list[list[int]]:
    """Follow each face, and split it wherever it returns to a junction, which also drops dead ends."""
    cycles = []
    seen = [False] * len(following)
    for side in range(len(following)):
        trail: list[int] = []
        position_of: dict[int, int] = {}
        while not seen[side]:
            seen[side] = True
            position_of[origin[side]] = len(trail)
            trail.append(side)
            side = following[side]
            if origin[side] in position_of:
                cycle = trail[position_of[origin[side]] :]
                del trail[-len(cycle) :]
                for passed in cycle:
                    del position_of[origin[passed]]
                if cycle[0] != cycle[-1] ^ 1:
                    cycles.append(cycle)
    return cycles
