"""All that a report needs of one run, small enough to send between machines."""

import heapq
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

import numpy as np

from controller.reports.changes import Changes, compare_days
from controller.reports.days import Days, days_of
from controller.reports.drivers import trip_times
from controller.reports.exposure import Exposure
from controller.reports.figures import Change, Summary, figure_name, pollutant_of
from controller.reports.mean_day import MeanDay, Surroundings
from controller.reports.metrics import METRICS
from controller.store.days import day_rows
from controller.store.folder import RunFolder
from controller.store.nox_log import edge_totals
from controller.store.policies import flows_of
from controller.store.sums import Sums
from controller.store.trips import drivers_of
from policies.policy import Day
from policies.policy_file.days import day_to_json, flows_from_json
from scenarios.emissions.pollutants import NOX, POLLUTANTS, Pollutant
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


@dataclass(frozen=True, eq=False)
class Arm:
    """One planner under one set of settings, by seed."""

    name: str
    samples: Mapping[int, Sample]
    pollutant: Pollutant = NOX  # In whose terms it is shown.
    point: Mapping[str, str] = field(default_factory=dict)  # Its value on each axis of a grid.
    _days: dict[tuple[int, ...], Days] = field(default_factory=dict)
    _changes: dict["Arm", Changes] = field(default_factory=dict)

    @property
    def first(self) -> Sample:
        return next(iter(self.samples.values()))

    def days(self, seeds: Sequence[int] = ()) -> Days:
        """The days of these seeds, or of all. Several seeds show more of chance than the days of one do."""
        seeds = tuple(seeds or self.samples)
        if len(seeds) == 1:
            return self.samples[seeds[0]].days
        if seeds not in self._days:
            parts = [self.samples[seed].days.sums for seed in seeds]
            self._days[seeds] = Days(self.first.days.surroundings, parts, len(seeds), "seed", seeds)
        return self._days[seeds]

    @property
    def mean(self) -> MeanDay:
        return self.days().mean

    @property
    def emitted_mg(self) -> Floats:
        return self.mean.emitted_mg[self.pollutant]

    @property
    def exposure(self) -> Exposure | None:
        return self.mean.exposures.get(self.pollutant)

    def metric(self, name: str) -> str:
        """The name of a metric, such as hot1, for its pollutant."""
        return figure_name(name, self.pollutant)

    def level(self, name: str) -> float | None:
        if METRICS[name].of or METRICS[name].between:
            return self.days().figures.get(name)
        values = [METRICS[name].read(sample.summary) for sample in self.samples.values()]
        return None if None in values else fmean(value or 0.0 for value in values)

    def paired_seeds(self, other: "Arm") -> list[int]:
        return [seed for seed in self.samples if seed in other.samples]

    def changes_from(self, other: "Arm") -> Mapping[str, Change]:
        changes = self.against(other)
        return changes.by_figure if changes else {}

    def against(self, other: "Arm") -> Changes | None:
        """On the seeds that both have. None if there are none."""
        if other not in self._changes and (seeds := self.paired_seeds(other)):
            self._changes[other] = compare_days(self.days(seeds), other.days(seeds))
        return self._changes.get(other)


def for_their_pollutant(arms: Sequence[Arm]) -> list[Arm]:
    """The arms in terms of the pollutant that any was planned for, if all have logged it."""
    samples = [sample for arm in arms for sample in arm.samples.values()]
    planned = next((each for sample in samples if (each := pollutant_of(sample.summary)) != NOX), NOX)
    shown = planned if all(planned in sample.day_emitted_mg for sample in samples) else NOX
    return [replace(arm, pollutant=shown) for arm in arms]
