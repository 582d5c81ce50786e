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
    ABSENT,
    BOTH_WAYS,
    EXCHANGE,
    FACE,
    INVALID,
    MOVED,
    REGROW,
    STEPS,
    SWAP,
    WALKS,
    Array,
    Space,
    State,
)
from scenarios.support.compiled import compiled, digest_of_folder, entry_point


@compiled
def step(space: Space, state: State, rng: Generator) -> None:
    draw = 2 * rng.random() - 1
    if draw < 0:
        return
    move = 0
    while draw >= space.move_cumulative[move]:
        move += 1
    state.tried[move] += 1
    for path in range(len(state.sizes)):
        state.proposal_sizes[path] = 0
    if move == FACE:
        ratio = face_move(space, state, rng)
    elif move == REGROW:
        ratio = regrow_move(space, state, rng)
    elif move == SWAP:
        ratio = swap_move(space, state, rng)
    elif move == EXCHANGE:
        ratio = exchange_move(space, state, rng)
    else:
        ratio = rebuild_move(space, state, rng)
    if ratio != INVALID and accept(space, state, space.hastings * ratio, rng):
        state.accepted[move] += 1
        state.counters[MOVED] = 1


@compiled
def accept(space: Space, state: State, ratio: float, rng: Generator) -> bool:
    """Metropolis-Hastings, then the rules of the state space: they cost more to check, so they come last."""
    for path in range(len(state.sizes)):
        if state.proposal_sizes[path]:
            first, tail = common_ends(state, path)
            ratio += energy(space, state.paths, path, first - 1, state.sizes[path] - tail)
            ratio -= energy(space, state.proposals, path, first - 1, state.proposal_sizes[path] - tail)
    if log(1.0 - rng.random()) >= ratio:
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
    first = tail = 1
    while first + 1 < shorter and state.paths[path, first] == state.proposals[path, first]:
        first += 1
    while (
        first + tail < shorter
        and state.paths[path, size - 1 - tail] == state.proposals[path, proposal_size - 1 - tail]
    ):
        tail += 1
    return first, tail


@compiled
def energy(space: Space, paths: Array, path: int, begin: int, end: int) -> float:
    total = 0.0
    for at in range(begin, end):
        arc = arc_between(space, paths[path, at], paths[path, at + 1])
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
        first, tail = common_ends(state, path)
        for at in range(first, size - tail):
            tally(space, state, state.paths[path, at], -1)
            state.position[path, state.paths[path, at]] = ABSENT
        for at in range(first, proposal_size - tail):
            tally(space, state, state.proposals[path, at], 1)
        for at in range(first, max(size, proposal_size)):
            state.paths[path, at], state.proposals[path, at] = (
                state.proposals[path, at],
                state.paths[path, at],
            )
        for at in range(proposal_size):
            state.position[path, state.paths[path, at]] = at
        state.sizes[path] = proposal_size
        state.proposal_sizes[path] = size


@compiled
def tally(space: Space, state: State, node: int, change: int) -> None:
    state.load[node] += change
    way = space.way[node]
    if way != ABSENT:
        was_driven = state.way_load[way] > 0
        state.way_load[way] += change
        if state.way_load[way ^ 1] and was_driven != (state.way_load[way] > 0):
            state.counters[BOTH_WAYS] += change


@compiled
def is_legal(space: Space, state: State) -> bool:
    """Within the lanes, with no edge twice in a path, and no loop that a legal turn would skip."""
    if state.counters[BOTH_WAYS] > space.max_both_ways:
        return False
    for path in range(len(state.sizes)):
        for at in range(state.sizes[path] if state.proposal_sizes[path] else 0):
            node = state.paths[path, at]
            if state.position[path, node] != at or state.load[node] > space.capacity[node]:
                return False
            for arc in range(space.offsets[node], space.offsets[node + 1]):
                if state.position[path, space.heads[arc]] > at + 1:
                    return False
    return True


@compiled
def is_k_optimal(space: Space, state: State, kept: Array, k: int) -> bool:
    """Whether the flow differs from each kept one, and shares at most k roads with it."""
    # A road is marked in `visited` so that it counts once; the roads never outnumber the nodes.
    for day in range(len(kept) - 1, -1, -1):  # The latest is the likeliest to be too close.
        state.counters[WALKS] += 1
        shared = own = 0
        for path in range(len(state.sizes)):
            for at in range(2, state.sizes[path] - 2):
                road = space.way[state.paths[path, at]] >> 1
                if state.visited[road] != state.counters[WALKS]:
                    state.visited[road] = state.counters[WALKS]
                    own += 1
                    shared += kept[day, road]
            if shared > k:
                return False
        if shared == own == kept[day, -1]:
            return False
    return True


Advance = Callable[[Space, State, Generator, int, int, int, Array, int], bool]


def _compile_advance(sources: int) -> Advance:
    def advance(
        space: Space, state: State, rng: Generator, until: int, mixed: int, every: int, kept: Array, k: int
    ) -> bool:
        """Run to step `until`, or stop early and return True at a sample to keep. A negative k keeps none."""
        while state.counters[STEPS] < until:
            step(space, state, rng)
            state.counters[STEPS] += 1
            since = state.counters[STEPS] - mixed
            if k >= 0 and state.counters[MOVED] and since > 0 and since % every == 0:
                state.counters[MOVED] = 0
                if is_k_optimal(space, state, kept, k):
                    return True
        # numba's cache watches this file and this closure, but not the files of the functions called.
        return sources < 0

    return entry_point(advance)


advance = _compile_advance(digest_of_folder(__file__))
