"""What every format of residents is read into, and what the user may say about the file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from scenarios.file_formats.spreadsheet import plain_name
from scenarios.support.arrays import Bools, Floats
from scenarios.support.shapes import Shapes

Unit = Literal["count", "per_km2", "per_ha"]
Anchor = Literal["middle", "lower-left"]
# By plain name. A column is put together only when it is asked for, with at most so many rows.
Columns = Mapping[str, Callable[[int | None], Sequence[Any]]]


class FileOptions(NamedTuple):
    """The settings whose names begin with `people_`. What is None is recognised."""

    crs: str | None = None
    column: str | None = None
    unit: Unit | None = None
    cell_m: float | None = None
    anchor: Anchor | None = None
    decimal_mark: str | None = None


@dataclass(frozen=True, eq=False)
class Layer:
    """A table's rows, a file's features or an image's pixels: a shape for each, and its values."""

    shapes: Shapes  # In the network's metres. None for those that are far from the map, or nowhere.
    columns: Columns
    form: str  # In words, such as "100 m cells in EPSG:3035".
    noun: Literal["row", "feature", "pixel", "shape"] = "feature"
    numbers: Sequence[int] | None = None  # By which messages call them, if that is not their order.
    cell_m2: Floats | None = None  # For a grid, whose small cells are points.
    is_nowhere: Bools | None = None  # Those that have no position.
    decimal_mark: str = "."  # That of the file's other numbers.
    is_cut_out: bool = False  # Whether what is far from the map was not even read.
    left_out: Sequence[str] = ()  # In words.
    warnings: Sequence[str] = ()

    @cached_property
    def is_near(self) -> Bools:
        return np.asarray(~shapely.is_missing(self.shapes))

    @property
    def is_map(self) -> bool:
        """Whether these are SUMO's polygons or OpenStreetMap's, whose values are free text."""
        return self.noun == "shape"

    def values(self, name: str) -> Sequence[Any]:
        return self.columns[name](None)

    def label(self, index: int) -> str:
        number = index + 1 if self.numbers is None else self.numbers[index]
        return f"{'line' if self.noun == 'row' else self.noun} {number}"


def columns_of(records: Sequence[Mapping[str, Any]]) -> Columns:
    """The columns of records that each have keys of their own."""
    names = {key: plain_name(key) for key in dict.fromkeys(key for record in records for key in record)}
    plain = [{names[key]: value for key, value in record.items()} for record in records]

    def column(name: str, at_most: int | None) -> list[Any]:
        return [record.get(name) for record in plain[:at_most]]

    return {name: partial(column, name) for name in names.values() if name}


def columns_from(arrays: Mapping[str, NDArray[Any]]) -> Columns:
    def column(array: NDArray[Any], at_most: int | None) -> list[Any]:
        return list(array[:at_most].tolist())

    return {plain_name(name): partial(column, array) for name, array in arrays.items()}
