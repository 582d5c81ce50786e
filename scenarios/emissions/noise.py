"""A vehicle's sound power by CNOSSOS-EU: table F-1 of Directive 2002/49/EC, as replaced by 2021/1226."""

from functools import cache

import numpy as np

from scenarios.emissions.sizes import Size
from scenarios.support.arrays import Floats

REFERENCE_KM_H = 70
SLOWEST_KM_H = 20  # Any slower vehicle is as loud as at this speed.
_FASTEST_KM_H = 200
_REFERENCE_POWER_W = 1e-12
# All tables are in dB, for the octaves from 63 Hz to 8 kHz.
_A_WEIGHTING = (-26.2, -16.1, -8.6, -3.2, 0.0, 1.2, 1.0, -1.1)
_Coefficients = tuple[tuple[float, ...], tuple[float, ...]]  # The coefficients A, and then B.
_LIGHT_ROLLING = (
    (83.1, 89.2, 87.7, 93.1, 100.1, 96.7, 86.8, 76.2),
    (30.0, 41.5, 38.9, 25.7, 32.5, 37.2, 39.0, 40.0),
)
_LIGHT_PROPULSION = (
    (97.9, 92.5, 90.7, 87.2, 84.7, 88.0, 84.4, 77.1),
    (-1.3, 7.2, 7.7, 8.0, 8.0, 8.0, 8.0, 8.0),
)
_ROLLING: dict[Size, _Coefficients] = {
    Size.CAR: _LIGHT_ROLLING,
    Size.VAN: _LIGHT_ROLLING,
    Size.LORRY: (
        (88.7, 93.2, 95.7, 100.9, 101.7, 95.1, 87.8, 83.6),
        (30.0, 35.8, 32.6, 23.8, 30.1, 36.2, 38.3, 40.1),
    ),
    Size.ARTICULATED: (
        (91.7, 96.2, 98.2, 104.9, 105.1, 98.5, 91.1, 85.6),
        (30.0, 33.5, 31.3, 25.4, 31.8, 37.1, 38.6, 40.6),
    ),
}
_PROPULSION: dict[Size, _Coefficients] = {
    Size.MOPED: (
        (93.0, 93.0, 93.5, 95.3, 97.2, 100.4, 95.8, 90.9),
        (4.2, 7.4, 9.8, 11.6, 15.7, 18.9, 20.3, 20.6),
    ),
    Size.MOTORCYCLE: (
        (99.9, 101.9, 96.7, 94.4, 95.2, 94.7, 92.1, 88.6),
        (3.2, 5.9, 11.9, 11.6, 11.5, 12.6, 11.1, 12.0),
    ),
    Size.CAR: _LIGHT_PROPULSION,
    Size.VAN: _LIGHT_PROPULSION,
    Size.LORRY: (
        (105.5, 100.2, 100.5, 98.7, 101.0, 97.8, 91.2, 85.0),
        (-1.9, 4.7, 6.4, 6.5, 6.5, 6.5, 6.5, 6.5),
    ),
    Size.ARTICULATED: (
        (108.8, 104.2, 103.5, 102.9, 102.6, 98.5, 93.8, 87.5),
        (0.0, 3.0, 4.6, 5.0, 5.0, 5.0, 5.0, 5.0),
    ),
}


def sound_power_w(speed_km_h: Floats) -> Floats:
    """The A-weighted sound power, with a row for each `Size` and a column for each speed, to the nearest km/h."""
    speeds = np.clip(np.round(speed_km_h), SLOWEST_KM_H, _FASTEST_KM_H).astype(np.int64)
    return _power_by_speed_w()[:, speeds - SLOWEST_KM_H]


@cache
def _power_by_speed_w() -> Floats:
    """The energies of rolling noise, A + B log10(v/70), and propulsion noise, A + B (v - 70)/70, over all octaves."""
    over_reference = np.arange(SLOWEST_KM_H, _FASTEST_KM_H + 1)[:, None] / REFERENCE_KM_H
    power_w = np.zeros((len(Size), len(over_reference)))
    for table, growth in ((_ROLLING, np.log10(over_reference)), (_PROPULSION, over_reference - 1)):
        for size, (a, b) in table.items():
            level_db = np.add(a, _A_WEIGHTING) + growth * b
            power_w[size] += _REFERENCE_POWER_W * (10 ** (level_db / 10)).sum(axis=1)
    return power_w
