"""The paths that a day gives to single trips, as arrays that can be read like a dict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from policies.policy import DETOUR_DECIMALS, Choice
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from scenarios.roads.journey import Journey
from scenarios.support.arrays import Floats, Ints

_UNKNOWN_EDGE = -1


class Drivers(NamedTuple):
    """The driver, period and detour limit of each planned trip, as in `Choice`."""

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
    rows: Ints | None = None  # Each trip's row in the measured day that it was planned from. Not stored.

    def __getitem__(self, journey: Journey) -> Sequence[Choice]:
        edge_index = self.journeys.network.edge_index
        origin = edge_index.get(journey.origin, _UNKNOWN_EDGE)
        first_goal = edge_index.get(next(iter(journey.destinations), ""), _UNKNOWN_EDGE)
        key = self._key_of_ends(origin, first_goal)
        sorted_rows, sorted_keys = self._sorted_by_ends
        begin = np.searchsorted(sorted_keys, key)
        end = np.searchsorted(sorted_keys, key, side="right")
        rows = [row for row in sorted_rows[begin:end].tolist() if self.journeys[row] == journey]
        if not rows:
            raise KeyError(journey)
        return self._choices(rows)

    def __iter__(self) -> Iterator[Journey]:
        return iter(self._rows_by_journey)

    def __len__(self) -> int:
        return len(self._rows_by_journey)

    def __bool__(self) -> bool:
        return len(self.journeys) > 0

    def of_driver(self, driver: str, journey: Journey) -> Choice | None:
        """The path planned for this driver, if it was for this journey. It is quick however many share that."""
        row = self._row_of_driver.get(driver)
        return self._choice(row) if row is not None and self.journeys[row] == journey else None

    @cached_property
    def _row_of_driver(self) -> dict[str, int]:
        return {driver: row for row, driver in enumerate(self.drivers.ids)} if self.drivers else {}

    def listed(self) -> Iterator[tuple[Journey, Sequence[Choice]]]:
        """Like `items`, without a search for each journey."""
        return ((journey, self._choices(rows)) for journey, rows in self._rows_by_journey.items())

    def _choices(self, rows: list[int]) -> list[Choice]:
        choices = [self._choice(row) for row in rows]
        if self.drivers is None and len(set(choices)) == 1:
            return choices[:1]
        return choices

    def _choice(self, row: int) -> Choice:
        path = self.paths.ids(row)
        detour = round(float(self.detours[row]), DETOUR_DECIMALS)
        drivers = self.drivers
        if drivers is None:
            return Choice(path, detour)
        limit = round(float(drivers.limits[row]), DETOUR_DECIMALS)
        return Choice(path, detour, drivers.ids[row], int(drivers.periods[row]), limit)

    def _key_of_ends(self, origin: int | Ints, first_goal: int | Ints) -> Ints:
        return np.asarray(origin, np.int64) * len(self.journeys.network.edge_ids) + first_goal

    @cached_property
    def _sorted_by_ends(self) -> tuple[Ints, Ints]:
        """The rows in the order of their keys, and those keys, for a binary search."""
        keys = self._key_of_ends(self.journeys.origins, self.journeys.goals.firsts)
        rows = np.argsort(keys, kind="stable")
        return rows, keys[rows]

    @cached_property
    def _rows_by_journey(self) -> dict[Journey, list[int]]:
        rows: dict[Journey, list[int]] = {}
        for row in range(len(self.journeys)):
            rows.setdefault(self.journeys[row], []).append(row)
        return rows
