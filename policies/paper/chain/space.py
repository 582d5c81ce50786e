"""Build the state space: a corridor graph with energies, faces and the guide for random walks."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from policies.paper.chain.faces import trace_faces
from policies.paper.chain.state import ABSENT, Space
from policies.paper.corridor_graph import VIRTUAL, CorridorGraph, real_nodes
from scenarios.support.arrays import Floats, Ints

# In the order of state.MOVES.
MOVE_SHARES = {"all": (0.40, 0.45, 0.05, 0.095, 0.005), "face": (1.0, 0.0, 0.0, 0.0, 0.0)}
# Every arc that leads to a sink keeps a chance, on which irreducibility rests.
MAX_WALK_PENALTY = 8.0


def directed_roads_of(graph: CorridorGraph) -> Ints:
    """Twice each node's road plus its direction, with the roads numbered within the corridor; ABSENT if virtual."""
    is_real = graph.edges != VIRTUAL
    _, road = np.unique(graph.network.edge_road[graph.edges[is_real]], return_inverse=True)
    direction = np.where(graph.from_junction > graph.to_junction, 1, 0)
    directed_roads = np.full(len(graph.edges), ABSENT)
    directed_roads[is_real] = 2 * road + direction[is_real]
    return directed_roads


def roads_driven_both_ways(graph: CorridorGraph, paths: Sequence[Ints]) -> int:
    nodes = np.concatenate([real_nodes(path) for path in paths])
    directed_roads = np.unique(directed_roads_of(graph)[nodes])
    roads = np.unique(directed_roads // 2)
    return len(directed_roads) - len(roads)


def build_space(
    graph: CorridorGraph,
    energy: Floats,
    guide: Floats,
    max_both_ways: int,
    moves: str = "all",
    faces: tuple[Ints, Ints] | None = None,
) -> Space:
    """The space in which a flow's weight is exp(-the `energy` of its arcs).

    Random walks prefer the arcs that lose the least `guide` cost on the way to a sink. Any guide is correct: it
    changes only how fast the chain mixes.
    """
    face_offsets, face_nodes = faces or trace_faces(graph)
    walk_cumulative, walk_log_chance = _walk_chances(graph, guide)
    move_cumulative = np.cumsum(MOVE_SHARES[moves])
    return Space(
        offsets=graph.offsets.astype(np.int32),
        heads=graph.heads.astype(np.int32),
        capacity=graph.capacity.astype(np.int32),
        way=directed_roads_of(graph).astype(np.int32),
        energy=np.ascontiguousarray(energy, np.float64),
        walk_cumulative=walk_cumulative,
        walk_log_chance=walk_log_chance,
        face_offsets=face_offsets.astype(np.int32),
        face_nodes=np.ascontiguousarray(face_nodes, np.int32),
        move_cumulative=move_cumulative / move_cumulative[-1],
        max_both_ways=max_both_ways,
        hastings=1.0,
    )


def _walk_chances(graph: CorridorGraph, guide: Floats) -> tuple[Floats, Floats]:
    """The chance that a walk takes each arc: summed over its node's arcs up to it, and as a logarithm."""
    node_count = len(graph.edges)
    costs = csr_array((guide, graph.heads, graph.offsets), shape=(node_count, node_count))
    cost_to_end = dijkstra(costs.T, indices=graph.end)
    reaches_end = np.isfinite(cost_to_end[graph.heads])
    tails = graph.tails[reaches_end]
    heads = graph.heads[reaches_end]
    # What an arc loses against the best one of its node.
    extra_cost = guide[reaches_end] + cost_to_end[heads] - cost_to_end[tails]

    chance = np.zeros(len(guide))
    chance[reaches_end] = np.exp(-np.minimum(extra_cost, MAX_WALK_PENALTY))
    total_by_node = np.bincount(graph.tails, chance, node_count)
    chance[reaches_end] /= total_by_node[tails]

    running_total = np.concatenate([[0.0], np.cumsum(chance)])
    first_arc_of_node = graph.offsets[graph.tails]
    cumulative = running_total[1:] - running_total[first_arc_of_node]
    with np.errstate(divide="ignore"):
        return cumulative, np.log(chance)
