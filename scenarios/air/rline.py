"""The plume of one point of a road, by R-LINE 1.2 (Snyder and others, Atmospheric Environment 77, 2013)."""

from typing import NamedTuple

import numpy as np

from scenarios.support.arrays import Floats

DISPLACEMENT = 5.0  # The wind profile starts this many roughness lengths above the ground.
MIN_DISTANCE_M = 1.0
MIN_SIGMA_V_M_S = 0.2
ITERATIONS = 12


class BoundaryLayer(NamedTuple):
    """The state of the air near the ground. Each field is a number, or an array that broadcasts with the others."""

    wind_m_s: Floats
    wind_height_m: Floats
    friction_m_s: Floats  # u*
    convective_m_s: Floats  # w*
    obukhov_m: Floats  # L: above zero in stable air.
    mixing_height_m: Floats
    roughness_m: Floats  # z0


class Release(NamedTuple):
    height_m: float
    sigma_z_m: float  # The spread that the traffic's own wake gives at once.
    sigma_y_m: float
    # There the wind profile begins above the exhaust, so the wind has a floor.
    is_among_buildings: bool = False


class _Plume(NamedTuple):
    vertical: Floats
    sigma_y_m: Floats
    meander: Floats  # The share that goes in all directions alike.


def dilution(
    air: BoundaryLayer, release: Release, downwind_m: Floats, crosswind_m: Floats, height_m: float
) -> Floats:
    """Concentration over release rate, in s/m³."""
    distance_m = np.maximum(np.hypot(downwind_m, crosswind_m), MIN_DISTANCE_M)
    along = _plume(air, release, np.maximum(np.abs(downwind_m), MIN_DISTANCE_M), height_m)
    across = np.exp(-0.5 * (crosswind_m / along.sigma_y_m) ** 2) / (np.sqrt(2 * np.pi) * along.sigma_y_m)
    all_round = _plume(air, release, distance_m, height_m).vertical / (2 * np.pi * distance_m)
    return np.asarray(
        (1 - along.meander) * along.vertical * across * (downwind_m > 0) + along.meander * all_round
    )


def wind_profile(height_m: Floats, roughness_m: Floats, obukhov_m: Floats) -> Floats:
    """The wind at a height, over u* / 0.4."""
    above_m = np.maximum(height_m - DISPLACEMENT * roughness_m, roughness_m)
    return np.asarray(
        np.log(above_m / roughness_m) - _stability(above_m / obukhov_m) + _stability(roughness_m / obukhov_m)
    )


def _stability(height_over_obukhov: Floats) -> Floats:
    x = np.sqrt(np.sqrt(1 - 16 * np.minimum(height_over_obukhov, 0)))
    unstable = np.log((1 + x) ** 2 * (1 + x**2) / 8) - 2 * np.arctan(x) + np.pi / 2
    return np.asarray(unstable - 17 * (1 - np.exp(-0.29 * np.maximum(height_over_obukhov, 0))))


def _plume(air: BoundaryLayer, release: Release, distance_m: Floats, height_m: float) -> _Plume:
    from scipy.special import erf

    source_m = release.height_m
    is_stable = air.obukhov_m > 0
    obukhov_m = np.abs(air.obukhov_m)
    sigma_v = np.maximum(MIN_SIGMA_V_M_S, np.hypot(0.6 * air.convective_m_s, 1.9 * air.friction_m_s))
    wind_scale = air.wind_m_s / wind_profile(air.wind_height_m, air.roughness_m, air.obukhov_m)
    least_wind = np.sqrt(2) * sigma_v * release.is_among_buildings

    # The plume's depth sets its mean height, that sets the wind that carries it, and the wind sets its depth.
    mean_height_m = np.full_like(distance_m, source_m)
    for _ in range(ITERATIONS):
        wind = wind_scale * wind_profile(np.maximum(mean_height_m, source_m), air.roughness_m, air.obukhov_m)
        effective_wind = np.sqrt(2 * sigma_v**2 + np.maximum(wind, least_wind) ** 2)
        turbulence = air.friction_m_s / effective_wind
        stable = 1 / (1 + 3 * turbulence * np.cbrt(distance_m / obukhov_m) ** 2)
        unstable = 1 + 1.5 * turbulence * distance_m / obukhov_m
        grown_m = 0.57 * turbulence * distance_m * np.where(is_stable, stable, unstable)
        sigma_z = np.minimum(np.hypot(grown_m, release.sigma_z_m), np.sqrt(2 / np.pi) * air.mixing_height_m)
        mean_height_m = np.sqrt(2 / np.pi) * sigma_z * np.exp(-0.5 * (source_m / sigma_z) ** 2)
        mean_height_m += source_m * erf(source_m / (np.sqrt(2) * sigma_z))

    grown_m = np.sqrt(np.maximum(sigma_z**2 - release.sigma_z_m**2, 1e-12))
    widening = np.where(is_stable, 1 + 2.5 * grown_m / obukhov_m, 1 / np.sqrt(1 + grown_m / obukhov_m))
    direct, reflected = (np.exp(-0.5 * ((height_m + side * source_m) / sigma_z) ** 2) for side in (-1, 1))
    return _Plume(
        vertical=(direct + reflected) / (np.sqrt(2 * np.pi) * sigma_z * effective_wind),
        sigma_y_m=np.hypot(1.6 * sigma_v / air.friction_m_s * grown_m * widening, release.sigma_y_m),
        meander=2 * sigma_v**2 / effective_wind**2,
    )
