from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.tracer import caltrans, idaho_falls
from scenarios.air.exposure import better_and_worse, levels, no2_ug_m3
from scenarios.air.kernel import mean_kernel
from scenarios.air.weather import default_weather
from scenarios.atmosphere import Atmosphere
from scenarios.atmosphere_file import read_atmosphere, write_atmosphere
from scenarios.people.residents import Building, Residents
from scenarios.roads.geometry import points_along
from scenarios.support.errors import InputError
from scenarios.weather_files.loading import read_weather
from tests.cities import SHARED, grid, needs_shared, network_of

NETWORK = network_of(*grid(4, spacing_m=300))
HOMES = np.random.default_rng(1).uniform(-200, 1100, (150, 2))
BUILDINGS = [
    Building(shapely.box(0, 0, 30, 30) - shapely.box(9, 9, 20, 20), height_m=12.5, residents=7.0),
    Building(shapely.Polygon([[0, 0], [5, 0], [5, 5]]), floors=2.0),
]


def atmosphere_with(weather, xy=HOMES):
    residents = Residents(xy, np.ones(len(xy)), "a test", False, BUILDINGS)
    return Atmosphere(NETWORK, residents, mean_kernel(weather), "test weather", 10.0)


def wind_from(degrees, tmp_path):
    (tmp_path / "wind.csv").write_text(f"wind_speed,wind_direction\n3,{degrees}\n5,{degrees}\n")
    return read_weather(tmp_path / "wind.csv", None).weather


@pytest.fixture(scope="module")
def dispersion():
    return atmosphere_with(default_weather()).dispersion


@pytest.mark.parametrize("has_prevailing_wind", [False, True])
def test_the_operator_is_the_plain_sum_over_all_roads(tmp_path, has_prevailing_wind):
    weather = default_weather()
    if has_prevailing_wind:
        weather = weather._replace(
            wind_from_deg=np.random.default_rng(1).normal(240, 50, len(weather.cloud)) % 360
        )
    atmosphere = atmosphere_with(weather)
    points = points_along(NETWORK, 0.5)
    rates = np.random.default_rng(2).exponential(size=len(NETWORK.edge_ids))
    plain = [atmosphere.kernel(*(home - points.xy).T) @ (rates[points.edge] * points.share) for home in HOMES]
    assert atmosphere.dispersion(rates) == pytest.approx(plain, rel=0.02)


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_the_adjoint_is_the_transpose(dispersion, seed):
    rng = np.random.default_rng(seed)
    rates = rng.random(len(NETWORK.edge_ids))
    weights = rng.random(len(HOMES))
    assert weights @ dispersion(rates) == pytest.approx(dispersion.adjoint(weights) @ rates, rel=1e-5)


@pytest.mark.parametrize(("degrees", "downwind"), [(270, (1, 0)), (0, (0, -1)), (135, (-0.7, 0.7))])
@pytest.mark.parametrize("distance_m", [200, 600])
def test_wind_carries_nox_downwind(tmp_path, degrees, downwind, distance_m):
    middle = np.array([450.0, 300.0])
    offset = distance_m * np.array(downwind)
    atmosphere = atmosphere_with(wind_from(degrees, tmp_path), np.array([middle + offset, middle - offset]))
    lee, windward = atmosphere.dispersion(1.0 * np.isin(NETWORK.edge_ids, ["B1C1"]))
    assert lee > 5 * windward > 0


def test_a_stored_atmosphere_gives_the_same_concentrations(tmp_path):
    atmosphere = replace(
        atmosphere_with(wind_from(200, tmp_path)), site_names=["Straße"], site_xy=HOMES[:1] + 9
    )
    write_atmosphere(atmosphere, tmp_path / "air.npz")
    stored = read_atmosphere(tmp_path / "air.npz", NETWORK)
    nox_mg = np.arange(len(NETWORK.edge_ids), dtype=float)
    built = atmosphere.built_dispersion()(1000 * nox_mg / 60)
    assert np.concatenate(atmosphere.concentrations(nox_mg, 60)) == pytest.approx(built)
    assert np.concatenate(stored.concentrations(nox_mg, 60)) == pytest.approx(built)  # Now from the cache.
    assert (stored.site_names, stored.residents.buildings) == (["Straße"], BUILDINGS)


def test_levels_weigh_homes_by_their_people():
    ug_m3 = np.array([1.0, 10, 4])
    people = np.array([97, 0.5, 2.5])
    assert levels(ug_m3, people) == pytest.approx({"mean": 1.12, "top5": 3.4, "top1": 7})
    assert better_and_worse(ug_m3, np.array([1.05, 12, 3]), people) == {"better": 0.025, "worse": 0.005}


def test_no2_rises_from_its_background_along_the_curve():
    assert no2_ug_m3(np.array([0.0, 35.0]), 0.0) == pytest.approx([0, 29 / 2 + 0.217 * 35])
    assert no2_ug_m3(np.zeros(1), 17.0) == pytest.approx([17])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("speed,temp\n3,4", "wind_direction"),
        ("wind_speed,wind_direction\n999,10", "no hour with a wind speed"),
        ("wind_speed,wind_direction\nbrisk,10", 'line 2: "brisk"'),
        ("time,wind_speed,wind_direction\n4.3.24 noon,3,10", "line 2: .4.3.24 noon"),
        ("LOCATION,x\n", "EPW format"),
    ],
)
def test_bad_weather_files_name_the_cause(tmp_path, text, cause):
    (tmp_path / "weather.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_weather(tmp_path / "weather.csv", None)


@needs_shared
def test_a_real_year_of_weather_blows_to_the_north_east():
    weather = read_weather(SHARED / "data" / "air" / "aachen_2022_dwd.epw.gz", None).weather
    north_east, south_east = mean_kernel(weather)(np.array([100.0, 100]), np.array([100.0, -100]))
    assert len(weather.wind_m_s) > 8700 and north_east > 1.5 * south_east


@needs_shared
@pytest.mark.parametrize(("case", "count", "tolerance"), [(idaho_falls, 217, 0.01), (caltrans, 322, 0.03)])
def test_the_kernel_gives_what_r_line_gives(case, count, tolerance):
    ours, theirs, *_ = zip(*case(SHARED / "data" / "air"), strict=True)
    assert len(ours) == count and ours == pytest.approx(theirs, rel=tolerance)
