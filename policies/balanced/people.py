"""The aim of `protect: people`: less for everybody, much less for the most exposed, and more for few."""

from collections.abc import Sequence

import numpy as np

from policies.balanced.objective import TINY
from policies.balanced.parameters import Parameters
from scenarios.arrays import Floats
from scenarios.atmosphere import Atmosphere
from scenarios.sites import Site

# A sensitive site holds this many people, or in a small town this share of its residents.
SITE_PEOPLE, MAX_SITE_SHARE = 100.0, 0.01
CLEAN_SHARE = 0.05  # Of the mean. Where there was next to nothing, a rise is measured against this.


class People:
    def __init__(
        self, atmosphere: Atmosphere, sites: Sequence[Site], unsteered_mg: Floats, parameters: Parameters
    ) -> None:
        self._dispersion, self._parameters = atmosphere.dispersion, parameters
        self._weights = _weights(atmosphere, sites)
        self._unsteered = self._levels(unsteered_mg)
        self._noticed = parameters.harm_scale * (
            self._unsteered + CLEAN_SHARE * (self._weights @ self._unsteered)
        )

    def value(self, nox_mg: Floats) -> float:
        p, weights, levels = self._parameters, self._weights, self._levels(nox_mg)
        return float(
            p.mean_weight * np.log(weights @ levels)
            + p.top_weight * np.log(weights @ levels**p.top_power) / p.top_power
            + p.harm_weight * weights @ np.log1p(self._rise(levels) ** 2)
        )

    def slope(self, nox_mg: Floats) -> Floats:
        p, weights, levels = self._parameters, self._weights, self._levels(nox_mg)
        rise, steepness = self._rise(levels), levels ** (p.top_power - 1)
        by_receptor = (
            p.mean_weight / (weights @ levels)
            + p.top_weight * steepness / (weights @ (steepness * levels))
            + p.harm_weight * 2 * rise / (1 + rise**2) / self._noticed
        )
        return self._dispersion.adjoint(weights * by_receptor)

    def _levels(self, nox_mg: Floats) -> Floats:
        return np.maximum(self._dispersion(nox_mg), TINY)

    def _rise(self, levels: Floats) -> Floats:
        return np.maximum(levels - self._unsteered, 0) / self._noticed


def _weights(atmosphere: Atmosphere, sites: Sequence[Site]) -> Floats:
    """Of the homes and then the sites, summing to one. Those who live at a site count as it does."""
    residents, counts_as = atmosphere.residents, np.ones(len(atmosphere.residents.xy))
    for site in sorted(sites, key=lambda site: site.weight):
        counts_as[site.covers(residents.xy)] = site.weight
    at_a_site = min(SITE_PEOPLE, MAX_SITE_SHARE * residents.people.sum())
    weights = np.append(residents.people * counts_as, [at_a_site * site.weight for site in sites])
    return np.asarray(weights / weights.sum())
