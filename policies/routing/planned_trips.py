"""The paths that a day gives to single trips, as arrays that can be read like a dict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from policies.policy import Choice
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from scenarios.roads.journey import Journey
from scenarios.support.arrays import Floats, Ints


class Drivers(NamedTuple):
    """For whom each trip was planned; see `Choice`."""

    ids: Sequence[str]
    periods: Ints
    limits: Floats


@dataclass(frozen=True, eq=False)
class PlannedTrips(Mapping[Journey, Sequence[Choice]]):
    """A row for each trip. A journey's choices are its rows in order, or only one if they are all alike."""

    journeys: Journeys
    paths: Paths
    detours: Floats
    drivers: Drivers | None = None
    rows: Ints | None = None  # In the measured day that they were planned from. It is not stored.

    def __getitem__(self, journey: Journey) -> Sequence[Choice]:
        index = self.journeys.network.edge_index
        key = self._key(index.get(journey.origin, -1), index.get(next(iter(journey.destinations), ""), -1))
        order, keys = self._by_ends
        near = order[np.searchsorted(keys, key) : np.searchsorted(keys, key, side="right")].tolist()
        rows = [row for row in near if self.journeys[row] == journey]
        if not rows:
            raise KeyError(journey)
        return self._choices(rows)

    def __iter__(self) -> Iterator[Journey]:
        return iter(self._rows_by_journey)

    def __len__(self) -> int:
        return len(self._rows_by_journey)

    def __bool__(self) -> bool:
        return len(self.journeys) > 0

    def listed(self) -> Iterator[tuple[Journey, Sequence[Choice]]]:
        """Like `items`, without a search for each journey."""
        return ((journey, self._choices(rows)) for journey, rows in self._rows_by_journey.items())

    def _choices(self, rows: list[int]) -> list[Choice]:
        choices = [Choice(self.paths.ids(row), round(float(self.detours[row]), 3)) for row in rows]
        if self.drivers:
            ids, periods, limits = self.drivers
            return [
                choice._replace(driver=ids[row], period=int(periods[row]), limit=round(float(limits[row]), 3))
                for choice, row in zip(choices, rows, strict=True)
            ]
        return choices[:1] if len(set(choices)) == 1 else choices

    def _key(self, origin: int | Ints, goal: int | Ints) -> Ints:
        return np.asarray(origin, np.int64) * len(self.journeys.network.edge_ids) + goal

    @cached_property
    def _by_ends(self) -> tuple[Ints, Ints]:
        keys = self._key(self.journeys.origins, self.journeys.goals.firsts)
        order = np.argsort(keys, kind="stable")
        return order, keys[order]

    @cached_property
    def _rows_by_journey(self) -> dict[Journey, list[int]]:
        rows: dict[Journey, list[int]] = {}
        for row in range(len(self.journeys)):
            rows.setdefault(self.journeys[row], []).append(row)
        return rows
