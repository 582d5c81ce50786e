"""A rotation with shares in SUMO, against ordinary driving."""

import json
import xml.etree.ElementTree as ET
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import flowrota as api
from policies.mcmc import planner as mcmc
from scenarios.emissions.fleets import DEFAULT_BY_VEHICLE_CLASS, DEFAULT_CAR, FLEETS
from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.vehicle_classes import MOTOR_CLASSES
from scenarios.sumo_files.binaries import run_program
from scenarios.sumo_files.net_cache import load_network
from tests.driving import (
    CORRIDOR,
    DEFAULT_METHOD,
    driven_routes,
    flowrota,
    policy_of,
    query,
    summary_of,
    wave_settings,
    whole_log,
    write_homes_by_the_ring,
)

EAST = ["A0B0", "B0C0", "C0D0", "D0D1", "D1D2", "D2D3"]
NORTH = ["A0A1", "A1A2", "A2A3", "A3B3", "B3C3", "C3D3"]
WINDING = ["A0A1", "A1A2", "A2A3", "A3B3", "B3B2", "B2B1", "B1B0", "B0C0", "C0C1", "C1C2", "C2C3", "C3D3"]
REPLAYED = {"mode": "replay", "day": "4 min"}


def default_settings(folder, town, policy=DEFAULT_METHOD, **changes):
    return wave_settings(folder, town, policy=policy, **changes)


def write_policy(folder, *days):
    (folder / "policy.json").write_text(json.dumps({"format": 4, "days": list(days)}))
    return folder / "policy.json"


def paths_driven(run, day=0):
    return Counter(path for (path,) in query(run, "SELECT driven_path FROM assignments WHERE day = ?", day))


def classes_driven(run):
    bodies = query(run, "SELECT body FROM vehicles JOIN journeys USING (journey)")
    return Counter(json.loads(body)[1] for (body,) in bodies)


def test_waves_follow_the_shares_and_keep_their_size(town, tmp_path):
    flows = {"main": [EAST, NORTH]}
    days = [{"flows": flows, "shares": {"main": shares}} for shares in ([0.75, 0.25], [0, 1])]
    policy = write_policy(tmp_path, *days, {"flows": flows, "unsteered": ["main"]})
    settings = default_settings(tmp_path, town, every="15s", schedule={"day": "4 min"})
    run = tmp_path / "run"
    flowrota("run", settings, "--policy", policy, "--out", run)
    assert paths_driven(run, 0) == {" ".join(EAST): 24, " ".join(NORTH): 8}
    assert paths_driven(run, 1) == {" ".join(NORTH): 32}
    assert query(run, "SELECT departed, routed FROM days") == [(32, 32), (32, 32), (32, 0)]
    assert [day.get("shares") for day in policy_of(run)["days"]] == [*(day["shares"] for day in days), None]


def test_unsteered_waves_take_the_routes_that_plain_sumo_finds_from_junction_to_junction(town, tmp_path):
    """From B1 the shortest max flow also leaves westwards and southwards, which no driver would."""
    corridor = {"name": "main", "sources": ["B1"], "sinks": ["D3"], "waves": {"every": "60s"}}
    settings = default_settings(tmp_path, town, corridors=[corridor], schedule=REPLAYED)
    flowrota("run", settings, "--planner", "none", "--days", 1, "--out", tmp_path / "run")
    (tmp_path / "trip.xml").write_text(
        '<routes><trip id="0" depart="0" fromJunction="B1" toJunction="D3"/></routes>'
    )
    options = ["-n", str(town), "-r", "trip.xml", "--junction-taz", "--vehroute-output", "routes.xml"]
    run_program("sumo", *options, cwd=tmp_path)
    _, own_route = driven_routes(tmp_path / "routes.xml")["0"]
    first_wave = query(tmp_path / "run", "SELECT driven_path FROM assignments WHERE vehicle LIKE 'wave0_0_%'")
    assert first_wave == [(" ".join(own_route),)] * 2


@pytest.mark.parametrize("schedule", [REPLAYED, {"day": "4 min"}], ids=["replay", "continuous"])
def test_a_default_week_drives_as_its_own_file_does_and_both_stand_against_ordinary_driving(
    town, tmp_path, schedule
):
    settings = default_settings(tmp_path, town, schedule=schedule, people=write_homes_by_the_ring(tmp_path))
    printed = flowrota("plan", settings, "--out", tmp_path / "week.json")
    for diagnostic in ("minimum cut", "lower bound", "overlap", "Monday: shares of"):
        assert diagnostic in printed
    flowrota("run", settings, "--out", tmp_path / "planned")
    flowrota("run", settings, "--policy", tmp_path / "week.json", "--out", tmp_path / "from-file")
    assert whole_log(tmp_path / "planned") == whole_log(tmp_path / "from-file")
    assert all(day["shares"] for day in policy_of(tmp_path / "planned")["days"])
    for run in ("planned", "from-file"):
        summary = summary_of(tmp_path / run)
        assert (summary["rehearsal"]["planner"], summary["rehearsal"]["vehicles"]["routed"]) == ("none", 0)
        assert summary["change"]["mean"]["low"] < summary["change"]["mean"]["high"] < 0
        assert not (tmp_path / run / "trial").exists()


def test_a_single_max_flow_is_judged_against_ordinary_driving_too(town, tmp_path):
    settings = default_settings(tmp_path, town, schedule=REPLAYED)
    summary = api.run(settings, overrides={"policy.planner": "ffa-bfs"}, out=tmp_path / "run")
    assert summary["rehearsal"]["planner"] == "none" and summary["change"]["trip_s"]["high"] is not None


@pytest.mark.parametrize(
    ("schedule", "steered_days"), [(REPLAYED, 2), ({"day": "4 min"}, 3)], ids=["replay", "continuous"]
)
def test_mcmc_stops_steering_for_the_rotation_once_its_days_have_done_harm(
    town, tmp_path, monkeypatch, schedule, steered_days
):
    """The planner is made to believe in a path of twice the length."""
    planned_day = mcmc.day_of_flows

    def misled(*arguments):
        return replace(
            planned_day(*arguments), flows={"main": [WINDING, EAST]}, shares={"main": [1, 0]}, unsteered=()
        )

    monkeypatch.setattr(mcmc, "day_of_flows", misled)
    settings = default_settings(
        tmp_path, town, policy=DEFAULT_METHOD | {"days": 5}, schedule=schedule | {"days": 6}
    )
    printed = flowrota("run", settings, "--out", tmp_path / "run")
    is_steered = [routed > 0 for (routed,) in query(tmp_path / "run", "SELECT routed FROM days")]
    assert is_steered == [True] * steered_days + [False] * (5 - steered_days) + [True]
    assert summary_of(tmp_path / "run")["days_not_planned"] == 5 - steered_days
    assert "steering did harm and was stopped" in " ".join(printed.split())


def test_without_control_days_waves_get_their_shares_and_nothing_to_stand_against(town, tmp_path):
    policy = DEFAULT_METHOD | {"control_days": 0}
    settings = default_settings(tmp_path, town, policy, people=write_homes_by_the_ring(tmp_path))
    summary = api.run(settings, out=tmp_path / "run")
    assert summary["vehicles"]["routed"] == summary["vehicles"]["departed"] > 0
    assert all(day["shares"] for day in policy_of(tmp_path / "run")["days"])
    assert "rehearsal" not in summary and not (tmp_path / "run" / "rehearsal").exists()


def test_a_k_below_the_bound_is_refused_before_any_trial_is_driven(town, tmp_path, monkeypatch):
    def stopped(*_, **__):
        raise api.InputError("A day was about to be driven.")

    monkeypatch.setattr("controller.run.inner_runs.create_run", stopped)
    plan = ["plan", default_settings(tmp_path, town), "--out", tmp_path / "week.json"]
    assert "lower bound is k = 6" in flowrota(*plan, "--set", "policy.k=5", code=3)
    assert "about to be driven" in flowrota(*plan, "--set", "policy.k=6", code=2)


def test_waves_of_cars_are_the_fleet_of_2022_within_a_few_minutes_and_on_any_seed(town, tmp_path):
    settings = default_settings(tmp_path, town, every="6s", schedule={"day": "10 min"})
    for seed in (1, 2):
        flowrota(
            "run", settings, "--planner", "none", "--days", 1, "--seed", seed, "--out", tmp_path / str(seed)
        )
    classes = classes_driven(tmp_path / "1")
    assert classes == classes_driven(tmp_path / "2") and classes.total() == 200
    assert all(abs(classes[name] - 2 * per_cent) < 3 for name, per_cent in FLEETS["cars-2022"].items())
    assert summary_of(tmp_path / "1")["cars"] == "The waves' cars are the 2022 fleet."


@pytest.mark.parametrize(
    ("vehicle_class", "named", "driven"),
    [
        ("truck", {}, "HBEFA4/RT_le7.5t_Euro-VI_A-C"),
        ("passenger", {"emission_class": DEFAULT_CAR}, DEFAULT_CAR),
    ],
)
def test_waves_keep_the_class_that_is_theirs(town, tmp_path, vehicle_class, named, driven):
    corridor = {**CORRIDOR, "vehicle_class": vehicle_class, "waves": {"every": "60s", **named}}
    settings = default_settings(tmp_path, town, corridors=[corridor])
    flowrota("run", settings, "--planner", "none", "--days", 1, "--out", tmp_path / "run")
    assert classes_driven(tmp_path / "run") == {driven: 6}


def test_the_default_emission_classes_are_sumos(town, tmp_path, sumo_modules):
    types = "".join(f'<vType id="{name}" vClass="{name}"/>' for name in MOTOR_CLASSES)
    (tmp_path / "types.xml").write_text(f"<additional>{types}</additional>")
    libsumo = sumo_modules["libsumo"]
    libsumo.start(["sumo", "-n", str(town), "-a", str(tmp_path / "types.xml")])
    for name in MOTOR_CLASSES:
        assert DEFAULT_BY_VEHICLE_CLASS.get(name, DEFAULT_CAR) == libsumo.vehicletype.getEmissionClass(name)


def test_the_built_in_towns_cars_are_the_fleet_of_2022_and_can_be_named_by_fuel(tmp_path):
    overrides = {"fleet.types": "diesel", "policy.days": 1, "policy.control_days": 1, "scenario.scale": 0.2}
    summary = api.run("builtin:town", overrides=overrides, out=tmp_path / "run")
    classes = classes_driven(tmp_path / "run")
    assert len(classes) > 12 and classes.keys() <= FLEETS["cars-2022"].keys()
    diesels = sum(count for name, count in classes.items() if "diesel" in name)
    assert summary["vehicles"]["routed"] == diesels == pytest.approx(0.3 * classes.total(), rel=0.3)


@pytest.mark.parametrize("kind", ["circle", "street", "zone"])
def test_requests_from_inside_a_wide_place_get_the_flow_by_its_shares(town, tmp_path, kind):
    """The source holds the junctions A0 and A1. The request begins between them, where no path does."""
    network = load_network(town)
    middle, start, end = to_lon_lat(network, np.array([[0, 50], [2, 50], [300, 300]], float)).tolist()
    source = {
        "circle": {"lon": middle[0], "lat": middle[1], "radius": 70},
        "street": {"street": network.street_names[network.edge_index["A0A1"]]},
        "zone": {"zone": "west"},
    }[kind]
    zone = ET.Element("taz", id="west", edges="A0A1 A1A0 A0B0 A1B1")
    (tmp_path / "zones.xml").write_text(f"<additional>{ET.tostring(zone, encoding='unicode')}</additional>")
    middle_path = ["A1B1", "B1B2", "B2B3", "B3C3", "C3D3"]
    policy = write_policy(
        tmp_path, {"flows": {"main": [EAST, middle_path]}, "shares": {"main": [0.25, 0.75]}}
    )
    corridor = {**CORRIDOR, "sources": [source], "waves": {"every": "60s"}}
    settings = default_settings(tmp_path, town, corridors=[corridor], sumo={"options": ["-a", "zones.xml"]})
    flowrota("run", settings, "--policy", policy, "--out", tmp_path / "run")
    run = api.open_run(tmp_path / "run")
    routes = Counter(tuple(run.route(tuple(start), tuple(end)).edges) for _ in range(8))
    assert routes == {("A1A0", *EAST): 2, ("A0A1", *middle_path): 6}
