"""What each steered driver's detours so far mean for today's path."""

from typing import NamedTuple

import numpy as np

from policies.assignment.forecast import Batch
from policies.steering.allowances import Allowances
from scenarios.support.arrays import Floats


class Limits(NamedTuple):
    """Of the trips of one batch."""

    detour: Floats  # The longest that each may take.
    time_s: Floats  # The same, as a time in light traffic.
    priced_factors: Floats  # Its emission factor, lowered for a driver who has had their share of detours.


def limits_of(batch: Batch, allowances: Allowances, turn_taking: float) -> Limits:
    drivers = batch.drivers
    detour = allowances.limits(drivers)
    reluctance = 1 + turn_taking * allowances.used_shares(drivers)
    return Limits(detour, detour * batch.fastest_s + 1e-6, _in_classes(batch.factors / reluctance))


def _in_classes(factors: Floats) -> Floats:
    """Rounded to a power of √2, as each distinct factor needs the whole network priced anew."""
    half_powers = np.round(2 * np.log2(np.maximum(factors, 1e-9)))
    return np.where(factors > 0, 2 ** (half_powers / 2), 0)
