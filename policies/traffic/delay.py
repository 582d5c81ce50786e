"""The volume-delay function: Akçelik's, from "Travel time functions for transport planning purposes" (1991)."""

from dataclasses import dataclass

import numpy as np

from policies.traffic.capacity import Capacities
from scenarios.support.arrays import Floats
from scenarios.support.durations import HOUR_S


def queue_s(saturation: Floats, capacity: Floats, j: Floats, hours: float) -> Floats:
    """The mean wait at this v/c ratio. Past 1, the queue grows for as long as the period lasts."""
    excess = saturation - 1
    return np.asarray(
        HOUR_S / 4 * hours * (excess + np.sqrt(excess**2 + 8 * j * saturation / (capacity * hours)))
    )


@dataclass(frozen=True, eq=False)
class TurnDelays:
    capacities: Capacities
    correction: Floats  # The learnt capacity, over the first estimate.
    j: Floats
    light_s: Floats  # With no other traffic: red lights, braking and pulling away.
    seen_saturation: Floats
    unseen_load_weight: float

    def delay_s(self, vehicles: Floats, hours: float) -> Floats:
        """Of each turn, in a period of this length."""
        return self._at(self.capacities.saturation(np.maximum(vehicles, 0) / hours), hours)

    def with_more(self, vehicles: Floats, hours: float, more: float, worth: Floats) -> tuple[Floats, Floats]:
        """The delay of each of `more` further vehicles, and what each costs the others.

        `worth` is what one second more for everybody on a turn costs.
        """
        capacities = self.capacities
        saturation = capacities.saturation(np.maximum(vehicles, 0) / hours)
        step = (capacities.own_share + capacities.shared_share) / capacities.lane_flow * more / hours
        before_s = self._at(saturation, hours)
        after_s = self._at(saturation + step, hours)
        return after_s, capacities.adjoint(worth * (after_s - before_s) / step) / hours

    def _at(self, saturation: Floats, hours: float) -> Floats:
        feared = saturation + self.unseen_load_weight * np.maximum(saturation - self.seen_saturation, 0)
        capacity = self.capacities.lane_flow * self.capacities.lanes * self.correction
        return self.light_s + queue_s(feared / self.correction, capacity, self.j, hours)
