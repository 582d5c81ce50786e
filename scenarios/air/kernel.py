"""R-LINE's plume averaged over the weather, as a table by distance and direction."""

from dataclasses import dataclass

import numpy as np

from scenarios.air.rline import BoundaryLayer, Release, dilution
from scenarios.air.weather import MIN_WIND_M_S, Weather, boundary_layer, grid_turn_deg
from scenarios.support.arrays import Floats, Ints

TRAFFIC = Release(height_m=1.0, sigma_z_m=2.0, sigma_y_m=2.0, is_among_buildings=True)
BREATHING_HEIGHT_M = 1.5
NEAREST_M = 5.0  # Nobody lives closer to the middle of a lane.
RING_RATIO = 1.25  # Each ring's radius is this many times the previous one's.
RINGS = 46
DIRECTIONS = 72
# The width of a class of weather: in the logarithm of the wind, and in arsinh(STABILITY_SCALE_M / L).
WIND_CLASS_WIDTH = 0.25
STABILITY_CLASS_WIDTH = 0.7
STABILITY_SCALE_M = 100


@dataclass(frozen=True, eq=False)
class Kernel:
    log_dilution: Floats  # A row for each ring, and a column for each direction, anticlockwise from east.

    def __call__(self, east_m: Floats, north_m: Floats) -> Floats:
        """Concentration over release rate, in s/m³, at these offsets from a source."""
        distance_m = np.maximum(np.sqrt(east_m**2 + north_m**2), NEAREST_M)
        ring = np.log(distance_m / NEAREST_M) / np.log(RING_RATIO)
        direction = np.arctan2(north_m, east_m) * (DIRECTIONS / (2 * np.pi)) + DIRECTIONS
        inner_ring = np.minimum(ring.astype(np.int64), RINGS - 2)
        previous_direction = direction.astype(np.int64)
        ring_fraction = ring - inner_ring
        direction_fraction = direction - previous_direction

        # Bilinear interpolation, in a table that goes round twice so that no direction has to be wrapped.
        table = np.tile(self.log_dilution, 2).ravel()
        row_length = 2 * DIRECTIONS

        def along_ring(entry: Ints) -> Floats:
            return table[entry] + direction_fraction * (table[entry + 1] - table[entry])

        inner_entry = inner_ring * row_length + previous_direction
        inner = along_ring(inner_entry)
        outer = along_ring(inner_entry + row_length)
        return np.asarray(np.exp(inner + ring_fraction * (outer - inner)))


def mean_kernel(weather: Weather, true_north_deg: float = 0.0) -> Kernel:
    """The mean plume. Hours of like wind and stability share one, which is then turned with each hour's wind.

    True north lies `true_north_deg` clockwise of the map's y axis. That angle is applied to the plumes, because the
    wind rose's steps of 5° would round it away.
    """
    air = boundary_layer(weather)
    class_of_hour = _weather_classes(air)
    plumes = _plumes(_class_means(air, class_of_hour), grid_turn_deg(true_north_deg))
    rose = _wind_rose(weather, class_of_hour)
    table = np.zeros((RINGS, DIRECTIONS))
    for direction in range(DIRECTIONS):
        eastward_plume = np.tensordot(rose[:, direction], plumes, 1)
        table += np.roll(eastward_plume, direction, axis=1)
    return Kernel(np.log(table))


def _weather_classes(air: BoundaryLayer) -> Ints:
    """Each hour's class of wind and stability. The classes that occur are numbered from zero."""
    wind = np.log(air.wind_m_s) / WIND_CLASS_WIDTH
    stability = np.arcsinh(STABILITY_SCALE_M / air.obukhov_m) / STABILITY_CLASS_WIDTH
    _, class_of_hour = np.unique(np.round([wind, stability]), axis=1, return_inverse=True)
    return class_of_hour.ravel()


def _class_means(air: BoundaryLayer, class_of_hour: Ints) -> BoundaryLayer:
    """Each class's mean air, shaped to broadcast over rings and directions."""
    hours = np.bincount(class_of_hour)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(class_of_hour, values) / hours)[:, None, None]

    # L is infinite in neutral air, and changes its sign there, so it is its inverse that is averaged.
    inverse_obukhov = mean(1 / air.obukhov_m)
    obukhov_m = 1 / np.where(inverse_obukhov != 0, inverse_obukhov, 1e-6)
    return BoundaryLayer(*map(mean, air))._replace(obukhov_m=obukhov_m)


def _plumes(air: BoundaryLayer, turn_deg: float) -> Floats:
    """The dilution by class, ring and direction, in a wind that blows towards `turn_deg` clockwise of east."""
    distance_m = NEAREST_M * RING_RATIO ** np.arange(RINGS)[:, None]
    off_wind_deg = 360 * np.arange(DIRECTIONS) / DIRECTIONS + turn_deg
    # A plume is the same on both sides, so an angle that occurs on both is worked out once.
    angles_deg, angle_of_direction = np.unique(np.abs((off_wind_deg + 180) % 360 - 180), return_inverse=True)
    downwind_m = distance_m * np.cos(np.radians(angles_deg))
    crosswind_m = distance_m * np.sin(np.radians(angles_deg))
    return dilution(air, TRAFFIC, downwind_m, crosswind_m, BREATHING_HEIGHT_M)[:, :, angle_of_direction]


def _wind_rose(weather: Weather, class_of_hour: Ints) -> Floats:
    """The share of all hours, by class and by the direction towards which the wind blows.

    A calm hour, or one whose direction is unknown, is shared evenly over all directions.
    """
    class_count = class_of_hour.max() + 1
    is_undirected = np.isnan(weather.wind_from_deg) | (weather.wind_m_s < MIN_WIND_M_S)
    towards_deg = 270 - np.nan_to_num(weather.wind_from_deg)  # Anticlockwise from east.
    direction = np.round(towards_deg * DIRECTIONS / 360).astype(int) % DIRECTIONS
    entry = class_of_hour * DIRECTIONS + direction
    directed_hours = np.bincount(entry, ~is_undirected, class_count * DIRECTIONS).reshape(-1, DIRECTIONS)
    undirected_hours = np.bincount(class_of_hour, is_undirected)[:, None]
    return np.asarray((directed_hours + undirected_hours / DIRECTIONS) / len(class_of_hour))
