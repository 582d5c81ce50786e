"""What the route service answers, asked directly and on networks that need no run."""

import json
from itertools import pairwise, product
from types import SimpleNamespace
from urllib.parse import quote

import networkx as nx
import numpy as np
import polyline
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from controller.live.osrm.request import OsrmError
from controller.live.osrm.services import Services
from controller.loop.barriers import Barriers
from controller.routes.flows import Flows
from controller.routes.roads_now import RoadsNow, Search
from controller.routes.snapping import Snapper
from policies.policy import Day
from policies.routing.router import ArcCosts, Router
from policies.routing.times import arc_times, free_flow_s
from scenarios.roads.geometry import from_lon_lat, to_lon_lat
from scenarios.roads.road_graph import road_graph
from scenarios.sumo_files.binaries import run_program
from scenarios.sumo_files.net_file import parse_network
from scenarios.sumo_files.road_rules import ALWAYS, Closure, RoadRules
from tests.cities import build_town

UTM = "+proj=utm +zone=33 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"
FLOW = [["A0A1", "A1A2", "A2A3", "A3B3", "B3C3", "C3D3"], ["A0B0", "B0C0", "C0D0", "D0D1", "D1D2", "D2D3"]]


class Service:
    """The services on a day with these tolls, flow and closures. Points are in the network's metres."""

    def __init__(self, network, tolls=(), flow=(), closed=(), narrowed=(), max_detour=3):
        self.network = network
        router = Router(network)
        costs = ArcCosts(router, 500.0 * router.graph.arcs_into(tolls))
        snapper = Snapper(network)
        flows = Flows(network, snapper, Day("today", {"main": flow}), wide_places={})
        closures = [Closure(edge, ALWAYS, 0, edge in narrowed) for edge in (*closed, *narrowed)]
        barriers = Barriers(network, RoadRules(closures))

        def now(excluded):
            shut = barriers.closed("passenger", 0, 0)
            shut.wholly.update(excluded)
            return RoadsNow(snapper, flows, Search(router, costs, max_detour, barriers, shut))

        self.services = Services(SimpleNamespace(network=network))
        self.services._finder.now = now

    def lon_lat(self, points):
        return to_lon_lat(self.network, np.array(points, float)).tolist()

    def ask(self, service, points, query=""):
        text = ";".join(f"{lon},{lat}" for lon, lat in self.lon_lat(points))
        return json.loads(
            json.dumps(self.services.answer(f"/{service}/v1/driving/{text}?{query}"), allow_nan=False)
        )

    def route(self, *points, query=""):
        return self.ask("route", points, query)["routes"][0]

    def edges(self, *points, query=""):
        return " ".join(self.route(*points, query=query)["edges"])

    def steps(self, *points, query=""):
        return self.route(*points, query=f"steps=true&{query}")["legs"][0]["steps"]

    def told(self, *points, query=""):
        """The maneuvers between departure and arrival."""
        maneuvers = [step["maneuver"] for step in self.steps(*points, query=query)[1:-1]]
        return [" ".join(str(m[key]) for key in ("type", "modifier", "exit") if key in m) for m in maneuvers]

    def refusal(self, service, points, query=""):
        with pytest.raises(OsrmError) as refused:
            self.ask(service, points, query)
        return refused.value.code


def built(folder, nodes, roads, *options, extra="", offset="-500000,-5810000"):
    """`roads` maps "a-b" for a two-way road, or "a>b" for a one-way street, to its attributes."""
    location = f'<location netOffset="{offset}" convBoundary="0,0,1,1" origBoundary="0,0,1,1" projParameter="{UTM}"/>'
    points = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in nodes.items())
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}" {attributes}/>'
        for (first, way, second), attributes in roads.items()
        for a, b in [(first, second), (second, first)][: 1 + (way == "-")]
    )
    types = "".join(f'<type id="highway.{name}"/>' for name in ("motorway", "motorway_link", "primary"))
    (folder / "n.xml").write_text(f"<nodes>{location}{points}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{edges}{extra}</edges>")
    (folder / "t.xml").write_text(f"<types>{types}</types>")
    files = ["-n", "n.xml", "-e", "e.xml", "-t", "t.xml", "-o", "net.xml"]
    run_program("netconvert", *files, "--offset.disable-normalization", *options, cwd=folder)
    return parse_network(folder / "net.xml")


@pytest.fixture(scope="module")
def grid(town):
    return parse_network(town)


@pytest.fixture(scope="module")
def plain(grid):
    return Service(grid)


@pytest.fixture(scope="module")
def busy(grid):
    """Tolls, a flow, and closures that leave D3C3 out of reach."""
    closed = ["B1C1", "D2D3", "B2B1"]
    return Service(
        grid, ["A1B1", "C2C1", "B2C2"], FLOW[:1], closed, narrowed=["C1C2", "B0C0"], max_detour=1.5
    )


def test_each_turn_on_unnamed_streets_is_a_step_and_neither_a_bend_nor_going_straight_is(tmp_path):
    nodes = {"a": (0, 0), "b": (100, 0), "c": (200, 0), "d": (200, 100), "e": (300, 100), "f": (300, 200)}
    nodes |= {"g": (300, 0), "h": (100, -100), "i": (200, -100), "j": (300, 30)}
    roads = dict.fromkeys(["a-b", "b-c", "c-d", "d-e", "e-f", "c-g", "b-h", "c-i", "e-j"], "")
    service = Service(built(tmp_path, nodes, roads))
    assert service.told((20, -2), (302, 180)) == ["turn left", "end of road left"]
    assert service.told((20, -2), (198, -80)) == ["turn right"]
    assert service.told((20, -2), (280, -2)) == []
    assert service.told((220, -2), (220, 2), query="bearings=90,10;270,10") == ["continue uturn"]

    depart, turn, _, arrive = service.steps((20, -9), (302, 180))
    assert (turn["maneuver"]["bearing_before"], turn["maneuver"]["bearing_after"]) == (90, 0)
    location = turn["maneuver"]["location"]
    crossroads = {"bearings": [0, 90, 180, 270], "entry": [True] * 4, "in": 3, "out": 0, "location": location}
    assert turn["intersections"] == [crossroads]
    assert from_lon_lat(service.network, np.array([location]))[0] == pytest.approx((200, 0), abs=8)
    assert [each["bearings"] for each in depart["intersections"]] == [[90], [90, 180, 270]]
    assert (depart["maneuver"]["modifier"], "modifier" in arrive["maneuver"]) == ("right", False)
    assert turn["driving_side"] == "right"


def test_names_tell_a_new_name_from_a_turn_that_stays_on_its_street(tmp_path):
    nodes = {"a": (0, 0), "b": (100, 0), "c": (200, 0), "d": (200, 100), "e": (300, 0), "f": (300, 100)}
    roads = {
        "a-b": 'name="Old"',
        "b-c": 'name="New"',
        "c-d": 'name="New"',
        "c-e": 'name="Side"',
        "d-f": 'name="New"',
    }
    service = Service(built(tmp_path, nodes, roads))
    assert service.told((20, -2), (280, 98)) == ["new name straight", "continue left"]
    leg = service.route((20, -2), (280, 98), query="steps=true")["legs"][0]
    assert ([step["name"] for step in leg["steps"]], leg["summary"]) == (
        ["Old", "New", "New", "New"],
        "Old, New",
    )


def test_forks_ramps_and_excluded_motorways(tmp_path):
    nodes = {"a": (0, 0), "b": (200, 0), "c": (400, 60), "d": (400, -60), "e": (600, 100), "f": (1000, 100)}
    nodes |= {"g": (1400, 100), "h": (1200, 60), "i": (300, 200), "j": (1400, 40), "k": (800, -300)}
    roads = dict.fromkeys(["a>b", "b>c", "b>d", "d>k", "k>h", "h>j", "c>d"], 'type="highway.primary"')
    roads |= dict.fromkeys(["i>e", "e>f", "f>g"], 'type="highway.motorway"')
    roads |= dict.fromkeys(["c>e", "f>h"], 'type="highway.motorway_link"')
    service = Service(built(tmp_path, nodes, roads))
    ends = (20, -2), (1350, 43)
    assert service.told(*ends) == [
        "fork slight left",
        "on ramp straight",
        "merge slight left",
        "off ramp slight right",
    ]
    assert service.edges(*ends, query="exclude=motorway") == "ab bd dk kh hj"
    assert service.told(*ends, query="exclude=motorway")[0] == "fork slight right"
    assert service.refusal("route", ends, "exclude=toll") == "InvalidValue"


def test_two_turns_through_a_median_are_one_u_turn(tmp_path):
    nodes = {"a": (0, 0), "b": (100, 0), "c": (200, 0), "d": (200, 20), "e": (100, 20), "f": (0, 20)}
    roads = dict.fromkeys(["a>b", "b>c", "d>e", "e>f"], 'name="Avenue"') | {"b-e": ""}
    assert Service(built(tmp_path, nodes, roads)).told((20, -2), (20, 22)) == ["continue uturn"]


@pytest.mark.parametrize(("side", "ring", "exits"), [("right", "wsen", "SEN"), ("left", "wnes", "NES")])
def test_a_roundabout_counts_its_exits_on_either_side_of_the_road(tmp_path, side, ring, exits):
    nodes = {"w": (-25, 0), "s": (0, -25), "e": (25, 0), "n": (0, 25)}
    nodes |= {name.upper(): (8 * x, 8 * y) for name, (x, y) in nodes.items()}
    arcs = list(pairwise(ring + ring[0]))
    roads = {f"{a}>{b}": "" for a, b in arcs} | {f"{a}-{a.upper()}": f'name="{a.upper()}"' for a in ring}
    extra = f'<roundabout nodes="{" ".join(ring)}" edges="{" ".join(a + b for a, b in arcs)}"/>'
    service = Service(built(tmp_path, nodes, roads, "--lefthand", str(side == "left"), extra=extra))
    for number, street in enumerate(exits, start=1):
        _, way_in, way_out, _ = service.steps((-150, 0), np.multiply(nodes[street], 0.8))
        assert (way_in["maneuver"]["type"], way_out["maneuver"]["type"]) == ("roundabout", "exit roundabout")
        assert (way_in["maneuver"]["exit"], way_in["name"], way_in["driving_side"]) == (number, street, side)
    _, way_in, _ = service.steps((-150, 0), (14, 14))
    assert "exit" not in way_in["maneuver"]

    for approach in ("curb", "opposite"):
        (south,) = service.ask("nearest", [(-150, -10)], f"approaches={approach}")["waypoints"]
        assert south["edge"] == ("Ww" if (side == "right") == (approach == "curb") else "wW")
    assert service.ask("nearest", [(8, 8)], "approaches=curb") == service.ask("nearest", [(8, 8)])  # One-way.


def test_bearings_are_from_true_north(tmp_path):
    service = Service(built(tmp_path, {"a": (0, 0), "b": (0, 300)}, {"a-b": ""}, offset="-700000,-7700000"))
    ends = (2, 50), (2, 250)
    true_bearing, _, _ = Geod(ellps="WGS84").inv(*np.ravel(service.lon_lat(ends)))
    assert (
        round(true_bearing)
        == 5
        == service.steps(*ends, query="bearings=5,1;")[0]["maneuver"]["bearing_after"]
    )
    assert service.refusal("route", ends, "bearings=0,2;") == "NoSegment"


def test_bearings_radiuses_and_approaches_choose_the_edge(plain):
    ends = (130, 98), (170, 98)
    assert plain.edges(*ends) == plain.edges(*ends, query="bearings=90,20;") == "B1C1"
    assert plain.edges(*ends, query="bearings=270,20;").startswith("C1B1 ")
    assert plain.edges(*ends, query="bearings=;270,20").endswith(" C1B1")
    assert plain.edges(*ends, query="bearings=350,20;") == "B0B1 B1C1"
    assert plain.refusal("route", ends, "bearings=0,20;&radiuses=10;") == "NoSegment"
    assert plain.edges((130, 98), (170, 106), query="approaches=;curb").endswith(" C1B1")
    assert plain.edges((130, 98), (170, 106), query="approaches=;opposite") == "B1C1"
    assert plain.refusal("route", [(-1500, 50), (170, 98)]) == "NoSegment"
    assert plain.edges((-1500, 50), (170, 98), query="radiuses=unlimited;").endswith(" B1C1")


def test_a_point_just_before_a_junction_keeps_its_turn(plain):
    assert plain.told((91, 98.4), (101.6, 150)) == ["turn left"]


def test_a_car_turns_round_at_a_waypoint_only_if_it_may(plain):
    points = (120, 98), (170, 98), (50, 102)
    onward = plain.route(*points, query="bearings=90,10;;")
    turning = plain.route(*points, query="bearings=90,10;;&continue_straight=false")
    assert road_graph(plain.network).fault_of(tuple(onward["edges"])) is None
    assert turning["edges"] == ["B1C1", "C1B1", "B1A1"]
    assert turning["distance"] == pytest.approx(170, abs=1) and onward["distance"] > 300


def test_a_waypoint_is_reached_from_the_side_that_leads_on(tmp_path):
    nodes = {"a": (0, 0), "b": (100, 0), "c": (200, 0), "d": (150, 300), "e": (100, -100)}
    roads = {"a>b": "", "b-c": "", "b>d": "", "d>c": "", "b>e": ""}
    service = Service(built(tmp_path, nodes, roads, "--no-turnarounds"))
    assert service.edges((20, 0), (150, -2), (100, -80)) == "ab bd dc cb be"


def test_coordinates_that_are_no_waypoints_are_passed_within_one_leg(plain):
    points = (50, -2), (202, 150), (150, 302)
    whole = plain.route(*points)
    answer = plain.ask("route", points, "waypoints=0;2&steps=true&generate_hints=false")
    (leg,) = answer["routes"][0]["legs"]
    assert (leg["edges"], leg["distance"]) == (whole["edges"], pytest.approx(whole["distance"], abs=0.11))
    assert [step["maneuver"]["type"] for step in leg["steps"]].count("arrive") == 1
    assert ["hint" in each for each in answer["waypoints"]] == [False, False]


def test_annotations_are_those_asked_for(plain):
    def annotation(wanted):
        return plain.route((50, -2), (202, 150), query=f"annotations={wanted}")["legs"][0].get("annotation")

    assert annotation("false") is None
    assert annotation("speed,nodes").keys() == {"speed", "nodes"}
    assert annotation("True").keys() == {
        "duration",
        "distance",
        "speed",
        "weight",
        "nodes",
        "datasources",
        "metadata",
    }
    assert annotation("speed")["speed"][0] == 13.9


def test_coordinates_may_be_a_polyline_with_a_question_mark(plain):
    lon, lat = plain.lon_lat([(50, -2)])[0]
    for name, precision in (("polyline", 5), ("polyline6", 6)):
        encoded = polyline.encode([(lat, lon), (lat, lon + 0.0015)], precision)
        assert "?" in encoded
        for text in (encoded, quote(encoded)):
            answer = plain.services.answer(f"/route/v1/car/{name}({text}).json?skip_waypoints=true")
            assert (answer["routes"][0]["edges"], "waypoints" in answer) == (["A0B0", "B0C0"], False)


def test_nearest_lists_open_roads_by_their_distance(plain, busy):
    found = plain.ask("nearest", [(130, 90)], "number=4")["waypoints"]
    assert [(each["edge"], each["distance"]) for each in found] == [
        ("B1C1", 8.4),
        ("C1B1", 11.6),
        ("B0B1", 28.4),
        ("B1B0", 31.6),
    ]
    assert found[0]["location"] == pytest.approx(plain.lon_lat([(130, 98.4)])[0], abs=1e-6)
    assert len(plain.ask("nearest", [(130, 90)], "number=4&radiuses=20")["waypoints"]) == 2
    assert len(plain.ask("nearest", [(130, 90)], "number=100")["waypoints"]) == 48
    assert busy.ask("nearest", [(130, 90)])["waypoints"][0]["edge"] == "C1B1"


def test_a_narrowed_road_is_entered_only_if_the_fastest_route_does(grid):
    ends = (50, 98), (250, 98)
    assert Service(grid, narrowed=["B1C1"], tolls=["A3B3"]).edges(*ends) == "A1B1 B1C1 C1D1"
    for narrowed, other in (("B0C0", "B2C2"), ("B2C2", "B0C0")):
        assert other in Service(grid, narrowed=[narrowed], tolls=["B1C1"]).edges(*ends)


def test_a_flow_gives_only_its_paths_that_are_open_and_suit_the_request(grid):
    def taken(service, query=""):
        return [service.route((0, 0), (300, 300), query=query) for _ in range(2)]

    assert [route["edges"] for route in taken(Service(grid, flow=FLOW))] == FLOW
    assert [route["edges"] for route in taken(Service(grid, flow=FLOW), "bearings=90,20;")] == [FLOW[1]] * 2
    for closed in FLOW[0]:
        assert [route["edges"] for route in taken(Service(grid, flow=FLOW, closed=[closed]))] == [FLOW[1]] * 2
    searched, _ = taken(Service(grid, flow=FLOW, closed=["A1A2", "B0C0"]))
    assert searched["corridor"] is None and {"A1A2", "B0C0"}.isdisjoint(searched["edges"])


def test_a_table_has_null_or_a_fallback_where_there_is_no_route(busy):
    points = [(50, -2), (250, 302), (150, 198)]
    query = "bearings=;270,10;&sources=0&destinations=1;2"
    table = busy.ask("table", points, query)
    assert table.keys() == {"code", "durations", "sources", "destinations"}
    ((none, duration_s),) = table["durations"]
    assert none is None and [each["edge"] for each in table["destinations"]] == ["D3C3", "B2C2"]

    query += "&annotations=distance,duration&fallback_speed=10&scale_factor=2"
    table = busy.ask("table", points, query)
    crow_m = np.hypot(200, 304)
    assert table["fallback_speed_cells"] == [[0, 0]]
    assert table["distances"][0][0] == pytest.approx(crow_m, abs=0.2)
    assert table["durations"] == [pytest.approx([2 * crow_m / 10, 2 * duration_s], abs=0.2)]
    snapped = busy.ask("table", points, f"{query}&fallback_coordinate=snapped")
    assert snapped["distances"][0][0] == pytest.approx(np.hypot(200, 303.2), abs=0.2)
    assert busy.ask("table", points, "fallback_speed=10&destinations=2")["fallback_speed_cells"] == []


coordinate = st.integers(-20, 320) | st.sampled_from([0, 100, 200, 300])
some_points = st.lists(st.tuples(coordinate, coordinate), min_size=2, max_size=4)


@given(some_points, st.sampled_from(["", "90,45", "270,100"]))
def test_a_tables_cells_are_the_routes_own(busy, points, bearing):
    points = [(0, 0), (300, 300), *points[:2]]
    bearings = ["", "", bearing, bearing]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("controller.routes.roads_now.CELLS_AT_ONCE", 12)
        table = busy.ask("table", points, f"annotations=duration,distance&bearings={';'.join(bearings)}")
    for i, j in product(range(len(points)), repeat=2):
        try:
            route = busy.route(points[i], points[j], query=f"bearings={bearings[i]};{bearings[j]}")
        except OsrmError:
            route = {}
        assert (table["durations"][i][j], table["distances"][i][j]) == (
            route.get("duration"),
            route.get("distance"),
        )
        assert {"B1C1", "D2D3", "B2B1"}.isdisjoint(route.get("edges", ()))


def test_a_tables_times_are_those_of_a_plain_search(plain):
    network = plain.network
    edge_s = free_flow_s(network)
    graph = nx.from_scipy_sparse_array(arc_times(road_graph(network), edge_s), create_using=nx.DiGraph)
    edges = range(0, network.normal_count, 3)
    middles = [network.shape(edge).mean(axis=0) for edge in edges]
    table = plain.ask("table", middles, "radiuses=" + ";".join(["1"] * len(edges)))
    expected = [
        [nx.dijkstra_path_length(graph, a, b) + (edge_s[a] - edge_s[b]) / 2 for b in edges] for a in edges
    ]
    assert np.array(table["durations"]) == pytest.approx(np.array(expected), abs=0.06)


@pytest.fixture(scope="module", params=[(), ("--no-internal-links",)])
def any_town(request, tmp_path_factory):
    bent = {"B1C1": 'shape="100,100 130,110 170,110 200,100" length="150"'}
    return Service(
        parse_network(build_town(tmp_path_factory.mktemp("town"), *request.param, edge_extras=bent))
    )


@given(some_points)
def test_steps_and_annotations_add_up_and_follow_the_line(any_town, points):
    route = any_town.route(*points, query="steps=true&annotations=true&geometries=geojson&overview=full")
    legs = route["legs"]
    assert road_graph(any_town.network).fault_of(tuple(route["edges"])) is None
    assert len(route["geometry"]["coordinates"]) == 1 + sum(len(leg["annotation"]["speed"]) for leg in legs)
    for amount, leg in product(("distance", "duration", "weight"), legs):
        assert sum(each[amount] for each in legs) == pytest.approx(route[amount])
        assert sum(step[amount] for step in leg["steps"]) == pytest.approx(leg[amount])
        assert sum(leg["annotation"][amount]) == pytest.approx(leg[amount], abs=0.07)
        assert min(leg["annotation"][amount]) >= 0 and max(leg["annotation"]["speed"]) <= 13.9
        assert len(leg["annotation"]["nodes"]) == len(leg["annotation"][amount]) + 1
    for step, following in (pair for leg in legs for pair in pairwise(leg["steps"])):
        line = step["geometry"]["coordinates"]
        assert [line[0], line[-1]] == [step["maneuver"]["location"], following["maneuver"]["location"]]
        assert step["intersections"][0]["location"] == line[0]
        assert all(each["entry"][each["out"]] for each in step["intersections"])


@pytest.mark.parametrize(
    ("service", "count", "query", "code"),
    [
        ("route", 2, "bearings=90,10", "InvalidOptions"),
        ("route", 2, "bearings=361,10;", "InvalidOptions"),
        ("route", 2, "bearings=90;", "InvalidOptions"),
        ("route", 2, "radiuses=nan;", "InvalidOptions"),
        ("route", 2, "approaches=left;", "InvalidOptions"),
        ("route", 2, "annotations=congestion", "InvalidQuery"),
        ("route", 2, "exclude=motorway", "InvalidValue"),  # The town has no road types.
        ("route", 2, "sources=0", "InvalidQuery"),
        ("route", 3, "waypoints=0;1", "InvalidValue"),
        ("route", 3, "waypoints=0;3", "InvalidOptions"),
        ("nearest", 2, "", "InvalidOptions"),
        ("nearest", 1, "number=0", "InvalidOptions"),
        ("nearest", 1, "number=101", "TooBig"),
        ("table", 2, "sources=-1", "InvalidOptions"),
        ("table", 2, "annotations=speed", "InvalidQuery"),
        ("table", 2, "fallback_speed=0", "InvalidOptions"),
        ("table", 2, "scale_factor=inf", "InvalidOptions"),
        ("table", 251, "", "TooBig"),
        ("table", 1001, "sources=0", "TooBig"),
        ("table", 2, "sources=0" + ";0" * 1000, "TooBig"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_bad_option_gets_osrms_code(plain, service, count, query, code):
    assert plain.refusal(service, [(50, 0)] * count, query) == code


OPTIONS = (
    "bearings radiuses approaches exclude annotations waypoints sources number fallback_speed scale_factor"
)
words = st.sampled_from(
    ["", "0", "1", "-1", "0,0", "90,180", "1e999", "nan", "curb", "true", "٣", "%00", "9" * 5000]
)


@given(st.sampled_from(OPTIONS.split()), st.lists(words, max_size=2))
def test_no_option_breaks_a_service(busy, option, values):
    for service, points in (
        ("route", [(0, 0), (250, 302)]),
        ("table", [(0, 0), (9, 9)]),
        ("nearest", [(0, 0)]),
    ):
        try:
            assert busy.ask(service, points, f"{option}={';'.join(values)}")["code"] == "Ok"
        except OsrmError as error:
            assert len(str(error)) < 200
