"""Configurations, demand and sites."""

import json

import numpy as np
import pytest
from hypothesis import given, settings

from scenarios.roads.geometry import to_lon_lat
from scenarios.sites import read_sites
from scenarios.sumo_files.demand import DemandReader
from scenarios.sumo_files.includes import scan_with_includes
from scenarios.sumo_files.net_cache import load_network
from scenarios.sumo_files.sumo_options import parse_arguments, read_sumocfg
from scenarios.support.errors import InputError
from tests.mutations import ENCODINGS, damaged_json, damaged_text, only_our_errors

SUMOCFG = """<configuration><input><net v="maps\\city%201.net.xml"/><r value="a.xml, b.xml"/></input>
<tripinfo-output value="out/trips.xml"/><end value="01:00:00"/></configuration>"""
DEMAND = """<routes><taz id="z"><tazSink id="e"/></taz><vTypeDistribution id="d"><vType id="t"/></vTypeDistribution>
<trip id="a" depart="1:00:00:00" from="e" toTaz="z"/><flow id="f" end="60" number="3" toJunction="j"/></routes>"""
POLYGONS = """<additional><poly id="park" shape="0,0 100,0 100,100 0,100"><param key="weight" value="2"/></poly>
<poi id="school" x="300" y="300"/></additional>"""
SCHOOL = {
    "type": "FeatureCollection",
    "features": [
        {
            "type": "Feature",
            "properties": {"name": "École", "weight": 3},
            "geometry": {"type": "Point", "coordinates": [13.3832, 52.4302]},
        }
    ],
}


def read_demand(files):
    reader = DemandReader()
    for file in files:
        scan_with_includes(file, reader.visit)
    return reader.finish()


def test_a_sumocfg_is_read_under_full_names_with_absolute_paths(tmp_path):
    (tmp_path / "x.sumocfg").write_text(SUMOCFG)
    assert read_sumocfg(tmp_path / "x.sumocfg") == {
        "net-file": str(tmp_path / "maps" / "city 1.net.xml"),
        "route-files": f"{tmp_path / 'a.xml'},{tmp_path / 'b.xml'}",
        "tripinfo-output": str(tmp_path / "out" / "trips.xml"),
        "end": "01:00:00",
    }
    typed = parse_arguments(["-W", "--time-to-teleport", "-1", "--vehroutes=r.xml"], tmp_path)
    assert typed == {
        "no-warnings": "true",
        "time-to-teleport": "-1",
        "vehroute-output": str(tmp_path / "r.xml"),
    }


def test_demand_gives_open_destinations_and_its_span(tmp_path):
    (tmp_path / "d.xml").write_text(DEMAND)
    demand = read_demand([tmp_path / "d.xml"])
    assert (demand.last_departure_s, demand.zones["z"].sinks, demand.types["d"]) == (86_400, ["e"], ["t"])
    assert [demand.traits_of(name).to_junction for name in ("f.2", "f.2.1", "g.2")] == ["j", "j", None]
    (tmp_path / "d.xml").write_text('<routes><flow id="f" period="3"/></routes>')
    assert read_demand([tmp_path / "d.xml"]).last_departure_s == 86_400


@pytest.mark.parametrize(
    ("body", "message"),
    [('<include href="d.xml"/>', "includes itself"), ('<flow id="f" number="1e12"/>', "limit")],
)
def test_absurd_demand_is_refused(tmp_path, body, message):
    (tmp_path / "d.xml").write_text(f"<routes>{body}</routes>")
    with pytest.raises(InputError, match=message):
        read_demand([tmp_path / "d.xml"])


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_geojson_sites_however_they_were_saved(town, tmp_path, encoding):
    network = load_network(town)
    (tmp_path / "s.geojson").write_bytes(
        ENCODINGS[encoding](json.dumps(SCHOOL, ensure_ascii=False, indent=1))
    )
    (site,) = read_sites(tmp_path / "s.geojson", network)
    assert (site.name, site.weight) == ("École", 3)
    assert to_lon_lat(network, site.outline_xy)[0] == pytest.approx([13.3832, 52.4302])


def test_sumo_polygons_cover_their_inside_and_their_surroundings(town, tmp_path):
    (tmp_path / "s.poly.xml").write_text(POLYGONS)
    park, school = read_sites(tmp_path / "s.poly.xml", load_network(town))
    points = np.array([[50.0, 50], [190, 50], [210, 50], [300, 250]])
    assert (park.weight, park.covers(points).tolist()) == (2, [True, True, False, False])
    assert (school.weight, school.covers(points).tolist()) == (5, [False, False, False, True])


def test_swapped_coordinates_are_named(town, tmp_path):
    (tmp_path / "s.geojson").write_text(json.dumps({"type": "Point", "coordinates": [52.43, 13.38]}))
    with pytest.raises(InputError, match="longitude first"):
        read_sites(tmp_path / "s.geojson", load_network(town))


@settings(max_examples=100)
@given(damaged_text(SUMOCFG), damaged_text(DEMAND), damaged_text(POLYGONS), damaged_json(SCHOOL))
def test_damaged_files_raise_only_our_error(town, sumocfg, demand, polygons, geojson):
    network = load_network(town)
    only_our_errors(sumocfg, "x.sumocfg", read_sumocfg)
    only_our_errors(demand, "x.rou.xml", lambda file: read_demand([file]))
    only_our_errors(polygons, "x.poly.xml", lambda file: read_sites(file, network))
    only_our_errors(geojson, "x.geojson", lambda file: read_sites(file, network))


@pytest.mark.parametrize("element", ["<a:b/>", '<: v="1"/>'])
def test_a_name_with_an_undeclared_prefix_is_refused_with_its_line(tmp_path, element):
    (tmp_path / "x.sumocfg").write_text(f"<configuration>\n{element}</configuration>")
    with pytest.raises(InputError, match=r"line 2.*xmlns"):
        read_sumocfg(tmp_path / "x.sumocfg")


def test_a_misspelt_property_and_damaged_utf_8_are_not_guessed_at(town, tmp_path):
    text = json.dumps(SCHOOL, ensure_ascii=False)
    for content, message in [
        (text.replace("weight", "wieght").encode(), '"wieght"'),
        (text.encode() + b"\xe9", "UTF-8"),
    ]:
        (tmp_path / "s.geojson").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_sites(tmp_path / "s.geojson", load_network(town))
