import gzip
import pickle
import re

import numpy as np
import pytest
import sumolib
from hypothesis import given, settings

from scenarios.corridors import Around, Named, resolve_terminals
from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.journey import Zone
from scenarios.roads.road_graph import road_graph
from scenarios.sumo_files import net_cache
from scenarios.sumo_files.net_cache import load_network
from scenarios.sumo_files.net_file import parse_network
from scenarios.support.errors import InputError
from tests.cities import build_town, grid, net_xml
from tests.mutations import damaged_text, only_our_errors


@pytest.mark.parametrize("vehicle_class", ["passenger", "bus"])
def test_the_road_graph_has_the_lanes_and_turns_that_sumolib_finds(tmp_path, vehicle_class):
    town = build_town(
        tmp_path,
        "--sidewalks.guess",
        "--sidewalks.guess.max-speed=20",
        "--no-left-connections",
        edge_extras={"A1B1": 'allow="bus"'},
    )
    network = parse_network(town)
    reference = sumolib.net.readNet(str(town))
    graph = road_graph(network, vehicle_class)
    turns = {
        (e.getID(), f.getID()) for e in reference.getEdges() for f in e.getAllowedOutgoing(vehicle_class)
    }
    assert set(zip(network.ids(graph.tails), network.ids(graph.heads), strict=True)) == turns
    assert graph.lanes[network.edge_index["A1B1"]] == (vehicle_class == "bus")
    assert ("A0B0", "B0C0") in turns and ("B0B1", "B1A1") not in turns


def test_a_second_start_reads_no_xml_and_a_changed_file_is_read_again(town, tmp_path, monkeypatch):
    first = load_network(town)
    monkeypatch.setattr(net_cache, "parse_network", lambda _: pytest.fail("parsed again"))
    (tmp_path / "moved.xml").write_bytes(town.read_bytes())
    again = load_network(tmp_path / "moved.xml")
    assert (again.fingerprint, again.street_names) == (first.fingerprint, first.street_names)
    monkeypatch.undo()
    (tmp_path / "moved.xml").write_bytes(
        town.read_bytes().replace(b'<lane id="A0B0_0"', b'<lane allow="bus" id="A0B0_0"')
    )
    assert load_network(tmp_path / "moved.xml").fingerprint != first.fingerprint


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the cache was unpickled",)


def test_a_cache_is_never_unpickled_and_a_damaged_one_is_rebuilt(town, tmp_path, monkeypatch):
    monkeypatch.setenv("FLOWROTA_CACHE", str(tmp_path))
    fingerprint = load_network(town).fingerprint
    (cached,) = tmp_path.iterdir()
    for spoil in (
        lambda: cached.write_bytes(pickle.dumps(Trap())),
        lambda: np.savez(cached, text=np.array([Trap()])),
    ):
        spoil()
        assert load_network(town).fingerprint == fingerprint


LAUGHS = '<!DOCTYPE net [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;">]><net>&b;</net>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (net_xml(*grid(2))[:300].encode(), "truncated"),
        (gzip.compress(net_xml(*grid(2)).encode())[:-20], "truncated"),
        (b"<routes/>", "not a SUMO network"),
        (LAUGHS.encode(), "entities are not allowed"),
        (b"<net>" + b"<a>" * 1000, "nested"),
        (gzip.compress(b"<net>" + b" " * 40_000_000), "times its size"),
    ],
    ids=range(6),
)
def test_a_bad_network_is_refused_with_the_cause(tmp_path, content, message):
    (tmp_path / "city.net.xml").write_bytes(content)
    with pytest.raises(InputError, match=f"city.net.xml.*{message}"):
        load_network(tmp_path / "city.net.xml")


@settings(max_examples=200)
@given(damaged_text(net_xml(*grid(2))))
def test_a_damaged_network_raises_only_our_error(content):
    only_our_errors(content, "city.net.xml", lambda file: road_graph(parse_network(file)))


def test_a_terminal_is_a_junction_edge_zone_street_or_position(town):
    network = load_network(town)
    lon, lat = to_lon_lat(network, np.array([[10.0, 5.0]]))[0]

    def sources(terminal):
        zones = {"west": Zone(["A1B1"], [])}
        return set(
            network.ids(
                resolve_terminals(network, zones, "passenger", ([terminal], [Named("D2")]), "c")[0][0]
            )
        )

    assert sources(Named("A0")) == sources(Around(lon, lat)) == {"A0A1", "A0B0"}
    assert sources(Named("A1B1")) == sources(Named("west", "zone")) == {"A1B1"}
    assert sources(Named("top road")) == {"A3A2", "B3B2", "C3C2", "D3D2"}
    assert sources(Around(lon, lat, 93)) == {"A0A1", "B0B1", "B0C0"}
    with pytest.raises(InputError, match="swapped"):
        sources(Around(lat, lon))
    with pytest.raises(InputError, match='Did you mean "Top Road"'):
        sources(Named("Top Raod", "street"))


def test_a_street_name_that_netconvert_escaped_twice_is_read_as_on_the_map(town, tmp_path):
    text = town.read_text()
    named = re.sub(r' name="[^"]*"', ' name="Ta&amp;apos; Xbiex &amp;amp; Sons &amp; &amp;copy"', text)
    assert named != text
    (tmp_path / "named.net.xml").write_text(named)
    assert set(parse_network(tmp_path / "named.net.xml").street_names) - {""} == {"Ta' Xbiex & Sons & &copy"}


def test_a_road_without_a_name_goes_by_its_number(town, tmp_path):
    text = re.sub(r'(<edge id="A0B0"[^>]*?) name="[^"]*"', r"\1", town.read_text())
    (tmp_path / "net.xml").write_text(text.replace("</edge>", '<param key="ref" value="B 27"/></edge>'))
    network = parse_network(tmp_path / "net.xml")
    assert network.label(network.edge_index["A0B0"]) == "B 27"
    named = [edge for edge, name in enumerate(parse_network(town).street_names) if name]
    assert sum(network.street_names[edge] == "B 27" for edge in named) == 1
