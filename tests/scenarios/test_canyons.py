"""Street canyons on drawn streets. Each runs from west to east along y = 0, unless it is turned."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity

from benchmarks.canyon import hornsgatan
from scenarios.air.kernel import mean_kernel
from scenarios.air.street_box import CanyonModel
from scenarios.air.weather import default_weather
from scenarios.atmosphere import Atmosphere
from scenarios.atmosphere_file import read_atmosphere, write_atmosphere
from scenarios.people.residents import Building, Residents
from scenarios.sumo_files.net_file import parse_network
from tests.cities import SHARED, needs_shared
from tests.scenarios.residents import features, polygon, read

END_M = 400
KERNEL = mean_kernel(default_weather())
MODEL = CanyonModel.of(default_weather(), building_height_m=9.0)
HOME = (0, 13)


def box_dilution(height_m, width_m):
    return (1 + height_m / width_m) * 2.91 / (0.45 * width_m)


def turned(points, degrees):
    return shapely.get_coordinates(affinity.rotate(shapely.multipoints(points), degrees, (0, 0)))


def edge_xml(name, points, *, degrees=0, z="", inside="", lanes=("",)):
    shape = " ".join(f"{x},{y}{z}" for x, y in turned(points, degrees))
    length_m = shapely.LineString(points).length
    listed = "".join(f'<lane speed="10" length="{length_m}" shape="{shape}" {lane}/>' for lane in lanes)
    return f'<edge id="{name}" from="a" to="b">{listed}{inside}</edge>'


def two_way(**more):
    return [
        edge_xml("east", [(-END_M, -1.6), (END_M, -1.6)], **more),
        edge_xml("west", [(END_M, 1.6), (-END_M, 1.6)], **more),
    ]


def row(front_m, *, house_m=20, gap_m=0, **stated):
    """Houses 10 m deep, north of the street or, with a negative front, south of it."""
    back_m = front_m + np.copysign(10, front_m)
    wests = np.arange(-END_M - house_m / 2, END_M, house_m + gap_m)
    return [Building(shapely.box(x, front_m, x + house_m, back_m), **stated) for x in wests]


def both_sides(front_m=8, **more):
    return row(front_m, **more) + row(-front_m, **more)


@pytest.fixture(scope="module")
def draw(tmp_path_factory):
    file = tmp_path_factory.mktemp("canyons") / "net.xml"

    def atmosphere(buildings, edges=None, homes=(HOME,), degrees=0, net=""):
        junctions = '<junction id="a" x="0" y="0"/><junction id="b" x="1" y="0"/>'
        file.write_text(f"<net {net}>{''.join(edges or two_way(degrees=degrees))}{junctions}</net>")
        placed = [each._replace(shape=affinity.rotate(each.shape, degrees, (0, 0))) for each in buildings]
        residents = Residents(turned(homes, degrees), np.ones(len(homes)), "a test", False, placed)
        return Atmosphere(parse_network(file), residents, KERNEL, "", 10.0, canyon_model=MODEL)

    return atmosphere


def shape_midway(atmosphere):
    """The width, height and closure, as their medians over the middle of the street."""
    streets = atmosphere.canyons.streets
    is_midway = np.hypot(*streets.stretches.xy.T) < END_M / 2
    return [np.median(values[is_midway]) for values in (streets.width_m, streets.height_m, streets.closure)]


def levels_and_excess(atmosphere, ug_m_s=None):
    """By default from 1 µg/s on each metre of the street, shared by its two directions."""
    rates = atmosphere.network.length_m * (0.5 if ug_m_s is None else np.array(ug_m_s))
    dispersion = atmosphere.built_dispersion()
    return dispersion(rates), dispersion.canyons @ rates


def excess(atmosphere, ug_m_s=None):
    return levels_and_excess(atmosphere, ug_m_s)[1]


@settings(max_examples=15, deadline=None)
@given(st.floats(0, 360), st.floats(4, 15), st.floats(4, 15), st.floats(7, 40), st.floats(7, 40))
def test_width_and_height_are_found_however_the_street_is_turned(
    draw, degrees, north_m, south_m, high_m, low_m
):
    street = draw(row(north_m, height_m=high_m) + row(-south_m, height_m=low_m), degrees=degrees)
    assert shape_midway(street) == pytest.approx([north_m + south_m, (high_m + low_m) / 2, 1], rel=1e-3)


@pytest.mark.parametrize(
    ("stated", "height_m"), [({}, 9), ({"floors": 5}, 15), ({"floors": 5, "height_m": 20}, 20)]
)
def test_a_height_is_the_stated_one_else_that_of_the_floors_else_assumed(draw, stated, height_m):
    street = draw(both_sides(**stated))
    assert shape_midway(street) == pytest.approx([16, height_m, 1])
    assert (street.canyons.stated_count, street.canyons.assumed_count) == ((82, 0) if stated else (0, 82))


@pytest.mark.parametrize(("gap_m", "closure"), [(1, 1), (8, 0.6), (40, 0)])
def test_gaps_open_a_street_and_leave_its_width(draw, gap_m, closure):
    street = draw(row(8, house_m=12, gap_m=gap_m) + row(-8))
    assert shape_midway(street) == pytest.approx([16, 9, closure], abs=0.08)


def test_a_bend_and_a_street_of_short_edges_are_canyons_like_any(draw):
    ring = shapely.Point(0, 0).buffer
    houses = [Building(ring(70) - ring(58)), Building(ring(42))]
    corners = shapely.get_coordinates(ring(50))
    edges = [edge_xml(number, corners[number : number + 2]) for number in range(len(corners) - 1)]
    assert shape_midway(draw(houses, edges)) == pytest.approx([16, 9, 1], rel=0.01)


@pytest.mark.parametrize("degrees", [0, 37, 90, 200])
def test_a_home_on_a_canyon_breathes_the_box_and_no_plume_on_top_of_it(draw, degrees):
    (level,), (added,) = levels_and_excess(draw(both_sides(), degrees=degrees))
    assert level == pytest.approx(box_dilution(9, 16), rel=0.02) and added > level / 2


def test_the_plume_that_is_taken_off_is_that_of_the_homes_own_side_of_the_wind(draw):
    weather = default_weather()
    kernel = mean_kernel(weather._replace(wind_from_deg=np.full(len(weather.cloud), 180.0)))
    street = replace(draw(both_sides(), homes=[HOME, (0, -13)]), kernel=kernel)
    levels, (lee, windward) = levels_and_excess(street)
    assert levels == pytest.approx([box_dilution(9, 16)] * 2, rel=0.02) and windward > 1.2 * lee


@pytest.mark.parametrize("across_m", [[0], [-2, 2], [-5, -2, 2, 5], [1, 4]])
def test_each_carriageway_counts_once_however_many_share_the_street(draw, across_m):
    edges = [edge_xml(y, [(-END_M, y), (END_M, y)][:: -1 if y > 0 else 1]) for y in across_m]
    street = draw(both_sides(), edges)
    for ug_m_s in np.eye(len(edges)):
        assert levels_and_excess(street, ug_m_s)[0] == pytest.approx(box_dilution(9, 16), rel=0.05)


def test_a_house_between_two_streets_averages_them(draw):
    behind = [edge_xml("behind", [(-END_M, 26), (END_M, 26)])]
    alone = excess(draw(both_sides()))
    street = draw(both_sides() + row(34), two_way() + behind)
    assert excess(street, [0.5, 0.5, 0]) == pytest.approx(alone / 2, rel=0.06)
    drive = [edge_xml("drive", [(-END_M, 26), (END_M, 26)], lanes=['allow="delivery"'])]
    assert excess(draw(both_sides() + row(34), two_way() + drive), [0.5, 0.5, 0]) == pytest.approx(alone)


@pytest.mark.parametrize(
    "buildings",
    [
        pytest.param(row(8), id="one side"),
        pytest.param(both_sides(30), id="far back"),
        pytest.param(both_sides(12, floors=1), id="low"),
        pytest.param(row(8) + row(-8, has_walls=False), id="carports"),
        pytest.param([*both_sides(), *row(-1, house_m=40), *row(0.5, house_m=40)], id="through a building"),
        pytest.param([Building(shapely.box(900, 900, 910, 910))], id="no house near"),
    ],
)
def test_an_open_road_is_unchanged(draw, buildings):
    street = draw(buildings, homes=[HOME, (0, 35)])
    open_ground = replace(street, canyon_model=None)
    assert levels_and_excess(street)[0].tolist() == levels_and_excess(open_ground)[0].tolist()


@pytest.mark.parametrize(
    ("key", "value", "is_canyon"),
    [
        ("bridge", "viaduct", False),
        ("tunnel", "yes", False),
        ("layer", "-1", False),
        ("bridge", "no", True),
        ("layer", "0", True),
    ],
)
def test_bridges_and_tunnels_are_no_canyons(draw, key, value, is_canyon):
    edges = two_way(inside=f'<param key="{key}" value="{value}"/>')
    assert excess(draw(both_sides(), edges)).any() == is_canyon


def test_a_raised_road_is_a_bridge_only_where_the_ground_is_flat(draw):
    elsewhere = [edge_xml(y, [(0, y), (50, y)]) for y in (100, 200, 300)]
    assert not excess(draw(both_sides(), two_way(z=",6") + elsewhere)).any()
    assert excess(draw(both_sides(), two_way(z=",206"))).any()


@pytest.mark.parametrize(("net", "kerb"), [("", -1), ('lefthand="true"', 1)])
def test_a_pavement_that_is_drawn_inside_the_houses_hides_no_canyon(draw, net, kerb):
    edge = edge_xml("a", [(-END_M, 4.2 * kerb), (END_M, 4.2 * kerb)], lanes=['allow="pedestrian"', ""])
    assert shape_midway(draw(both_sides(4), [edge], net=net)) == pytest.approx([8, 9, 1])


def test_homes_and_sites_get_the_canyon_in_its_houses_and_between_them_but_not_behind(draw):
    places = [(3, 9), (-4, 17), (0, 8), (0, 5), (0, -6), (0, 19), (0, 60)]
    street = replace(draw(both_sides(), homes=places), site_names=["Kerb"], site_xy=np.array([[50.0, 6]]))
    levels, added = levels_and_excess(street)
    assert (added > 0).tolist() == [True] * 5 + [False, False, True]
    assert levels[added > 0] == pytest.approx(box_dilution(9, 16), rel=0.03)


def test_the_adjoint_includes_the_canyons(draw):
    rng = np.random.default_rng(1)
    dispersion = draw(both_sides(), homes=rng.uniform([-END_M, -25], [END_M, 25], (50, 2))).dispersion
    rates = rng.random(2)
    weights = rng.random(50)
    assert weights @ dispersion.canyons @ rates > 0.3 * weights @ dispersion(rates)
    assert weights @ dispersion(rates) == pytest.approx(dispersion.adjoint(weights) @ rates, rel=1e-5)


def test_a_weaker_wind_fills_the_box_more():
    weather = default_weather()
    calmer = CanyonModel.of(weather._replace(wind_m_s=weather.wind_m_s / 2), 9.0)
    assert calmer.inverse_sigma_w_s_m > 1.5 * MODEL.inverse_sigma_w_s_m


def test_the_cache_tells_apart_all_that_canyons_depend_on(draw):
    street = draw(both_sides())
    variants = [
        street,
        replace(street, canyon_model=None),
        replace(street, canyon_model=MODEL._replace(building_height_m=12)),
        replace(street, canyon_model=MODEL._replace(inverse_sigma_w_s_m=4)),
        replace(street, network=replace(street.network, off_ground_edges=["east"])),
        draw(both_sides(floors=6)),
        draw(both_sides(7)),
    ]
    assert len({each.dispersion(np.ones(2))[0] for each in variants}) == len(variants)


def test_a_stored_atmosphere_keeps_its_canyons(draw, tmp_path):
    street = draw(both_sides(floors=4) + row(3, has_walls=False))
    write_atmosphere(street, tmp_path / "air.npz")
    stored = read_atmosphere(tmp_path / "air.npz", street.network)
    assert stored.residents.buildings == street.residents.buildings
    assert excess(stored) == excess(street) > 0


SQUARE = np.array([[10.0, 10], [30, 10], [30, 30], [10, 30]])


def polygons_file(folder, *kinds_and_tags):
    """A building for each, in a row."""
    polygons = []
    for number, (kind, tags) in enumerate(kinds_and_tags):
        shape = " ".join(f"{x + 30 * number},{y}" for x, y in SQUARE)
        params = "".join(f'<param key="{key}" value="{value}"/>' for key, value in tags.items())
        polygons.append(f'<poly id="{number}" type="{kind}" shape="{shape}">{params}</poly>')
    (folder / "map.add.xml").write_text(f"<additional>{''.join(polygons)}</additional>")
    return folder / "map.add.xml"


@pytest.mark.parametrize(
    ("kind", "tags", "found"),
    [
        ("building.retail", {"height": "12.5 m", "building:levels": "4"}, (12.5, 4, True)),
        ("building", {"layer": "-1", "min_height": "0"}, (None, None, True)),
        ("building.roof", {}, (None, None, False)),
        ("building", {"building": "carport"}, (None, None, False)),
        ("building", {"location": "underground"}, (None, None, False)),
        ("building", {"building:levels": "0", "building:levels:underground": "2"}, (None, None, False)),
        ("building", {"building:min_level": "2"}, (None, None, False)),
    ],
)
def test_homes_from_a_table_get_the_scenarios_outlines_with_what_they_state(
    network, tmp_path, kind, tags, found
):
    outlines = polygons_file(tmp_path, (kind, tags))
    (building,) = read(network, tmp_path, "a.csv", "x,y,population\n20,20,5\n", [outlines]).buildings
    assert (building.height_m, building.floors, building.has_walls) == found


def test_the_scenario_adds_the_buildings_and_heights_that_the_residents_file_lacks(network, tmp_path):
    outlines = polygons_file(tmp_path, *[("building", {"height": height}) for height in (10, 11, 12)])
    document = json.loads(features([polygon(network, np.add(SQUARE, [x, 0.3])) for x in (0, 30)], [5, 6]))
    document["features"][1]["properties"]["levels"] = 7
    buildings = read(network, tmp_path, "a.geojson", json.dumps(document), [outlines]).buildings
    assert [each[1:4] for each in buildings] == [(10, None, 5), (None, 7, 6), (12, None, 0)]


@needs_shared
def test_a_measured_canyon_gets_about_its_level_and_open_ground_does_not():
    means = hornsgatan(SHARED / "data" / "air")
    assert means.hours == 7821
    assert 0.7 < means.with_canyons / means.measured < 1.4
    assert means.on_open_ground / means.measured < 0.5
