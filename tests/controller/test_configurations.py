"""Configurations are read as SUMO reads them, and nothing is written beside them."""

import shlex
import shutil
import xml.etree.ElementTree as ET

import pytest

from controller.experiments.design import ASSIGNMENTS
from scenarios.scenario import load_scenario
from scenarios.sites import read_sites
from scenarios.sumo_files.binaries import run_program
from tests.driving import driven_routes, flowrota, query, run_script, summary_of, write_scenario

FLOW = '<flow id="f" from="A0B0" to="D2D3" begin="0" end="100" period="10"/>'
OBSERVE = ["--planner", "none", "--days", 1]


def test_text_values_variables_the_home_folder_and_old_names_are_read(town, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("TOWN", str(town))
    (tmp_path / "$a.rou.xml").write_text(f"<routes>{FLOW}</routes>")
    (tmp_path / "s.sumocfg").write_text(
        '<cfg><n v="${TOWN}"/><route-files>~/$a.rou.xml</route-files><scale> 0.5 </scale>'
        '<device.routing.period value="3"/></cfg>'
    )
    scenario = load_scenario(None, tmp_path / "s.sumocfg", scale=0.8)
    assert scenario.input_files == [town, tmp_path / "$a.rou.xml"]
    assert (scenario.options["scale"], scenario.options["device.rerouting.period"]) == ("0.4", "3")


@pytest.mark.parametrize(
    ("encoding", "name"), [("GBK", "货车"), ("Shift_JIS", "トラック"), ("windows-1251", "фура")]
)
def test_a_file_is_read_in_the_encoding_that_it_declares(town, tmp_path, encoding, name):
    scenario = write_scenario(tmp_path, town, "")
    text = f'<?xml version="1.0" encoding="{encoding}"?><routes><vType id="{name}"/></routes>'
    (tmp_path / "city.rou.xml").write_bytes(text.encode(encoding))
    assert name in load_scenario(None, scenario).demand.types


def test_a_site_may_lie_on_a_lane(town, tmp_path):
    (tmp_path / "sites.xml").write_text(
        '<additional><poi id="s" lane="B0C0_0" pos="-20" posLat="10"/></additional>'
    )
    network = load_scenario(town, None).network
    end_x, y = network.shape(network.edge_index["B0C0"])[-1]
    assert read_sites(tmp_path / "sites.xml", network)[0].outline_xy[0] == pytest.approx(
        [end_x - 20, y + 10], abs=0.1
    )


def scenario_with_outputs(folder, town):
    """It names one in every way, in a folder whose name SUMO could not be given."""
    folder.mkdir()
    actuated = (
        '<tlLogic id="B1" type="actuated" programID="0" offset="0"><param key="file" value="lights.xml"/>'
    )
    text = town.read_text(encoding="utf-8").replace(
        '<tlLogic id="B1" type="static" programID="0" offset="0">', actuated
    )
    text = text.replace('<phase duration="17"', '<phase minDur="5" maxDur="20" duration="17"')
    (folder / "town.net.xml").write_text(text, encoding="utf-8")
    (folder / "more.xml").write_text(
        '<additional><routeProbe id="p" edge="B0C0" period="60" file="a/out.xml"/></additional>'
    )
    watched = (
        f'<param key="has.ssm.device" value="true"/><param key="device.ssm.file" value="{folder}/ssm.xml"/>'
    )
    routes = f'<vType id="DEFAULT_VEHTYPE">{watched}</vType>{FLOW}'
    additional = '<include href="more.xml"/><calibrator id="c" edge="A3B3" pos="5" output="../counts.xml"/>'
    outputs = {"summary_output": "b/out.xml", "log": "sumo.log", "save_state.times": 30}
    return write_scenario(folder, "town.net.xml", routes, additional, **outputs)


OUTPUTS = {"lights.xml", "a-out.xml", "b-out.xml", "ssm.xml", "counts.xml", "Town north-sumo.log"}


@pytest.mark.parametrize("how", ["command", "own loop"])
def test_every_output_lands_in_the_run_folder_under_a_name_of_its_own(town, tmp_path, how):
    folder = scenario_with_outputs(tmp_path / "Town, north", town).parent
    (folder / "script.py").touch()
    before = set(tmp_path.rglob("*"))
    if how == "command":
        flowrota("run", "city.sumocfg", *OBSERVE, "--out", "../run", cwd=folder)
    else:
        script = """
import flowrota, libsumo
with flowrota.Controller("city.sumocfg", out="../run", overrides={"policy.planner": "none"}) as rota:
    libsumo.start(rota.sumo_command())
    rota.attach(libsumo)
    while libsumo.simulation.getMinExpectedNumber():
        libsumo.simulationStep()
"""
        run_script(folder, script)
    assert {file for file in tmp_path.rglob("*") if not file.is_relative_to(tmp_path / "run")} == before
    written = {file.name for file in (tmp_path / "run" / "sumo").iterdir()}
    assert written >= OUTPUTS and any(name.startswith("state") for name in written)
    assert summary_of(tmp_path / "run")["vehicles"]["arrived"] == 10


def test_the_scenarios_outputs_keep_their_format_and_the_log_its_own(town, tmp_path):
    options = {"output.format": "csv", "tripinfo_output": "trips.csv", "summary_output": "summary"}
    flowrota("run", write_scenario(tmp_path, town, FLOW, **options), *OBSERVE, "--out", tmp_path / "run")
    assert summary_of(tmp_path / "run")["nox"]["total"] > 0
    assert len((tmp_path / "run" / "sumo" / "trips.csv").read_text().splitlines()) == 11
    assert (tmp_path / "run" / "sumo" / "summary.csv").read_text().startswith("step_time;")


def test_exported_routes_replay_as_driven_whatever_the_scenario_would_do_to_them(town, tmp_path):
    (tmp_path / "types.xml").write_text('<routes><vType id="lorry" vClass="truck" scale="2"/></routes>')
    routes = '<include href="types.xml"/>' + FLOW.replace('period="10"', 'period="2" type="lorry"')
    bus = '<trip id="bus" depart="0" from="A1B1" to="C1D1"/>'
    options = {"scale": 0.5, "device.rerouting.probability": 1, "device.rerouting.period": 5}
    scenario = write_scenario(tmp_path, town, routes, bus, vehroute_output="driven.xml", **options)
    flowrota("run", scenario, *OBSERVE, "--out", "run", cwd=tmp_path)
    assert query(tmp_path / "run", "SELECT count(DISTINCT id) FROM reroutes")[0][0] > 3
    printed = flowrota("export", "run", "--format", "routes", "--out", "again.rou.xml", cwd=tmp_path)
    run_program(*shlex.split(printed.partition("To replay it: ")[2]), cwd=tmp_path)
    driven, again = (
        {name: edges for name, (_, edges) in driven_routes(folder / "driven.xml").items()}
        for folder in (tmp_path / "run" / "sumo", tmp_path)
    )
    assert again == driven and len(driven) == 51


def test_dua_iterate_takes_types_and_vehicles_from_both_kinds_of_file(town, tmp_path, monkeypatch):
    from controller.api.functions import config_of
    from controller.experiments import dua

    monkeypatch.setattr(dua, "ROUNDS", 2)
    additional = '<vType id="lorry" vClass="truck"/><trip id="bus" depart="0" from="A1B1" to="C1D1"/>'
    routes = f'<vType id="car"/>{FLOW}<trip id="l" type="lorry" depart="5" from="A0B0" to="D2D3"/>'
    scenario = write_scenario(tmp_path, town, routes, additional)
    (tmp_path / "work").mkdir()
    (tmp_path / "dua.rou.xml.gz").write_bytes(
        dua.assign(config_of(scenario, None), tmp_path / "work", ASSIGNMENTS["sumo-eco"])
    )
    assert "NOx" in max((tmp_path / "work").rglob("*.duarcfg")).read_text()
    shutil.rmtree(tmp_path / "work")
    run_program(
        "sumo", "-c", scenario, "-r", "dua.rou.xml.gz", "--statistic-output", "counts.xml", cwd=tmp_path
    )
    assert ET.parse(tmp_path / "counts.xml").find("vehicles").get("inserted") == "12"


def test_dua_iterate_simulates_with_the_scenarios_own_rules(town, tmp_path, monkeypatch):
    from controller.api.functions import config_of
    from controller.experiments import dua

    monkeypatch.setattr(dua, "ROUNDS", 1)
    rules = {
        "time-to-teleport": "-1",
        "time-to-teleport.highways": "200",
        "eager-insert": "true",
        "mesosim": "true",
        "meso-junction-control": "true",
        "ignore-junction-blocker": "1",
    }
    options = [f"--{name}={value}" for name, value in rules.items()]
    config = config_of(write_scenario(tmp_path, town, f'<vType id="car"/>{FLOW}'), {"sumo.options": options})
    (tmp_path / "work").mkdir()
    dua.assign(config, tmp_path / "work", [])
    iteration = ET.parse(next((tmp_path / "work").rglob("*.sumocfg")))
    used = {name: iteration.find(f".//{name}").get("value").lower().removesuffix(".0") for name in rules}
    assert used == rules
