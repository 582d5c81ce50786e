"""The plume of one point of a road, by R-LINE 1.2 (Snyder and others, Atmospheric Environment 77, 2013).

The source is at height h, and the receptor at height z, x downwind, y across the wind and r away. The numbers in
the equations are the model's own.
"""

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
    obukhov_m: Floats  # The Obukhov length L, which is positive in stable air.
    mixing_height_m: Floats
    roughness_m: Floats  # z0


class Release(NamedTuple):
    height_m: float
    sigma_z_m: float  # The spread that the traffic's own wake gives at once.
    sigma_y_m: float
    # Among buildings the wind profile begins above the exhaust, so the wind has a floor.
    is_among_buildings: bool = False


class _Plume(NamedTuple):
    vertical: Floats  # V, the dilution integrated across the wind, in s/m².
    sigma_y_m: Floats
    meander: Floats  # f, the share of the plume that goes in all directions alike.


def dilution(
    air: BoundaryLayer, release: Release, downwind_m: Floats, crosswind_m: Floats, height_m: float
) -> Floats:
    """C/Q = (1 - f) V(x) exp(-y²/2σy²) / (√(2π) σy) + f V(r) / (2π r), in s/m³. The first term is zero upwind."""
    distance_m = np.maximum(np.hypot(downwind_m, crosswind_m), MIN_DISTANCE_M)
    plume = _plume(air, release, np.maximum(np.abs(downwind_m), MIN_DISTANCE_M), height_m)
    lateral = np.exp(-0.5 * (crosswind_m / plume.sigma_y_m) ** 2) / (np.sqrt(2 * np.pi) * plume.sigma_y_m)
    with_the_wind = np.where(downwind_m > 0, (1 - plume.meander) * plume.vertical * lateral, 0.0)
    all_round = _plume(air, release, distance_m, height_m).vertical / (2 * np.pi * distance_m)
    return np.asarray(with_the_wind + plume.meander * all_round)


def wind_profile(height_m: Floats, roughness_m: Floats, obukhov_m: Floats) -> Floats:
    """The wind at height z in units of u*/0.4: ln((z - d)/z0) - ψ((z - d)/L) + ψ(z0/L), with d = 5 z0."""
    above_m = np.maximum(height_m - DISPLACEMENT * roughness_m, roughness_m)
    neutral = np.log(above_m / roughness_m)
    return np.asarray(neutral - _psi(above_m / obukhov_m) + _psi(roughness_m / obukhov_m))


def _psi(height_over_obukhov: Floats) -> Floats:
    """ψ, the wind profile's correction for stability. The stable term is zero in unstable air, and the reverse."""
    x = np.sqrt(np.sqrt(1 - 16 * np.minimum(height_over_obukhov, 0)))
    unstable = np.log((1 + x) ** 2 * (1 + x**2) / 8) - 2 * np.arctan(x) + np.pi / 2
    stable = -17 * (1 - np.exp(-0.29 * np.maximum(height_over_obukhov, 0)))
    return np.asarray(unstable + stable)


def _plume(air: BoundaryLayer, release: Release, distance_m: Floats, height_m: float) -> _Plume:
    """V = [exp(-(z - h)²/2σz²) + exp(-(z + h)²/2σz²)] / (√(2π) σz Ue), and f = 2σv²/Ue²."""
    sigma_v_m_s = np.maximum(MIN_SIGMA_V_M_S, np.hypot(0.6 * air.convective_m_s, 1.9 * air.friction_m_s))
    sigma_z_m, effective_wind_m_s = _depth_and_wind(air, release, sigma_v_m_s, distance_m)
    direct = np.exp(-0.5 * ((height_m - release.height_m) / sigma_z_m) ** 2)
    reflected = np.exp(-0.5 * ((height_m + release.height_m) / sigma_z_m) ** 2)
    return _Plume(
        vertical=(direct + reflected) / (np.sqrt(2 * np.pi) * sigma_z_m * effective_wind_m_s),
        sigma_y_m=_lateral_spread_m(air, release, sigma_v_m_s, sigma_z_m),
        meander=2 * sigma_v_m_s**2 / effective_wind_m_s**2,
    )


def _depth_and_wind(
    air: BoundaryLayer, release: Release, sigma_v_m_s: Floats, distance_m: Floats
) -> tuple[Floats, Floats]:
    """The vertical spread σz, and the effective wind Ue = √(2σv² + U(z̄)²) at the plume's mean height z̄.

    σz sets z̄, z̄ sets Ue, and Ue sets σz, so the three are found by iteration.
    """
    wind_scale_m_s = air.wind_m_s / wind_profile(air.wind_height_m, air.roughness_m, air.obukhov_m)
    min_wind_m_s = np.sqrt(2) * sigma_v_m_s if release.is_among_buildings else 0.0
    mean_height_m = np.full_like(distance_m, release.height_m)
    for _ in range(ITERATIONS):
        carried_at_m = np.maximum(mean_height_m, release.height_m)
        wind_m_s = wind_scale_m_s * wind_profile(carried_at_m, air.roughness_m, air.obukhov_m)
        effective_wind_m_s = np.sqrt(2 * sigma_v_m_s**2 + np.maximum(wind_m_s, min_wind_m_s) ** 2)
        sigma_z_m = _vertical_spread_m(air, release, effective_wind_m_s, distance_m)
        mean_height_m = _mean_height_m(release.height_m, sigma_z_m)
    return sigma_z_m, effective_wind_m_s


def _vertical_spread_m(
    air: BoundaryLayer, release: Release, effective_wind_m_s: Floats, distance_m: Floats
) -> Floats:
    """σz = √(s² + σz0²), capped by the mixed layer, where s = 0.57 (u*/Ue) x times a factor for stability."""
    abs_obukhov_m = np.abs(air.obukhov_m)
    turbulence = air.friction_m_s / effective_wind_m_s
    stable = 1 / (1 + 3 * turbulence * np.cbrt(distance_m / abs_obukhov_m) ** 2)
    unstable = 1 + 1.5 * turbulence * distance_m / abs_obukhov_m
    grown_m = 0.57 * turbulence * distance_m * np.where(air.obukhov_m > 0, stable, unstable)
    max_spread_m = np.sqrt(2 / np.pi) * air.mixing_height_m
    return np.asarray(np.minimum(np.hypot(grown_m, release.sigma_z_m), max_spread_m))


def _mean_height_m(source_height_m: float, sigma_z_m: Floats) -> Floats:
    """The mean height of a reflected Gaussian plume: z̄ = √(2/π) σz exp(-h²/2σz²) + h erf(h / (√2 σz))."""
    from scipy.special import erf

    from_spread_m = np.sqrt(2 / np.pi) * sigma_z_m * np.exp(-0.5 * (source_height_m / sigma_z_m) ** 2)
    from_source_m = source_height_m * erf(source_height_m / (np.sqrt(2) * sigma_z_m))
    return np.asarray(from_spread_m + from_source_m)


def _lateral_spread_m(air: BoundaryLayer, release: Release, sigma_v_m_s: Floats, sigma_z_m: Floats) -> Floats:
    """σy = √(s² + σy0²), where s = 1.6 (σv/u*) √(σz² - σz0²) times a factor for stability."""
    abs_obukhov_m = np.abs(air.obukhov_m)
    vertical_growth_m = np.sqrt(np.maximum(sigma_z_m**2 - release.sigma_z_m**2, 1e-12))
    stable = 1 + 2.5 * vertical_growth_m / abs_obukhov_m
    unstable = 1 / np.sqrt(1 + vertical_growth_m / abs_obukhov_m)
    widening = np.where(air.obukhov_m > 0, stable, unstable)
    grown_m = 1.6 * sigma_v_m_s / air.friction_m_s * vertical_growth_m * widening
    return np.asarray(np.hypot(grown_m, release.sigma_y_m))
