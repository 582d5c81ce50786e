"""Wear, exhaust and noise, for each size of vehicle and each family of emission classes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios.emissions.factors import SPEEDS_M_S, EmissionFactors
from scenarios.emissions.fleets import DEFAULT_CAR, FLEETS
from scenarios.emissions.noise import sound_power_w
from scenarios.emissions.pollutants import NOX, PM25
from scenarios.emissions.sizes import Size, size_of
from scenarios.emissions.wear import wear_mg_m

FACTORS = EmissionFactors({})
CYCLE_KM = sum(SPEEDS_M_S) / 1000


@pytest.mark.parametrize(
    ("vehicle_class", "emission_class", "size"),
    [
        ("passenger", DEFAULT_CAR, Size.CAR),
        ("evehicle", "Zero/default", Size.CAR),
        ("bicycle", "Zero/default", Size.NO_MOTOR),
        ("tram", "Zero/default", Size.NO_MOTOR),
        ("bus", "Energy/unknown", Size.LORRY),
        ("ignoring", "HBEFA2/HDV_6_2", Size.LORRY),
        ("passenger", "HBEFA3/LDV_D_EU4", Size.VAN),
        ("truck", "HBEFA4/TT_AT_gt34-40t_Euro-VI_A-C", Size.ARTICULATED),
        ("moped", "HBEFA3/LDV_G_EU6", Size.MOPED),
    ],
)
def test_a_vehicles_size_comes_from_its_class_or_its_emission_class(vehicle_class, emission_class, size):
    assert size_of(vehicle_class, emission_class) == size


def test_a_car_wears_off_15_mg_a_kilometre_in_town_and_less_at_speed():
    in_town, at_65, on_a_motorway = 1000 * wear_mg_m(np.array([30.0, 65, 120]))[Size.CAR]
    assert in_town == pytest.approx(10.7 * 0.42 * 1.39 + 7.5 * 0.39 * 1.67 + 15 * 0.27)
    assert at_65 == pytest.approx(
        10.7 * 0.42 * (1.78 - 0.00974 * 65) + 7.5 * 0.39 * (2.75 - 0.027 * 65) + 4.05, rel=0.002
    )
    assert on_a_motorway == pytest.approx(10.7 * 0.42 * 0.902 + 7.5 * 0.39 * 0.185 + 4.05)


@pytest.mark.parametrize(
    ("emission_class", "least_mg_km", "most_mg_km"),
    [
        ("HBEFA4/PC_BEV", 0, 0),
        ("HBEFA4/Coach_BEV_Std_le18t", 0, 0),
        ("Energy/unknown", 0, 0),
        ("Zero", 0, 0),
        (DEFAULT_CAR, 0.5, 4),
        ("HBEFA4/PC_diesel_Euro-6d", 0, 3),
        ("HBEFA4/PC_diesel_Euro-3", 30, 70),
        ("HBEFA4/UBus_Std_gt15-18t_Euro-VI_A-C", 0, 40),
        ("HBEFA3/PC_G_EU4", 0.5, 8),
        ("PHEMlight5/PC_EU4_D_MW", 5, 70),
    ],
)
def test_exhaust_holds_no_wear_in_any_family(emission_class, least_mg_km, most_mg_km):
    exhaust = FACTORS.exhaust(emission_class)
    assert least_mg_km <= exhaust.pm25_mg / CYCLE_KM <= most_mg_km and not FACTORS.unknown
    assert exhaust.pm25_mg == pytest.approx(exhaust.pmx_mg) or emission_class.startswith("HBEFA4")


def test_an_electric_car_has_no_nox_and_nearly_a_petrol_cars_particles():
    assert FACTORS.of(NOX, "passenger", "Energy/unknown") == 0
    assert FACTORS.of(PM25, "passenger", "Energy/unknown") == FACTORS.of(PM25, "passenger", "HBEFA4/PC_BEV")
    assert (
        0.8 < FACTORS.of(PM25, "passenger", "HBEFA4/PC_BEV") < 1 < FACTORS.of(PM25, "bus", "Energy/unknown")
    )


def test_the_cars_of_2022_emit_three_times_the_nox_of_sumos_default():
    shares = FLEETS["cars-2022"]
    mean = np.average([FACTORS.of(NOX, "passenger", name) for name in shares], weights=list(shares.values()))
    assert mean == pytest.approx(0.243 / 0.081, rel=0.05) and not FACTORS.unknown


def test_sound_power_is_that_of_cnossos():
    level_db = 10 * np.log10(sound_power_w(np.array([30.0, 50]))[[Size.CAR, Size.ARTICULATED]] / 1e-12)
    assert level_db.ravel() == pytest.approx([92.5, 98.4, 104.4, 107.2], abs=0.06)


@given(st.floats(0, 300), st.floats(0, 300))
def test_faster_is_never_quieter_and_never_wears_more_for_a_metre(one, other):
    speeds = np.sort([one, other])
    slower_w, faster_w = sound_power_w(speeds).T
    slower_mg, faster_mg = wear_mg_m(speeds).T
    assert (slower_w <= faster_w).all() and (slower_mg >= faster_mg).all()
