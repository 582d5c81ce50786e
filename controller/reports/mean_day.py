"""The mean of some days, and where it is measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from controller.reports.exposure import Exposure, noise_figures, site_figures
from controller.store.days import mean_day_s
from controller.store.folder import RunFolder
from controller.store.sums import Sums
from scenarios.air.exposure import better_and_worse
from scenarios.atmosphere import Atmosphere
from scenarios.emissions.pollutants import NOX, POLLUTANTS, Pollutant
from scenarios.people.streets import is_residential
from scenarios.roads.cells import cell_grid
from scenarios.roads.network import Network
from scenarios.sites import Site
from scenarios.support.durations import HOUR_S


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

    @cached_property
    def emitted(self) -> dict[Pollutant, dict[str, float]]:
        """The figures of places and edges, such as hot1."""
        return {each: cell_grid(self.network).figures(mg) for each, mg in self.emitted_mg.items()}

    @cached_property
    def exposures(self) -> dict[Pollutant, Exposure]:
        atmosphere = self.surroundings.atmosphere
        if atmosphere is None:
            return {}
        hours = self.surroundings.hours or self.surroundings.day_s / HOUR_S
        return {each: Exposure.of(atmosphere, mg, hours, each) for each, mg in self.emitted_mg.items()}

    @cached_property
    def breathed(self) -> dict[Pollutant, dict[str, float]]:
        return {each: exposure.all_levels() for each, exposure in self.exposures.items()}

    @cached_property
    def site_emission(self) -> dict[str, Any]:
        sites = self.surroundings.sites
        return site_figures(self.network, sites, self.emitted_mg[NOX]) if sites else {}

    def count(self, name: str) -> float | None:
        return self._counts[name] / self.days if name in self._counts else None

    def ratio(self, name: str, per: str) -> float | None:
        return self._counts[name] / self._counts[per] if self._counts.get(per) else None

    def gini(self) -> float:
        return cell_grid(self.network).gini(self.emitted_mg[NOX])

    def residential_nox_mg(self) -> float | None:
        streets = is_residential(self.network)
        return self.emitted_mg[NOX][streets].sum() if streets.any() else None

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
