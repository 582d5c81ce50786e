"""The aim of `protect: people`: less for everybody, much less for the most exposed, and more for few."""

from collections.abc import Sequence

import numpy as np

from policies.aims.objective import TINY
from policies.assignment.parameters import Parameters
from scenarios.atmosphere import Atmosphere
from scenarios.sites import Site
from scenarios.support.arrays import Floats, dot

# A sensitive site holds this many people, or in a small town this share of its residents.
SITE_PEOPLE = 100.0
MAX_SITE_SHARE = 0.01
POWER = 4
CLEAN_SHARE = 0.05  # Of the mean. Where there was next to nothing, a rise is measured against this.


class People:
    def __init__(
        self, atmosphere: Atmosphere, sites: Sequence[Site], unsteered_mg: Floats, parameters: Parameters
    ) -> None:
        self._dispersion = atmosphere.dispersion
        self._parameters = parameters
        self._weights = _weights(atmosphere, sites)
        self._unsteered = self._levels(unsteered_mg)
        mean = dot(self._weights, self._unsteered)
        self._doubling = parameters.doubled_burden_at * mean
        self._noticed = parameters.noticed_rise * (self._unsteered + CLEAN_SHARE * mean)

    def value(self, nox_mg: Floats) -> float:
        parameters = self._parameters
        levels = self._levels(nox_mg)
        burden = dot(self._weights, self._burden(levels))
        rises = dot(self._weights, np.log1p(self._rise(levels) ** 2))
        return float(parameters.burden_weight * np.log(burden) + parameters.rise_weight * rises)

    def slope(self, nox_mg: Floats) -> Floats:
        parameters = self._parameters
        levels = self._levels(nox_mg)
        burden = dot(self._weights, self._burden(levels))
        rise = self._rise(levels)
        of_burden = (1 + POWER * (levels / self._doubling) ** (POWER - 1)) / burden
        of_rise = 2 * rise / (1 + rise**2) / self._noticed
        return self._dispersion.adjoint(
            self._weights * (parameters.burden_weight * of_burden + parameters.rise_weight * of_rise)
        )

    def _burden(self, levels: Floats) -> Floats:
        """It grows faster than the level, so the most exposed count most where exposure is most unequal."""
        return np.asarray(levels * (1 + (levels / self._doubling) ** (POWER - 1)))

    def _levels(self, nox_mg: Floats) -> Floats:
        return np.maximum(self._dispersion(nox_mg), TINY)

    def _rise(self, levels: Floats) -> Floats:
        return np.maximum(levels - self._unsteered, 0) / self._noticed


def _weights(atmosphere: Atmosphere, sites: Sequence[Site]) -> Floats:
    """Of the homes and then the sites, summing to one. Those who live at a site count as it does."""
    residents = atmosphere.residents
    counts_as = np.ones(len(atmosphere.residents.xy))
    for site in sorted(sites, key=lambda site: site.weight):
        counts_as[site.covers(residents.xy)] = site.weight
    at_a_site = min(SITE_PEOPLE, MAX_SITE_SHARE * residents.people.sum())
    weights = np.append(residents.people * counts_as, [at_a_site * site.weight for site in sites])
    return np.asarray(weights / weights.sum())
