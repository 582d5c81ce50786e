"""R-LINE's plume averaged over the weather, as a table by distance and direction."""

from dataclasses import dataclass

import numpy as np

from scenarios.air.rline import BoundaryLayer, Release, dilution
from scenarios.air.weather import MIN_WIND_M_S, Weather, boundary_layer
from scenarios.support.arrays import Floats

TRAFFIC = Release(height_m=1.0, sigma_z_m=2.0, sigma_y_m=2.0, is_among_buildings=True)
BREATHING_HEIGHT_M = 1.5
NEAREST_M = 5.0  # Nobody lives closer to the middle of a lane.
RING_RATIO = 1.25
RINGS = 46
DIRECTIONS = 72


@dataclass(frozen=True, eq=False)
class Kernel:
    log_dilution: Floats  # A row for each ring, and a column for each direction, anticlockwise from east.

    def __call__(self, east_m: Floats, north_m: Floats) -> Floats:
        """Concentration over release rate, in s/m³, at these offsets from a source."""
        distance_m = np.maximum(np.sqrt(east_m**2 + north_m**2), NEAREST_M)
        ring = np.log(distance_m / NEAREST_M) / np.log(RING_RATIO)
        direction = np.arctan2(north_m, east_m) * (DIRECTIONS / (2 * np.pi)) + DIRECTIONS
        inner = np.minimum(ring.astype(np.int64), RINGS - 2)
        before = direction.astype(np.int64)
        outward = ring - inner
        onward = direction - before
        table = np.tile(self.log_dilution, 2).ravel()
        width = 2 * DIRECTIONS
        at = inner * width + before
        near, far = (table[first] + onward * (table[first + 1] - table[first]) for first in (at, at + width))
        return np.asarray(np.exp(near + outward * (far - near)))


def mean_kernel(weather: Weather) -> Kernel:
    """Hours of like wind and stability share one plume, which is then turned with each hour's wind."""
    air = boundary_layer(weather)
    likeness = np.round([np.log(air.wind_m_s) / 0.25, np.arcsinh(100 / air.obukhov_m) / 0.7])
    kind = np.unique(likeness, axis=1, return_inverse=True)[1].ravel()
    hours = np.bincount(kind)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(kind, values) / hours)[:, None, None]

    inverse_obukhov = mean(1 / air.obukhov_m)
    typical = BoundaryLayer(*map(mean, air))._replace(
        obukhov_m=1 / np.where(inverse_obukhov, inverse_obukhov, 1e-6)
    )
    distance_m = NEAREST_M * RING_RATIO ** np.arange(RINGS)[:, None]
    off_wind = 2 * np.pi * np.arange(DIRECTIONS // 2 + 1) / DIRECTIONS  # The other half is its mirror image.
    half = dilution(
        typical, TRAFFIC, distance_m * np.cos(off_wind), distance_m * np.sin(off_wind), BREATHING_HEIGHT_M
    )
    plumes = np.concatenate([half, half[:, :, -2:0:-1]], axis=2)

    is_aimless = np.isnan(weather.wind_from_deg) | (weather.wind_m_s < MIN_WIND_M_S)
    towards = (
        np.round((270 - np.nan_to_num(weather.wind_from_deg)) * DIRECTIONS / 360).astype(int) % DIRECTIONS
    )
    aimed = np.bincount(kind * DIRECTIONS + towards, ~is_aimless, len(hours) * DIRECTIONS).reshape(
        -1, DIRECTIONS
    )
    rose = (aimed + np.bincount(kind, is_aimless)[:, None] / DIRECTIONS) / len(kind)
    table = sum(np.roll(np.tensordot(rose[:, turn], plumes, 1), turn, axis=1) for turn in range(DIRECTIONS))
    return Kernel(np.log(table))
