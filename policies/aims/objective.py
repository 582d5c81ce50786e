"""What is minimised over the rotation: log(travel time) + spread x an aim for the air. Its slopes are the prices.

Both terms are relative, so one setting of the dial means the same in any city.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.aims.aim import TINY, Aim
from policies.policy import Prices
from policies.routing.times import as_edge_costs
from policies.traffic.loads import Load
from policies.traffic.measured import Totals
from policies.traffic.model import TrafficModel
from scenarios.support.arrays import Floats


class TurnPrices(NamedTuple):
    """What one more reference car costs in one period, in seconds."""

    delay_s: Floats  # On each turn: its own delay beyond the usual, and all that it costs others.
    waiting_emission_s: Floats  # On each turn.
    moving_emission_s: Floats  # On each edge.


@dataclass(frozen=True, eq=False)
class Objective:
    model: TrafficModel
    aim: Aim
    spread: float
    usual_time_s: float  # Of all vehicles on a day. The risk of deadlocks counts as a share of it.

    def value(self, mean_day: Totals) -> float:
        time_term = float(np.log(mean_day.time_s + TINY)) + mean_day.deadlock_s / (self.usual_time_s + TINY)
        return time_term + self.spread * self.aim.value(mean_day.emitted_mg)

    def price_s_per_mg(self, mean_day: Totals) -> Floats:
        """The travel time that is as bad as one mg more on each edge."""
        return np.asarray(np.maximum(self.spread * mean_day.time_s * self.aim.slope(mean_day.emitted_mg), 0))

    def turn_prices(self, load: Load, period: int, price_s_per_mg: Floats, step: float = 1.0) -> TurnPrices:
        """The marginal cost of one more vehicle beside this load, by a finite difference over `step` vehicles."""
        model = self.model
        hours = float(load.periods.hours[period])
        vehicles = np.maximum(load.vehicles[period], 0)
        car_equivalents = np.maximum(load.car_equivalents[period], 0)

        # One more second of delay costs each vehicle that second, and the air what they all emit in it.
        emission_s_per_delay_s = model.emissions.waiting_mg_s * price_s_per_mg[model.graph.tails]
        cost_per_delay_s = vehicles + emission_s_per_delay_s * car_equivalents
        marginal = model.delays.marginal_cost(vehicles, hours, step=step, cost_per_delay_s=cost_per_delay_s)
        congestion_s = np.maximum(marginal.own_delay_s - model.usual_delay_s + marginal.external_s, 0)
        deadlock_s = model.deadlock_s * model.deadlocks.marginal_teleports(vehicles, hours)
        return TurnPrices(
            delay_s=congestion_s + deadlock_s,
            waiting_emission_s=emission_s_per_delay_s * marginal.own_delay_s,
            moving_emission_s=price_s_per_mg * model.emissions.moving_mg,
        )

    def edge_prices(self, load: Load, period: int, price_s_per_mg: Floats, step: float = 1.0) -> Prices:
        """The turn prices moved on to edges, as a policy holds them."""
        prices = self.turn_prices(load, period, price_s_per_mg, step)
        delay_s, _ = as_edge_costs(self.model.graph, prices.delay_s)
        waiting_emission_s, _ = as_edge_costs(self.model.graph, prices.waiting_emission_s)
        return Prices(self.model.usual_s, delay_s, prices.moving_emission_s + waiting_emission_s)
