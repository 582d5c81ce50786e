"""Hours of ordinary weather, and the state of the air over a town in each, after the US EPA's AERMET.

The bare coefficients in the formulas are that model's own.
"""

from typing import NamedTuple

import numpy as np

from scenarios.air.rline import BoundaryLayer, wind_profile
from scenarios.support.arrays import Floats

DEFAULT_WIND_M_S = 3.5
DEFAULT_CLOUD = 0.6
DEFAULT_CELSIUS = 10.0
DEFAULT_LATITUDE = 50.0
DEFAULT_IN_WORDS = f"the default weather: {DEFAULT_WIND_M_S} m/s of wind on average, from all sides alike"

STATION_HEIGHT_M = 10.0
STATION_ROUGHNESS_M = 0.03  # A weather station stands on open grass.
TOWN_ROUGHNESS_M = 0.5
BLENDING_HEIGHT_M = 60.0  # At this height the wind is the same over the station and the town.
MIN_WIND_M_S = 0.5
MIN_STABLE_OBUKHOV_M = 30.0  # A town's own heat keeps its nights from being more stable than this.
MIN_UNSTABLE_OBUKHOV_M = 5  # A bound on its magnitude, as the length is negative in unstable air.
NEUTRAL_OBUKHOV_M = 1e6
OBUKHOV_ITERATIONS = 30
MIN_MIXING_HEIGHT_M = 100.0
CONVECTIVE_HEIGHT_M = 1000.0
ALBEDO = 0.18
BOWEN_RATIO = 1.5
KARMAN = 0.4
GRAVITY_M_S2 = 9.81
AIR_HEAT_CAPACITY_J_M3_K = 1206.0
STEFAN_BOLTZMANN_W_M2_K4 = 5.67e-8
ZERO_CELSIUS_K = 273.15
AXIAL_TILT_DEG = 23.44
SPRING_EQUINOX_DAY = 81
# The wind rose has steps of 5°, so a map's north that is off by less than half of one counts as true.
MIN_GRID_TURN_DEG = 2.5


class Weather(NamedTuple):
    """An entry for each hour. Where a file says nothing, the entry is NaN."""

    wind_m_s: Floats
    wind_from_deg: Floats  # Clockwise from true north.
    celsius: Floats
    cloud: Floats  # From 0 to 1.
    sunlight_w_m2: Floats  # Global radiation.


def default_weather() -> Weather:
    """Each hour of a day in each month, with each of eight equally likely speeds of a Rayleigh distribution."""
    mid_month_days = np.arange(15, 365, 30)
    mid_hours = np.arange(24) + 0.5
    exceedances = (np.arange(8) + 0.5) / 8  # The chance that the wind is stronger.
    day, hour, exceedance = np.meshgrid(mid_month_days, mid_hours, exceedances)
    wind_m_s = DEFAULT_WIND_M_S * np.sqrt(-4 / np.pi * np.log(exceedance.ravel()))
    unknown = np.full(len(wind_m_s), np.nan)
    cloud = np.full(len(wind_m_s), DEFAULT_CLOUD)
    sunlight = sunlight_w_m2(day.ravel(), hour.ravel(), cloud, DEFAULT_LATITUDE)
    return Weather(wind_m_s, wind_from_deg=unknown, celsius=unknown, cloud=cloud, sunlight_w_m2=sunlight)


def sunlight_w_m2(day_of_year: Floats, solar_hour: Floats, cloud: Floats, latitude_deg: float) -> Floats:
    """The global radiation for the sun's elevation φ and the cloud N: R = (990 sin φ − 30)(1 − 0.75 N^3.4)."""
    declination = np.radians(AXIAL_TILT_DEG) * np.sin(2 * np.pi * (day_of_year - SPRING_EQUINOX_DAY) / 365)
    latitude = np.radians(latitude_deg)
    hour_angle = np.pi * (solar_hour / 12 - 1)
    daily_swing = np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    sin_elevation = np.sin(latitude) * np.sin(declination) + daily_swing
    clear_sky_w_m2 = np.maximum(990 * sin_elevation - 30, 0)
    transmitted = 1 - 0.75 * np.nan_to_num(cloud, nan=DEFAULT_CLOUD) ** 3.4
    return np.asarray(clear_sky_w_m2 * transmitted)


def wind_at_station_height(wind_m_s: Floats, height_m: float) -> Floats:
    """The wind at 10 m, by the neutral log profile: u(10) = u(z) ln(10 / z0) / ln(z / z0)."""
    return wind_m_s * float(
        np.log(STATION_HEIGHT_M / STATION_ROUGHNESS_M) / np.log(height_m / STATION_ROUGHNESS_M)
    )


def grid_turn_deg(true_north_deg: float) -> float:
    """How far the wind is turned clockwise, on a map whose true north lies so far clockwise of its y axis."""
    return true_north_deg if abs(true_north_deg) >= MIN_GRID_TURN_DEG else 0.0


def boundary_layer(weather: Weather) -> BoundaryLayer:
    """The air over the town in each hour. An hour whose sunlight is unknown counts as neutral."""
    hour_count = len(weather.wind_m_s)
    height_m = np.full(hour_count, STATION_HEIGHT_M)
    roughness_m = np.full(hour_count, TOWN_ROUGHNESS_M)
    wind_m_s = np.maximum(weather.wind_m_s * _town_wind_ratio(), MIN_WIND_M_S)
    kelvin = np.nan_to_num(weather.celsius, nan=DEFAULT_CELSIUS) + ZERO_CELSIUS_K
    cloud = np.nan_to_num(weather.cloud, nan=DEFAULT_CLOUD)

    net_w_m2 = _net_radiation_w_m2(weather.sunlight_w_m2, kelvin, cloud)
    is_day = net_w_m2 > 0
    is_night = net_w_m2 <= 0  # Where the sunlight is NaN, it is neither.
    sensible_heat_w_m2 = np.where(is_day, 0.9 * net_w_m2 / (1 + 1 / BOWEN_RATIO), 0)
    buoyancy_flux = GRAVITY_M_S2 * sensible_heat_w_m2 / (AIR_HEAT_CAPACITY_J_M3_K * kelvin)
    temperature_scale_k = 0.09 * (1 - 0.5 * cloud**2)  # θ*, at night.

    # The friction velocity and the Obukhov length each depend on the other.
    obukhov_m = np.full(hour_count, NEUTRAL_OBUKHOV_M)
    for _ in range(OBUKHOV_ITERATIONS):
        friction_m_s = KARMAN * wind_m_s / wind_profile(height_m, roughness_m, obukhov_m)
        unstable_m = friction_m_s**3 / (KARMAN * buoyancy_flux + 1e-12)
        stable_m = kelvin * friction_m_s**2 / (KARMAN * GRAVITY_M_S2 * temperature_scale_k)
        obukhov_m[is_day] = -np.clip(unstable_m[is_day], MIN_UNSTABLE_OBUKHOV_M, NEUTRAL_OBUKHOV_M)
        obukhov_m[is_night] = np.maximum(stable_m[is_night], MIN_STABLE_OBUKHOV_M)

    mechanical_height_m = 2400 * friction_m_s**1.5
    min_height_m = np.where(is_day, CONVECTIVE_HEIGHT_M, MIN_MIXING_HEIGHT_M)
    return BoundaryLayer(
        wind_m_s=wind_m_s,
        wind_height_m=height_m,
        friction_m_s=friction_m_s,
        convective_m_s=np.cbrt(buoyancy_flux * CONVECTIVE_HEIGHT_M),
        obukhov_m=obukhov_m,
        mixing_height_m=np.maximum(mechanical_height_m, min_height_m),
        roughness_m=roughness_m,
    )


def _net_radiation_w_m2(global_w_m2: Floats, kelvin: Floats, cloud: Floats) -> Floats:
    """What the ground gains, less what it radiates: Rn = ((1 − albedo) R + c1 T⁶ − sigma T⁴ + c2 N) / (1 + c3)."""
    absorbed_w_m2 = (1 - ALBEDO) * global_w_m2
    from_sky_w_m2 = 5.31e-13 * kelvin**6
    from_ground_w_m2 = STEFAN_BOLTZMANN_W_M2_K4 * kelvin**4
    from_cloud_w_m2 = 60 * cloud
    return np.asarray((absorbed_w_m2 + from_sky_w_m2 - from_ground_w_m2 + from_cloud_w_m2) / 1.12)


def _town_wind_ratio() -> float:
    """The wind in the town over that at a weather station, at the station's height and in neutral air."""
    heights_m = np.array([STATION_HEIGHT_M, BLENDING_HEIGHT_M])
    obukhov_m = np.array(1e9)
    town_low, town_high = wind_profile(heights_m, np.array(TOWN_ROUGHNESS_M), obukhov_m)
    station_low, station_high = wind_profile(heights_m, np.array(STATION_ROUGHNESS_M), obukhov_m)
    return float(town_low / town_high * station_high / station_low)
