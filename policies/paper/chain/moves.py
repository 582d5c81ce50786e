"""The moves. Each writes new paths into `state.proposals`, and leaves it to the kernel to accept them.

A move returns the log of its Hastings ratio, which is the chance of proposing the reverse move over the chance
of proposing this one; or INVALID. `path`, `other` and `target` are rows of the state. A `cut` is the position
of the last node that a path keeps before it changes.
"""

from math import log
from typing import NamedTuple

from numpy.random import Generator

from policies.paper.chain.state import INVALID, VISIT_MARK, Space, State
from policies.paper.corridor_graph import ABSENT
from scenarios.support.compiled import compiled


class Contact(NamedTuple):
    """The stretch of a path that runs along a face."""

    sides: int  # How many of the face's sides it drives.
    first_position: int  # Where in the path it begins.
    first_side: int  # The side that it drives there, counted from the face's first.
    direction: int  # 0 if it drives the sides forwards, and 1 if backwards.


@compiled
def face_move(space: Space, state: State, rng: Generator) -> float:
    """The paper's move: take a path round the other side of a face that it touches in one stretch."""
    face_count = len(space.face_offsets) - 1
    if face_count == 0:
        return INVALID
    face = random_below(rng, face_count)
    path = random_below(rng, len(state.sizes))
    face_begin = space.face_offsets[face]
    side_count = space.face_offsets[face + 1] - face_begin
    contact = contact_with_face(space, state, path, face_begin, side_count)
    if contact.sides in (0, side_count):
        return INVALID

    append_stretch(state, path, path, 0, contact.first_position)
    for sides_on in range(1, side_count - contact.sides + 1):
        # The new stretch runs round the face against the direction of the old one.
        shift = sides_on if contact.direction else side_count - sides_on
        side = (contact.first_side + shift) % side_count
        node = space.face_nodes[face_begin + side, 1 - contact.direction]
        if node == ABSENT or state.load[node] >= space.capacity[node]:
            return INVALID
        append_node(state, path, node)
    append_stretch(state, path, path, contact.first_position + contact.sides, state.sizes[path])
    return 0.0  # The same face and path lead back, so the move is symmetric.


@compiled
def contact_with_face(space: Space, state: State, path: int, face_begin: int, side_count: int) -> Contact:
    """Where a path runs along a face. It has no sides unless that is one stretch, in one direction."""
    no_contact = Contact(0, 0, 0, 0)
    sides = 0
    first_position = state.sizes[path]
    last_position = 0
    first_side = 0
    driven_direction = 0
    for side in range(side_count):
        for direction in range(2):
            node = space.face_nodes[face_begin + side, direction]
            if node == ABSENT:
                continue
            position = state.position[path, node]
            if position == ABSENT:
                continue
            if sides and direction != driven_direction:
                return no_contact
            sides += 1
            driven_direction = direction
            last_position = max(last_position, position)
            if position < first_position:
                first_position = position
                first_side = side
    if last_position - first_position + 1 != sides:
        return no_contact
    return Contact(sides, first_position, first_side, driven_direction)


@compiled
def regrow_move(space: Space, state: State, rng: Generator) -> float:
    """Leave a path at a random node, and walk until the walk meets the rest of it."""
    path = random_below(rng, len(state.sizes))
    cut = random_below(rng, state.sizes[path] - 1)
    arc = random_arc(space, state.paths[path, cut], rng)
    if space.heads[arc] == state.paths[path, cut + 1]:
        return INVALID
    meeting, log_forward = propose_walk(space, state, rng, path, cut, arc, path, cut)
    if meeting == ABSENT:
        return INVALID
    log_reverse = log_walk_chance(space, state, path, cut, meeting)
    return log_reverse - log_forward + log_cut_ratio(state, path)


@compiled
def swap_move(space: Space, state: State, rng: Generator) -> float:
    """Two paths that meet at a junction swap their tails."""
    path, other = random_path_pair(state, rng)
    cut = random_below(rng, state.sizes[path] - 1)
    node = state.paths[path, cut]
    arc_count = space.offsets[node + 1] - space.offsets[node]
    arc = space.offsets[node] + random_below(rng, arc_count)
    meeting = state.position[other, space.heads[arc]]
    if path == other or meeting == ABSENT:
        return INVALID
    append_stretch(state, path, path, 0, cut + 1)
    append_stretch(state, path, other, meeting, state.sizes[other])
    append_stretch(state, other, other, 0, meeting)
    append_stretch(state, other, path, cut + 1, state.sizes[path])
    return log_cut_ratio(state, path)


@compiled
def exchange_move(space: Space, state: State, rng: Generator) -> float:
    """Two paths each walk to the other's tail: a push round a residual cycle, for saturated lanes."""
    path, other = random_path_pair(state, rng)
    if path == other:
        return INVALID
    cut = random_below(rng, state.sizes[path] - 1)
    other_cut = random_below(rng, state.sizes[other] - 1)
    log_hastings = 0.0
    for _ in range(2):
        arc = random_arc(space, state.paths[path, cut], rng)
        meeting, log_forward = propose_walk(space, state, rng, path, cut, arc, other, other_cut)
        if meeting == ABSENT:
            return INVALID
        log_reverse = log_walk_chance(space, state, other, other_cut, meeting)
        log_hastings += log_reverse - log_forward + log_cut_ratio(state, path)
        path, other = other, path
        cut, other_cut = other_cut, cut
    return log_hastings


@compiled
def rebuild_move(space: Space, state: State, rng: Generator) -> float:
    """Walk every path anew. It can propose any state from any other, so the chain is irreducible."""
    log_hastings = 0.0
    for path in range(len(state.sizes)):
        state.counters[VISIT_MARK] += 1
        node = state.paths[path, 0]
        end = state.paths[path, state.sizes[path] - 1]
        append_stretch(state, path, path, 0, 1)
        while node != end:
            arc = random_arc(space, node, rng)
            if not extend_walk(space, state, path, arc):
                return INVALID
            node = space.heads[arc]
            log_hastings -= space.walk_log_chance[arc]
        log_hastings += log_walk_chance(space, state, path, 0, state.sizes[path] - 1)
    return log_hastings


@compiled
def propose_walk(
    space: Space, state: State, rng: Generator, path: int, cut: int, arc: int, target: int, target_cut: int
) -> tuple[int, float]:
    """Propose `path` up to its cut, then a random walk that starts with `arc`, and then the rest of `target`.

    The walk ends where it meets `target` beyond `target_cut`. Returns that position in `target`, or ABSENT for
    a walk that is bound to be refused, and the walk's log chance.
    """
    state.counters[VISIT_MARK] += 1
    state.proposal_sizes[path] = cut + 1  # Those nodes are copied only once the walk has succeeded.
    log_chance = 0.0
    while True:
        node = space.heads[arc]
        log_chance += space.walk_log_chance[arc]
        meeting = state.position[target, node]
        if meeting > target_cut:
            break
        own_position = state.position[path, node]
        is_full = own_position == ABSENT and state.load[node] >= space.capacity[node]
        loops_back = ABSENT < own_position <= cut
        if is_full or loops_back or not extend_walk(space, state, path, arc):
            return ABSENT, 0.0
        arc = random_arc(space, node, rng)
    for position in range(cut + 1):
        state.proposals[path, position] = state.paths[path, position]
    append_stretch(state, path, target, meeting, state.sizes[target])
    return meeting, log_chance


@compiled
def extend_walk(space: Space, state: State, path: int, arc: int) -> bool:
    """Add a walk's next node to the proposal, unless the walk has been there or could not go on."""
    node = space.heads[arc]
    if state.visited[node] == state.counters[VISIT_MARK] or space.walk_log_chance[arc] == INVALID:
        return False
    state.visited[node] = state.counters[VISIT_MARK]
    append_node(state, path, node)
    return True


@compiled
def append_node(state: State, proposal: int, node: int) -> None:
    state.proposals[proposal, state.proposal_sizes[proposal]] = node
    state.proposal_sizes[proposal] += 1


@compiled
def append_stretch(state: State, proposal: int, path: int, begin: int, end: int) -> None:
    """Add the nodes [begin:end] of a current path to a proposal."""
    size = state.proposal_sizes[proposal]
    for offset in range(end - begin):
        state.proposals[proposal, size + offset] = state.paths[path, begin + offset]
    state.proposal_sizes[proposal] = size + end - begin


@compiled
def log_walk_chance(space: Space, state: State, path: int, first: int, last: int) -> float:
    """The log of the chance that a random walk follows a current path between two positions."""
    log_chance = 0.0
    for position in range(first, last):
        arc = arc_between(space, state.paths[path, position], state.paths[path, position + 1])
        log_chance += space.walk_log_chance[arc]
    return log_chance


@compiled
def log_cut_ratio(state: State, path: int) -> float:
    """The cut's part of the log Hastings ratio: a longer path is less likely to be cut at the same place."""
    return log((state.sizes[path] - 1) / (state.proposal_sizes[path] - 1))


@compiled
def arc_between(space: Space, node: int, next_node: int) -> int:
    for arc in range(space.offsets[node], space.offsets[node + 1]):
        if space.heads[arc] == next_node:
            return arc
    return ABSENT


@compiled
def random_arc(space: Space, node: int, rng: Generator) -> int:
    """The arc by which a random walk leaves a node."""
    draw = rng.random()
    arc: int = space.offsets[node]
    while arc + 1 < space.offsets[node + 1] and draw >= space.walk_cumulative[arc]:
        arc += 1
    return arc


@compiled
def random_path_pair(state: State, rng: Generator) -> tuple[int, int]:
    """Two different paths, or the same one twice if the flow has only one."""
    count = len(state.sizes)
    path = random_below(rng, count)
    other = (path + 1 + random_below(rng, count - 1)) % count
    return path, other


@compiled
def random_below(rng: Generator, count: int) -> int:
    return int(rng.random() * count)
