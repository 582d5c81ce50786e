"""The one form into which every file of residents is read, and the settings that describe such a file."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

from scenarios.file_formats.table import plain_name
from scenarios.people.datasets import Anchor, Dataset, Unit
from scenarios.support.arrays import Bools, Floats
from scenarios.support.shapes import Shapes


class FileOptions(NamedTuple):
    """The settings whose names begin with `people_`. None leaves the choice to the file's layout."""

    crs: str | None = None
    column: str | None = None
    unit: Unit | None = None
    cell_m: float | None = None
    anchor: Anchor | None = None
    decimal_mark: str | None = None
    layer: str | None = None  # The part of people_column before its slash, in a GeoPackage.


class Columns(NamedTuple):
    """A file's columns by their plain names. Each is put together only when it is asked for."""

    names: Sequence[str]
    values: Callable[[str], Sequence[Any]]

    @classmethod
    def of_records(cls, records: Sequence[Mapping[str, Any]]) -> "Columns":
        names = {key: plain_name(key) for key in dict.fromkeys(key for record in records for key in record)}
        plain = [{names[key]: value for key, value in record.items()} for record in records]
        return cls(list(dict.fromkeys(names.values())), lambda name: [record.get(name) for record in plain])

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, Any]) -> "Columns":
        plain = {plain_name(name): array for name, array in arrays.items()}
        return cls(list(plain), lambda name: plain[name].tolist())


@dataclass(frozen=True, eq=False)
class Layer:
    """A table's rows, a file's features, an image's pixels or a map's buildings: a shape and values for each."""

    shapes: Shapes  # In the network's metres. None for a row that is far from the map, or has no position.
    columns: Columns
    dataset: Dataset | None  # None if no known layout has its population among the columns.
    form: str  # In words, such as "100 m cells in EPSG:3035".
    is_nowhere: Bools  # The rows that have no position.
    noun: Literal["row", "feature", "pixel", "shape"] = "feature"
    numbers: Sequence[int] | None = None  # Each row's number in messages, if that is not its order.
    cell_m2: Floats | None = None  # The areas of a grid's cells, since the small ones are kept as points.
    place_of: Callable[[int], Hashable] | None = None  # Equal for two rows that would count a place twice.
    decimal_mark: str = "."  # The mark in the file's other numbers, or "" if they show none.
    is_cut_out: bool = False  # Whether only the part near the map was read.
    left_out: Sequence[str] = ()  # What else the file holds, in words.
    off_map_hint: str = ""  # The likely cause, if nothing is near the map.

    @cached_property
    def is_near(self) -> Bools:
        return np.asarray(~shapely.is_missing(self.shapes))

    @property
    def is_map(self) -> bool:
        """Whether these are SUMO's polygons or OpenStreetMap's, whose values are free text."""
        return self.noun == "shape"

    def label(self, index: int) -> str:
        number = index + 1 if self.numbers is None else self.numbers[index]
        return f"{'line' if self.noun == 'row' else self.noun} {number}"
