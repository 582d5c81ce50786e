"""The moves. Each proposals new paths, and returns log(chance of the way back / chance of the way there)."""

from math import log

from numpy.random import Generator

from policies.paper.chain.state import ABSENT, INVALID, WALKS, Space, State
from scenarios.support.compiled import compiled


@compiled
def face_move(space: Space, state: State, rng: Generator) -> float:
    """The paper's move: take a path round the other side of a face that it touches in one stretch."""
    if len(space.face_offsets) == 1:
        return INVALID
    face = below(rng, len(space.face_offsets) - 1)
    path = below(rng, len(state.sizes))
    begin = space.face_offsets[face]
    sides = space.face_offsets[face + 1] - begin
    touched = 0
    direction = 0
    first_side = 0
    first = state.sizes[path]
    last = 0
    for side in range(sides):
        for way in range(2):
            node = space.face_nodes[begin + side, way]
            at = ABSENT if node == ABSENT else state.position[path, node]
            if at != ABSENT:
                if touched and way != direction:
                    return INVALID
                touched = touched + 1
                direction = way
                last = max(last, at)
                if at < first:
                    first = at
                    first_side = side
    if touched in (0, sides) or last - first + 1 != touched:
        return INVALID

    append(state, path, path, 0, first)
    for step in range(1, sides - touched + 1):
        side = (first_side + (step if direction else sides - step)) % sides
        node = space.face_nodes[begin + side, 1 - direction]
        if node == ABSENT or state.load[node] >= space.capacity[node]:
            return INVALID
        state.proposals[path, state.proposal_sizes[path]] = node
        state.proposal_sizes[path] += 1
    append(state, path, path, last + 1, state.sizes[path])
    return 0.0


@compiled
def regrow_move(space: Space, state: State, rng: Generator) -> float:
    """Leave a path at a random node, and walk until the walk meets the rest of it."""
    path = below(rng, len(state.sizes))
    cut = below(rng, state.sizes[path] - 1)
    arc = draw_arc(space, state.paths[path, cut], rng)
    if space.heads[arc] == state.paths[path, cut + 1]:
        return INVALID
    met, there = walk(space, state, rng, path, cut, arc, path, cut)
    if met == ABSENT:
        return INVALID
    return log_chance(space, state, path, cut, met) - there + cut_ratio(state, path)


@compiled
def swap_move(space: Space, state: State, rng: Generator) -> float:
    """Two paths that meet at a junction swap their tails."""
    path, other = two_paths(state, rng)
    cut = below(rng, state.sizes[path] - 1)
    node = state.paths[path, cut]
    onward = space.heads[space.offsets[node] + below(rng, space.offsets[node + 1] - space.offsets[node])]
    met = state.position[other, onward]
    if path == other or met == ABSENT:
        return INVALID
    append(state, path, path, 0, cut + 1)
    append(state, path, other, met, state.sizes[other])
    append(state, other, other, 0, met)
    append(state, other, path, cut + 1, state.sizes[path])
    return cut_ratio(state, path)


@compiled
def exchange_move(space: Space, state: State, rng: Generator) -> float:
    """Two paths each walk to the other's tail: a push round a residual cycle, for saturated lanes."""
    path, other = two_paths(state, rng)
    if path == other:
        return INVALID
    cut = below(rng, state.sizes[path] - 1)
    other_cut = below(rng, state.sizes[other] - 1)
    ratio = 0.0
    for _ in range(2):
        arc = draw_arc(space, state.paths[path, cut], rng)
        met, there = walk(space, state, rng, path, cut, arc, other, other_cut)
        if met == ABSENT:
            return INVALID
        ratio += log_chance(space, state, other, other_cut, met) - there + cut_ratio(state, path)
        path, cut, other, other_cut = other, other_cut, path, cut
    return ratio


@compiled
def rebuild_move(space: Space, state: State, rng: Generator) -> float:
    """Walk every path anew. It can propose any state from any other, so the chain is irreducible."""
    ratio = 0.0
    for path in range(len(state.sizes)):
        state.counters[WALKS] += 1
        node = state.paths[path, 0]
        end = state.paths[path, state.sizes[path] - 1]
        append(state, path, path, 0, 1)
        while node != end:
            arc = draw_arc(space, node, rng)
            if not extend(space, state, path, arc):
                return INVALID
            node = space.heads[arc]
            ratio -= space.walk_log_chance[arc]
        ratio += log_chance(space, state, path, 0, state.sizes[path] - 1)
    return ratio


@compiled
def walk(
    space: Space, state: State, rng: Generator, path: int, cut: int, arc: int, target: int, target_cut: int
) -> tuple[int, float]:
    """Draft `path` up to its cut, a walk that starts with `arc`, and `target` from where the walk meets it.

    Returns that position, or ABSENT for a walk that is bound to be refused, and the walk's log chance.
    """
    state.counters[WALKS] += 1
    state.proposal_sizes[path] = cut + 1
    chance = 0.0
    while True:
        node = space.heads[arc]
        chance += space.walk_log_chance[arc]
        met = state.position[target, node]
        if met > target_cut:
            break
        own = state.position[path, node]
        is_full = own == ABSENT and state.load[node] >= space.capacity[node]
        if is_full or ABSENT < own <= cut or not extend(space, state, path, arc):
            return ABSENT, 0.0
        arc = draw_arc(space, node, rng)
    for at in range(cut + 1):
        state.proposals[path, at] = state.paths[path, at]
    append(state, path, target, met, state.sizes[target])
    return met, chance


@compiled
def extend(space: Space, state: State, path: int, arc: int) -> bool:
    """Add a walk's next node to the proposal, unless the walk has been there or could not go on."""
    node = space.heads[arc]
    if state.visited[node] == state.counters[WALKS] or space.walk_log_chance[arc] == INVALID:
        return False
    state.visited[node] = state.counters[WALKS]
    state.proposals[path, state.proposal_sizes[path]] = node
    state.proposal_sizes[path] += 1
    return True


@compiled
def append(state: State, proposal: int, path: int, begin: int, end: int) -> None:
    size = state.proposal_sizes[proposal]
    for at in range(end - begin):
        state.proposals[proposal, size + at] = state.paths[path, begin + at]
    state.proposal_sizes[proposal] = size + end - begin


@compiled
def log_chance(space: Space, state: State, path: int, begin: int, end: int) -> float:
    """That a walk follows this stretch of a current path."""
    chance = 0.0
    for at in range(begin, end):
        chance += space.walk_log_chance[arc_between(space, state.paths[path, at], state.paths[path, at + 1])]
    return chance


@compiled
def cut_ratio(state: State, path: int) -> float:
    """A longer path has more places to cut, and so is less likely to be cut at the same one."""
    return log((state.sizes[path] - 1) / (state.proposal_sizes[path] - 1))


@compiled
def arc_between(space: Space, node: int, following: int) -> int:
    for arc in range(space.offsets[node], space.offsets[node + 1]):
        if space.heads[arc] == following:
            return arc
    return ABSENT


@compiled
def draw_arc(space: Space, node: int, rng: Generator) -> int:
    draw = rng.random()
    arc: int = space.offsets[node]
    while arc + 1 < space.offsets[node + 1] and draw >= space.walk_cumulative[arc]:
        arc += 1
    return arc


@compiled
def two_paths(state: State, rng: Generator) -> tuple[int, int]:
    """Different ones, unless there is only one."""
    count = len(state.sizes)
    path = below(rng, count)
    return path, (path + 1 + below(rng, count - 1)) % count


@compiled
def below(rng: Generator, count: int) -> int:
    return int(rng.random() * count)
