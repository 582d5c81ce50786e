"""Names for the array types, and the few index operations that numpy lacks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# Rows are copied in chunks, as an index takes eight times the memory of the byte that it points to.
_ROWS_PER_CHUNK = 20_000


def dot(first: Floats, second: Floats) -> float:
    """The dot product, summed on one thread.

    With `@`, BLAS would sum on several threads, which spin, and whose number changes the last digits.
    """
    return float((first * second).sum())


def offsets_of(counts: Ints | list[int]) -> Ints:
    """Where each row starts when rows of these lengths lie end to end; the last entry is the total."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)]).astype(np.int64)


def row_of_each(offsets: Ints) -> Ints:
    """The row that each element belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


class Ragged(NamedTuple):
    """A ragged array: rows of differing length, stored end to end."""

    values: Ints
    offsets: Ints

    @classmethod
    def joined(cls, parts: Sequence["Ragged"]) -> "Ragged":
        values = np.concatenate([part.values for part in parts])
        sizes = np.concatenate([part.sizes for part in parts])
        return cls(values, offsets_of(sizes))

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def firsts(self) -> Ints:
        return self.values[self.offsets[:-1]]

    def row(self, row: int) -> Ints:
        return self.values[self.offsets[row] : self.offsets[row + 1]]

    def take(self, rows: Ints) -> "Ragged":
        """A copy of these rows, in the order given."""
        old_starts = self.offsets[rows]
        sizes = self.offsets[rows + 1] - old_starts
        offsets = offsets_of(sizes)
        values = np.empty(offsets[-1], self.values.dtype)
        for begin in range(0, len(rows), _ROWS_PER_CHUNK):
            end = min(begin + _ROWS_PER_CHUNK, len(rows))
            shifts = np.repeat(old_starts[begin:end] - offsets[begin:end], sizes[begin:end])
            old_positions = shifts + np.arange(offsets[begin], offsets[end])
            values[offsets[begin] : offsets[end]] = self.values[old_positions]
        return Ragged(values, offsets)
