"""A set of days, and the figures of their mean day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from controller.reports.exposure import Exposure
from controller.reports.metrics import METRICS
from controller.reports.noise import noise_figures
from controller.reports.sites import site_figures
from controller.store.database import Store
from controller.store.days import DayRow, mean_day_s, mode_of
from controller.store.folder import RunFolder
from controller.store.sums import Sums, added, day_lengths, read_sums
from scenarios.air.exposure import better_and_worse
from scenarios.atmosphere import Atmosphere
from scenarios.emissions.pollutants import NOX, POLLUTANTS, Pollutant
from scenarios.people.streets import is_residential
from scenarios.roads.cells import cell_grid
from scenarios.roads.network import Network
from scenarios.sites import Site
from scenarios.support.arrays import Floats
from scenarios.support.durations import HOUR_S

MAX_PARTS = 14  # A longer run's days are taken in groups.


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Where days are measured. Both sides of a comparison have the same."""

    network: Network
    atmosphere: Atmosphere | None  # None where no residents are known.
    sites: Sequence[Site]
    day_s: float
    hours: float | None = None  # Over which a day's emission is released, if that is not the day's length.

    @classmethod
    def of(cls, run: RunFolder) -> "Surroundings":
        with run.store() as store:
            return cls(run.network, run.atmosphere, run.sites, mean_day_s(store), run.settings.air.hours)

    def exposure(self, emitted_mg: Floats, pollutant: Pollutant = NOX) -> Exposure | None:
        hours = self.hours or self.day_s / HOUR_S
        return Exposure.of(self.atmosphere, emitted_mg, hours, pollutant) if self.atmosphere else None


class MeanDay:
    """Sums divided by their days, with all that the table of metrics asks of them."""

    def __init__(self, sums: Sums, surroundings: Surroundings) -> None:
        self.surroundings = surroundings
        self.network = surroundings.network
        self.days = sums.days or 1.0
        self._counts = sums.counts
        by_edge = {name: values / self.days for name, values in sums.by_edge.items()}
        self._sound_j = by_edge.get("sound_j")
        # These go by pollutant, and have those that were logged.
        self.emitted_mg = {
            each: by_edge[f"{name}_mg"] for name, each in POLLUTANTS.items() if f"{name}_mg" in by_edge
        }
        self._emitted: dict[Pollutant, dict[str, float]] = {}
        self._levels: dict[Pollutant, dict[str, float]] = {}

    @cached_property
    def figures(self) -> dict[str, float]:
        """Each metric that is known, by its name."""
        values = {name: metric.of(self) for name, metric in METRICS.items() if metric.of}
        return {name: float(value) for name, value in values.items() if value is not None}

    def figures_against(self, before: "MeanDay") -> dict[str, float]:
        values = {name: metric.between(before, self) for name, metric in METRICS.items() if metric.between}
        return {name: value for name, value in values.items() if value is not None}

    @cached_property
    def exposures(self) -> dict[Pollutant, Exposure]:
        found = {each: self.surroundings.exposure(mg, each) for each, mg in self.emitted_mg.items()}
        return {each: exposure for each, exposure in found.items() if exposure}

    def count(self, name: str) -> float | None:
        return self._counts[name] / self.days if name in self._counts else None

    def ratio(self, name: str, per: str) -> float | None:
        return self._counts[name] / self._counts[per] if self._counts.get(per) else None

    def emitted(self, pollutant: Pollutant) -> Mapping[str, float]:
        if pollutant in self.emitted_mg and pollutant not in self._emitted:
            self._emitted[pollutant] = cell_grid(self.network).figures(self.emitted_mg[pollutant])
        return self._emitted.get(pollutant, {})

    def levels(self, pollutant: Pollutant) -> Mapping[str, float]:
        if pollutant in self.exposures and pollutant not in self._levels:
            exposure = self.exposures[pollutant]
            levels = self._levels[pollutant] = exposure.levels()
            if exposure.atmosphere.site_names:
                levels["sites"] = exposure.mean_of_sites()
            if exposure.atmosphere.canyons:
                levels |= {
                    f"open_ground_{name}": level for name, level in exposure.open_ground_levels().items()
                }
        return self._levels.get(pollutant, {})

    def gini(self) -> float:
        return cell_grid(self.network).gini(self.emitted_mg[NOX])

    def residential_nox_mg(self) -> float | None:
        streets = is_residential(self.network)
        return self.emitted_mg[NOX][streets].sum() if streets.any() else None

    def site_nox_mg(self) -> float | None:
        sites = self.surroundings.sites
        return site_figures(self.network, sites, self.emitted_mg[NOX])["nox_mg"] if sites else None

    def shares_against(self, before: "MeanDay", pollutant: Pollutant) -> Mapping[str, float]:
        then, now = before.exposures.get(pollutant), self.exposures.get(pollutant)
        if then is None or now is None:
            return {}
        return better_and_worse(then.home_ug_m3, now.home_ug_m3, now.atmosphere.residents.people)

    def noise_against(self, before: "MeanDay") -> Mapping[str, float]:
        atmosphere = self.surroundings.atmosphere
        if atmosphere is None or before._sound_j is None or self._sound_j is None:
            return {}
        return noise_figures(atmosphere, before._sound_j, self._sound_j)


@dataclass(frozen=True, eq=False)
class Days:
    """Days in parts that differ by chance: single days, groups of them, or the seeds of a comparison."""

    surroundings: Surroundings
    parts: Sequence[Sums]
    count: int  # How many days or seeds the parts hold.
    noun: str = "day"
    # Parts with labels are unlike each other, and each is like the part with its label in another set.
    labels: Sequence[int] = ()
    has_drained: bool = True  # Whether each vehicle was waited for, so that one which is left was stuck.
    takes_turns: bool = False  # Whether the days were planned to make up for each other.
    unknown: frozenset[str] = field(default_factory=frozenset)  # The metrics that these days would get wrong.

    @cached_property
    def sums(self) -> Sums:
        return added(self.parts)

    @cached_property
    def mean(self) -> MeanDay:
        return MeanDay(self.sums, self.surroundings)

    def without(self, part: int) -> MeanDay:
        return MeanDay(added([*self.parts[:part], *self.parts[part + 1 :]]), self.surroundings)

    @cached_property
    def left_out(self) -> list[Mapping[str, float]]:
        """The figures without each part in turn. Empty for a single part."""
        return [self.without(part).figures for part in range(len(self.parts))] if len(self.parts) > 1 else []

    @property
    def stuck(self) -> float:
        """The vehicles a day that teleported, found no room to depart, or never arrived."""
        counts = self.sums.counts
        left_standing = counts["never_departed"] - counts["refused"] + counts["never_arrived"]
        return (counts["teleported"] + self.has_drained * left_standing) / self.mean.days

    @property
    def vehicles(self) -> float:
        """Those that were meant to depart, on all days together."""
        return self.sums.counts["departed"] + self.sums.counts["never_departed"]

    def stretched(self, factor: float) -> "Days":
        """The same sums, over so many times as many days."""
        return replace(self, parts=[replace(part, days=part.days * factor) for part in self.parts])


def days_of(
    folder: RunFolder, surroundings: Surroundings | None = None, rows: Sequence[DayRow] | None = None
) -> Days:
    """These days of a run, or else all that it has logged."""
    surroundings = surroundings or Surroundings.of(folder)
    with folder.store() as store, store.snapshot():
        lengths = {row.day: length for row, length in day_lengths(store).items()}
        chosen = list(lengths) if rows is None else [row.day for row in rows]
        is_replayed = mode_of(store).restarts_each_day
        scale = 1.0 if is_replayed else mean_day_s(store) / surroundings.day_s
        groups = [group.tolist() for group in np.array_split(chosen or [0], min(len(chosen), MAX_PARTS) or 1)]
        edge_count = len(surroundings.network.edge_ids)
        return Days(
            surroundings,
            parts=[
                read_sums(
                    store, edge_count, group[0], group[-1], scale * sum(lengths.get(day, 0) for day in group)
                )
                for group in groups
            ],
            count=len(chosen),
            labels=() if is_replayed else [group[-1] for group in groups],
            has_drained=not store.meta.is_embedded and (is_replayed or store.meta.is_driven),
            takes_turns=_takes_turns(folder, store),
        )


def _takes_turns(folder: RunFolder, store: Store) -> bool:
    """A planner that draws each day by itself does not make them take turns, nor do drivers who comply by chance."""
    policy = folder.settings.policy
    is_planned_whole = policy.planner == "balanced" or (policy.planner == "mcmc" and policy.screens)
    is_ours = bool(policy.file) or (is_planned_whole and not store.meta.has_own_planner)
    return is_ours and folder.settings.fleet.compliance == 1
