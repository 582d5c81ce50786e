"""The part of a run that is exported."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.store.database import Store
from controller.store.days import DayRow, whole_days
from controller.store.folder import RunFolder
from controller.store.nox_log import EdgeTotals, IntervalRow, edge_totals, interval_rows
from controller.store.policies import flows_of
from controller.store.vehicles import path_uses
from scenarios.roads.road_graph import EdgePath


class DayPath(NamedTuple):
    day: DayRow
    corridor: str  # Empty for a single journey's path.
    number: int
    path: EdgePath
    vehicles: int


@dataclass(frozen=True)
class Source:
    folder: RunFolder
    store: Store
    days: Sequence[DayRow]

    def intervals(self) -> list[IntervalRow]:
        return [row for row in interval_rows(self.store) if self.days[0].day <= row.day <= self.days[-1].day]

    def mean_day(self) -> EdgeTotals:
        """Each edge's totals on a mean day. Over the whole run, a day that was cut short counts in part."""
        edge_count = len(self.folder.network.edge_ids)
        totals = edge_totals(self.store, edge_count, self.days[0].day, self.days[-1].day)
        day_count = 1 if len(self.days) == 1 else whole_days(self.store)
        return EdgeTotals(*(values / day_count for values in totals))

    def paths(self) -> Iterator[DayPath]:
        """Each day's flows, and then every other path that a vehicle was given."""
        for day in self.days:
            vehicles = {(use.corridor, use.path): use.vehicles for use in path_uses(self.store, day.day)}
            flows = flows_of(self.store, day).flows
            planned = [(corridor, tuple(path)) for corridor, flow in flows.items() for path in flow]
            distinct = dict.fromkeys([*planned, *vehicles])
            for number, (corridor, path) in enumerate(distinct, start=1):
                yield DayPath(day, corridor, number, path, vehicles.get((corridor, path), 0))
