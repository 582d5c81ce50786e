"""Hours of ordinary weather, and the state of the air over a town in each, after the US EPA's AERMET."""

from typing import NamedTuple

import numpy as np

from scenarios.air.rline import BoundaryLayer, wind_profile
from scenarios.support.arrays import Floats

DEFAULT_WIND_M_S = 3.5
DEFAULT_CLOUD = 0.6
DEFAULT_CELSIUS = 10.0
DEFAULT_LATITUDE = 50.0
DEFAULT_IN_WORDS = f"the default weather: {DEFAULT_WIND_M_S} m/s of wind on average, from all sides alike"

STATION_HEIGHT_M, STATION_ROUGHNESS_M = 10.0, 0.03  # A weather station stands on open grass.
TOWN_ROUGHNESS_M = 0.5
BLENDING_HEIGHT_M = 60.0  # Here the wind is the same over both.
MIN_WIND_M_S = 0.5
MIN_OBUKHOV_M = 30.0  # A town's own heat keeps its nights from being more stable than this.
MIN_MIXING_HEIGHT_M = 100.0
CONVECTIVE_HEIGHT_M = 1000.0
ALBEDO = 0.18
BOWEN_RATIO = 1.5
KARMAN = 0.4
GRAVITY_M_S2 = 9.81
AIR_J_M3_K = 1206.0


class Weather(NamedTuple):
    """An entry for each hour. Where a file says nothing, the entry is NaN."""

    wind_m_s: Floats
    wind_from_deg: Floats  # Clockwise from north.
    celsius: Floats
    cloud: Floats  # From 0 to 1.
    sunlight_w_m2: Floats  # Global radiation.


def default_weather() -> Weather:
    """Each hour of a day in each month, with each of eight equally likely speeds of a Rayleigh distribution."""
    day, hour, chance = np.meshgrid(np.arange(15, 365, 30), np.arange(24) + 0.5, (np.arange(8) + 0.5) / 8)
    wind_m_s = DEFAULT_WIND_M_S * np.sqrt(-4 / np.pi * np.log(chance.ravel()))
    unknown = np.full(len(wind_m_s), np.nan)
    cloud = np.full(len(wind_m_s), DEFAULT_CLOUD)
    sunlight = sunlight_w_m2(day.ravel(), hour.ravel(), cloud, DEFAULT_LATITUDE)
    return Weather(wind_m_s, unknown, unknown, cloud, sunlight)


def sunlight_w_m2(day_of_year: Floats, solar_hour: Floats, cloud: Floats, latitude_deg: float) -> Floats:
    declination = np.radians(23.44) * np.sin(2 * np.pi * (day_of_year - 81) / 365)
    latitude = np.radians(latitude_deg)
    hour_angle = np.pi * (solar_hour / 12 - 1)
    sine = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(
        hour_angle
    )
    return np.asarray(
        np.maximum(990 * sine - 30, 0) * (1 - 0.75 * np.nan_to_num(cloud, nan=DEFAULT_CLOUD) ** 3.4)
    )


def boundary_layer(weather: Weather) -> BoundaryLayer:
    """An hour whose sunlight is unknown counts as neutral."""
    height_m, roughness_m = (np.full(len(weather.wind_m_s), m) for m in (STATION_HEIGHT_M, TOWN_ROUGHNESS_M))
    wind_m_s = np.maximum(weather.wind_m_s * _town_over_station(), MIN_WIND_M_S)
    kelvin = np.nan_to_num(weather.celsius, nan=DEFAULT_CELSIUS) + 273.15
    cloud = np.nan_to_num(weather.cloud, nan=DEFAULT_CLOUD)
    net_w_m2 = (
        (1 - ALBEDO) * weather.sunlight_w_m2 + 5.31e-13 * kelvin**6 - 5.67e-8 * kelvin**4 + 60 * cloud
    ) / 1.12
    is_day = net_w_m2 > 0
    is_night = net_w_m2 <= 0
    heat_w_m2 = np.where(is_day, 0.9 * net_w_m2 / (1 + 1 / BOWEN_RATIO), 0)
    buoyancy = GRAVITY_M_S2 * heat_w_m2 / (AIR_J_M3_K * kelvin)
    night_kelvin = 0.09 * (1 - 0.5 * cloud**2)  # θ*

    obukhov_m = np.full(len(wind_m_s), 1e6)
    for _ in range(30):
        friction_m_s = KARMAN * wind_m_s / wind_profile(height_m, roughness_m, obukhov_m)
        by_day = -np.clip(friction_m_s**3 / (KARMAN * buoyancy + 1e-12), 5, 1e6)
        by_night = np.maximum(
            kelvin * friction_m_s**2 / (KARMAN * GRAVITY_M_S2 * night_kelvin), MIN_OBUKHOV_M
        )
        obukhov_m = np.where(is_day, by_day, np.where(is_night, by_night, obukhov_m))
    return BoundaryLayer(
        wind_m_s=wind_m_s,
        wind_height_m=height_m,
        friction_m_s=friction_m_s,
        convective_m_s=np.cbrt(buoyancy * CONVECTIVE_HEIGHT_M),
        obukhov_m=obukhov_m,
        mixing_height_m=np.maximum(
            2400 * friction_m_s**1.5, np.where(is_day, CONVECTIVE_HEIGHT_M, MIN_MIXING_HEIGHT_M)
        ),
        roughness_m=roughness_m,
    )


def _town_over_station() -> float:
    heights_m = np.array([STATION_HEIGHT_M, BLENDING_HEIGHT_M])
    neutral = np.array(1e9)
    town, station = (
        wind_profile(heights_m, np.array(m), neutral) for m in (TOWN_ROUGHNESS_M, STATION_ROUGHNESS_M)
    )
    return float(town[0] / town[1] * station[1] / station[0])
