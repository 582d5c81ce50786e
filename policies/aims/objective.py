"""What is minimised over the rotation: log(travel time) + spread x an aim for the air. Its slopes are the prices.

Both terms are relative, so one setting of the dial means the same in any city.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from policies.policy import Prices
from policies.routing.times import as_edge_costs
from policies.traffic.loads import Load
from policies.traffic.model import TrafficModel
from scenarios.support.arrays import Floats

TINY = 1e-9


class Aim(Protocol):
    """How bad the NOx of a rotation's mean day is, in units of its logarithm."""

    def value(self, nox_mg: Floats) -> float: ...

    def slope(self, nox_mg: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Both:
    """One aim, plus a multiple of another."""

    first: Aim
    second: Aim
    weight: float

    def value(self, nox_mg: Floats) -> float:
        return self.first.value(nox_mg) + self.weight * self.second.value(nox_mg)

    def slope(self, nox_mg: Floats) -> Floats:
        return self.first.slope(nox_mg) + self.weight * self.second.slope(nox_mg)


class TurnPrices(NamedTuple):
    """What one more vehicle costs in one period, in seconds. NOx is that of the reference car."""

    delay_s: Floats  # On each turn: its own delay beyond the usual, and all that it costs others.
    waiting_nox_s: Floats  # On each turn.
    moving_nox_s: Floats  # On each edge.


@dataclass(frozen=True, eq=False)
class Objective:
    model: TrafficModel
    aim: Aim
    spread: float

    def value(self, mean_total_s: float, mean_nox_mg: Floats) -> float:
        return float(np.log(mean_total_s + TINY)) + self.spread * self.aim.value(mean_nox_mg)

    def seconds_a_mg(self, mean_total_s: float, mean_nox_mg: Floats) -> Floats:
        """The travel time that is as bad as one mg more on each edge."""
        return np.asarray(np.maximum(self.spread * mean_total_s * self.aim.slope(mean_nox_mg), 0))

    def prices(self, load: Load, period: int, seconds_a_mg: Floats, more: float = 1.0) -> TurnPrices:
        """For each of `more` further vehicles."""
        model = self.model
        hours = float(self.model.hours[period])
        vehicles = np.maximum(load.vehicles[period], 0)
        cars = np.maximum(load.cars[period], 0)
        waiting = model.waiting_mg_s * seconds_a_mg[model.graph.tails]
        own_s, caused_s = model.delays.with_more(vehicles, hours, more, worth=vehicles + waiting * cars)
        return TurnPrices(
            delay_s=np.maximum(own_s - model.usual_delay_s + caused_s, 0)
            + model.parameters.deadlock_s * model.deadlocks.price(vehicles, hours),
            waiting_nox_s=waiting * own_s,
            moving_nox_s=seconds_a_mg * model.moving_mg,
        )

    def by_edge(self, prices: TurnPrices) -> Prices:
        delay_s, waiting_s = (as_edge_costs(self.model.graph, each)[0] for each in prices[:2])
        return Prices(self.model.usual_s, delay_s, prices.moving_nox_s + waiting_s)
