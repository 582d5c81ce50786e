"""The chain's step (the paper's Algorithm 1) and its sampling loop (Algorithm 2), compiled."""

from collections.abc import Callable
from math import inf, log

from numpy.random import Generator

from policies.paper.chain.moves import (
    arc_between,
    exchange_move,
    face_move,
    rebuild_move,
    regrow_move,
    swap_move,
)
from policies.paper.chain.state import (
    BOTH_WAYS,
    EXCHANGE,
    FACE,
    HAS_MOVED,
    INVALID,
    REGROW,
    STEPS,
    SWAP,
    VISIT_MARK,
    Array,
    Space,
    State,
)
from policies.paper.corridor_graph import ABSENT, VIRTUAL_NODES_PER_END
from scenarios.support.compiled import compiled, digest_of_folder, entry_point

KEEP_NONE = -1  # The k with which the chain only runs.


@compiled
def step(space: Space, state: State, rng: Generator) -> None:
    """Algorithm 1: stay half the time, and otherwise propose a move, which is accepted or refused."""
    draw = 2 * rng.random() - 1  # Its sign is the paper's coin, and its size chooses the move.
    if draw < 0:
        return
    move = 0
    while draw >= space.move_cumulative[move]:
        move += 1
    state.tried[move] += 1
    for path in range(len(state.sizes)):
        state.proposal_sizes[path] = 0
    if move == FACE:
        log_hastings = face_move(space, state, rng)
    elif move == REGROW:
        log_hastings = regrow_move(space, state, rng)
    elif move == SWAP:
        log_hastings = swap_move(space, state, rng)
    elif move == EXCHANGE:
        log_hastings = exchange_move(space, state, rng)
    else:
        log_hastings = rebuild_move(space, state, rng)
    if log_hastings == INVALID:
        return
    if accept(space, state, space.hastings * log_hastings, rng):
        state.accepted[move] += 1
        state.counters[HAS_MOVED] = 1


@compiled
def accept(space: Space, state: State, log_hastings: float, rng: Generator) -> bool:
    """Move to the proposed flow with probability min(1, its weight / the current weight * the Hastings ratio).

    The rules of the state space cost more to check than that, so they come last.
    """
    log_ratio = log_hastings
    for path in range(len(state.sizes)):
        if state.proposal_sizes[path]:
            prefix, suffix = common_ends(state, path)
            log_ratio += energy(space, state.paths, path, prefix - 1, state.sizes[path] - suffix)
            log_ratio -= energy(space, state.proposals, path, prefix - 1, state.proposal_sizes[path] - suffix)
    if log(1.0 - rng.random()) >= log_ratio:
        return False
    swap_in_proposals(space, state)
    if is_legal(space, state):
        return True
    swap_in_proposals(space, state)
    return False


@compiled
def common_ends(state: State, path: int) -> tuple[int, int]:
    """How many nodes a path and its proposal have in common at the front, and at the back."""
    size = state.sizes[path]
    proposal_size = state.proposal_sizes[path]
    shorter = min(size, proposal_size)
    prefix = 1
    while prefix + 1 < shorter and state.paths[path, prefix] == state.proposals[path, prefix]:
        prefix += 1
    suffix = 1
    while (
        prefix + suffix < shorter
        and state.paths[path, size - 1 - suffix] == state.proposals[path, proposal_size - 1 - suffix]
    ):
        suffix += 1
    return prefix, suffix


@compiled
def energy(space: Space, paths: Array, path: int, first: int, last: int) -> float:
    """The energy of a path's arcs between two positions; infinite if it takes a turn that does not exist."""
    total = 0.0
    for position in range(first, last):
        arc = arc_between(space, paths[path, position], paths[path, position + 1])
        if arc == ABSENT:
            return inf
        total += space.energy[arc]
    return total


@compiled
def swap_in_proposals(space: Space, state: State) -> None:
    """Paths and proposals change places, so that a second call undoes the first."""
    for path in range(len(state.sizes)):
        size = state.sizes[path]
        proposal_size = state.proposal_sizes[path]
        if proposal_size == 0:
            continue
        prefix, suffix = common_ends(state, path)
        for position in range(prefix, size - suffix):
            change_load(space, state, state.paths[path, position], -1)
            state.position[path, state.paths[path, position]] = ABSENT
        for position in range(prefix, proposal_size - suffix):
            change_load(space, state, state.proposals[path, position], 1)
        for position in range(prefix, max(size, proposal_size)):
            old_node = state.paths[path, position]
            state.paths[path, position] = state.proposals[path, position]
            state.proposals[path, position] = old_node
        for position in range(proposal_size):
            state.position[path, state.paths[path, position]] = position
        state.sizes[path] = proposal_size
        state.proposal_sizes[path] = size


@compiled
def change_load(space: Space, state: State, node: int, change: int) -> None:
    """Put one path on a node (+1) or take one off (-1), and keep count of the roads driven both ways."""
    state.load[node] += change
    directed_road = space.directed_road[node]
    if directed_road == ABSENT:
        return
    load = state.directed_road_load
    was_driven = load[directed_road] > 0
    load[directed_road] += change
    is_driven = load[directed_road] > 0
    opposite = directed_road ^ 1
    if load[opposite] and was_driven != is_driven:
        state.counters[BOTH_WAYS] += change


@compiled
def is_legal(space: Space, state: State) -> bool:
    """Whether the flow is still in the state space, now that the proposals have been swapped in.

    It must keep within the lanes and the limit on roads driven both ways. No path may have an edge twice, or a
    loop that a legal turn would skip.
    """
    if state.counters[BOTH_WAYS] > space.max_both_ways:
        return False
    for path in range(len(state.sizes)):
        if state.proposal_sizes[path] == 0:
            continue
        for position in range(state.sizes[path]):
            node = state.paths[path, position]
            is_repeated = state.position[path, node] != position
            if is_repeated or state.load[node] > space.capacity[node]:
                return False
            for arc in range(space.offsets[node], space.offsets[node + 1]):
                skips_ahead = state.position[path, space.heads[arc]] > position + 1
                if skips_ahead:
                    return False
    return True


@compiled
def is_k_optimal(space: Space, state: State, kept: Array, k: int) -> bool:
    """The paper's KOpt: whether the flow differs from each kept one, and shares at most k roads with it.

    `kept` has a row for each flow: a 1 for each road that it drives, and in the last column their count.
    """
    # A road is marked in `visited` so that it counts once; the roads never outnumber the nodes.
    for day in range(len(kept) - 1, -1, -1):  # The latest is the likeliest to be too close.
        state.counters[VISIT_MARK] += 1
        own_roads = 0
        shared_roads = 0
        for path in range(len(state.sizes)):
            for position in range(VIRTUAL_NODES_PER_END, state.sizes[path] - VIRTUAL_NODES_PER_END):
                road = space.directed_road[state.paths[path, position]] >> 1
                if state.visited[road] != state.counters[VISIT_MARK]:
                    state.visited[road] = state.counters[VISIT_MARK]
                    own_roads += 1
                    shared_roads += kept[day, road]
            if shared_roads > k:
                return False
        has_the_same_roads = shared_roads == own_roads == kept[day, -1]
        if has_the_same_roads:
            return False
    return True


Advance = Callable[[Space, State, Generator, int, int, int, Array, int], bool]


def _compile_advance(source_digest: int) -> Advance:
    """Compile `advance` so that a change to any module of this folder renews numba's cached copy.

    That cache watches this file and the closure's values, but not the files of the functions called.
    """

    def advance(
        space: Space,
        state: State,
        rng: Generator,
        last_step: int,
        mix_iter: int,
        sf: int,
        kept: Array,
        k: int,
    ) -> bool:
        """Algorithm 2's loop: run to `last_step`, or stop early and return True at a sample to keep.

        After `mix_iter` steps, every `sf`-th state is a sample.
        """
        while state.counters[STEPS] < last_step:
            step(space, state, rng)
            state.counters[STEPS] += 1
            if k <= KEEP_NONE or not state.counters[HAS_MOVED]:
                continue
            steps_since_mixing = state.counters[STEPS] - mix_iter
            if steps_since_mixing > 0 and steps_since_mixing % sf == 0:
                state.counters[HAS_MOVED] = 0
                if is_k_optimal(space, state, kept, k):
                    return True
        return source_digest < 0  # Always False. Using the digest is what puts it in the closure.

    return entry_point(advance)


# The kernel holds two constants from outside this folder, which must renew the cache too.
advance = _compile_advance(digest_of_folder(__file__) + hash((VIRTUAL_NODES_PER_END, ABSENT)) % 2**32)
