"""Detours take turns: each day adds to a driver's allowance, and each detour spends from it."""

from collections.abc import Sequence

import numpy as np

from policies.options import PlanOptions
from scenarios.support.arrays import Floats

ROUNDING = 1e-3  # Detours are recorded to three decimals.


class Allowances:
    """Nothing is lent, so the mean keeps its limit on whichever day of the rotation a driver stops."""

    def __init__(self, options: PlanOptions) -> None:
        self._max_detour = options.max_detour
        self._max_mean = options.mean_detour_limit
        self._days = dict[str, int]()
        self._detours = dict[str, float]()

    @property
    def has_limit(self) -> bool:
        return self._max_mean < self._max_detour

    @property
    def for_a_newcomer(self) -> float:
        return min(self._max_mean, self._max_detour)

    def record(self, drivers: Sequence[str], detours: Floats) -> None:
        for driver, detour in zip(drivers, detours.tolist(), strict=True) if self.has_limit else ():
            self._days[driver] = self._days.get(driver, 0) + 1
            self._detours[driver] = self._detours.get(driver, 0.0) + detour

    def limits(self, drivers: Sequence[str]) -> Floats:
        """The longest detour that each may take today."""
        days, detours = self._so_far(drivers)
        allowed = np.clip((days + 1) * self.for_a_newcomer - detours, 1, self._max_detour)
        return np.asarray(np.floor(allowed / ROUNDING + 1e-6) * ROUNDING)

    def used_shares(self, drivers: Sequence[str]) -> Floats:
        """From 0 for a driver who has had no detour, to 1 for one who has had all that is allowed."""
        days, detours = self._so_far(drivers)
        allowed = np.maximum(days * (self.for_a_newcomer - 1), ROUNDING)
        return np.asarray(np.clip((detours - days) / allowed, 0, 1))

    def _so_far(self, drivers: Sequence[str]) -> tuple[Floats, Floats]:
        days, detours = (
            np.array([each.get(driver, 0) for driver in drivers], float)
            for each in (self._days, self._detours)
        )
        return days, detours
