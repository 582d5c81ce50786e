"""The aim of `protect: people`: less for everybody, much less for the most exposed, and more for few."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from policies.aims.objective import TINY
from policies.parameters import AimParameters
from scenarios.atmosphere import Atmosphere
from scenarios.sites import Site
from scenarios.support.arrays import Floats, dot


class PeopleAim:
    """A = burden_weight * log mean(c * (1 + (c / d) ** (burden_power - 1)))
        + rise_weight * mean(log(1 + max(y, 0) ** 2))
        + relief_weight * mean(y * |y| / (1 + y ** 2))

    c is each resident's level, and d the level that counts double. y is the change from their unsteered level, as a
    multiple of the rise that they would notice. The last term is a smooth count of the losers, less the gainers.
    """

    def __init__(
        self, atmosphere: Atmosphere, sites: Sequence[Site], unsteered_mg: Floats, parameters: AimParameters
    ) -> None:
        self._dispersion = atmosphere.dispersion
        self._parameters = parameters
        self._weights = _receptor_weights(atmosphere, sites, parameters)
        self._unsteered_levels = self._levels(unsteered_mg)
        mean_level = dot(self._weights, self._unsteered_levels)
        self._doubling_level = parameters.doubled_burden_at * mean_level
        compared_with = self._unsteered_levels + parameters.clean_share * mean_level
        self._noticed_rises = parameters.noticed_rise * compared_with

    def value(self, emitted_mg: Floats) -> float:
        parameters = self._parameters
        levels = self._levels(emitted_mg)
        changes = (levels - self._unsteered_levels) / self._noticed_rises
        burden = dot(self._weights, levels * (1 + self._extra_weight(levels)))
        rise_penalty = dot(self._weights, np.log1p(np.maximum(changes, 0) ** 2))
        net_losers = dot(self._weights, changes * np.abs(changes) / (1 + changes**2))
        value = parameters.burden_weight * np.log(burden) + parameters.rise_weight * rise_penalty
        return float(value + parameters.relief_weight * net_losers)

    def slope(self, emitted_mg: Floats) -> Floats:
        parameters = self._parameters
        levels = self._levels(emitted_mg)
        changes = (levels - self._unsteered_levels) / self._noticed_rises
        rises = np.maximum(changes, 0)
        extra_weight = self._extra_weight(levels)
        burden = dot(self._weights, levels * (1 + extra_weight))
        burden_slope = (1 + parameters.burden_power * extra_weight) / burden
        rise_slope = 2 * rises / (1 + rises**2) / self._noticed_rises
        relief = parameters.relief_weight * 2 * np.abs(changes) / (1 + changes**2) ** 2 / self._noticed_rises
        by_receptor = parameters.burden_weight * burden_slope + parameters.rise_weight * rise_slope + relief
        return self._dispersion.adjoint(self._weights * by_receptor)

    @cached_property
    def mean_level_per_mg(self) -> Floats:
        return self._dispersion.adjoint(self._weights)

    def _levels(self, emitted_mg: Floats) -> Floats:
        return np.maximum(self._dispersion(emitted_mg), TINY)

    def _extra_weight(self, levels: Floats) -> Floats:
        """How much more than once each level counts in the burden."""
        return np.asarray((levels / self._doubling_level) ** (self._parameters.burden_power - 1))


def _receptor_weights(atmosphere: Atmosphere, sites: Sequence[Site], parameters: AimParameters) -> Floats:
    """The weights of the homes and then of the sites, summing to 1. Those who live at a site count as it does."""
    residents = atmosphere.residents
    home_weights = np.ones(len(residents.xy))
    for site in sorted(sites, key=lambda site: site.weight):
        home_weights[site.covers(residents.xy)] = site.weight
    people_at_a_site = min(parameters.site_people, parameters.max_site_share * residents.people.sum())
    weights = np.append(residents.people * home_weights, [people_at_a_site * site.weight for site in sites])
    return np.asarray(weights / weights.sum())
