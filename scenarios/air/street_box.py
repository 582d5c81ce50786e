"""A street canyon as MUNICH's well mixed box (Kim and others, 2018), without the flow along the street."""

from typing import NamedTuple

import numpy as np

from scenarios.air.weather import Weather, boundary_layer
from scenarios.support.arrays import Floats

SIGMA_W_PER_FRICTION = 1.3
ROOF_EXCHANGE = 0.45  # Schulte's coefficient for the exchange at roof level.


class CanyonModel(NamedTuple):
    """The weather and the default building height that the box needs."""

    inverse_sigma_w_s_m: float  # mean(1/σw) over the weather's hours, with σw = 1.3 u*.
    building_height_m: float  # Assumed where a building states no height.

    @classmethod
    def of(cls, weather: Weather, building_height_m: float) -> "CanyonModel":
        sigma_w_m_s = SIGMA_W_PER_FRICTION * boundary_layer(weather).friction_m_s
        return cls(float(np.mean(1 / sigma_w_m_s)), building_height_m)

    def dilution(self, height_m: Floats, width_m: Floats) -> Floats:
        """D = (1 + H/W) mean(1/σw) / (0.45 W): the µg/m³ in the street for each µg/s on a metre of it."""
        return (1 + height_m / width_m) * self.inverse_sigma_w_s_m / (ROOF_EXCHANGE * width_m)
