"""What a plan minimises: J = log T + spread * A(e).

T is the time of all vehicles on the rotation's mean day, e is what is emitted on each edge, and A is an aim for the
air. Both terms are relative, so one `spread` means the same in any city.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from policies.traffic.measured import Totals
from scenarios.support.arrays import Floats

TINY = 1e-9  # Keeps a logarithm finite where nothing drives.


class Aim(Protocol):
    def value(self, emitted_mg: Floats) -> float:
        """A(e), on a logarithmic scale."""

    def slope(self, emitted_mg: Floats) -> Floats:
        """The gradient of A(e)."""

    @property
    def mean_level_per_mg(self) -> Floats:
        """What one mg on each edge adds to the mean resident's level. It is 0 for an aim that knows no residents."""


@dataclass(frozen=True, eq=False)
class Objective:
    aim: Aim
    spread: float
    usual_time_s: (
        float  # All vehicles' time on a usual day. The risk of deadlocks is added to J as a share of it.
    )

    def value(self, mean_day: Totals) -> float:
        time_term = float(np.log(mean_day.time_s + TINY)) + mean_day.deadlock_s / (self.usual_time_s + TINY)
        return time_term + self.spread * self.aim.value(mean_day.emitted_mg)

    def price_s_per_mg(self, mean_day: Totals) -> Floats:
        """The travel time that is as bad as one mg more on each edge: spread * T * dA/de, and never below 0."""
        return np.asarray(np.maximum(self.spread * mean_day.time_s * self.aim.slope(mean_day.emitted_mg), 0))
