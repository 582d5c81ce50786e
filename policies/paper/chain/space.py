"""Build the state space: a corridor graph with energies, faces and the guide for random walks."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from policies.paper.chain.faces import trace_faces
from policies.paper.chain.state import ABSENT, Space
from policies.paper.corridor_graph import VIRTUAL, CorridorGraph
from scenarios.support.arrays import Floats, Ints

# In the order of state.MOVES.
MOVE_SHARES = {"all": (0.40, 0.45, 0.05, 0.095, 0.005), "face": (1.0, 0.0, 0.0, 0.0, 0.0)}
# Every arc that leads to a sink keeps a chance, on which irreducibility rests.
MAX_WALK_PENALTY = 8.0


def ways_of(graph: CorridorGraph) -> Ints:
    """Twice each node's road plus its direction, with the roads numbered within the corridor."""
    real = graph.edges != VIRTUAL
    _, road = np.unique(graph.network.edge_road[graph.edges[real]], return_inverse=True)
    way = np.full(len(real), ABSENT)
    way[real] = 2 * road + (graph.from_junction > graph.to_junction)[real]
    return way


def roads_driven_both_ways(graph: CorridorGraph, paths: Sequence[Ints]) -> int:
    ways = np.unique(ways_of(graph)[np.concatenate([path[2:-2] for path in paths])])
    return len(ways) - len(np.unique(ways >> 1))


def build_space(
    graph: CorridorGraph,
    energy: Floats,
    guide: Floats,
    max_both_ways: int,
    moves: str = "all",
    faces: tuple[Ints, Ints] | None = None,
) -> Space:
    """Walks prefer the arcs that lose the least `guide` cost on the way to a sink; any guide is correct."""
    face_offsets, face_nodes = faces or trace_faces(graph)
    cumulative, log_chance = _walk_chances(graph, guide)
    move_cumulative = np.cumsum(MOVE_SHARES[moves])
    return Space(
        offsets=graph.offsets.astype(np.int32),
        heads=graph.heads.astype(np.int32),
        capacity=graph.capacity.astype(np.int32),
        way=ways_of(graph).astype(np.int32),
        energy=np.ascontiguousarray(energy, np.float64),
        walk_cumulative=cumulative,
        walk_log_chance=log_chance,
        face_offsets=face_offsets.astype(np.int32),
        face_nodes=np.ascontiguousarray(face_nodes, np.int32),
        move_cumulative=move_cumulative / move_cumulative[-1],
        max_both_ways=max_both_ways,
        hastings=1.0,
    )


def _walk_chances(graph: CorridorGraph, guide: Floats) -> tuple[Floats, Floats]:
    size = len(graph.edges)
    to_go = dijkstra(csr_array((guide, graph.heads, graph.offsets), shape=(size, size)).T, indices=graph.end)
    leads_on = np.isfinite(to_go[graph.heads])
    loss = guide[leads_on] + to_go[graph.heads[leads_on]] - to_go[graph.tails[leads_on]]
    chance = np.zeros(len(guide))
    chance[leads_on] = np.exp(-np.minimum(loss, MAX_WALK_PENALTY))
    chance[leads_on] /= np.bincount(graph.tails, chance, size)[graph.tails[leads_on]]
    running = np.concatenate([[0.0], np.cumsum(chance)])
    with np.errstate(divide="ignore"):
        return running[1:] - running[graph.offsets[graph.tails]], np.log(chance)
