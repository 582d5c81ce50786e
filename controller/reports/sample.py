"""All that a report needs of one run, small enough to send between machines."""

import heapq
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from controller.reports.days import Days, days_of
from controller.reports.drivers import trip_times
from controller.reports.figures import Summary
from controller.reports.mean_day import Surroundings
from controller.store.days import day_rows
from controller.store.folder import RunFolder
from controller.store.nox_log import edge_totals
from controller.store.policies import flows_of
from controller.store.sums import Sums
from controller.store.trips import drivers_of
from policies.policy import Day
from policies.policy_file.days import day_to_json, flows_from_json
from scenarios.emissions.pollutants import POLLUTANTS, Pollutant
from scenarios.support.arrays import Floats

DAYS_KEPT = 7
DRIVERS_KEPT = 20_000


@dataclass(frozen=True, eq=False)
class Sample:
    summary: Summary
    days: Days
    plans: list[Day]  # The first few days, with their corridors' flows only.
    day_emitted_mg: Mapping[Pollutant, list[Floats]]  # On those days.
    trip_s: Mapping[str, float]  # Each driver's mean; of a large run, those of an even sample.

    def as_data(self) -> dict[str, Any]:
        plans: list[dict[str, Any]] = [json.loads(day_to_json(day)) for day in self.plans]
        for pollutant, by_day in self.day_emitted_mg.items():
            for plan, emitted_mg in zip(plans, by_day, strict=True):
                plan[f"{pollutant.name}_mg"] = _sparse(emitted_mg)
        days = self.days
        parts = [
            [part.days, {name: _sparse(values) for name, values in part.by_edge.items()}, part.counts]
            for part in days.parts
        ]
        facts = {name: getattr(days, name) for name in ("count", "labels", "has_drained", "turns")}
        return {"summary": self.summary, "trip_s": self.trip_s, "days": plans, "parts": parts, "facts": facts}

    @classmethod
    def from_data(cls, data: Mapping[str, Any], surroundings: Surroundings) -> "Sample":
        def dense(sparse: list[list[Any]]) -> Floats:
            edges, values = sparse
            return np.bincount(np.array(edges, int), values, len(surroundings.network.edge_ids)).astype(float)

        parts = [
            Sums(days, {name: dense(values) for name, values in by_edge.items()}, counts)
            for days, by_edge, counts in data["parts"]
        ]
        logged = [each for each in POLLUTANTS.values() if f"{each.name}_mg" in parts[0].by_edge]
        return cls(
            summary=data["summary"],
            days=Days(surroundings, parts, **data["facts"]),
            plans=[flows_from_json(day) for day in data["days"]],
            day_emitted_mg={each: [dense(day[f"{each.name}_mg"]) for day in data["days"]] for each in logged},
            trip_s=data["trip_s"],
        )


def _sparse(by_edge: Floats) -> list[list[Any]]:
    """Two lists: the edges that have any, and how much."""
    edges = np.flatnonzero(by_edge)
    return [edges.tolist(), by_edge[edges].round(6).tolist()]


def sample_of(folder: RunFolder, summary: Summary, days: Days | None = None) -> Sample:
    days = days or days_of(folder)
    with folder.store() as store:
        rows = day_rows(store)[:DAYS_KEPT]
        plans = [
            replace(flows_of(store, row), name=row.name) if folder.settings.corridors else Day(row.name)
            for row in rows
        ]
        day_totals = [edge_totals(store, len(folder.network.edge_ids), row.day, row.day) for row in rows]
        trip_s = trip_times(drivers_of(store))
    # Chosen by id alone, so that two runs keep the same drivers.
    kept = heapq.nsmallest(DRIVERS_KEPT, trip_s, key=lambda name: zlib.crc32(name.encode()))
    by_day = {each: [totals.emitted_mg(each) for totals in day_totals] for each in days.mean.emitted_mg}
    return Sample(summary, days, plans, by_day, {name: trip_s[name] for name in kept})
