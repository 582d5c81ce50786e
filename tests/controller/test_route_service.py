import json
import threading
from collections import Counter
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from routingpy import OSRM

import flowrota as api
from controller.config.loading import load_settings
from controller.live.server import cors_headers
from scenarios.roads.geometry import from_lon_lat, to_lon_lat
from scenarios.roads.road_graph import road_graph
from scenarios.sumo_files.net_cache import load_network
from tests.controller.test_live_page import ENDLESS, get, port_of
from tests.controller.test_rotation import EAST, NORTH, write_policy
from tests.driving import flowrota, policy_of, query, started, wait_for, wave_settings, write_scenario

WEB_MAP = Path(__file__).parents[1] / "web_map"
ONE_PLAIN_DAY = {"policy.planner": "none", "policy.days": 1}
NAMED_ORIGIN = "https://maps.example.org"


@pytest.fixture(scope="module")
def place(town):
    return lambda x, y: to_lon_lat(load_network(town), np.array([[x, y]], float))[0].tolist()


@pytest.fixture(scope="module")
def live(town, tmp_path_factory):
    """A controller that stays on its first day."""
    folder = tmp_path_factory.mktemp("live")
    schedule = ENDLESS | {"day": "10 h", "speed": 30}
    settings = wave_settings(folder, town, schedule=schedule, live={"origins": NAMED_ORIGIN})
    policy = write_policy(folder, {"flows": {"main": [EAST, NORTH]}, "shares": {"main": [0.75, 0.25]}})
    with started("run", settings, "--policy", policy, "--watch", "--out", folder / "run") as process:
        port = port_of(process)
        wait_for(lambda: get(port, "/health")[0] == 200 and query(folder / "run", "SELECT * FROM days"))
        yield port


@pytest.mark.parametrize("geometries", ["polyline", "polyline6", "geojson"])
def test_an_osrm_client_gets_a_route_through_several_points(town, live, place, geometries):
    points = [(50, -2), (202, 150), (150, 302)]
    client = OSRM(f"http://127.0.0.1:{live}")
    network = load_network(town)
    direction = client.directions([place(*xy) for xy in points], geometries=geometries, steps=True)
    (route,) = direction.raw["routes"]
    line = from_lon_lat(network, np.array(direction.geometry))
    assert road_graph(network).fault_of(tuple(route["edges"])) is None
    assert line[[0, -1]] == pytest.approx(np.array(points)[[0, -1]], abs=2)
    assert route["distance"] == pytest.approx(np.hypot(*np.diff(line, axis=0).T).sum(), rel=0.05)
    assert route["distance"] == pytest.approx(500, rel=0.1) and 500 / 13.9 < direction.duration < 100
    assert [leg["steps"][-1]["maneuver"]["type"] for leg in route["legs"]] == ["arrive"] * 2
    assert [each["name"] for each in direction.raw["waypoints"]][1:] == ["C Avenue", "Top Road"]


def test_a_corridors_requests_are_shared_over_todays_flow_by_its_shares(live, place):
    client = OSRM(f"http://127.0.0.1:{live}")
    routes = [client.directions([place(0, 0), place(300, 300)]).raw["routes"][0] for _ in range(8)]
    flow = [(path["edges"], path["share"]) for path in json.loads(get(live, "/api/paths")[1])["paths"]]
    assert flow == [(EAST, 0.75), (NORTH, 0.25)]
    assert Counter(tuple(route["edges"]) for route in routes) == {tuple(EAST): 6, tuple(NORTH): 2}
    assert routes[0]["corridor"] == "main"


@pytest.mark.parametrize(
    ("url", "code"),
    [
        ("/route/v1/driving", "InvalidUrl"),
        ("/trip/v1/driving/{a};{b}", "InvalidService"),
        ("/route/v2/driving/{a};{b}", "InvalidVersion"),
        ("/route/v1/driving/{a}", "InvalidOptions"),
        ("/route/v1/driving/{a};north", "InvalidQuery"),
        ("/route/v1/driving/polyline(_)", "InvalidQuery"),
        ("/route/v1/driving/{a};{b}?geometries=wkt", "InvalidQuery"),
        ("/route/v1/driving/{a};{b}?radiuses=5", "InvalidOptions"),
        ("/route/v1/driving/{a};nan,nan", "InvalidValue"),
        ("/route/v1/driving/{a};52.4,13.4", "NoSegment"),
        ("/route/v1/driving/{a}" + ";{b}" * 25, "TooBig"),
        ("/route/v1/driving/{a};{b}?hints=" + "x" * 10_000, "TooBig"),
        ("/route/v1/driving/{a};{b}?hints=" + "x" * 300_000, "TooBig"),
    ],
    ids=lambda value: value[:45],
)
def test_a_bad_request_gets_osrms_code_and_the_server_goes_on(live, place, url, code):
    ends = {name: "{},{}".format(*place(*xy)) for name, xy in (("a", (50, 0)), ("b", (200, 150)))}
    status, body = get(live, url.format(**ends))
    assert (status, json.loads(body)["code"]) == (400, code)
    assert json.loads(get(live, "/route/v1/driving/{a};{b}".format(**ends))[1])["code"] == "Ok"


def test_a_finished_run_routes_by_its_last_days_tolls(town, tmp_path, place):
    sumocfg = write_scenario(tmp_path, town, '<trip id="a" depart="0" from="A1B1" to="C1D1"/>')
    days = [api.Day("free", tolls={}), api.Day("tolled", tolls={"B1C1": 500})]
    api.run(
        sumocfg,
        out=tmp_path / "run",
        planner=lambda _: api.Policy(days),
        overrides={"policy.days": 2, "policy.max_detour": 3},
    )
    run = api.open_run(tmp_path / "run")
    assert [day.get("tolls") for day in policy_of(run.path)["days"]] == [{}, {"B1C1": 500}]
    route = run.route("A1B1", "C1D1")
    assert (route.edges[0], route.edges[-1], len(route.edges)) == (
        "A1B1",
        "C1D1",
        5,
    ) and "B1C1" not in route.edges
    assert run.route(place(30, 98), place(70, 98)).distance_m == pytest.approx(40, abs=1)
    with pytest.raises(api.InputError, match='no edge "A1B"'):
        run.route("A1B", "C1D1")


def test_an_osrm_client_gets_a_table_that_agrees_with_its_routes(live, place):
    client = OSRM(f"http://127.0.0.1:{live}")
    points = [place(*xy) for xy in [(50, -2), (202, 150), (150, 302)]]
    table = client.matrix(points, sources=[0, 1], destinations=[2])
    routes = [client.directions([point, points[2]]).raw["routes"][0] for point in points[:2]]
    assert table.durations == [[route["duration"]] for route in routes]
    assert table.distances == [[route["distance"]] for route in routes]


def closing_of(edge, begin, end, tag="closingReroute", attributes='disallow="all"'):
    return (
        f'<rerouter id="{edge}" edges="A0B0"><interval begin="{begin}" end="{end}">'
        f'<{tag} id="{edge}" {attributes}/></interval></rerouter>'
    )


def test_a_finished_run_keeps_off_what_was_closed_to_cars_as_its_day_ended(town, tmp_path, place):
    """The day lasts a minute, and its vehicle arrives after that."""
    closures = [
        closing_of("B0C0", 0, 60),
        closing_of("B1C1_0", 30, 60, "closingLaneReroute"),
        closing_of("B2C2", 0, 30),
        closing_of("B3C3", 0, 60, attributes='disallow="truck"'),
    ]
    trip = '<trip id="a" depart="55" from="A0A1" to="A2A3"/>'
    api.run(
        write_scenario(tmp_path, town, trip, "".join(closures)), out=tmp_path / "run", overrides=ONE_PLAIN_DAY
    )
    assert query(tmp_path / "run", "SELECT now_s > 60 FROM days") == [(1,)]
    run = api.open_run(tmp_path / "run")
    crossings = [
        {*run.route(f"A{y}B{y}", f"C{y}D{y}").edges} & {f"B{y}C{y}" for y in range(4)} for y in range(4)
    ]
    assert crossings == [{"B2C2"}, {"B2C2"}, {"B2C2"}, {"B3C3"}]
    assert {"B0C0", "B1C1"}.isdisjoint(run.route(place(150, -2), place(150, 98)).edges)
    assert run.route("B0C0", "C0D0").edges == ["B0C0", "C0D0"]
    with pytest.raises(api.InputError, match='"B0C0" is closed now'):
        run.route("A0B0", "B0C0")


def test_routes_follow_the_closures_of_a_running_simulation(town, tmp_path):
    import libsumo

    trip = '<trip id="a" depart="400" from="A0A1" to="A2A3"/>'
    sumocfg = write_scenario(tmp_path, town, trip, closing_of("B1C1", 100, 200))
    overrides = {"policy.planner": "none", "schedule.day": "1h"}
    is_used = []
    with api.Controller(sumocfg, out=tmp_path / "run", overrides=overrides) as rota:
        libsumo.start(rota.sumo_command())
        rota.attach(libsumo)
        for time_s in (10, 101, 199, 270):
            while libsumo.simulation.getTime() < time_s:
                libsumo.simulationStep()
            is_used.append("B1C1" in rota.route("A1B1", "C1D1").edges)
    assert is_used == [True, False, False, True]


def allowed_origin(port, url, origin, method="GET"):
    """The status, and the origin that a browser would let read the answer."""
    asks = {"Access-Control-Request-Method": "GET", "Access-Control-Request-Headers": "x-requested-with"}
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request(method, url, headers={"Origin": origin, **(asks if method == "OPTIONS" else {})})
        answer = connection.getresponse()
    allowed = answer.getheader("Access-Control-Allow-Origin")
    if allowed and method == "OPTIONS":
        assert answer.getheader("Access-Control-Allow-Headers") == "x-requested-with"
        assert answer.getheader("Access-Control-Allow-Methods") == "GET"
    return answer.status, allowed


@pytest.mark.parametrize(
    ("origin", "is_allowed"),
    [
        *((each, True) for each in ("http://localhost", "https://127.0.0.1:8443", "http://[::1]:3000")),
        (NAMED_ORIGIN, True),
        *((each, False) for each in ("null", "http://localhost.example.com", "http://127.0.0.1.example.com")),
        *((each, False) for each in ("http://localhost:80@example.com", "http://maps.example.org")),
    ],
)
def test_only_this_machine_and_named_origins_may_call_and_only_the_osrm_routes(
    live, place, origin, is_allowed
):
    allowed = origin if is_allowed else None
    nearest = "/nearest/v1/driving/{},{}".format(*place(50, 0))
    assert allowed_origin(live, nearest, origin) == (200, allowed)
    assert allowed_origin(live, nearest, origin, "OPTIONS") == (200, allowed)
    assert allowed_origin(live, "/table/v1/driving/x", origin) == (400, allowed)
    assert allowed_origin(live, "/route/v1/driving/" + "1" * 70_000, origin) == (400, allowed)
    for url in ("/", "/api/status", "/metrics", "/health", "/api/" + "1" * 70_000):
        assert allowed_origin(live, url, origin)[1] is None
    assert allowed_origin(live, "/api/status", origin, "OPTIONS") == (501, None)


def test_watch_takes_origins_and_no_other_setting(town, tmp_path):
    run = tmp_path / "run"
    api.run(wave_settings(tmp_path, town, live={"origins": NAMED_ORIGIN}), out=run, overrides=ONE_PLAIN_DAY)
    with started("watch", run, "--set", "live.origins=HTTPS://Other.example.org:443/") as server:
        ask = partial(allowed_origin, port_of(server), "/route/v1/driving/0,0;0,0", method="OPTIONS")
        assert ask("https://other.example.org") == (200, "https://other.example.org")
        assert ask(NAMED_ORIGIN) == (200, None)
    assert "only live.origins" in flowrota("watch", run, "--set", "seed=2", code=2)


@pytest.mark.parametrize(
    "origin", ["null", "example.org", "https://example.org/map", "https://*.example.org"]
)
def test_what_is_no_origin_is_refused(origin):
    with pytest.raises(api.InputError, match="is no origin"):
        load_settings(None, {"live.origins": ["*", origin]})


def test_a_star_allows_every_origin():
    origins = load_settings(None, {"live.origins": "*"}).live.origins
    assert cors_headers({"Origin": "null"}, origins, is_preflight=False)["Access-Control-Allow-Origin"] == "*"


@pytest.mark.skipif(not (WEB_MAP / "node_modules").is_dir(), reason="needs the npm packages of `make test`")
def test_leaflet_routing_machine_draws_a_route_with_its_turns(live, place, browser):
    def script(code):
        return browser.execute_script(f"return {code}")

    points = "".join("&point={},{}".format(*place(*xy)) for xy in [(150, 198), (202, 250), (250, 298)])
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=WEB_MAP)) as pages:
        threading.Thread(target=pages.serve_forever, daemon=True).start()
        try:
            browser.get(f"http://127.0.0.1:{pages.server_port}/?port={live}{points}")
            rows = "[...document.querySelectorAll('.leaflet-routing-alt td:nth-child(2)')]"
            told = wait_for(lambda: script(f"{rows}.map(cell => cell.textContent)"))
        finally:
            pages.shutdown()
    assert [line for line in told if "onto" in line] == [
        "Turn left onto C Avenue",
        "Turn right onto Top Road",
    ]
    assert (told[0], told[-1]) == ("Head east on High Street", "You have arrived at your destination")
    assert script("document.querySelector('.leaflet-overlay-pane path').getTotalLength()") > 400
    hosts = script("performance.getEntriesByType('resource').map(entry => new URL(entry.name).host)")
    assert set(hosts) == {f"127.0.0.1:{port}" for port in (live, pages.server_port)}
