"""Names for the array types, and the few index operations that numpy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def offsets_of(counts: Ints | list[int]) -> Ints:
    """Where each row starts when rows of these lengths lie end to end; the last entry is the total."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def row_of_each(offsets: Ints) -> Ints:
    """The row that each element belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
