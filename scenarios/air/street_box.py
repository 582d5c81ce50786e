"""A street canyon as a well mixed box.

It is MUNICH's (Kim and others, 2018), with Schulte's exchange at the roofs, and without the flow along the street.
"""

from typing import NamedTuple

import numpy as np

from scenarios.air.weather import Weather, boundary_layer
from scenarios.support.arrays import Floats

SIGMA_W_PER_FRICTION = 1.3
ROOF_EXCHANGE = 0.45


class CanyonModel(NamedTuple):
    """What canyons need besides the streets and the buildings."""

    inverse_sigma_w_s_m: (
        float  # One over the spread of the vertical wind, as a mean over the weather's hours.
    )
    building_height_m: float  # Of a building that states none.

    @classmethod
    def of(cls, weather: Weather, building_height_m: float) -> "CanyonModel":
        sigma_w_m_s = SIGMA_W_PER_FRICTION * boundary_layer(weather).friction_m_s
        return cls(float(np.mean(1 / sigma_w_m_s)), building_height_m)

    def dilution(self, height_m: Floats, width_m: Floats) -> Floats:
        """In s/m²: the µg/m³ in the street for each µg/s on a metre of it."""
        return (1 + height_m / width_m) * self.inverse_sigma_w_s_m / (ROOF_EXCHANGE * width_m)
