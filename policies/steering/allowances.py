"""Detours take turns: each day adds to a driver's allowance, and each detour spends from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from policies.options import PlanOptions
from policies.policy import DETOUR_DECIMALS
from scenarios.support.arrays import Floats

ROUNDING = 10.0**-DETOUR_DECIMALS


@dataclass(frozen=True, eq=False)
class Allowances:
    """On day n of a rotation, a driver's limit is n * `daily_allowance` less the sum of their earlier detours.

    Nothing is borrowed from later days, so the mean keeps its limit on whichever day a driver stops.
    """

    max_detour: float
    max_mean_detour: float
    days_driven: Mapping[str, int] = field(default_factory=dict)
    detour_sums: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def unspent(cls, options: PlanOptions) -> "Allowances":
        return cls(options.max_detour, options.mean_detour_limit)

    @property
    def limits_the_mean(self) -> bool:
        return self.max_mean_detour < self.max_detour

    @property
    def daily_allowance(self) -> float:
        """What each day adds, and so the longest detour of a driver's first day."""
        return min(self.max_mean_detour, self.max_detour)

    def after_day(self, drivers: Sequence[str], detours: Floats) -> "Allowances":
        """What is left once these drivers have each taken their detour."""
        if not self.limits_the_mean:
            return self
        days_driven = dict(self.days_driven)
        detour_sums = dict(self.detour_sums)
        for driver, detour in zip(drivers, detours.tolist(), strict=True):
            days_driven[driver] = days_driven.get(driver, 0) + 1
            detour_sums[driver] = detour_sums.get(driver, 0.0) + detour
        return replace(self, days_driven=days_driven, detour_sums=detour_sums)

    def limit(self, driver: str) -> float:
        """The longest detour that this driver may take today."""
        left = (self.days_driven.get(driver, 0) + 1) * self.daily_allowance - self.detour_sums.get(driver, 0)
        return math.floor(min(max(left, 1), self.max_detour) / ROUNDING + 1e-6) * ROUNDING

    def limits(self, drivers: Sequence[str]) -> Floats:
        return np.array([self.limit(driver) for driver in drivers], float)

    def used_shares(self, drivers: Sequence[str]) -> Floats:
        """The share of their allowance that each driver has spent so far, from 0 to 1."""
        days = np.array([self.days_driven.get(driver, 0) for driver in drivers], float)
        detour_sums = np.array([self.detour_sums.get(driver, 0) for driver in drivers], float)
        allowed_extra = np.maximum(days * (self.daily_allowance - 1), ROUNDING)
        return np.asarray(np.clip((detour_sums - days) / allowed_extra, 0, 1))
