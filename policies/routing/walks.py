"""Compiled loops along many paths. A path is its first edge, and which of each edge's turns it then takes."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from scenarios.support.compiled import entry_point

Array = NDArray[Any]

_SPACE = ord(" ")
_NEW_LINE = ord("\n")
_HASH_MASK = (1 << 40) - 1


class Walk(NamedTuple):
    arc_offsets: Array
    heads: Array
    origins: Array
    turns: Array
    offsets: Array


@entry_point
def sum_along(walk: Walk, by_arc: Array, sums: Array) -> None:
    for row in range(len(walk.origins)):
        edge = walk.origins[row]
        total = 0.0
        for at in range(walk.offsets[row], walk.offsets[row + 1]):
            arc = walk.arc_offsets[edge] + walk.turns[at]
            edge = walk.heads[arc]
            total = total + by_arc[arc]
        sums[row] = total


@entry_point
def add_along(walk: Walk, by_path: Array, loads: Array) -> None:
    """Each of a path's several weights is added to its own column of `loads`, which has a row for each arc."""
    for row in range(len(walk.origins)):
        edge = walk.origins[row]
        for at in range(walk.offsets[row], walk.offsets[row + 1]):
            arc = walk.arc_offsets[edge] + walk.turns[at]
            edge = walk.heads[arc]
            for column in range(by_path.shape[1]):
                loads[arc, column] += by_path[row, column]


@entry_point
def check_along(
    walk: Walk, permissions: Array, class_bits: Array, stop_offsets: Array, stops: Array, last_edges: Array
) -> None:
    """The edge on which each path ends; -1 if it misses one of its stops, or takes a turn that it may not."""
    for row in range(len(walk.origins)):
        edge = walk.origins[row]
        stop = stop_offsets[row]
        last_stop = stop_offsets[row + 1]
        for at in range(walk.offsets[row], walk.offsets[row + 1] + 1):
            while stop < last_stop and stops[stop] == edge:
                stop += 1
            if at < walk.offsets[row + 1]:
                arc = walk.arc_offsets[edge] + walk.turns[at]
                if arc >= walk.arc_offsets[edge + 1] or not permissions[arc] & class_bits[row]:
                    stop = -1
                    break
                edge = walk.heads[arc]
        last_edges[row] = edge if stop == last_stop else -1


@entry_point
def hash_words(text: Array, hashes: Array) -> None:
    """One for each word, which a space or a new line ends."""
    word = 0
    value = 0
    for byte in text:
        if byte in (_SPACE, _NEW_LINE):
            hashes[word] = value
            word = word + 1
            value = 0
        else:
            value = (value * 1_000_003 + byte) & _HASH_MASK


@entry_point
def read_turns(text: Array, walk: Walk, edge_hashes: Array) -> None:
    """Fill the walk's turns from lines of edge ids. A path is cut where no turn leads on, as at a jump.

    A word need only be told from the few edges that can follow the last, so its hash is enough.
    """
    row = 0
    size = 0
    value = 0
    edge = -1
    is_first = True
    for byte in text:
        if byte not in (_SPACE, _NEW_LINE):
            value = (value * 1_000_003 + byte) & _HASH_MASK
            continue
        if is_first:
            edge = walk.origins[row]
        elif edge >= 0:
            first = walk.arc_offsets[edge]
            last = walk.arc_offsets[edge + 1]
            edge = -1
            for arc in range(first, last):
                if edge_hashes[walk.heads[arc]] == value:
                    walk.turns[size] = arc - first
                    size = size + 1
                    edge = walk.heads[arc]
                    break
        value = 0
        is_first = byte == _NEW_LINE
        if is_first:
            row += 1
            walk.offsets[row] = size
