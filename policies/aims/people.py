"""The aim of `protect: people`: less for everybody, much less for the most exposed, and more for few."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from policies.aims.aim import TINY
from policies.aims.parameters import AimParameters
from scenarios.atmosphere import Atmosphere
from scenarios.sites import Site
from scenarios.support.arrays import Floats, dot


class People:
    """The logarithm of the residents' mean burden, plus a penalty on each rise over a resident's unsteered level."""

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
        rise_penalty = dot(self._weights, np.log1p(self._relative_rises(levels) ** 2))
        burden_term = parameters.burden_weight * np.log(self._mean_burden(levels))
        changes = self._relative_changes(levels)
        losers_less_gainers = dot(self._weights, changes * np.abs(changes) / (1 + changes**2))
        return float(
            burden_term
            + parameters.rise_weight * rise_penalty
            + parameters.relief_weight * losers_less_gainers
        )

    def slope(self, emitted_mg: Floats) -> Floats:
        parameters = self._parameters
        levels = self._levels(emitted_mg)
        rises = self._relative_rises(levels)
        burden_slope = (1 + parameters.burden_power * self._extra_weight(levels)) / self._mean_burden(levels)
        rise_slope = 2 * rises / (1 + rises**2) / self._noticed_rises
        by_receptor = parameters.burden_weight * burden_slope + parameters.rise_weight * rise_slope
        changes = self._relative_changes(levels)
        by_receptor += (
            parameters.relief_weight * 2 * np.abs(changes) / (1 + changes**2) ** 2 / self._noticed_rises
        )
        return self._dispersion.adjoint(self._weights * by_receptor)

    @cached_property
    def mean_level_per_mg(self) -> Floats:
        return self._dispersion.adjoint(self._weights)

    def _levels(self, emitted_mg: Floats) -> Floats:
        return np.maximum(self._dispersion(emitted_mg), TINY)

    def _mean_burden(self, levels: Floats) -> float:
        """A burden grows faster than the level, so the most exposed count most where exposure is most unequal."""
        return dot(self._weights, levels * (1 + self._extra_weight(levels)))

    def _extra_weight(self, levels: Floats) -> Floats:
        """How much more than once each level counts in the burden."""
        return np.asarray((levels / self._doubling_level) ** (self._parameters.burden_power - 1))

    def _relative_rises(self, levels: Floats) -> Floats:
        """Each rise over the unsteered level, as a multiple of the rise that is noticed there."""
        return np.maximum(self._relative_changes(levels), 0)

    def _relative_changes(self, levels: Floats) -> Floats:
        return (levels - self._unsteered_levels) / self._noticed_rises


def _receptor_weights(atmosphere: Atmosphere, sites: Sequence[Site], parameters: AimParameters) -> Floats:
    """Of the homes and then the sites, summing to one. Those who live at a site count as it does."""
    residents = atmosphere.residents
    home_weights = np.ones(len(residents.xy))
    for site in sorted(sites, key=lambda site: site.weight):
        home_weights[site.covers(residents.xy)] = site.weight
    people_at_a_site = min(parameters.site_people, parameters.max_site_share * residents.people.sum())
    weights = np.append(residents.people * home_weights, [people_at_a_site * site.weight for site in sites])
    return np.asarray(weights / weights.sum())
