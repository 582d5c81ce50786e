"""The volume-delay function: Akçelik's, from "Travel time functions for transport planning purposes" (1991)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.traffic.capacity import Capacities
from scenarios.support.arrays import Floats
from scenarios.support.durations import HOUR_S


def queue_s(vc_ratio: Floats, capacity: Floats, j: Floats, hours: float) -> Floats:
    """The mean wait, T / 4 * (x - 1 + sqrt((x - 1) ** 2 + 8 J x / (c T))), at the v/c ratio x and the capacity c.

    Past x = 1, the queue grows throughout the period T.
    """
    excess = vc_ratio - 1
    randomness = 8 * j * vc_ratio / (capacity * hours)
    return np.asarray(HOUR_S / 4 * hours * (excess + np.sqrt(excess**2 + randomness)))


class MarginalDelay(NamedTuple):
    """What one more vehicle costs on each turn, in seconds."""

    own_delay_s: Floats
    external_s: Floats  # What its presence costs the others.


@dataclass(frozen=True, eq=False)
class TurnDelays:
    capacities: Capacities
    correction: Floats  # The learnt capacity, over the first estimate.
    j: Floats  # Akçelik's delay parameter.
    light_s: Floats  # The delay with no other traffic: red lights, braking and pulling away.
    seen_vc_ratio: Floats  # The most that each turn has been seen to carry.
    unseen_load_weight: float

    def delay_s(self, vehicles: Floats, hours: float) -> Floats:
        """Each turn's delay, when these vehicles take it within so many hours."""
        flow = _flow(vehicles, hours)
        return self._delay_against(flow, self.capacities.opposing_flow(flow), hours)

    def marginal_cost(
        self, vehicles: Floats, hours: float, *, step: float, cost_per_delay_s: Floats
    ) -> MarginalDelay:
        """The marginal cost of one more vehicle, by a finite difference over `step` vehicles.

        It delays those who queue with it, and those who give way to it. `cost_per_delay_s` is what it costs if
        everybody on a turn waits one second longer.
        """
        capacities = self.capacities
        flow = _flow(vehicles, hours)
        opposing_flow = capacities.opposing_flow(flow)
        lane_flow = capacities.lane_flow(opposing_flow)
        vc_ratio = capacities.vc_ratios(flow, lane_flow)
        vc_step = (capacities.own_share + capacities.shared_share) / lane_flow * step / hours
        before_s = self._delay_at(vc_ratio, lane_flow, hours)
        after_s = self._delay_at(vc_ratio + vc_step, lane_flow, hours)
        cost_per_vc_ratio = cost_per_delay_s * (after_s - before_s) / vc_step
        in_its_queue_s = capacities.adjoint(cost_per_vc_ratio, lane_flow) / hours

        with_fewer_gaps_s = self._delay_against(flow, opposing_flow + step / hours, hours)
        cost_of_fewer_gaps_s = cost_per_delay_s * (with_fewer_gaps_s - before_s) / step
        on_side_roads_s = capacities.has_priority * capacities.on_other_approaches(cost_of_fewer_gaps_s)
        return MarginalDelay(own_delay_s=after_s, external_s=in_its_queue_s + on_side_roads_s)

    def _delay_against(self, flow: Floats, opposing_flow: Floats, hours: float) -> Floats:
        lane_flow = self.capacities.lane_flow(opposing_flow)
        return self._delay_at(self.capacities.vc_ratios(flow, lane_flow), lane_flow, hours)

    def _delay_at(self, vc_ratio: Floats, lane_flow: Floats, hours: float) -> Floats:
        unseen = np.maximum(vc_ratio - self.seen_vc_ratio, 0)
        penalised_vc_ratio = vc_ratio + self.unseen_load_weight * unseen
        capacity = lane_flow * self.capacities.lanes * self.correction
        return self.light_s + queue_s(penalised_vc_ratio / self.correction, capacity, self.j, hours)


def _flow(vehicles: Floats, hours: float) -> Floats:
    # Rounding can leave a load that was added and taken away again just below zero.
    return np.asarray(np.maximum(vehicles, 0) / hours)
