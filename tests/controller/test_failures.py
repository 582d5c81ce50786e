"""A failure costs the user no work, and its message names the cause."""

import gzip
import os
import shutil

import numpy as np
import psutil
import pytest

import flowrota as api
from controller.config.loading import load_settings
from controller.reports.figures import change, in_words
from controller.store.heartbeat import HUNG_AFTER_S
from scenarios.emissions import factors
from scenarios.emissions.factors import EmissionFactors
from scenarios.emissions.pollutants import NOX
from scenarios.sumo_files.binaries import sumo_home
from tests.controller.test_live_page import ENDLESS, get, port_of
from tests.driving import (
    cross_town,
    flowrota,
    query,
    run_script,
    started,
    summary_of,
    wait_for,
    wave_settings,
    write_scenario,
)

SINGLE_FLOW = ["--planner", "ffa-bfs", "--days", 1]


def test_overwriting_never_deletes_an_input_or_a_run_whose_successor_is_refused(town, tmp_path):
    run = tmp_path / "run"
    command = ["run", wave_settings(tmp_path, town), "--out", run, "--overwrite"]
    flowrota(*command, *SINGLE_FLOW)
    before = {file: file.read_bytes() for file in run.rglob("*.json")}
    for needing_it in (["--policy", run / "policy.json"], ["--set", f"policy.rehearsal={run}"]):
        assert "would delete it" in flowrota(*command, *needing_it, code=2)
    flowrota(*command, "--set", "policy.k=0", code=3)
    assert {file: file.read_bytes() for file in run.rglob("*.json")} == before
    assert query(run, "SELECT count(*) FROM days") == [(1,)]


def test_a_baseline_that_cannot_be_planned_is_found_before_the_run(town, tmp_path):
    settings = wave_settings(tmp_path, town, baseline="mcmc", policy={"planner": "ffa-bfs", "k": 0})
    assert "baseline: Corridor" in flowrota("run", settings, "--out", tmp_path / "run", code=3)
    assert not (tmp_path / "run").exists()


def test_a_baseline_that_fails_later_leaves_the_runs_own_results(town, tmp_path, monkeypatch):
    def fail(self):
        raise api.FlowrotaError("baseline: SUMO crashed")

    monkeypatch.setattr("controller.run.inner_runs.BaselineRun.finish", fail)
    printed = flowrota("run", wave_settings(tmp_path, town), *SINGLE_FLOW, "--out", tmp_path / "run", code=1)
    assert "flowrota resume" in printed and summary_of(tmp_path / "run")["vehicles"]["arrived"] == 18


def test_an_embedded_run_has_its_baseline_and_ends_when_its_planner_dies(town, tmp_path):
    wave_settings(tmp_path, town, baseline="ffa-bfs", policy={"planner": "ffa-dijkstra", "days": 2})
    script = """
import flowrota, libsumo as sumo

def drive(**arguments):
    with flowrota.Controller("city.yaml", **arguments) as rota:
        sumo.start(rota.sumo_command())
        rota.attach(sumo)
        while sumo.simulation.getMinExpectedNumber():
            sumo.simulationStep()
    return rota.summary

def dying(problem):
    return flowrota.planner_named("ffa-bfs")(problem) if problem.first_day == 0 else exit("the planner is gone")

print(drive(out="a")["baseline"]["planner"])
try:
    drive(out="b", planner=dying, overrides={"policy.replan": "daily", "baseline": None})
except SystemExit as error:
    print(error)
"""
    assert run_script(tmp_path, script).splitlines()[-2:] == ["ffa-bfs", "the planner is gone"]


def test_notes_may_hold_numpy_values_and_anything_else_is_named(town, tmp_path):
    def plan_with(notes):
        return api.plan(wave_settings(tmp_path, town), planner=lambda _: api.Policy([api.Day("x")], notes))

    assert plan_with({"loads": np.arange(2), "k": np.int64(3)}).notes == {"loads": [0, 1], "k": 3}
    with pytest.raises(api.InputError, match="notes are not JSON: they hold a set"):
        plan_with({"edges": {"a"}})


def test_an_emission_class_is_looked_up_once_in_the_scenarios_own_data(tmp_path, monkeypatch):
    for file in (sumo_home() / "data" / "emissions" / "PHEMlight").glob("PC_D_EU4*"):
        shutil.copy(file, tmp_path / file.name.replace("PC_D_EU4", "PC_D_EU5"))
    with_data = EmissionFactors({"phemlight-path": str(tmp_path)})
    assert with_data.of(NOX, "passenger", "PHEMlight/PC_D_EU5") > 2 and not with_data.warnings()

    calls = []
    run_program = factors.run_program
    monkeypatch.setattr(factors, "run_program", lambda *a, **k: calls.append(a) or run_program(*a, **k))
    without = EmissionFactors({})
    assert {without.of(NOX, "truck", "PHEMlight/HDV_RT_D_EU5") for _ in range(9)} == {1.0} and len(calls) == 1
    assert "HDV_RT_D_EU5" in without.warnings()[0]


def test_a_changed_include_file_is_noticed(town, tmp_path):
    (tmp_path / "more.xml").write_text(f"<routes>{cross_town(20)}</routes>")
    scenario = write_scenario(tmp_path, town, '<include href="more.xml"/>')
    compare = [
        "compare",
        scenario,
        "--planners",
        "none",
        "--seeds",
        1,
        "--days",
        1,
        "--out",
        tmp_path / "study",
    ]
    flowrota(*compare)
    (tmp_path / "more.xml").write_text(f"<routes>{cross_town(30)}</routes>")
    assert "more.xml" in flowrota(*compare, code=2)
    (run,) = (tmp_path / "study" / "runs").iterdir()
    assert "more.xml has changed" in flowrota(
        "export", run, "--format", "routes", "--out", tmp_path / "r", code=2
    )


def test_a_rise_from_nothing_is_not_called_unchanged():
    assert [in_words(change(*pair)) for pair in ((500, 0), (0, 0))] == ["up from nothing", "unchanged"]


@pytest.mark.skipif(os.name != "posix", reason="suspends a process")
def test_a_hung_run_is_unhealthy_and_an_endless_one_stays_small(town, tmp_path):
    run = tmp_path / "run"
    settings = wave_settings(tmp_path, town, schedule=ENDLESS, log={"checkpoint": 0})
    with started("run", settings, "--watch", "--out", run, afresh=True) as process:
        port = port_of(process)
        wait_for(lambda: len(query(run, "SELECT * FROM days")) > 1 and get(port, "/health")[0] == 200)
        (worker,) = (
            p for p in psutil.Process(process.pid).children() if "sumo_worker" in " ".join(p.cmdline())
        )
        worker.suspend()
        beat = run / "sumo" / "heartbeat-worker"
        os.utime(beat, (0, beat.stat().st_mtime - HUNG_AFTER_S))
        assert get(port, "/health") == (503, '{"state": "hung"}')
        worker.resume()
        wait_for(lambda: get(port, "/health")[0] == 200)
    states = [gzip.decompress(file.read_bytes()).decode() for file in (run / "sumo").glob("checkpoint-*")]
    assert max(state.count('<route id="flowrota.') for state in states) == 2  # One for each first edge.
    plan = query(run, "EXPLAIN QUERY PLAN SELECT count(*) FROM incidents WHERE kind = 'teleport'")
    assert "INDEX" in plan[0][-1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("schedule: {start: 04.03.2024 07:00}", "with the year first. Write it like 2024-03-04 07:00"),
        ("seed:\u00a01", "line 2: has a no-break space"),
        ("policy:\n\u00a0\u00a0days: 2", "line 3: has a no-break space"),
    ],
)
def test_a_slip_in_the_settings_is_named(tmp_path, line, message):
    (tmp_path / "city.yaml").write_text(f"scenario: {{builtin: berlin}}\n{line}", encoding="utf-8")
    with pytest.raises(api.InputError, match=message):
        load_settings(tmp_path / "city.yaml")
