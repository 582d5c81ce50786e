"""Homes as points, and what is known of where they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from scenarios.support.arrays import Floats
from scenarios.support.reading import Reading


class Homes(NamedTuple):
    xy: Floats
    people: Floats

    @classmethod
    def empty(cls) -> "Homes":
        return cls(np.zeros((0, 2)), np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence["Homes"]) -> "Homes":
        return cls(
            np.vstack([np.zeros((0, 2)), *(part.xy for part in parts)]),
            np.concatenate([np.zeros(0), *(part.people for part in parts)]),
        )


class Area(NamedTuple):
    """A building, a district or a cell of a grid; or with one corner, a point."""

    outline_xy: Floats
    people: float


@dataclass(frozen=True, eq=False)
class Residents:
    xy: Floats
    people: Floats
    source: str  # In words that follow "from".
    is_estimate: bool
    buildings: Sequence[Floats] = field(default_factory=list)  # Outlines, only for drawing.
    reading: Reading = field(default_factory=Reading)


def area_m2(outline_xy: Floats) -> float:
    """The area inside an outline, by the shoelace formula."""
    x, y = (outline_xy - outline_xy[0]).T
    return abs(float(x[:-1] @ y[1:] - x[1:] @ y[:-1])) / 2


def middle_of(outline_xy: Floats) -> Floats:
    """The middle of an outline's bounding box."""
    return np.asarray((outline_xy.min(axis=0) + outline_xy.max(axis=0)) / 2)
