"""No vehicle is given a path whose turns it cannot reach from its lane."""

import random
import xml.etree.ElementTree as ET

import libsumo
import networkx as nx
import numpy as np
import pytest

import flowrota as api
from policies.routing.journeys import Journeys
from policies.routing.router import Router
from scenarios.roads.journey import Journey
from scenarios.roads.lanes import Lane, lane_graph
from scenarios.roads.road_graph import road_graph
from scenarios.sumo_files.net_cache import load_network, read_arrays, write_arrays
from scenarios.sumo_files.net_file import parse_network
from tests.cities import build_town
from tests.driving import CORRIDOR, driven_routes, query, write_scenario, write_settings
from tests.lane_twin import LaneTwin, with_divided_edges
from tests.scenario_mix import EDGES, TURNS


@pytest.fixture(scope="module", params=[[], ["--lefthand"]], ids=["right-hand", "left-hand"])
def divided_town(request, tmp_path_factory):
    town = build_town(tmp_path_factory.mktemp("divided"), *request.param, lanes=3)
    rng = random.Random(3)
    text = with_divided_edges(
        town.read_text(encoding="utf-8"), rng.sample(EDGES, 22), rng, first_lane=0, lanes=3
    )
    town.write_text(text, encoding="utf-8")
    return town


def random_path(rng):
    weights = {turn: rng.uniform(1, 5) for turn in TURNS.edges}
    return tuple(nx.shortest_path(TURNS, rng.choice(EDGES), rng.choice(EDGES), lambda a, b, _: weights[a, b]))


def test_a_path_is_taken_for_drivable_just_when_a_lone_car_gets_through_in_sumo(divided_town):
    network = parse_network(divided_town)
    lanes = lane_graph(network, "passenger")
    twin = LaneTwin(divided_town)
    rng = random.Random(1)
    paths = [path for path in (random_path(rng) for _ in range(60)) if not road_graph(network).fault_of(path)]
    verdicts = []
    libsumo.start(["sumo", "-n", str(divided_town), "--no-warnings", "--time-to-teleport", "60"])
    try:
        for car, path in enumerate(paths):
            libsumo.route.add(str(car), path)
            libsumo.vehicle.add(str(car), str(car), departLane="random")
            while not libsumo.vehicle.getIDCount():
                libsumo.simulationStep()
            lane = Lane(path[0], libsumo.vehicle.getLaneIndex(str(car)))
            is_stuck = False
            while libsumo.simulation.getMinExpectedNumber():
                libsumo.simulationStep()
                is_stuck |= libsumo.simulation.getStartingTeleportNumber() > 0
            verdicts.append(lanes.can_drive(path, lanes.within_reach(lane)))
            assert verdicts[-1] == twin.can_drive(path, lane.number) == (not is_stuck), (path, lane)
    finally:
        libsumo.close()
    assert 5 < sum(verdicts) < len(verdicts) - 5


def test_the_router_goes_round_dead_ends(divided_town):
    network = parse_network(divided_town)
    twin = LaneTwin(divided_town)
    rng = random.Random(2)
    ends = [rng.sample(EDGES, 2) for _ in range(300)]
    journeys = Journeys.of(network, [Journey("passenger", "", start, (), (end,)) for start, end in ends])
    paths, found = Router(network).fastest(journeys)
    assert all(twin.can_drive(paths.ids(row)) for row in np.flatnonzero(found))
    assert journeys.served_by(paths)[found].all()
    by_edges_alone = [nx.shortest_path(TURNS, start, end) for start, end in ends]
    assert found.mean() > 0.9 > np.mean([twin.can_drive(path) for path in by_edges_alone])


def test_a_stop_on_a_lane_out_of_reach_rules_a_path_out(tmp_path):
    town = build_town(tmp_path, lanes=2)
    text = town.read_text(encoding="utf-8")
    town.write_text(
        text.replace('<lane id="B1B2_1"', '<lane id="B1B2_1" changeRight="bus"'), encoding="utf-8"
    )
    lanes = lane_graph(parse_network(town), "passenger")
    at_the_kerb = [Lane("B1B2", 0)]
    turning_left = ("A1B1", "B1B2", "B2B3")
    assert lanes.can_drive(turning_left) and not lanes.can_drive(turning_left, stops=at_the_kerb)
    assert lanes.can_drive(("C1B1", "B1B2", "B2B3"), stops=at_the_kerb)
    assert lane_graph(parse_network(town), "bus").can_drive(turning_left, stops=at_the_kerb)


def random_tolls(problem):
    tolls_s = np.random.default_rng(4).exponential(8, len(EDGES)) ** 2
    return api.Policy([api.Day("tolled", tolls=dict(zip(EDGES, tolls_s.tolist(), strict=True)))])


@pytest.mark.parametrize("planner", [random_tolls, None], ids=["tolls", "balanced"])
def test_nobody_is_steered_into_a_dead_end_at_departure_or_round_a_jam(divided_town, tmp_path, planner):
    twin = LaneTwin(divided_town)
    rng = random.Random(5)
    demand = '<trip id="lorry" depart="0" from="B1C1" to="B1C1"><stop edge="B1C1" duration="300"/></trip>'
    starts = [(path, rng.choice([0, 2])) for path in (random_path(rng) for _ in range(400))]
    starts = [(path, lane) for path, lane in starts if len(path) > 3 and twin.can_drive(path, lane)][:120]
    for car, (path, lane) in enumerate(starts):
        route = f'<route edges="{" ".join(path)}"/>'
        demand += f'<vehicle id="{car}" depart="{2 * car}" departLane="{lane}">{route}</vehicle>'
    outputs = [
        "--vehroute-output",
        str(tmp_path / "routes.xml"),
        "--statistic-output",
        str(tmp_path / "counts.xml"),
    ]
    settings = {"policy.days": 1, "policy.max_detour": 4, "sumo.options": outputs}
    scenario = write_scenario(tmp_path, divided_town, demand)
    summary = api.run(scenario, out=tmp_path / "run", overrides=settings, planner=planner)
    driven = driven_routes(tmp_path / "routes.xml")
    assert all(twin.can_drive(driven[str(car)][1], lane) for car, (_, lane) in enumerate(starts))
    assert summary["drivers"]["changed_route"] > 20 and summary["vehicles"]["routed"] > 0.9 * len(starts)
    assert ET.parse(tmp_path / "counts.xml").find("teleports").get("wrongLane") == "0"


def test_a_wave_whose_path_no_lanes_join_takes_one_that_they_do_and_is_counted(tmp_path):
    town = build_town(tmp_path, lanes=2)
    text = town.read_text(encoding="utf-8")
    town.write_text(
        text.replace('<lane id="B0B1_1"', '<lane id="B0B1_1" changeRight="bus"'), encoding="utf-8"
    )
    left_then_right = ["A0B0", "B0B1", "B1C1", "C1D1", "D1D2", "D2D3"]
    assert not LaneTwin(town).can_drive(left_then_right)
    settings = write_settings(
        tmp_path,
        scenario={"net": str(town)},
        corridors=[{**CORRIDOR, "waves": {"every": 20}}],
        policy={"days": 1},
        schedule={"day": 60},
    )
    policy = api.Policy([api.Day("x", {"main": [left_then_right]})])
    counts = api.run(settings, out=tmp_path / "run", planner=lambda _: policy)["vehicles"]
    assert (counts["arrived"], counts["teleported"], counts["skipped"]) == (
        3,
        0,
        {"its lanes do not lead there": 3},
    )
    assert query(tmp_path / "run", "SELECT max(arrive_s - depart_s) FROM vehicles")[0][0] < 120


def test_a_network_stored_without_its_turns_lanes_rules_out_no_path(divided_town, tmp_path):
    network = load_network(divided_town)
    write_arrays(network, tmp_path / "new.npz")
    with np.load(tmp_path / "new.npz") as stored:
        older = {name: stored[name] for name in stored.files if name not in ("turn_lanes", "lane_changes")}
    np.savez(tmp_path / "old.npz", **older)

    assert lane_graph(network, "passenger").divided
    assert not lane_graph(read_arrays(tmp_path / "old.npz"), "passenger").divided
