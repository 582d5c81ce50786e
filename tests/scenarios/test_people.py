import gzip
from dataclasses import replace

import numpy as np
import pytest

from scenarios.people.finding import estimate_residents
from scenarios.roads.geometry import to_lon_lat
from scenarios.sumo_files.net_cache import load_network
from scenarios.support.errors import InputError
from tests.cities import build_town
from tests.scenarios.residents import HOMES, SQUARE, features, in_crs, points, read


@pytest.mark.parametrize("kind", ["points", "polygons"])
def test_geojson_puts_people_where_it_says(network, tmp_path, kind):
    rings = [
        {"type": "Polygon", "coordinates": [to_lon_lat(network, home + SQUARE).tolist()]} for home in HOMES
    ]
    text = features(points(to_lon_lat(network, HOMES)) if kind == "points" else rings, [3, "4", 5.5])
    residents = read(network, tmp_path, "homes.geojson.gz", gzip.compress(text.encode()))
    assert residents.xy == pytest.approx(HOMES, abs=0.01) and residents.people == pytest.approx([3, 4, 5.5])
    assert (residents.is_estimate, len(residents.buildings)) == (False, 3 * (kind == "polygons"))


@pytest.mark.parametrize(
    ("header", "crs", "named", "saved"),
    [
        ("x,y,population", "EPSG:3035", "EPSG:3035", lambda text: text.encode()),
        ("Lon,Lat,Residents", "EPSG:4326", None, lambda text: text.replace(",", "\t").encode("utf-16")),
        (
            "X,Y,People",
            "EPSG:31468",
            "EPSG:31468",
            lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        ),
        (
            "x_25833,y_25833,Einwohner",
            "EPSG:25833",
            None,
            lambda t: f"sep=;\n{t.replace(',', ';').replace('.', ',')}".encode(),
        ),
    ],
)
def test_a_table_is_read_in_any_projection_as_spreadsheets_save_it(
    network, tmp_path, header, crs, named, saved
):
    rows = [
        f"{x},{y},{count}" for (x, y), count in zip(in_crs(network, crs, HOMES), [3, -1, 12], strict=True)
    ]
    residents = read(network, tmp_path, "census.csv", saved("\n".join([header, *rows])), crs=named)
    assert residents.xy == pytest.approx(HOMES[[0, 2]], abs=0.05) and residents.people.tolist() == [3, 12]


def test_a_coarse_cell_is_shared_out_over_its_residential_streets(network, tmp_path):
    lived_on = np.isin(network.edge_ids, ["A0B0", "B0A0"])[: network.normal_count]
    network = replace(network, road_types=["highway.residential" if each else "" for each in lived_on])
    cells = "".join(f"{x},{y},{20 * (x == y == 0)}\n" for x in (0, 1000) for y in (0, 1000))
    residents = read(network, tmp_path, "grid.csv", f"x,y,population\n{cells}", crs="network")
    assert residents.people.sum() == pytest.approx(20)
    assert len(residents.xy) > 4 and (np.abs(residents.xy - [50, 0]) < [50, 15]).all()


def test_an_extract_and_sumo_polygons_give_the_same_estimate(network, tmp_path):
    uses = ["house", "garage", "apartments"]
    nodes = ""
    ways = ""
    polygons = ""
    for home, (xy, use) in enumerate(zip(HOMES, uses, strict=True)):
        corners = to_lon_lat(network, xy + SQUARE)
        nodes += "".join(
            f'<node id="{home}{at}" lon="{lon}" lat="{lat}"/>' for at, (lon, lat) in enumerate(corners)
        )
        references = "".join(f'<nd ref="{home}{at % 4}"/>' for at in range(5))
        ways += f'<way id="{home}">{references}<tag k="building" v="{use}"/></way>'
        shape = " ".join(f"{x},{y}" for x, y in xy + SQUARE)
        polygons += f'<poly id="{home}" type="building.{use}" shape="{shape}"/>'
    from_extract = read(network, tmp_path, "map.osm.gz", gzip.compress(f"<osm>{nodes}{ways}</osm>".encode()))
    from_polygons = read(network, tmp_path, "shapes.xml", f"<additional>{polygons}</additional>")
    for residents in (from_extract, from_polygons, estimate_residents(network, [tmp_path / "shapes.xml"])):
        assert residents.is_estimate and residents.xy == pytest.approx(HOMES[[0, 2]], abs=0.01)
        assert residents.people == pytest.approx([2.5, 5], rel=0.001)


def test_a_map_without_buildings_or_residential_streets_has_no_residents(network):
    assert estimate_residents(network, []) is None


def test_people_off_the_map_are_counted_in_a_warning(network, tmp_path):
    text = features(points(to_lon_lat(network, np.array([[50.0, 20], [9000, 0]]))), [3, 40])
    residents = read(network, tmp_path, "homes.geojson", text)
    assert residents.people.tolist() == [3] and residents.reading.warnings[0].startswith(
        "40 of the 43 people"
    )


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        (
            "a.geojson",
            lambda n: features(points(to_lon_lat(n, HOMES)[:, ::-1]), [1] * 3),
            "latitudes are swapped",
        ),
        ("a.geojson", lambda n: features(points(to_lon_lat(n, HOMES) + 1), [1] * 3), "another town"),
        ("a.geojson", lambda n: features(points(to_lon_lat(n, HOMES)), [1] * 3, "populaton"), '"populaton"'),
        (
            "a.geojson",
            lambda n: features(points(to_lon_lat(n, HOMES)), [1, "many", 1]),
            "feature 2: its population",
        ),
        ("a.csv", lambda n: "x,y,pop\n{},{},3".format(*in_crs(n, "EPSG:31468", HOMES)[0]), "people_crs"),
        (
            "a.csv",
            lambda n: "y_3035,x_3035,pop\n{},{},3".format(*in_crs(n, "EPSG:3035", HOMES)[0]),
            "x and y are swapped",
        ),
        ("a.csv", lambda n: "x,y,men,women\n1,2,3,4", "x, y, men, women.*people_column"),
        (
            "a.csv",
            lambda n: "east,north,pop\n1,2,3",
            'east, north, pop. Head them "lon" and "lat", or "x" and "y"',
        ),
        ("a.csv", lambda n: "x,y,pop\n1,2", "line 2: has 2 cells"),
        ("a.csv", lambda n: "x,y,pop\n1,2,3\n#DIV/0!,2,3", 'line 3: "#DIV/0!"'),
        ("a.csv", lambda n: "", "is empty"),
        ("a.xlsx", lambda n: "", "cannot be read as it is"),
    ],
)
def test_a_bad_file_of_people_names_the_likely_cause(network, tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read(network, tmp_path, name, content(network))


@pytest.mark.parametrize("options", [[], ["--lefthand"]])
def test_homes_stand_beside_the_kerb_whichever_side_traffic_keeps(tmp_path, options):
    town = build_town(tmp_path, *options, lanes=2)
    load_network(town)
    network = load_network(town)  # Now from the cache.
    lived_on = np.isin(network.edge_ids, ["A0B0", "B0A0"])[: network.normal_count]
    network = replace(network, road_types=["highway.residential" if each else "" for each in lived_on])
    _, axis_y = network.junction_xy[network.junction_index["A0"]]
    assert np.abs(estimate_residents(network, []).xy[:, 1] - axis_y) == pytest.approx(1.5 * 3.2 + 10)
