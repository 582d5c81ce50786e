"""Means and paired differences over seeds, with Student's 95% intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from controller.reports.exposure import Exposure
from controller.reports.figures import Change, figure_name, pollutant_of
from controller.reports.sample import METRICS, Sample
from scenarios.air.exposure import better_and_worse
from scenarios.emissions.pollutants import NOX, Pollutant
from scenarios.support.arrays import Floats


class Estimate(NamedTuple):
    mean: float
    margin: float | None  # Half the interval; None from a single seed.

    @property
    def is_clear(self) -> bool:
        """Whether the interval leaves zero out."""
        return self.margin is not None and abs(self.mean) > self.margin

    def over(self, base: float) -> Change:
        if base <= 0:
            return Change(value=None if self.mean else 0.0, low=None, high=None)
        if self.margin is None:
            return Change(value=self.mean / base, low=None, high=None)
        return Change(
            value=self.mean / base,
            low=(self.mean - self.margin) / base,
            high=(self.mean + self.margin) / base,
        )


def estimate(values: Sequence[float]) -> Estimate:
    mean = float(np.mean(values))
    count = len(values)
    if count <= 1:
        return Estimate(mean, None)
    t_quantile = stdtrit(count - 1, 0.975)
    return Estimate(mean, float(t_quantile * np.std(values, ddof=1) / np.sqrt(count)))


@dataclass(frozen=True, eq=False)
class Arm:
    """One planner under one set of settings, by seed."""

    name: str
    samples: Mapping[int, Sample]
    pollutant: Pollutant = NOX  # In whose terms it is shown.
    # Of a single run against its own reference, with intervals from their days.
    changes: Mapping[str, Change] = field(default_factory=dict)
    point: Mapping[str, str] = field(default_factory=dict)  # Of a grid.

    @property
    def first(self) -> Sample:
        return next(iter(self.samples.values()))

    @property
    def emitted_mg(self) -> Floats:
        """The mean day on each edge, averaged over the seeds."""
        return np.asarray(
            np.mean([sample.emitted_mg[self.pollutant] for sample in self.samples.values()], axis=0)
        )

    @property
    def exposure(self) -> Exposure | None:
        """What residents breathe, averaged over the seeds."""
        first = self.first.exposures.get(self.pollutant)
        return Exposure.of(first.atmosphere, self.emitted_mg, first.hours, self.pollutant) if first else None

    def metric(self, name: str) -> str:
        """The key of a figure, such as hot1, for its pollutant."""
        return figure_name(name, self.pollutant)

    def has(self, metric: str) -> bool:
        return all(sample.per_day(metric) is not None for sample in self.samples.values())

    def level(self, metric: str) -> Estimate:
        return estimate([self._value(seed, metric) for seed in self.samples])

    def paired_seeds(self, other: "Arm") -> list[int]:
        return [seed for seed in self.samples if seed in other.samples]

    def difference(self, other: "Arm", metric: str) -> Estimate | None:
        """This arm less the other, on the seeds that both have."""
        seeds = self.paired_seeds(other)
        if not seeds:
            return None
        return estimate([self._value(seed, metric) - other._value(seed, metric) for seed in seeds])

    def changes_from(self, other: "Arm") -> dict[str, Change]:
        """As in a run's summary, with intervals from the paired seeds."""
        changes = {}
        for name, metric in METRICS.items():
            difference = self.difference(other, name) if self.has(name) and other.has(name) else None
            if metric.change_name and difference:
                before = fmean(other._value(seed, name) for seed in self.paired_seeds(other))
                changes[metric.change_name] = difference.over(before)
        return changes

    def shares(self, other: "Arm", pollutant: Pollutant) -> dict[str, float] | None:
        """The residents who are `better` and `worse` off, by the mean of the seeds as on the maps."""
        before, after = (replace(arm, pollutant=pollutant).exposure for arm in (other, self))
        if before is None or after is None:
            return None
        return better_and_worse(before.home_ug_m3, after.home_ug_m3, after.atmosphere.residents.people)

    def _value(self, seed: int, metric: str) -> float:
        return self.samples[seed].per_day(metric) or 0.0


def for_their_pollutant(arms: Sequence[Arm]) -> list[Arm]:
    """The arms in terms of the pollutant that any was planned for, if all have logged it."""
    samples = [sample for arm in arms for sample in arm.samples.values()]
    planned = next((each for sample in samples if (each := pollutant_of(sample.summary)) != NOX), NOX)
    shown = planned if all(planned in sample.emitted_mg for sample in samples) else NOX
    return [replace(arm, pollutant=shown) for arm in arms]
