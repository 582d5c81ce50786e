"""Whose home steering makes louder or quieter. No wall screens the sound, so only changes are given, and no levels."""

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from scenarios.air.kernel import DIRECTIONS, NEAREST_M, RING_RATIO, RINGS, Kernel
from scenarios.atmosphere import Atmosphere
from scenarios.support.arrays import Floats

if TYPE_CHECKING:
    from scenarios.air.operator import Dispersion

NOTICEABLE_DB = 3.0
EAR_ABOVE_ROAD_M = 4.0  # The height at which noise maps are made.
ABSORBED_DB_PER_M = 0.004  # By the air, at the 1 kHz where traffic is loudest.
_MOST_ABSORBED_DB = 60


def noise_figures(atmosphere: Atmosphere, before_j: Floats, after_j: Floats) -> dict[str, float]:
    """From the sound energy that a day's traffic gives off on each edge."""
    people = atmosphere.residents.people
    spreading = _spreading(atmosphere)
    before = np.maximum(spreading(before_j)[: len(people)], 0)
    after = np.maximum(spreading(after_j)[: len(people)], 0)
    ratio = 10 ** (NOTICEABLE_DB / 10)
    return {
        "louder": round(float(people @ (after > ratio * before) / people.sum()), 4),
        "quieter": round(float(people @ (before > ratio * after) / people.sum()), 4),
    }


@lru_cache(maxsize=1)
def _spreading(atmosphere: Atmosphere) -> "Dispersion":
    """Sound energy adds up as a pollutant does, so the same operator serves, with the law of sound for its plume."""
    distance_m = np.hypot(NEAREST_M * RING_RATIO ** np.arange(RINGS), EAR_ABOVE_ROAD_M)
    absorbed_db = np.minimum(ABSORBED_DB_PER_M * distance_m, _MOST_ABSORBED_DB)
    intensity = 10 ** (-absorbed_db / 10) / (2 * np.pi * distance_m**2)
    kernel = Kernel(np.log(np.tile(intensity[:, None], DIRECTIONS)))
    return replace(atmosphere, kernel=kernel, canyon_model=None).dispersion
