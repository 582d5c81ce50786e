"""The arrays that the compiled chain works on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MOVES = ("face", "regrow", "swap", "exchange", "rebuild")
FACE, REGROW, SWAP, EXCHANGE, REBUILD = range(len(MOVES))
ABSENT = -1
INVALID = -np.inf  # The log ratio of a proposal that is a step that stays.

# Positions in State.counters.
STEPS, BOTH_WAYS, WALKS, MOVED = range(4)


class Space(NamedTuple):
    """What never changes, shared by all chains. A flow's weight is exp(-the energy of its arcs)."""

    offsets: Array
    heads: Array
    capacity: Array
    way: Array  # Twice the node's road, plus its direction; ABSENT if virtual.
    energy: Array
    walk_cumulative: Array  # The chance that a walk takes this arc or an earlier one of its node.
    walk_log_chance: Array
    face_offsets: Array
    face_nodes: Array  # For each side of each face, the node that drives it forwards and backwards.
    move_cumulative: Array
    max_both_ways: int
    hastings: float  # 1; the tests' control sets 0.


class State(NamedTuple):
    """One chain's flow, a row for each path, with tallies kept in step with it."""

    paths: Array
    sizes: Array
    position: Array  # Of each node in each path, or ABSENT.
    load: Array
    way_load: Array
    proposals: Array  # The proposed paths; a size of 0 leaves a path as it is.
    proposal_sizes: Array
    visited: Array  # The number of the last walk that visited each node.
    counters: Array
    tried: Array
    accepted: Array
