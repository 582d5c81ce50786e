"""What is minimised: log(travel time) + spread x log(a high norm of the places' NOx over the rotation).

Both terms are relative, so one setting of the dial means the same in any city.
"""

from dataclasses import dataclass

import numpy as np

from policies.balanced.learning import WAITING_MG_S, EdgeModel
from policies.balanced.loads import Load
from policies.balanced.places import Places
from policies.policy import Prices
from scenarios.arrays import Floats

POWER = 4
TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Objective:
    model: EdgeModel
    places: Places
    spread: float

    def heat(self, mean_nox_mg: Floats) -> float:
        """The norm: close to the level of the worst few places."""
        return float(np.linalg.norm(self.places.shares @ mean_nox_mg, POWER)) + TINY

    def value(self, mean_total_s: float, mean_nox_mg: Floats) -> float:
        return float(np.log(mean_total_s + TINY) + self.spread * np.log(self.heat(mean_nox_mg)))

    def prices(self, load: Load, mean_total_s: float, mean_nox_mg: Floats, more: float = 1.0) -> Prices:
        """What each of `more` further vehicles costs on a day with this load, the delay to others included."""
        model, levels = self.model, self.places.shares @ mean_nox_mg
        heat = np.linalg.norm(levels, POWER) + TINY
        by_place = self.spread * mean_total_s / heat * (levels / heat) ** (POWER - 1)
        per_mg = self.places.shares_by_edge @ by_place
        vehicles, cars = np.maximum(load.vehicles, 0), np.maximum(load.cars, 0)
        delay_s = model.delay_s(vehicles + more)
        caused_s = (delay_s - model.delay_s(vehicles)) / more * (vehicles + per_mg * WAITING_MG_S * cars)
        return Prices(
            usual_s=model.usual_s,
            delay_s=np.maximum(delay_s - model.light_delay_s + caused_s, 0)
            + model.deadlocks.price_s(vehicles),
            nox_s=per_mg * (model.moving_mg + WAITING_MG_S * delay_s),
        )
