"""`init` on an OpenStreetMap extract: what the map forbids, and the forms in which it is downloaded."""

import bz2
import random
import xml.etree.ElementTree as ET
from itertools import pairwise, product

import numpy as np
import pytest

from controller.starter.map_network import build_network
from controller.starter.road_tags import barred_classes, in_the_peak, speed_km_h, turn_rules
from controller.starter.town.places import town_of
from scenarios.file_formats.osm import read_extract, read_roads
from scenarios.people.finding import estimate_residents
from scenarios.roads.tunnels import portal_of_edges
from scenarios.sumo_files.binaries import run_program
from scenarios.sumo_files.net_cache import load_network
from scenarios.support.errors import InputError
from tests.driving import flowrota

CLASSES = {"passenger", "delivery", "trailer"}
LORRY = {"trailer"}
# Tags of a way, and those whom they keep off it on a Monday morning.
FORBIDDING = [
    ({"motor_vehicle": "no"}, CLASSES),
    ({"vehicle": "agricultural"}, CLASSES),
    ({"access": "no", "motor_vehicle": "yes"}, set()),
    ({"smoothness": "very_horrible"}, CLASSES),
    ({"motorcar:conditional": "no @ (Mo-Fr 07:00-09:00,14:30-16:00)"}, CLASSES),
    ({"access:conditional": "no @ (22:00-06:00); no @ (Sa,Su)"}, set()),
    ({"hgv": "destination"}, LORRY),
    ({"motor_vehicle:conditional": "no @ (weight>7.5)"}, LORRY),
    ({"maxweight": "3,5 t"}, LORRY),
    ({"maxweight": "7500 kg"}, LORRY),
    ({"maxheight": "7'6\""}, {"delivery", "trailer"}),
    ({"maxheight": "default"}, set()),
]


def tag_lines(tags):
    return "".join(ET.tostring(ET.Element("tag", k=key, v=value), "unicode") for key, value in tags.items())


def node(number, x, y, tags=None, origin=(13, 52)):
    place = f'lon="{origin[0] + 0.003 * x:.7f}" lat="{origin[1] + 0.002 * y:.7f}"'
    return f'<node id="{number}" {place}>{tag_lines(tags or {})}</node>'


def way(number, nodes, **tags):
    references = "".join(f'<nd ref="{each}"/>' for each in nodes)
    return f'<way id="{number}">{references}{tag_lines({"highway": "residential", **tags})}</way>'


def built(folder, *elements, left_hand=None):
    (folder / "map.osm").write_text(f"<osm>{''.join(elements)}</osm>")
    remarks = build_network(folder / "map.osm", folder / "map.net.xml.gz", left_hand, town=False)
    return load_network(folder / "map.net.xml.gz"), " ".join(remarks)


class RandomTown:
    """A grid with a road out of each corner. Each way joins two junctions, and has its number as its name."""

    def __init__(self, seed):
        rng = random.Random(seed)
        places = [*product(range(4), range(4)), (-1, 0), (4, 0), (-1, 3), (4, 3)]
        pairs = [(a, b) for a, b in product(range(20), repeat=2) if a < b]
        self.ends = [
            (a, b)
            for a, b in pairs
            if sum(abs(p - q) for p, q in zip(places[a], places[b], strict=True)) == 1
        ]
        inner = [road for road, ends in enumerate(self.ends) if max(ends) < 16]
        self.bollard, self.access_only, self.one_way, *others = rng.sample(inner, 6)
        rules = dict(zip(others, rng.sample(FORBIDDING, 3), strict=True))
        rules[self.access_only] = {rng.choice(["access", "motor_vehicle"]): "destination"}, set()
        one_way = [{"motor_vehicle:backward": "no"}, {"oneway": "yes", "maxspeed": "30"}]
        rules[self.one_way] = one_way[seed % 2], set()
        self.barred = {road: classes for road, (_, classes) in rules.items()}
        self.elements = [node(number + 1, *place) for number, place in enumerate(places)]
        for road, (a, b) in enumerate(self.ends):
            x, y = ((p + q) / 2 for p, q in zip(places[a], places[b], strict=True))
            self.elements.append(
                node(100 + road, x, y, {"barrier": "bollard"} if road == self.bollard else {})
            )
            tags = rules.get(road, [{}])[0]
            self.elements.append(way(road + 1, [a + 1, 100 + road, b + 1], name=str(road), **tags))
        self.turns = [self._restriction(number, rng, inner) for number in range(1, 9)]

    def _restriction(self, number, rng, inner):
        usable = [self.ends[road] for road in inner if road not in (*self.barred, self.bollard)]
        junctions = []
        while len(junctions) < 3:
            junctions = [rng.randrange(16)]
            for _ in range(rng.choice([2, 3, 4])):
                onward = {end for ends in usable if junctions[-1] in ends for end in ends} - {*junctions}
                junctions += rng.sample(sorted(onward), min(len(onward), 1))
        first, *via, last = (self.ends.index(tuple(sorted(pair))) + 1 for pair in pairwise(junctions))
        members = [("way", first, "from"), ("way", last, "to")]
        members += [("way", road, "via") for road in via] or [("node", junctions[1] + 1, "via")]
        key, classes = rng.choice([("restriction", CLASSES)] * 3 + [("restriction:hgv", LORRY)])
        kind = rng.choice(["no_left_turn", "no_straight_on", "only_straight_on"])
        lines = "".join('<member type="{}" ref="{}" role="{}"/>'.format(*member) for member in members)
        self.elements.append(
            f'<relation id="{number}">{lines}{tag_lines({"type": "restriction", key: kind})}</relation>'
        )
        return junctions, kind.startswith("only"), classes

    def faults(self, network, route, vehicle_class):
        edges = network.indices(route.split())
        ids = [network.junction_ids[each] for each in (network.edge_from[edges[0]], *network.edge_to[edges])]
        junctions = [int(name) - 1 for name in ids]
        roads = [int(network.street_names[edge]) for edge in edges]
        for road, pair in zip(roads, pairwise(junctions), strict=True):
            if vehicle_class in self.barred.get(road, ()):
                yield "closed"
            if road == self.one_way and pair != self.ends[road]:
                yield "wrong way"
        for road in (self.bollard, self.access_only):
            grid = [each for each in junctions if each < 20]
            if set(self.ends[road]) in map(set, pairwise(grid)):
                yield "through"
        for (banned, is_only, classes), start in product(self.turns, range(len(junctions))):
            driven = junctions[start : start + len(banned)]
            is_banned = driven != banned[: len(driven)] if is_only else driven == banned
            if vehicle_class in classes and driven[:2] == banned[:2] and is_banned:
                yield "turn"


def faults_of(town, network, routes_file):
    root = ET.parse(routes_file).getroot()
    routes = [(list(each.iter("route"))[-1].get("edges"), each.get("type")) for each in root.iter("vehicle")]
    assert len(routes) > 100
    kinds = [
        (edges, "trailer" if "TT_AT" in kind else "delivery" if "LCV" in kind else kind)
        for edges, kind in routes
    ]
    return {
        fault
        for edges, kind in kinds
        for fault in town.faults(network, edges, kind if kind in CLASSES else "passenger")
    }


def route_between_all_edges(folder, network):
    lines = [f'<vType id="{name}" vClass="{name}"/>' for name in CLASSES]
    edges = network.edge_ids[: network.normal_count]
    for number, (name, start, end) in enumerate(product(sorted(CLASSES), edges, edges[::2])):
        lines.append(f'<trip id="{number}" type="{name}" depart="0" from="{start}" to="{end}"/>')
    (folder / "trips.xml").write_text(f"<routes>{''.join(lines)}</routes>")
    options = [
        "--ignore-errors",
        "-W",
        "--weights.random-factor=5",
        "--alternatives-output=NUL",
        "-X",
        "never",
    ]
    run_program(
        "duarouter", "-n", "map.net.xml.gz", "-r", "trips.xml", "-o", "routes.xml", *options, cwd=folder
    )
    return folder / "routes.xml"


@pytest.mark.parametrize("seed", range(3))
def test_no_route_of_plain_sumo_breaks_a_random_restriction(tmp_path, seed):
    town = RandomTown(seed)
    network, said = built(tmp_path, *town.elements)
    assert "barriers: 1" in said and "access only: 1" in said and "turn bans: 8" in said
    assert not faults_of(town, network, route_between_all_edges(tmp_path, network))


def test_routes_break_the_restrictions_that_the_map_does_not_state(tmp_path):
    town = RandomTown(0)
    untagged = [way(road + 1, [a + 1, b + 1], name=str(road)) for road, (a, b) in enumerate(town.ends)]
    network, _ = built(tmp_path, *town.elements[:20], *untagged)
    faults = faults_of(town, network, route_between_all_edges(tmp_path, network))
    assert faults == {"closed", "wrong way", "through", "turn"}


def test_no_steered_vehicle_breaks_a_random_restriction(tmp_path):
    town = RandomTown(1)
    (tmp_path / "map.osm").write_text(f"<osm>{''.join(town.elements)}</osm>")
    flowrota("init", "map.osm", "--town", "--out", "town.yaml", cwd=tmp_path)
    settings = ["--days", 1, "--set", "workers=1", "--set", "policy.control_days=1", "--out", "run"]
    flowrota("run", "town.yaml", *settings, "--", "--vehroute-output", "routes.xml", cwd=tmp_path)
    assert not faults_of(town, load_network(tmp_path / "town.net.xml.gz"), tmp_path / "routes.xml")


def restriction(kind, start, via, end):
    members = zip(("way", via[0], "way"), (start, via[1], end), ("from", "via", "to"), strict=True)
    lines = "".join('<member type="{}" ref="{}" role="{}"/>'.format(*member) for member in members)
    return f'<relation id="1">{lines}{tag_lines({"type": "restriction", "restriction": kind})}</relation>'


@pytest.mark.parametrize(
    ("ban", "onward"),
    [
        (restriction("no_u_turn", 1, ("way", 5), 4), {"2", "-6", "7"}),
        (restriction("no_right_turn", 1, ("node", 2), 6), {"2", "4", "7"}),
        (restriction("no_left_turn", 1, ("node", 2), 5), {"2", "-6"}),
        (restriction("no_left_turn", 5, ("node", 5), 4), {"2", "-6", "7"}),
    ],
    ids=["across", "before", "into", "out of"],
)
def test_a_ban_at_two_carriageways_that_become_one_junction_takes_only_its_own_turn(tmp_path, ban, onward):
    places = [(-1, 0), (0, 0), (1, 0), (1, 0.035), (0, 0.035), (-1, 0.035), (0, -1), (0, 1)]
    ends = [(1, 2), (2, 3), (4, 5), (5, 6), (2, 5), (7, 2), (5, 8)]
    ways = [way(number, each, oneway="yes" if number < 5 else "no") for number, each in enumerate(ends, 1)]
    network, _ = built(tmp_path, *(node(number, *xy) for number, xy in enumerate(places, 1)), *ways, ban)
    assert set(network.ids(network.turn_to[network.turn_from == network.edge_index["1"]])) == onward


@pytest.mark.parametrize(("tags", "classes"), FORBIDDING)
def test_a_ways_tags_bar_only_those_whom_they_mean(tags, classes):
    assert barred_classes(in_the_peak(tags), "forward") & CLASSES == classes


@pytest.mark.parametrize(
    ("tags", "classes"),
    [
        ({"barrier": "bollard", "motor_vehicle": "yes"}, set()),
        ({"barrier": "planter"}, CLASSES),
        ({"barrier": "gate"}, set()),
        ({"barrier": "gate", "access": "private"}, CLASSES),
        ({"barrier": "height_restrictor", "maxheight": "3"}, LORRY),
    ],
)
def test_a_barrier_stops_those_whom_it_does_not_let_through(tags, classes):
    assert barred_classes(tags) & CLASSES == classes


def test_a_turn_ban_spares_its_exceptions():
    ban = {"type": "restriction", "restriction": "no_left_turn", "except": "psv;hgv"}
    assert turn_rules(ban) == {"no": {"passenger", "delivery", "coach"}}


@pytest.mark.parametrize(
    ("tags", "km_h"),
    [
        ({"maxspeed": "20 mph"}, 32),
        ({"maxspeed": "30 km/h"}, 30),
        ({"maxspeed:lanes": "50|30"}, 30),
        ({"maxspeed": "signals", "zone:maxspeed": "DE:30"}, 30),
        ({"maxspeed:type": "GB:zone20"}, 32),
        ({"source:maxspeed": "DE:rural"}, 100),
        ({"maxspeed": "50", "maxspeed:conditional": "30 @ (Mo-Fr 07:00-17:00); 20 @ wet"}, 30),
    ],
)
def test_a_speed_limit_is_read_in_its_usual_spellings(tags, km_h):
    assert round(speed_km_h(in_the_peak(tags), "forward")) == km_h


STREET = [node(1, 0, 0), node(2, 1, 0), node(3, 2, 0)]


def test_roads_keep_their_limits_or_get_a_towns_and_a_lost_part_is_named(tmp_path):
    roads = [way(1, [1, 2], highway="primary"), way(2, [2, 3], maxspeed="70", **{"maxspeed:backward": "30"})]
    island = [node(4, 0, 5), node(5, 1, 5), way(3, [4, 5], name="Far Lane")]
    network, said = built(tmp_path, *roads, *STREET, *island)
    km_h = {
        name: round(3.6 * network.speed_m_s[edge])
        for name, edge in network.edge_index.items()
        if name[0] != ":"
    }
    assert km_h == {"1": 50, "-1": 50, "2": 70, "-2": 30}
    assert "left out, 1 in all: Far Lane" in said


def test_every_form_of_download_gives_the_same_roads(tmp_path):
    plain = f"<osm>{''.join(STREET)}{way(1, [1, 2, 3])}</osm>"
    inline = "".join(f'<nd ref="{x + 1}" lon="{13 + 0.003 * x:.7f}" lat="52"/>' for x in range(3))
    deleted = way(-2, [1, 3]) + node(9, 0, 1, {"amenity": "school"})
    forms = [
        bz2.compress(plain.encode()),
        f"<osm>{way(1, [1, 2, 3])}{''.join(STREET[::-1] * 2)}</osm>".encode(),
        f"<osm>{way(1, []).replace('<tag', inline + '<tag')}</osm>".encode(),
        plain.replace("</osm>", deleted.replace(" id=", " action='delete' id=") + "</osm>").encode(),
    ]
    (tmp_path / "plain.osm").write_text(plain)
    expected = read_roads(tmp_path / "plain.osm")
    for form in forms:
        (tmp_path / "map.osm").write_bytes(form)
        assert read_roads(tmp_path / "map.osm") == expected
    assert not read_extract(tmp_path / "map.osm").ids


def test_traffic_keeps_to_the_side_of_the_place_or_init_asks(tmp_path):
    def street(origin):
        return node(1, 0, 0, origin=origin), node(2, 1, 0, origin=origin), way(1, [1, 2])

    assert built(tmp_path, *street((-1.5, 52.5)))[0].is_left_hand
    assert not built(tmp_path, *street((1.85, 50.95)))[0].is_left_hand  # Calais.
    with pytest.raises(InputError, match="--left-hand or --right-hand"):
        built(tmp_path, *street((100.5, 13.7)))


def test_a_map_without_open_roads_is_refused_by_its_name(tmp_path):
    with pytest.raises(InputError, match=r"map\.osm: has no road that cars may drive"):
        built(tmp_path, *STREET, way(1, [1, 2], highway="footway"), way(2, [2, 3], access="no"))


def test_a_tunnels_exhaust_leaves_at_the_portal_ahead_and_nobody_sets_out_inside(tmp_path):
    tunnel = [way(2, [2, 3], tunnel="yes"), way(3, [3, 4], tunnel="yes")]
    network, _ = built(
        tmp_path, *(node(x, x, 0) for x in range(1, 6)), way(1, [1, 2]), *tunnel, way(4, [4, 5])
    )
    portals = portal_of_edges(network)
    found = {
        network.edge_ids[edge]: network.junction_ids[portals[edge]] for edge in np.flatnonzero(portals >= 0)
    }
    assert (found["3"], found["-2"], found["2"], found["-3"]) == ("4", "2", "4", "2")
    assert "1" not in found and any(name.startswith(":3") for name in found)
    homes = town_of(network, estimate_residents(network, []), []).by_kind["homes"]
    assert set(network.ids(homes.edges)).isdisjoint(network.tunnel_edges)
