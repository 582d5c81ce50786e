"""Compiled loops along many paths. A path is its first edge, and which of each edge's turns it then takes."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from scenarios.roads.lanes import ANY_LANE, Connections, lanes_after
from scenarios.support.compiled import compiled, entry_point

Array = NDArray[Any]

_SPACE = ord(" ")
_NEW_LINE = ord("\n")
_HASH_MULTIPLIER = 1_000_003
_HASH_MASK = (1 << 40) - 1
_NO_EDGE = -1
_NO_ARC = -1
_lanes_after = compiled(lanes_after)


class Walk(NamedTuple):
    """The arrays of the turn graph, and then those of a `Paths`."""

    arc_offsets: Array
    heads: Array
    origins: Array
    turns: Array
    offsets: Array


@entry_point
def sum_along(walk: Walk, by_arc: Array, sums: Array) -> None:
    """Write the sum of `by_arc` along each path."""
    for row in range(len(walk.origins)):
        edge = walk.origins[row]
        total = 0.0
        for step in range(walk.offsets[row], walk.offsets[row + 1]):
            arc = walk.arc_offsets[edge] + walk.turns[step]
            edge = walk.heads[arc]
            total += by_arc[arc]
        sums[row] = total


@entry_point
def add_along(walk: Walk, by_path: Array, loads: Array) -> None:
    """Each of a path's several weights is added to its own column of `loads`, which has a row for each arc."""
    for row in range(len(walk.origins)):
        edge = walk.origins[row]
        for step in range(walk.offsets[row], walk.offsets[row + 1]):
            arc = walk.arc_offsets[edge] + walk.turns[step]
            edge = walk.heads[arc]
            for column in range(by_path.shape[1]):
                loads[arc, column] += by_path[row, column]


@entry_point
def check_along(
    walk: Walk, permissions: Array, class_bits: Array, stop_offsets: Array, stops: Array, last_edges: Array
) -> None:
    """Write the edge on which each path ends; -1 if it misses one of its stops, or takes a turn that it may not."""
    for row in range(len(walk.origins)):
        edge = walk.origins[row]
        next_stop = stop_offsets[row]
        stops_end = stop_offsets[row + 1]
        steps_end = walk.offsets[row + 1]
        is_legal = True
        for step in range(walk.offsets[row], steps_end + 1):  # Once more than it turns, for its last edge.
            while next_stop < stops_end and stops[next_stop] == edge:
                next_stop += 1
            if step < steps_end:
                arc = walk.arc_offsets[edge] + walk.turns[step]
                if arc >= walk.arc_offsets[edge + 1] or not permissions[arc] & class_bits[row]:
                    is_legal = False
                    break
                edge = walk.heads[arc]
        last_edges[row] = edge if is_legal and next_stop == stops_end else _NO_EDGE


@entry_point
def find_dead_ends(walk: Walk, connections: Connections, dead_ends: Array) -> None:
    """Write each path's first arc that no lane within reach leads to, and the arc before it. -1 if it has none."""
    for row in range(len(walk.origins)):
        edge = walk.origins[row]
        lanes = ANY_LANE
        arc = _NO_ARC
        dead_ends[row, 0] = _NO_ARC
        dead_ends[row, 1] = _NO_ARC
        for step in range(walk.offsets[row], walk.offsets[row + 1]):
            arc_before = arc
            arc = walk.arc_offsets[edge] + walk.turns[step]
            edge = walk.heads[arc]
            lanes = _lanes_after(connections, arc, lanes)
            if not lanes:
                dead_ends[row, 0] = arc
                dead_ends[row, 1] = arc_before
                break


@entry_point
def hash_words(text: Array, hashes: Array) -> None:
    """Write a hash for each word, which a space or a new line ends."""
    word = 0
    word_hash = 0
    for byte in text:
        if byte in (_SPACE, _NEW_LINE):
            hashes[word] = word_hash
            word += 1
            word_hash = 0
        else:
            word_hash = (word_hash * _HASH_MULTIPLIER + byte) & _HASH_MASK


@entry_point
def read_turns(text: Array, walk: Walk, edge_hashes: Array) -> None:
    """Fill the walk's turns from lines of edge ids. A path is cut where no turn leads on, as at a jump.

    A word need only be told from the few edges that can follow the last, so its hash is enough.
    """
    row = 0
    turn_count = 0
    word_hash = 0
    edge = _NO_EDGE
    is_first_word = True
    for byte in text:
        if byte not in (_SPACE, _NEW_LINE):
            word_hash = (word_hash * _HASH_MULTIPLIER + byte) & _HASH_MASK
            continue
        if is_first_word:
            edge = walk.origins[row]
        elif edge >= 0:
            first_arc = walk.arc_offsets[edge]
            arcs_end = walk.arc_offsets[edge + 1]
            edge = _NO_EDGE  # Unless a turn leads to this word's edge, the rest of the line is skipped.
            for arc in range(first_arc, arcs_end):
                if edge_hashes[walk.heads[arc]] == word_hash:
                    walk.turns[turn_count] = arc - first_arc
                    turn_count += 1
                    edge = walk.heads[arc]
                    break
        word_hash = 0
        is_first_word = byte == _NEW_LINE
        if is_first_word:
            row += 1
            walk.offsets[row] = turn_count
