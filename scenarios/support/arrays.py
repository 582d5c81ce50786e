"""Names for the array types, and the few index operations that numpy lacks."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

_ROWS_AT_ONCE = 20_000


def dot(first: Floats, second: Floats) -> float:
    """Not `@`: BLAS would sum on several threads, which spin, and whose number changes the last digits."""
    return float((first * second).sum())


def offsets_of(counts: Ints | list[int]) -> Ints:
    """Where each row starts when rows of these lengths lie end to end; the last entry is the total."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)]).astype(np.int64)


def row_of_each(offsets: Ints) -> Ints:
    """The row that each element belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


class Ragged(NamedTuple):
    """Rows of differing length, end to end."""

    values: Ints
    offsets: Ints

    @classmethod
    def of(cls, rows: Sequence[Sequence[int]]) -> "Ragged":
        return cls(np.fromiter(chain.from_iterable(rows), np.int32), offsets_of(list(map(len, rows))))

    @classmethod
    def joined(cls, parts: Sequence["Ragged"]) -> "Ragged":
        return cls(
            np.concatenate([p.values for p in parts]), offsets_of(np.concatenate([p.sizes for p in parts]))
        )

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def firsts(self) -> Ints:
        return self.values[self.offsets[:-1]]

    def row(self, row: int) -> Ints:
        return self.values[self.offsets[row] : self.offsets[row + 1]]

    def take(self, rows: Ints) -> "Ragged":
        starts = self.offsets[rows]
        sizes = self.offsets[rows + 1] - self.offsets[rows]
        offsets = offsets_of(sizes)
        values = np.empty(offsets[-1], self.values.dtype)
        for first in range(0, len(rows), _ROWS_AT_ONCE):  # An index takes eight times the room of a byte.
            part = slice(first, first + _ROWS_AT_ONCE)
            last = min(first + _ROWS_AT_ONCE, len(rows))
            shifts = np.repeat(starts[part] - offsets[:-1][part], sizes[part])
            values[offsets[first] : offsets[last]] = self.values[
                shifts + np.arange(offsets[first], offsets[last])
            ]
        return Ragged(values, offsets)
