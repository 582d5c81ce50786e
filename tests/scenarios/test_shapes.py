"""Buildings, districts and sites as shapes, from GeoJSON, SUMO's polygons and OpenStreetMap."""

import json
from dataclasses import replace

import numpy as np
import osmium
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from controller.reports.home_maps import _building_paths
from controller.starter.init import initialise
from scenarios.people.buildings import estimated_residents, stated_height_m
from scenarios.people.finding import estimate_residents, read_residents
from scenarios.people.residents import Building
from scenarios.roads.geometry import to_lon_lat
from scenarios.sites import Site, read_sites
from scenarios.sumo_files.net_cache import load_network
from scenarios.support import limits
from scenarios.support.errors import InputError
from scenarios.support.shapes import as_shapes, points_inside, valid_parts
from tests.mutations import damaged_json, damaged_text, only_our_errors
from tests.scenarios.residents import HOMES, SQUARE, features, points, polygon, read, warned

BLOCK = 150 + 6 * SQUARE
COURTYARD = 150 + 2 * SQUARE


def as_shape(xy):
    return " ".join(f"{x},{y}" for x, y in xy)


def test_nobody_lives_in_a_districts_hole(network, tmp_path):
    district = polygon(network, 150 + 60 * SQUARE, 150 + 40 * SQUARE)
    residents = read(network, tmp_path, "a.geojson", features([district], [1000]))
    assert (
        residents.people.sum() == pytest.approx(1000) and np.abs(residents.xy - 150).max(axis=1).min() > 200
    )
    assert not residents.buildings


def test_a_building_keeps_its_courtyard_and_height_and_its_home_is_inside(network, tmp_path):
    document = json.loads(features([polygon(network, BLOCK, COURTYARD), polygon(network, SQUARE)], [50, 0]))
    document["features"][0]["properties"] |= {"Height": 14.5, "building:levels": "4"}
    residents = read(network, tmp_path, "a.geojson", json.dumps(document))
    block, shed = residents.buildings
    assert (block.shape.area, *block[1:]) == pytest.approx((3200, 14.5, 4, 50, True))
    assert shed[1:] == (None, None, 0, True) and shapely.contains_xy(block.shape, *residents.xy[0])


def test_the_parts_of_a_feature_share_its_people_by_area(network, tmp_path):
    bow_tie = polygon(network, np.array([[0.0, 0], [20, 20], [20, 0], [0, 20]]))
    both = {
        "type": "MultiPolygon",
        "coordinates": [bow_tie["coordinates"], polygon(network, COURTYARD)["coordinates"]],
    }
    assert sorted(read(network, tmp_path, "a.geojson", features([both], [60])).people) == pytest.approx(
        [10, 10, 40]
    )


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), min_size=3, max_size=9))
def test_any_outline_is_mended_and_gets_a_point_inside(corners):
    parts, _ = valid_parts(as_shapes([shapely.Polygon(corners)]))
    has_area = shapely.area(parts) > 1e-6
    assert len(parts) and shapely.is_valid(parts).all()
    assert shapely.contains_xy(parts, *points_inside(parts).T)[has_area].all()


@pytest.mark.parametrize("coordinate", ["n/a", float("nan"), None, 10**400])
def test_a_coordinate_that_is_no_number_is_named(network, tmp_path, coordinate):
    text = features([{"type": "Point", "coordinates": [coordinate, 52.43]}], [3])
    with pytest.raises(
        InputError, match=r"feature 1: has no readable geometry in .*\[(\"n/a|NaN|null|1000).* all numbers"
    ):
        read(network, tmp_path, "a.geojson", text)


def test_features_without_a_population_or_a_place_are_warned_of(network, tmp_path):
    text = features([*points(to_lon_lat(network, HOMES)), None], [None, 40, 2, 8])
    residents = read(network, tmp_path, "a.geojson", text)
    assert residents.people.sum() == 42
    assert "1 of 3 features has no population" in warned(residents) and "8 people are left out" in warned(
        residents
    )


def test_a_grids_people_live_in_the_scenarios_buildings(network, tmp_path):
    kinds = ("house", "garage", "apartments")
    polygons = "".join(
        f'<poly type="building.{kind}" shape="{as_shape(xy + SQUARE)}"/>'
        for kind, xy in zip(kinds, HOMES, strict=True)
    )
    (tmp_path / "b.xml").write_text(f"<additional>{polygons}</additional>")
    residents = read(
        network, tmp_path, "a.csv", "id,pop\nCRS25833RES500mN5810000E390000,30", [tmp_path / "b.xml"]
    )
    assert [building.residents for building in residents.buildings] == pytest.approx([10, 0, 20])


def test_buildings_within_a_district_with_a_population_add_nobody_to_it(network, tmp_path):
    (tmp_path / "b.xml").write_text(
        f'<additional><poly shape="{as_shape(50 + 12 * SQUARE)}"><param key="population" value="20"/></poly>'
        + "".join(f'<poly type="building.house" shape="{as_shape(xy + SQUARE)}"/>' for xy in HOMES[:2])
        + '<poly type="building" shape="1,x"/></additional>'
    )
    residents = estimate_residents(network, [tmp_path / "b.xml"])
    assert residents.xy == pytest.approx(HOMES[:2]) and residents.people == pytest.approx([20, 2.5])
    assert "Left out: 1 shape without a position" in residents.reading.line


@pytest.mark.parametrize(
    ("tags", "floors"),
    [
        ({"building": "yes"}, 2),
        ({"building": "apartments", "amenity": "cafe"}, 3),
        ({"building": "residential;retail", "building_levels": "5"}, 4),
        ({"building": "house", "shop": "no", "height": "9 m"}, 3),
        ({"building": "yes", "amenity": "social_facility", "social_facility": "nursing_home"}, 3),
        ({"building": "warehouse", "building_use": "residential"}, 3),
        ({"building": "house", "building_use": "office"}, 0),
        ({"building": "house", "tourism": "hotel"}, 0),
        ({"building": "house", "abandoned": "yes"}, 0),
        *[({"building": "yes", key: "yes"}, 0) for key in ("shop", "power", "office", "craft", "man_made")],
    ],
)
def test_the_floors_that_are_lived_in_follow_from_all_of_a_buildings_tags(tags, floors):
    assert estimated_residents(tags, 80) == floors


def test_heights_are_read_as_mappers_write_them():
    heights = [stated_height_m({"height": text}) for text in ("12,5", "7m", "100 ft", "100'", "tall", "0")]
    assert heights == [12.5, 7, 30.48, 30.48, None, None]


def extract(network, sign=1):
    """Roads, and flats: round a courtyard, in two ways that run against each other, and in two separate squares."""
    corners = np.vstack([BLOCK, COURTYARD, 50 + 2 * SQUARE, 250 + 2 * SQUARE, 150 + 30 * SQUARE])
    nodes = [
        f'<node id="{sign * number}" lon="{lon:.7f}" lat="{lat:.7f}"/>'
        for number, (lon, lat) in enumerate(to_lon_lat(network, corners), start=1)
    ]
    rings = [(1, 2, 3), (1, 4, 3), (5, 6, 7, 8, 5), (9, 10, 11, 12, 9), (16, 15, 14, 13, 16)]
    roads = [(17, 18), (18, 19), (19, 20), (20, 17)]
    tags = ["", "", "", '<tag k="building" v="yes"/>', "", *['<tag k="highway" v="residential"/>'] * 4]
    ways = [
        f'<way id="{number}">' + "".join(f'<nd ref="{sign * node}"/>' for node in way) + f"{tag}</way>"
        for number, (way, tag) in enumerate(zip(rings + roads, tags, strict=True), start=1)
    ]
    members = [{1: "outer", 3: "inner", 2: ""}, {4: "outer", 5: "outer"}, {99: "outer"}]
    relations = [
        f'<relation id="{number}">'
        + "".join(f'<member type="way" ref="{way}" role="{role}"/>' for way, role in roles.items()) * 2
        + '<tag k="type" v="multipolygon"/><tag k="building" v="apartments"/><tag k="height" v="12"/></relation>'
        for number, roles in enumerate(members, start=1)
    ]
    return [*nodes, *ways, *relations]


def write_pbf(network, path):
    text = f'<osm version="0.6">{"".join(extract(network))}</osm>'
    with osmium.SimpleWriter(str(path)) as writer:
        osmium.apply(osmium.io.Reader(osmium.io.FileBuffer(text.encode(), "osm")), writer)


def check_flats(residents):
    shed, other, block = sorted(residents.buildings, key=lambda building: building.shape.area)
    assert [each.residents for each in (shed, other, block)] == pytest.approx([20, 20, 160], rel=0.01)
    assert (len(block.shape.interiors), block.height_m) == (1, 12)


@pytest.mark.parametrize("form", ["pbf", "as an editor leaves it"])
def test_a_multipolygon_is_whatever_its_ways_enclose(network, tmp_path, form):
    if form == "pbf":
        write_pbf(network, tmp_path / "map.osm.pbf")
        residents = read(network, tmp_path, "map.osm.pbf", None)
    else:
        residents = read(network, tmp_path, "map.osm", f"<osm>{''.join(extract(network, -1)[::-1])}</osm>")
    check_flats(residents)
    assert "Left out: 1 shape without a position or a whole outline" in residents.reading.line


def test_init_takes_a_pbf_and_keeps_its_courtyards(network, tmp_path):
    write_pbf(network, tmp_path / "map.osm.pbf")
    initialise(tmp_path / "map.osm.pbf", tmp_path / "town.yaml", overwrite=False, left_hand=True)
    converted = load_network(tmp_path / "town.net.xml.gz")
    assert converted.is_left_hand
    check_flats(read_residents(tmp_path / "town.buildings.xml.gz", converted, []))


def test_a_way_cannot_be_multiplied_by_its_relations(network, tmp_path):
    relation = '<relation id="{}"><member type="way" ref="1"/><tag k="building" v="house"/></relation>'
    relations = "".join(map(relation.format, range(limits.RELATIONS_OF_A_WAY + 1)))
    with pytest.raises(InputError, match="way 1 outlines more than the limit"):
        read(network, tmp_path, "map.osm", f"<osm>{relations}</osm>")


def test_a_tangle_and_a_pile_of_districts_are_refused(network, tmp_path):
    tangle = polygon(network, np.random.default_rng(1).uniform(0, 300, (3000, 2)))
    with pytest.raises(InputError, match="cross themselves more often than the limit"):
        read(network, tmp_path, "a.geojson", features([tangle], [5]))
    count = limits.HOMES // 800
    pile = [polygon(network, 300 * SQUARE + number / 100) for number in range(count)]
    with pytest.raises(InputError, match="more homes than the limit"):
        read(network, tmp_path, "a.geojson", features(pile, [5] * count))
    with pytest.raises(InputError, match="feature 2 repeats the place of feature 1"):
        read(network, tmp_path, "a.geojson", features([pile[0]] * 2, [5, 3]))


def test_buildings_that_overlap_keep_their_own_residents(network, tmp_path):
    text = features([polygon(network, BLOCK), polygon(network, COURTYARD + 2)], [50, 3])
    assert [each.residents for each in read(network, tmp_path, "a.geojson", text).buildings] == [50, 3]


def test_a_site_does_not_cover_its_hole_and_keeps_it_when_stored(network, tmp_path):
    (tmp_path / "s.geojson").write_text(features([polygon(network, BLOCK, COURTYARD)], [2], "radius"))
    (site,) = read_sites(tmp_path / "s.geojson", network)
    stored = Site.from_data(json.loads(json.dumps(site.as_data())))
    xy = np.array([[150.0, 150], [159, 150], [170, 150], [181, 150], [183, 150]])
    assert stored.covers(xy).tolist() == [False, True, True, True, False]


@pytest.mark.parametrize(("is_left_hand", "left_m"), [(False, 10.2), (True, 3.8)])
def test_a_site_on_a_second_lane_lies_towards_the_roads_middle(network, tmp_path, is_left_hand, left_m):
    (tmp_path / "s.xml").write_text(
        '<additional><poi id="s" lane="B0C0_1" pos="20" posLat="7"/></additional>'
    )
    (site,) = read_sites(tmp_path / "s.xml", replace(network, is_left_hand=is_left_hand))
    assert site.outline_xy[0, 1] - network.shape(network.edge_index["B0C0"])[0, 1] == pytest.approx(left_m)


def test_a_courtyard_is_drawn_open():
    figure = Figure(figsize=(1, 1), dpi=100)
    panel = figure.add_axes((0, 0, 1, 1), xlim=(100, 200), ylim=(100, 200))
    panel.add_collection(
        PathCollection(_building_paths([Building(shapely.Polygon(BLOCK, [COURTYARD]))]), color="k")
    )
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    assert np.asarray(canvas.buffer_rgba())[50, [10, 30, 50], 0].tolist() == [255, 0, 255]


RING = [[13.3832, 52.4302], [13.3862, 52.4302], [13.3862, 52.4332], [13.3832, 52.4302]]
GEOJSON = json.loads(
    features(
        [{"type": "Polygon", "coordinates": [RING, RING]}, {"type": "Point", "coordinates": RING[0]}],
        [9, "4"],
    )
)
POLYGONS = (
    '<additional><poly type="building" geo="0" shape="0,0 30,0 30,30 0,30"><param key="population" value="3"/>'
    '<param key="holes" value="5,5 9,5 9,9"/><param key="height" value="9"/></poly></additional>'
)


@settings(max_examples=150)
@given(damaged_json(GEOJSON), damaged_text(POLYGONS))
def test_damaged_shapes_raise_only_our_error(network, geojson, polygons):
    only_our_errors(geojson, "a.geojson", lambda file: read_residents(file, network, []))
    only_our_errors(polygons, "a.xml", lambda file: read_residents(file, network, []))
