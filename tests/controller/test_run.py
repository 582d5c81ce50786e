"""The main job, checked against SUMO's own outputs."""

import json
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.cities import SHARED, needs_shared
from tests.driving import (
    COMMAND,
    CORRIDOR,
    cross_town,
    driven_routes,
    edge_data_nox,
    flowrota,
    logged_nox,
    plain_sumo_nox,
    policy_of,
    query,
    summary_of,
    wave_settings,
    whole_log,
    write_edge_data_request,
    write_scenario,
    write_settings,
)


@pytest.fixture(scope="module")
def week(town, tmp_path_factory):
    """Three days with waves so dense that some vehicles still wait to depart at each switch."""
    folder = tmp_path_factory.mktemp("week")
    corridor = {**CORRIDOR, "sources": ["B1"], "sinks": ["D3", "D0"], "waves": {"every": "3s"}}
    settings = wave_settings(folder, town, corridors=[corridor], schedule={"day": "2 min"})
    outputs = [
        "--vehroute-output",
        "routes.xml",
        "--tripinfo-output",
        "trips.xml",
        "-a",
        write_edge_data_request(folder),
    ]
    printed = flowrota("run", settings, "--out", "run", "--", *outputs, cwd=folder)
    return folder, printed


def test_vehicles_drive_the_paths_of_the_day_on_which_they_depart(week):
    folder, _ = week
    flows = [day["flows"]["main"] for day in policy_of(folder / "run")["days"]]
    routes = driven_routes(folder / "routes.xml")
    assert len(routes) == 3 * 40 * len(flows[0])
    assert flows[0] != flows[1] != flows[2]
    for depart_s, edges in routes.values():
        assert edges in flows[min(int(depart_s // 120), 2)]
    assert query(
        folder / "run", "SELECT count(*) FROM vehicles WHERE depart_s >= 120 AND depart_s - delay_s < 120"
    )[0][0]


def test_the_log_equals_sumos_own_edge_output(week):
    folder, _ = week
    own = edge_data_nox(folder / "own.xml")
    assert any(edge.startswith(":") for edge in own)
    assert logged_nox(folder / "run") == pytest.approx(own, rel=1e-4)


def test_the_run_folder_explains_itself(week):
    folder, printed = week
    run = folder / "run"
    summary = summary_of(folder / "run")
    assert summary["days"] == 3
    assert summary["vehicles"]["departed"] == summary["vehicles"]["routed"] == summary["vehicles"]["arrived"]
    assert summary["nox"]["total"] == pytest.approx(sum(logged_nox(run).values()) / 3, abs=0.1)
    assert query(run, "SELECT name, begin_s FROM days") == [
        ("Monday", 0),
        ("Tuesday", 120),
        ("Wednesday", 240),
    ]
    assert json.loads((run / "run.json").read_text())["versions"]["eclipse-sumo"].startswith("1.28")
    assert (run / "heatmap.png").read_bytes().startswith(b"\x89PNG")
    assert "hot1" in printed and "\x1b" not in printed


@needs_shared
def test_the_figures_equal_those_of_the_independent_scorer(week, town):
    folder, _ = week
    flowrota("export", folder / "run", "--format", "edgedata", "--out", folder / "log.xml")
    command = [sys.executable, SHARED / "tools" / "score.py", town, folder / "log.xml", "--days", "3"]
    assert summary_of(folder / "run")["nox"] == pytest.approx(
        json.loads(subprocess.check_output(command)), abs=0.11
    )


def test_a_seed_repeats_exactly_on_either_back_end(town, tmp_path):
    settings = wave_settings(tmp_path, town)
    logs = []
    for name, options in {"a": [], "b": ["--set", "sumo.backend=traci"], "c": ["--seed", "2"]}.items():
        flowrota("run", settings, "--out", tmp_path / name, *options)
        logs.append((whole_log(tmp_path / name), summary_of(tmp_path / name), policy_of(tmp_path / name)))
    assert logs[0] == logs[1]
    assert logs[0][0]["nox"] != logs[2][0]["nox"]


def test_observing_equals_plain_sumo_with_each_days_seed(town, tmp_path):
    scenario = write_scenario(tmp_path, town, cross_town())
    flowrota("run", scenario, "--planner", "none", "--days", "2", "--seed", "7", "--out", tmp_path / "run")
    trips_s = []
    for day in (0, 1):
        plain = plain_sumo_nox(tmp_path, "-c", scenario, "--seed", 7 + day, "--tripinfo-output", "trips.xml")
        logged = dict(
            query(tmp_path / "run", "SELECT edge, sum(nox_mg) FROM nox WHERE day = ? GROUP BY edge", day)
        )
        assert logged == pytest.approx(plain, rel=1e-4)
        trips = re.findall(
            r'departDelay="([^"]+)".*? duration="([^"]+)"', (tmp_path / "trips.xml").read_text()
        )
        trips_s += [float(delay) + float(duration) for delay, duration in trips]
    assert summary_of(tmp_path / "run")["trip_s"] == pytest.approx(sum(trips_s) / len(trips_s), abs=0.01)


def test_departures_stop_at_the_scenarios_end_and_the_day_runs_until_empty(town, tmp_path):
    late = '<trip id="late" depart="130" from="A0A1" to="D2D3"/>'
    open_ended = '<flow id="f" from="A0A1" to="D2D3" begin="0" period="10"/>'
    scenario = write_scenario(tmp_path, town, open_ended + late, end=100)
    flowrota("run", scenario, "--planner", "none", "--days", "1", "--out", tmp_path / "run")
    ((count, last_departure_s, last_arrival_s),) = query(
        tmp_path / "run", "SELECT count(arrive_s), max(depart_s), max(arrive_s) FROM vehicles"
    )
    assert (count, last_departure_s) == (10, 90)
    assert query(tmp_path / "run", "SELECT max(end_s) FROM nox")[0][0] > last_arrival_s > 100


def test_a_planned_policy_is_driven_as_written_and_only_on_its_network(town, tmp_path):
    settings = wave_settings(tmp_path, town, schedule={"mode": "replay", "day": "60"})
    printed = flowrota("plan", settings, "--out", tmp_path / "week.json")
    for diagnostic in ("minimum cut", "lower bound", "effective sample size", "overlap"):
        assert diagnostic in printed
    assert re.search(r"acceptance in [1-9][\d,]* steps: face", printed)
    assert (tmp_path / "week.png").exists()
    flowrota(
        "run",
        settings,
        "--policy",
        tmp_path / "week.json",
        "--days",
        "4",
        "--seed",
        "9",
        "--out",
        tmp_path / "run",
    )
    planned = json.loads((tmp_path / "week.json").read_text())["days"]
    assert policy_of(tmp_path / "run")["days"] == planned + planned[:1]
    refusal = flowrota("run", "--policy", tmp_path / "week.json", "--out", tmp_path / "berlin", code=2)
    assert "another network" in refusal
    assert not (tmp_path / "berlin").exists()


def test_cron_switches_on_the_simulated_clock_in_its_time_zone(town, tmp_path):
    schedule = {"cron": "*/2 * * * *", "timezone": "Asia/Kathmandu", "start": "2024-01-01 07:59:00"}
    flowrota("run", wave_settings(tmp_path, town, schedule=schedule), "--out", tmp_path / "run")
    assert query(tmp_path / "run", "SELECT begin_s FROM days") == [(0,), (60,), (180,)]


def test_own_vehicles_of_a_corridor_share_its_paths_evenly(town, tmp_path):
    routes = (
        '<flow id="in" fromJunction="A0" toJunction="C2" begin="0" end="200" period="10"/>'
        '<flow id="out" from="D0D1" to="D2D3" begin="0" end="200" period="50"/>'
    )
    scenario = write_scenario(tmp_path, town, routes, junction_taz="true")
    paths = [["A1B1", "B1C1", "C1C2"], ["A1A2", "A2B2", "B2C2"]]
    flow = [["A0A1", *path] for path in paths] + [
        ["A0B0", "B0B1", "B1C1", "C1C2"],
        ["A0B0", "B0B1", "B1B2", "B2C2"],
    ]
    (tmp_path / "p.json").write_text(json.dumps({"format": 1, "days": [{"flows": {"main": flow}}]}))
    settings = write_settings(
        tmp_path, scenario={"sumocfg": scenario.name}, corridors=[{**CORRIDOR, "sinks": ["C2"]}]
    )
    flowrota(
        "run",
        settings,
        "--policy",
        "p.json",
        "--out",
        "run",
        "--",
        "--vehroute-output",
        "r.xml",
        cwd=tmp_path,
    )
    driven = Counter(
        tuple(edges) for name, (_, edges) in driven_routes(tmp_path / "r.xml").items() if "in" in name
    )
    assert all(list(path) in flow for path in driven)
    for first_edge in {path[0] for path in driven}:
        uses = [driven[tuple(path)] for path in flow if path[0] == first_edge]
        assert max(uses) - min(uses) <= 1
    assert summary_of(tmp_path / "run")["vehicles"]["skipped"] == {"outside the corridors": 4}


def test_a_run_that_jammed_says_so_first(town, tmp_path):
    blocker = (
        '<trip id="parked" depart="0" from="A0A1" to="A1A2"><stop lane="A1A2_0" duration="9000"/></trip>'
    )
    scenario = write_scenario(
        tmp_path, town, blocker + '<flow id="f" from="A0A1" to="A2A3" end="60" period="20"/>'
    )
    options = ["--planner", "none", "--days", "1", "--set", "schedule.drain=20min", "--out", tmp_path / "run"]
    printed = flowrota("run", scenario, *options)
    counts = summary_of(tmp_path / "run")["vehicles"]
    assert (counts["teleported"], counts["arrived"]) == (3, 4)
    assert printed.index("This run jammed") < printed.index("hot1")


def test_the_default_run_shows_the_rotation_beside_ordinary_driving(tmp_path):
    script = Path(__file__).parents[2] / "run_controller.py"
    options = ["--set", "schedule.day=2min", "--out", tmp_path / "run"]
    environment = {name: value for name, value in os.environ.items() if name != "SUMO_HOME"}
    subprocess.run([sys.executable, script, *options], check=True, env=environment, capture_output=True)
    summary = summary_of(tmp_path / "run")
    assert (summary["days"], summary["vehicles"]["teleported"], summary["rehearsal"]["planner"]) == (
        7,
        0,
        "none",
    )
    assert "baseline" not in summary and summary["rehearsal"]["vehicles"]["routed"] == 0
    assert summary["exposure"]["top5"] < 0.7 * summary["rehearsal"]["exposure"]["top5"]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_live_panel_with_street_names_as_text(town, tmp_path):
    import pty

    screen, terminal = pty.openpty()
    settings = wave_settings(
        tmp_path, town, schedule={"day": "1s", "clock": "wall", "speed": 1}, log={"interval": 1}
    )
    command = [*COMMAND, "run", settings, "--set", "schedule.drain=0", "--out", tmp_path / "run"]
    shown = b""
    with subprocess.Popen(
        command, stdout=terminal, stderr=terminal, env={**os.environ, "TERM": "xterm"}
    ) as process:
        os.close(terminal)
        with open(screen, "rb", buffering=0) as output, pytest.raises(OSError):  # noqa: PTH123
            while chunk := output.read(4096):
                shown += chunk
            raise OSError
    assert process.returncode == 0
    assert b"\x1b[" in shown and b"hottest" in shown and b"<script>" in shown


def test_plan_predicts_each_day_and_warns_that_ordinary_driving_will_jam(town, tmp_path):
    settings = wave_settings(tmp_path, town, every="2s")
    _, predicted = flowrota("plan", settings, "--out", tmp_path / "week.json").split("Predicted for ")
    assert re.search(r"Monday +[\d,]+ +[\d,]+ +\n +Tuesday", predicted)
    assert re.search(r"Wednesday +[\d,]+ +[\d,]+ +\n +Ordinary driving +[\d,]+ +[\d,]+", predicted)
    assert re.search(r"Likely to jam on Ordinary driving: junction [A-D]\d", predicted)
