"""The states of the chain and their space, as the arrays that the compiled code works on.

A state is a max flow, held as one path for each unit. A path is a row of a `CorridorGraph`'s nodes, so each of
its nodes is an edge of the map, and each arc between two of them is a turn.

A directed road is a road in one direction, numbered 2 * road + direction. So `directed_road // 2` is its road,
and `directed_road ^ 1` is the opposite direction.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from policies.paper.chain.faces import trace_faces
from policies.paper.corridor_graph import CorridorGraph
from scenarios.support.arrays import Floats, Ints

Array = NDArray[Any]

MOVES = ("face", "regrow", "swap", "exchange", "rebuild")
FACE, REGROW, SWAP, EXCHANGE, REBUILD = range(len(MOVES))
INVALID = -np.inf  # The log ratio of an invalid proposal, which is a step that stays.

# Positions in State.counters.
STEPS = 0  # The steps taken, with those that stayed.
BOTH_WAYS = 1  # The roads that the flow drives in both directions.
VISIT_MARK = 2  # What counts as marked in State.visited. Raising it clears all marks at once.
HAS_MOVED = 3  # 1 if the flow may have changed since it was last tested for k-optimality.
COUNTER_COUNT = 4

# How often each of MOVES is proposed.
MOVE_SHARES = {"all": (0.40, 0.45, 0.05, 0.095, 0.005), "face": (1.0, 0.0, 0.0, 0.0, 0.0)}
# Every arc that leads to a sink keeps a chance, on which irreducibility rests.
MAX_WALK_PENALTY = 8.0


class Space(NamedTuple):
    """What never changes, shared by all chains. A flow's weight is exp(-the energy of its arcs)."""

    offsets: Array  # Where each node's arcs begin.
    heads: Array  # The node to which each arc leads.
    capacity: Array  # How many paths may use each node.
    directed_road: Array  # Each node's directed road; ABSENT if the node is virtual.
    energy: Array  # Each arc's energy: -log(lambda) * length, for the paper's weight of lambda ** length.
    walk_cumulative: Array  # The chance that a random walk takes this arc or an earlier one of its node.
    walk_log_chance: Array  # The log of the chance that it takes this arc.
    face_offsets: Array  # Where each face's sides begin.
    face_nodes: Array  # For each side of each face, the node that drives it forwards and backwards.
    move_cumulative: Array  # The chance of proposing this move or an earlier one of MOVES.
    max_both_ways: int  # The most roads that a flow may drive in both directions.
    hastings: float  # The factor on the log Hastings ratio: 1, except in the tests' control, which sets 0.


class State(NamedTuple):
    """One chain's flow, a row for each path, with tallies kept in step with it."""

    paths: Array
    sizes: Array  # How many nodes each path has.
    position: Array  # Each node's position in each path, or ABSENT.
    load: Array  # The paths on each node.
    directed_road_load: Array
    proposals: Array  # The proposed paths.
    proposal_sizes: Array  # A size of 0 leaves a path as it is.
    visited: Array  # The VISIT_MARK at which each node was last visited.
    counters: Array
    tried: Array  # How often each move was tried.
    accepted: Array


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
        directed_road=graph.directed_roads.astype(np.int32),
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
    cost_to_end = dijkstra(graph.as_matrix(guide).T, indices=graph.end)
    reaches_end = np.isfinite(cost_to_end[graph.heads])
    tails = graph.tails[reaches_end]
    heads = graph.heads[reaches_end]
    # What an arc loses against the best one of its node.
    extra_cost = guide[reaches_end] + cost_to_end[heads] - cost_to_end[tails]

    chance = np.zeros(len(guide))
    chance[reaches_end] = np.exp(-np.minimum(extra_cost, MAX_WALK_PENALTY))
    total_by_node = np.bincount(graph.tails, chance, len(graph.edges))
    chance[reaches_end] /= total_by_node[tails]

    running_total = np.concatenate([[0.0], np.cumsum(chance)])
    first_arc_of_node = graph.offsets[graph.tails]
    cumulative = running_total[1:] - running_total[first_arc_of_node]
    with np.errstate(divide="ignore"):
        return cumulative, np.log(chance)
