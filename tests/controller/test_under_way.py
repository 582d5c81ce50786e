"""Vehicles that have left, and taxis, are steered too."""

import xml.etree.ElementTree as ET
from collections import Counter
from itertools import groupby

import pytest

import flowrota as api
from tests.driving import (
    driven_routes,
    flowrota,
    query,
    run_script,
    started,
    summary_of,
    wait_for,
    whole_log,
    write_scenario,
    write_settings,
)

BLOCKED = '<trip id="lorry" depart="0" from="B1C1" to="C1D1"><stop lane="B1C1_0" endPos="60" duration="280"/></trip>'
THROUGH = '<flow id="f" from="A1B1" to="C2D2" begin="5" end="260" period="12"/>'
FAR_BEHIND = '<flow id="late" from="A3A2" to="C1D1" begin="140" end="175" period="4"/>'
_REROUTES = "SELECT id, time_s, cause FROM reroutes ORDER BY time_s"


def tolled(**tolls):
    return lambda problem: api.Policy([api.Day("tolled", tolls=tolls)] * problem.days)


@pytest.fixture(scope="module")
def jammed_city(town, tmp_path_factory):
    """Tolls lead everybody over an edge on which a lorry stops. Only the queue behind it shows that."""
    folder = tmp_path_factory.mktemp("jam")
    sumocfg = write_scenario(folder, town, BLOCKED + THROUGH + FAR_BEHIND)
    write_settings(
        folder,
        scenario={"sumocfg": str(sumocfg)},
        policy={"days": 1, "max_detour": 2},
        schedule={"mode": "continuous"},
    )
    api.plan(folder / "city.yaml", planner=tolled(B1B2=500, B2C2=500, B1B0=500), out=folder / "policy.json")
    return folder


def test_vehicles_under_way_go_round_a_jam_and_the_store_has_each_change(jammed_city, tmp_path):
    run = tmp_path / "run"
    flowrota(
        "run",
        "city.yaml",
        "--policy",
        "policy.json",
        "--out",
        run,
        "--",
        "--vehroute-output",
        tmp_path / "v.xml",
        cwd=jammed_city,
    )
    changes = query(run, _REROUTES)
    driven = driven_routes(tmp_path / "v.xml")
    assert summary_of(run)["vehicles"]["diverted"] == len(changes) > 2
    assert {cause for *_, cause in changes} == {"jam"} and max(Counter(v for v, *_ in changes).values()) == 1
    for vehicle, path, last, detour in query(
        run, "SELECT vehicle, path, driven_path, detour FROM assignments"
    ):
        assert last.split() == driven[vehicle][1] and last.split()[-1] == path.split()[-1] and detour <= 2
        if vehicle in [each for each, *_ in changes]:
            assert "B1C1" in path and "B1C1" not in last


def test_nobody_is_diverted_beyond_their_detour_limit(jammed_city, tmp_path):
    tight = ["--set", "policy.max_detour=1.02"]
    flowrota(
        "run", "city.yaml", "--policy", "policy.json", *tight, "--out", tmp_path / "run", cwd=jammed_city
    )
    assert query(tmp_path / "run", "SELECT max(detour) FROM assignments")[0][0] <= 1.02


def test_a_road_that_another_client_closes_is_gone_round_on_todays_prices(town, tmp_path):
    write_scenario(tmp_path, town, '<flow id="f" from="A0B0" to="D2D3" begin="40" end="58" period="6"/>')
    script = """
import flowrota, libsumo as sumo
tolls = {edge: 100 for edge in ("B0B1", "C0C1", "D1C1", "C1D1")}
planner = lambda problem: flowrota.Policy([flowrota.Day("tolled", tolls=tolls)])
settings = {"policy.days": 1, "policy.max_detour": 3}
with flowrota.Controller("city.sumocfg", out="run", planner=planner, overrides=settings) as rota:
    sumo.start(rota.sumo_command() + ["--ignore-route-errors"])
    rota.attach(sumo)
    while sumo.simulation.getMinExpectedNumber():
        if sumo.simulation.getTime() == 59:
            sumo.edge.setDisallowed("D1D2", ["passenger"])
        sumo.simulationStep()
"""
    run_script(tmp_path, script)
    assert [cause for *_, cause in query(tmp_path / "run", _REROUTES)] == ["closure"] * 3
    assert (
        summary_of(tmp_path / "run")["vehicles"]["teleported"],
        summary_of(tmp_path / "run")["vehicles"]["arrived"],
    ) == (0, 3)


def taxi_city(folder, town, algorithm, **settings):
    ends = [
        ("A0B0", "D2D3"),
        ("A0A1", "C3D3"),
        ("D3C3", "B0A0"),
        ("A3A2", "D0D1"),
        ("A1B1", "C2C3"),
        ("B3B2", "C0D0"),
    ]
    routes = '<vType id="cab" vClass="taxi"><param key="has.taxi.device" value="true"/></vType>'
    routes += "".join(
        f'<vehicle id="cab{at}" type="cab" depart="0" line="taxi"><route edges="{edge}"/></vehicle>'
        for at, edge in enumerate(["B0A0", "C3B3"])
    )
    routes += "".join(
        f'<person id="p{at}" depart="{at * 15}"><ride from="{a}" to="{b}" lines="taxi"/></person>'
        for at, (a, b) in enumerate(ends)
    )
    sumocfg = write_scenario(folder, town, routes, end=900, **{"device.taxi.dispatch_algorithm": algorithm})
    write_settings(folder, scenario={"sumocfg": str(sumocfg)}, **settings)
    api.plan(folder / "city.yaml", planner=tolled(**dict.fromkeys(MIDDLE, 500)), out=folder / "policy.json")


MIDDLE = ["B1C1", "C1B1", "B2C2", "C2B2", "B1B2", "B2B1", "C1C2", "C2C1"]


@pytest.mark.parametrize("algorithm", ["greedy", "greedyShared", "routeExtension"])
def test_every_leg_of_a_taxi_is_steered_and_its_figures_are_sumos(town, tmp_path, algorithm):
    taxi_city(tmp_path, town, algorithm, policy={"days": 1, "max_detour": 3})
    outputs = [
        "--tripinfo-output",
        "trips.xml",
        "--tripinfo-output.write-unfinished",
        "--device.emissions.probability",
        "1",
    ]
    flowrota(
        "run",
        "city.yaml",
        "--policy",
        "policy.json",
        "--set",
        "baseline=none",
        "--out",
        "run",
        "--",
        *outputs,
        cwd=tmp_path,
    )
    summary = summary_of(tmp_path / "run")
    own = ET.parse(tmp_path / "trips.xml")
    fleet = summary["fleet"]
    rides = list(own.iter("ride"))
    assert (
        fleet["rides"] == summary["baseline"]["fleet"]["rides"] == len(rides) == 6
        and summary["vehicles"]["routed"] == 2
    )
    assert fleet["waiting_s"] == pytest.approx(
        sum(float(ride.get("waitingTime")) for ride in rides) / 6, abs=1.1
    )
    occupied_m = sum(float(taxi.get("occupiedDistance")) for taxi in own.iter("taxi"))
    assert fleet["distance_m"] - fleet["empty_m"] == pytest.approx(occupied_m, rel=0.02)
    assert fleet["nox_mg"] == pytest.approx(summary["nox"]["total"], rel=0.01)

    def in_the_middle_mg(run):
        return sum(mg for edge, mg in query(run, "SELECT edge, nox_mg FROM nox") if edge in MIDDLE)

    assert in_the_middle_mg(tmp_path / "run") < in_the_middle_mg(tmp_path / "run" / "baseline") / 2
    paths = [path.split() for (path,) in query(tmp_path / "run", "SELECT driven_path FROM assignments")]
    logged = {edge for (edge,) in query(tmp_path / "run", "SELECT edge FROM nox") if not edge.startswith(":")}
    assert {edge for path in paths for edge, _ in groupby(path)} == logged


def test_a_run_that_goes_on_from_a_checkpoint_diverts_as_the_unbroken_one(jammed_city, tmp_path):
    command = [
        "run",
        jammed_city / "city.yaml",
        "--policy",
        jammed_city / "policy.json",
        "--set",
        "log.checkpoint=0",
    ]
    flowrota(*command, "--out", tmp_path / "whole")
    paced = ["--set", "schedule.clock=wall", "--set", "schedule.speed=60", "--set", "schedule.day=600"]
    with started(*command, *paced, "--out", tmp_path / "run") as process:
        wait_for(lambda: query(tmp_path / "run", "SELECT * FROM reroutes"))
        process.terminate()
        process.wait(60)
    stopped_at_s = query(tmp_path / "run", "SELECT max(end_s) FROM intervals")[0][0]
    flowrota("resume", tmp_path / "run")
    assert stopped_at_s < 300
    assert query(tmp_path / "run", _REROUTES) == query(tmp_path / "whole", _REROUTES)
    assert whole_log(tmp_path / "run")["vehicles"] == whole_log(tmp_path / "whole")["vehicles"]
