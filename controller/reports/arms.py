"""The planners that a report sets side by side, and its verdict on the best of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from controller.reports.caveats import jam_warning, made_up_air
from controller.reports.changes import Changes, compare_days
from controller.reports.days import Days
from controller.reports.exposure import Exposure
from controller.reports.figures import (
    Change,
    change_in_words,
    figure_name,
    label_of,
    label_of_variant,
    pollutant_of,
)
from controller.reports.metrics import METRICS
from controller.reports.sample import Sample
from controller.reports.verdict import Verdict, verdict_on_runs
from scenarios.emissions.pollutants import NOX, Pollutant
from scenarios.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Arm:
    """One planner under one set of settings, by seed."""

    name: str
    samples: Mapping[int, Sample]
    pollutant: Pollutant  # In whose terms it is shown.
    _days: dict[tuple[int, ...], Days] = field(default_factory=dict)
    _changes: dict["Arm", Changes] = field(default_factory=dict)

    @property
    def first(self) -> Sample:
        return next(iter(self.samples.values()))

    @property
    def is_ours(self) -> bool:
        """Whether flowrota steered it."""
        return self.name != "none" and not self.name.startswith("sumo-")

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
    def emitted_mg(self) -> Floats:
        return self.days().mean.emitted_mg[self.pollutant]

    @property
    def exposure(self) -> Exposure | None:
        return self.days().mean.exposures.get(self.pollutant)

    def metric(self, name: str) -> str:
        """The name of a metric, such as hot1, for its pollutant."""
        return figure_name(name, self.pollutant)

    def level(self, name: str) -> float | None:
        if not METRICS[name].is_from_summary:
            return self.days().figures.get(name)
        values = [METRICS[name].read(sample.summary) for sample in self.samples.values()]
        return None if None in values else fmean(value or 0.0 for value in values)

    def paired_seeds(self, other: "Arm") -> list[int]:
        return [seed for seed in self.samples if seed in other.samples]

    def against(self, other: "Arm") -> Changes | None:
        """The changes on the seeds that both have. None if there are none, and against itself."""
        if other is not self and other not in self._changes and (seeds := self.paired_seeds(other)):
            self._changes[other] = compare_days(self.days(seeds), other.days(seeds))
        return self._changes.get(other)

    def changes_from(self, other: "Arm") -> Mapping[str, Change]:
        changes = self.against(other)
        return changes.by_figure if changes else {}


class GridPoint:
    """The arms that share one set of settings. A run and its reference are a point with no axis.

    The reference is unsteered traffic, or else the first planner named. For the best of the others, any of
    flowrota's planners ranks before SUMO's routers. An only arm is both the reference and the best.
    """

    def __init__(self, by_planner: Mapping[str, Mapping[int, Sample]], variant: Mapping[str, str]) -> None:
        self.variant = variant  # Its value on each axis of the grid.
        self.label = label_of_variant(variant)
        samples = [sample for by_seed in by_planner.values() for sample in by_seed.values()]
        self.network = samples[0].days.surroundings.network
        planned = next((each for sample in samples if (each := pollutant_of(sample.summary)) != NOX), NOX)
        self.pollutant = planned if all(planned in sample.day_emitted_mg for sample in samples) else NOX
        self.arms = [Arm(planner, by_seed, self.pollutant) for planner, by_seed in by_planner.items()]
        self.has_exposure = all(arm.exposure for arm in self.arms)
        self.reference = next((arm for arm in self.arms if arm.name == "none"), self.arms[0])
        self.others = [arm for arm in self.arms if arm is not self.reference]
        self.best = self.cleanest([arm for arm in self.others if arm.is_ours] or self.others or self.arms)
        self.shown = [self.reference, self.best] if self.others else [self.best]

    def cleanest(self, arms: Sequence[Arm]) -> Arm:
        aim = figure_name("top5" if self.has_exposure else "hot1", self.pollutant)
        return min(arms, key=lambda arm: arm.days().figures[aim])


class Opening(NamedTuple):
    """What a report opens with, for one set of settings."""

    warnings: Sequence[str]
    verdict: Verdict | None
    notes: Sequence[str]
    made_up: Sequence[str]

    @property
    def lines(self) -> list[str]:
        made_up = [f"Made up: {' '.join(self.made_up)}"] if self.made_up else []
        return [*self.warnings, *(self.verdict.lines if self.verdict else ()), *self.notes, *made_up]


def opening_of(point: GridPoint) -> Opening:
    """Any warnings, then the best planner against the reference, and beside SUMO's best router."""
    reference, best = point.reference, point.best
    readings = best.exposure.atmosphere.readings if best.exposure else []
    warnings = [warning for reading in readings for warning in reading.warnings]
    jammed = [arm for arm in point.arms if any(jam_warning(each.summary) for each in arm.samples.values())]
    if planners := " and with ".join(label_of(arm.name) for arm in jammed):
        warnings.append(f"There were jams with {planners}. Teleports skip road, so NOx is understated there.")
    made_up = best.first.summary["made_up"] or made_up_air(
        best.exposure.description() if best.exposure else None
    )
    changes = best.against(reference)
    if changes is None:
        only = f"Only {label_of(best.name)} finished on its seeds, so there is nothing to compare it with."
        return Opening(warnings, None, [only], made_up)

    runs = [sample.summary for sample in best.samples.values()]
    preface = f"The figures are those with {label_of(best.name)}."
    verdict = verdict_on_runs(changes, runs, reference.first.summary, reference.name, preface)
    routers = [arm for arm in point.others if not arm.is_ours]
    notes = [_beside(best, point.cleanest(routers))] if routers and best.is_ours else []
    return Opening(warnings, verdict, notes, made_up)


def _beside(arm: Arm, rival: Arm) -> str:
    changes = arm.changes_from(rival)
    emitted = f"the {arm.pollutant.label}"
    figures = {
        f"{emitted} that the most exposed 5% breathe": arm.metric("top5"),
        "the average resident's": arm.metric("mean"),
        f"{'that' if arm.exposure else emitted} in the worst 1% of places": arm.metric("hot1"),
        "trip time": "trip_s",
    }
    parts = [
        f"{words} is {change_in_words(changes[name])}" for words, name in figures.items() if name in changes
    ]
    return f"Beside {rival.name}, SUMO's best router here, {'; '.join(parts) or 'no seed can be compared'}."
