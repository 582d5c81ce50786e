"""PM2.5 from the wear of tyres, brakes and road, by Tier 2 of the EMEP/EEA guidebook of 2019."""

import numpy as np

from scenarios.emissions.sizes import Size
from scenarios.support.arrays import Floats

_HALF_LOADED = 0.5
_TYRES_PER_PAIR_OF_AXLES = 10.7 * (1.41 + 1.38 * _HALF_LOADED)
_HEAVY_BRAKES = 7.5 * 3.13 * (1 + 0.79 * _HALF_LOADED)  # A car's 7.5 mg/km, scaled for size and load.
# Total suspended particles (TSP) in mg/km: from tyres, from brakes and from the road.
_TSP_MG_KM = {
    Size.NO_MOTOR: (0.0, 0.0, 0.0),
    Size.MOPED: (4.6, 3.7, 6.0),
    Size.MOTORCYCLE: (4.6, 3.7, 6.0),
    Size.CAR: (10.7, 7.5, 15.0),
    Size.VAN: (16.9, 11.7, 15.0),
    Size.LORRY: (_TYRES_PER_PAIR_OF_AXLES, _HEAVY_BRAKES, 76.0),
    Size.ARTICULATED: (2.5 * _TYRES_PER_PAIR_OF_AXLES, _HEAVY_BRAKES, 76.0),
}
_PM25_SHARES = (0.42, 0.39, 0.27)
_PM25_MG_M = np.array([_TSP_MG_KM[size] for size in Size]) * _PM25_SHARES / 1000


def wear_mg_m(speed_km_h: Floats) -> Floats:
    """PM2.5 = Σ TSP × PM2.5 share × speed factor, over tyres, brakes and road. Rows are sizes, columns speeds."""
    tyres = np.interp(speed_km_h, (40, 90), (1.39, 0.902))
    brakes = np.interp(speed_km_h, (40, 95), (1.67, 0.185))
    return np.asarray(_PM25_MG_M @ [tyres, brakes, np.ones_like(tyres)])
