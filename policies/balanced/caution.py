"""The delay to fear on an edge that is given more than its usual load, of which a few days tell little."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats

GROWTH = 1.0  # Twice the usual load is feared to add this share of the edge's delay.
SLIGHT_AN_HOUR = 100.0  # Loads far below this cause no queue, whatever their growth.
HEAVIER, MORE_VEHICLES = 1.1, 10.0  # What sets a heavy day apart from a usual one.
FARTHEST = 3.0  # How far beyond a heavy day its lesson is carried.


class HeavyDay(NamedTuple):
    beyond: Floats  # The vehicles above the usual load.
    excess_s: Floats  # The delay that the model does not explain; zero where the day was not heavy.


class Caution:
    def __init__(
        self, usual: Floats, delay_s: Floats, days: Sequence[tuple[Floats, Floats]], day_hours: float
    ) -> None:
        """`days` give each edge's load, and its delay beyond the expected. They are not forgotten with age."""
        self._usual = usual
        self._slope_s = GROWTH * delay_s / (usual + SLIGHT_AN_HOUR * day_hours)
        self._heavy_days = [
            HeavyDay(
                np.maximum(vehicles - usual, 1e-9),
                np.maximum(excess_s, 0) * (vehicles > HEAVIER * usual + MORE_VEHICLES),
            )
            for vehicles, excess_s in days
        ]

    def delay_s(self, vehicles: Floats, least_s: Floats) -> Floats:
        beyond = np.maximum(vehicles - self._usual, 0)
        feared_s: Floats = least_s + self._slope_s * beyond
        for day in self._heavy_days:
            feared_s = np.maximum(feared_s, day.excess_s * np.minimum(beyond / day.beyond, FARTHEST) ** 2)
        return feared_s
