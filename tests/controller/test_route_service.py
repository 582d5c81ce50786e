import json
from collections import Counter

import numpy as np
import pytest
from routingpy import OSRM

import flowrota as api
from scenarios.roads.geometry import from_lon_lat, to_lon_lat
from scenarios.roads.road_graph import road_graph
from scenarios.sumo_files.net_cache import load_network
from tests.controller.test_live_page import ENDLESS, get, port_of
from tests.driving import policy_of, query, started, wait_for, wave_settings, write_scenario


@pytest.fixture(scope="module")
def place(town):
    return lambda x, y: to_lon_lat(load_network(town), np.array([[x, y]], float))[0].tolist()


@pytest.fixture(scope="module")
def live(town, tmp_path_factory):
    """A controller that stays on its first day."""
    folder = tmp_path_factory.mktemp("live")
    settings = wave_settings(folder, town, schedule=ENDLESS | {"day": "10 h", "speed": 30})
    with started("run", settings, "--watch", "--out", folder / "run") as process:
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


def test_a_corridors_requests_are_shared_over_todays_flow(live, place):
    client = OSRM(f"http://127.0.0.1:{live}")
    routes = [client.directions([place(0, 0), place(300, 300)]).raw["routes"][0] for _ in range(6)]
    flow = [tuple(path["edges"]) for path in json.loads(get(live, "/api/paths")[1])["paths"]]
    assert Counter(tuple(route["edges"]) for route in routes) == dict.fromkeys(flow, 3)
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
