"""What residents breathe and hear, and what is emitted at the sensitive sites."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.reports.figures import Summary
from scenarios.air.exposure import better_and_worse, levels, no2_ug_m3
from scenarios.air.kernel import DIRECTIONS, NEAREST_M, RING_RATIO, RINGS, Kernel
from scenarios.atmosphere import Atmosphere
from scenarios.emissions.pollutants import NOX, Pollutant
from scenarios.roads.cells import SAMPLE_M
from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.sites import Site
from scenarios.support.arrays import Floats
from scenarios.support.durations import HOUR_S

if TYPE_CHECKING:
    from scenarios.air.operator import Dispersion

_TRUST = "Trust the changes more than the levels."
_HIGHER = "Levels in them can be several times higher."
NOTICEABLE_DB = 3.0
EAR_ABOVE_ROAD_M = 4.0  # The height at which noise maps are made.
ABSORBED_DB_PER_M = 0.004  # By the air, at the 1 kHz where traffic is loudest.
_MOST_ABSORBED_DB = 60


@dataclass(frozen=True, eq=False)
class Exposure:
    atmosphere: Atmosphere
    hours: float  # Over which a day's emission is released.
    home_ug_m3: Floats
    site_ug_m3: Floats
    emitted_mg: Floats  # On each edge.
    pollutant: Pollutant = NOX

    @classmethod
    def of(
        cls, atmosphere: Atmosphere, emitted_mg: Floats, hours: float, pollutant: Pollutant = NOX
    ) -> "Exposure":
        home_ug_m3, site_ug_m3 = atmosphere.concentrations(emitted_mg, hours * HOUR_S)
        return cls(atmosphere, hours, home_ug_m3, site_ug_m3, emitted_mg, pollutant)

    def levels(self) -> dict[str, float]:
        return _levels(self.home_ug_m3, self.atmosphere.residents.people)

    def all_levels(self) -> dict[str, float]:
        """The levels, with those at the sites and those without street canyons where there are any."""
        found = self.levels()
        if self.atmosphere.site_names:
            found["sites_breathed"] = float(np.mean(list(self.sites().values())))
        if self.atmosphere.canyons:
            open_ground = _levels(self._open_ground_ug_m3(), self.atmosphere.residents.people)
            found |= {f"open_ground_{name}": level for name, level in open_ground.items()}
        return found

    def raised_by_canyons(self) -> float:
        """The share of the residents whose level is noticeably higher than on open ground."""
        people = self.atmosphere.residents.people
        return better_and_worse(self._open_ground_ug_m3(), self.home_ug_m3, people)["worse"]

    def _open_ground_ug_m3(self) -> Floats:
        excess_ug_m3 = self.atmosphere.canyon_excess(self.emitted_mg, self.hours * HOUR_S)
        return np.maximum(self.home_ug_m3 - excess_ug_m3, 0)

    def description(self) -> dict[str, Any]:
        """The keys of the summary's `exposure` that are no metrics."""
        atmosphere = self.atmosphere
        residents = atmosphere.residents
        no2 = _levels(no2_ug_m3(self.home_ug_m3, atmosphere.background_no2_ug_m3), residents.people)
        return {
            "residents": round(float(residents.people.sum())),
            "sites": self.sites(),
            "open_ground": _levels(self._open_ground_ug_m3(), residents.people),
            "canyons": self._canyon_figures(),
            "no2": {"background": atmosphere.background_no2_ug_m3, **no2},
            "source": residents.source,
            "is_estimate": residents.is_estimate,
            "weather": atmosphere.weather,
            "read": [reading.line for reading in atmosphere.readings if reading.line],
            "hours": round(self.hours, 4),
            "limit": limit_in_words(atmosphere),
        }

    def _canyon_figures(self) -> Summary | None:
        canyons = self.atmosphere.canyons
        if canyons is None:
            return None
        return {
            "raised": round(self.raised_by_canyons(), 4),
            "heights_stated": canyons.stated_count,
            "heights_assumed": canyons.assumed_count,
            "assumed_height_m": canyons.model.building_height_m,
        }

    def sites(self) -> dict[str, float]:
        """The level at each sensitive site. A site of several parts has their mean."""
        names = np.array(self.atmosphere.site_names, object)
        return _rounded({name: float(self.site_ug_m3[names == name].mean()) for name in dict.fromkeys(names)})


def limit_in_words(atmosphere: Atmosphere) -> str:
    """What the levels know of street canyons, and what of that is assumed."""
    if atmosphere.canyon_model is None:
        return f"This run's model leaves out street canyons. {_HIGHER} {_TRUST}"
    canyons = atmosphere.canyons
    if canyons is None:
        return f"The levels lack street canyons, as no outlines of buildings are known. {_HIGHER} {_TRUST}"
    return (
        f"The levels include street canyons. Of the buildings' heights, {canyons.stated_count:,} are stated and "
        f"{canyons.assumed_count:,} assumed to be {canyons.model.building_height_m:g} m. {_TRUST}"
    )


def _levels(ug_m3: Floats, people: Floats) -> dict[str, float]:
    return _rounded(levels(ug_m3, people))


def _rounded(figures: dict[str, float]) -> dict[str, float]:
    """Levels span many powers of ten between scenarios, so they keep their digits rather than their decimals."""
    return {name: float(f"{value:.5g}") for name, value in figures.items()}


def noise_figures(atmosphere: Atmosphere, before_j: Floats, after_j: Floats) -> dict[str, float]:
    """The shares of the residents whose home gets louder and quieter. No wall screens the sound."""
    people = atmosphere.residents.people
    spreading = _spreading(atmosphere)
    before = np.maximum(spreading(before_j)[: len(people)], 0)
    after = np.maximum(spreading(after_j)[: len(people)], 0)
    ratio = 10 ** (NOTICEABLE_DB / 10)
    return {
        "louder": round(float(people @ (after > ratio * before) / people.sum()), 4),
        "quieter": round(float(people @ (before > ratio * after) / people.sum()), 4),
    }


@lru_cache(maxsize=1)
def _spreading(atmosphere: Atmosphere) -> "Dispersion":
    """Sound energy adds up as a pollutant does, so the same operator serves, with the law of sound for its plume."""
    distance_m = np.hypot(NEAREST_M * RING_RATIO ** np.arange(RINGS), EAR_ABOVE_ROAD_M)
    absorbed_db = np.minimum(ABSORBED_DB_PER_M * distance_m, _MOST_ABSORBED_DB)
    intensity = 10 ** (-absorbed_db / 10) / (2 * np.pi * distance_m**2)
    kernel = Kernel(np.log(np.tile(intensity[:, None], DIRECTIONS)))
    return replace(atmosphere, kernel=kernel, canyon_model=None).dispersion


def site_figures(network: Network, sites: Sequence[Site], nox_mg: Floats) -> Summary:
    """Each named site's NOx, and that of all together, in which an overlap counts once."""
    points = points_along(network, SAMPLE_M)
    point_mg = nox_mg[points.edge] * points.share
    points_by_site: dict[str, set[int]] = {}
    for site in sites:
        inside = np.flatnonzero(site.covers(points.xy)).tolist()
        points_by_site.setdefault(site.name, set()).update(inside)

    def total_mg(inside: set[int]) -> float:
        return round(float(point_mg[sorted(inside)].sum()), 1)

    return {
        "nox_mg": total_mg(set().union(*points_by_site.values())),
        "by_name": {name: total_mg(inside) for name, inside in points_by_site.items()},
    }
