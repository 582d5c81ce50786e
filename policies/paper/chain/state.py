"""The arrays that the compiled chain works on.

A state is a max flow, held as one path for each unit. A path is a row of a `CorridorGraph`'s nodes, so each of
its nodes is an edge of the map, and each arc between two of them is a turn.

A directed road is a road in one direction, numbered 2 * road + direction. So `directed_road // 2` is its road,
and `directed_road ^ 1` is the opposite direction.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MOVES = ("face", "regrow", "swap", "exchange", "rebuild")
FACE, REGROW, SWAP, EXCHANGE, REBUILD = range(len(MOVES))
ABSENT = -1
INVALID = -np.inf  # The log ratio of an invalid proposal, which is a step that stays.

# Positions in State.counters.
STEPS = 0  # The steps taken, with those that stayed.
BOTH_WAYS = 1  # The roads that the flow drives in both directions.
VISIT_MARK = 2  # What counts as marked in State.visited. Raising it clears all marks at once.
HAS_MOVED = 3  # 1 if the flow may have changed since it was last tested for k-optimality.
COUNTER_COUNT = 4


class Space(NamedTuple):
    """What never changes, shared by all chains. A flow's weight is exp(-the energy of its arcs)."""

    offsets: Array  # Where each node's arcs begin.
    heads: Array  # The node to which each arc leads.
    capacity: Array  # How many paths may use each node.
    way: Array  # Each node's directed road; ABSENT if the node is virtual.
    energy: Array  # Of each arc. For the paper's weight of lambda ** length, it is -log(lambda) * length.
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
    position: Array  # Of each node in each path, or ABSENT.
    load: Array  # The paths on each node.
    directed_road_load: Array
    proposals: Array  # The proposed paths.
    proposal_sizes: Array  # A size of 0 leaves a path as it is.
    visited: Array  # The VISIT_MARK at which each node was last visited.
    counters: Array
    tried: Array  # How often each move was tried.
    accepted: Array
