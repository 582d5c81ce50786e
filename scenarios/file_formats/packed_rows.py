"""The rows of a table in little more memory than its text takes. A string for each cell takes ten times that."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import overload

_ROWS_IN_A_BLOCK = 256
_JOINT = "\0"  # No cell holds it, as a file that does is refused.


class PackedRows(Sequence[list[str]]):
    """Rows of one width. In each full block of them, a column's cells are joined into one string."""

    def __init__(self) -> None:
        self._blocks: list[list[str]] = []
        self._loose: list[list[str]] = []

    def append(self, row: list[str]) -> None:
        self._loose.append(row)
        if len(self._loose) == _ROWS_IN_A_BLOCK:
            self._blocks.append([_JOINT.join(cells) for cells in zip(*self._loose, strict=True)])
            self._loose = []

    def column(self, index: int) -> Iterator[str]:
        for block in self._blocks:
            yield from block[index].split(_JOINT)
        for row in self._loose:
            yield row[index]

    def __len__(self) -> int:
        return len(self._blocks) * _ROWS_IN_A_BLOCK + len(self._loose)

    def __iter__(self) -> Iterator[list[str]]:
        for block in self._blocks:
            yield from map(list, zip(*(cells.split(_JOINT) for cells in block), strict=True))
        yield from self._loose

    @overload
    def __getitem__(self, index: int) -> list[str]: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[list[str]]: ...
    def __getitem__(self, index: int | slice) -> list[str] | Sequence[list[str]]:
        if isinstance(index, slice):
            places = range(len(self))[index]
            if places == range(len(self)):
                return self
            if places.step == 1:
                return list(islice(self, places.start, places.stop))
            return [self[each] for each in places]
        block, place = divmod(range(len(self))[index], _ROWS_IN_A_BLOCK)
        if block == len(self._blocks):
            return self._loose[place]
        return [cells.split(_JOINT, place + 1)[place] for cells in self._blocks[block]]
