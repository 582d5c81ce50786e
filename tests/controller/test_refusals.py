"""Bad input gets one clear message and the contract's exit code, and leaves nothing behind."""

import pytest

from scenarios.sumo_files.binaries import missing_library
from tests.driving import CORRIDOR, DEFAULT_METHOD, cross_town, flowrota, wave_settings, write_scenario


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--set", "policy.lamda=0.9"], 2, 'policy.lamda: unknown key. Did you mean "lambda"?'),
        (
            ["--set", "corridors[0].sinks=[D33]"],
            2,
            'corridors[0].sinks: no junction, edge, zone or street "D33"',
        ),
        (["--set", "scenario.net=nowhere.net.xml"], 2, "nowhere.net.xml: no such file"),
        (["--set", "corridors.0.waves.emission_class=HBEFA3/steam"], 2, "SUMO refused the scenario"),
        (["--set", "corridors.0.waves=null"], 2, "Nothing would drive"),
        (["--", "--step-lenght", "2"], 2, 'Did you mean "--step-length"?'),
        (["--set", "policy.k=0"], 3, "proven lower bound"),
        (
            ["--set", "policy.k=8", "--set", "policy.num_iter=10", "--set", "policy.screen=false"],
            3,
            "would work",
        ),
    ],
)
def test_a_refused_run_says_why_and_leaves_no_folder(town, tmp_path, options, code, message):
    settings = wave_settings(tmp_path, town, policy=DEFAULT_METHOD)
    assert message in flowrota("run", settings, "--out", tmp_path / "run", *options, code=code)
    assert not (tmp_path / "run").exists()


def test_an_unreachable_sink_is_named(town, tmp_path):
    corridor = {**CORRIDOR, "sources": [{"edge": "A1A0"}], "sinks": ["D3"], "vehicle_class": "truck"}
    closed = town.read_text().replace('<lane id="A0B0_0"', '<lane disallow="truck" id="A0B0_0"')
    (tmp_path / "closed.net.xml").write_text(closed)
    settings = wave_settings(tmp_path, tmp_path / "closed.net.xml", corridors=[corridor])
    assert '"D3" is unreachable' in flowrota("plan", settings, "--out", tmp_path / "p.json", code=2)


def test_a_sumo_error_in_mid_run_gives_its_reason_and_the_way_on(town, tmp_path):
    broken = (
        '<trip id="a" depart="500" from="A0A1" to="A1A2"/><trip id="b" depart="900" from="A0A1" to="moon"/>'
    )
    scenario = write_scenario(tmp_path, town, cross_town() + broken)
    printed = flowrota("run", scenario, "--planner", "none", "--days", "1", "--out", tmp_path / "run", code=1)
    assert "'moon'" in printed and "flowrota resume" in printed


def test_nothing_is_overwritten_unasked(town, tmp_path):
    settings = wave_settings(tmp_path, town)
    run = tmp_path / "run"
    quick = ["run", settings, "--planner", "ffa-bfs", "--days", "1", "--out", run]
    flowrota(*quick)
    (run / "notes.txt").write_text("mine")
    before = (run / "summary.json").read_text()
    assert "--overwrite" in flowrota(*quick, "--seed", "2", code=2)
    flowrota("export", run, "--format", "csv", "--out", run / "run.sqlite", code=2)
    flowrota("plan", settings, "--out", settings, code=2)
    assert (run / "summary.json").read_text() == before
    flowrota(*quick, "--seed", "2", "--overwrite")
    assert (run / "summary.json").read_text() != before
    assert (run / "notes.txt").read_text() == "mine"


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    assert "not a run folder" in flowrota("resume", tmp_path, code=2)
    (tmp_path / "run.sqlite").write_text("not a database at all")
    assert "cannot be opened" in flowrota("report", tmp_path, code=2)


def test_a_missing_system_library_gets_the_command_that_mends_it():
    error = missing_library(
        "sumo: error while loading shared libraries: libGL.so.1: cannot open shared object file"
    )
    assert "libGL.so.1" in str(error) and "apt-get install libgl1" in str(error)
