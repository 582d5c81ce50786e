"""Each form of scenario gives the log that plain SUMO gives."""

import gzip
import re
import shutil

import pytest
import yaml

import flowrota as api
from tests.cities import build_town
from tests.driving import (
    cross_town,
    flowrota,
    logged_nox,
    plain_sumo_nox,
    summary_of,
    wave_settings,
    write_scenario,
)

WALKER = '<person id="walker" depart="0"><walk from="A0A1" to="A1A2"/></person>'
TRAIN = '<vType id="train" vClass="rail"/><trip id="train" type="train" depart="0" from="D0C0" to="D0C0"/>'
# How the network is built, further demand, and the scenario's options.
FORMS = {
    "left-hand traffic": ({"options": ["--lefthand"]}, "", {}),
    "elevation": ({"elevated": True}, "", {}),
    "no internal links": ({"options": ["--no-internal-links"]}, "", {}),
    "pedestrians": (
        {"options": ["--sidewalks.guess", "--sidewalks.guess.max-speed=20", "--crossings.guess"]},
        WALKER,
        {},
    ),
    "rail": ({"edge_extras": {"D0C0": 'allow="rail"'}}, TRAIN, {}),
    "short steps": ({}, "", {"step_length": 0.25}),
    "mesoscopic": ({}, "", {"mesosim": "true"}),
    "clock times": ({}, "", {"begin": "00:00:18", "human_readable_time": "true"}),
}


def observe(scenario, out):
    return api.run(scenario, out=out, overrides={"policy.planner": "none", "policy.days": 1})


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_scenario_is_logged_exactly_and_steered(tmp_path, form):
    built, more, options = FORMS[form]
    town = build_town(
        tmp_path, *built.get("options", ()), **{k: v for k, v in built.items() if k != "options"}
    )
    scenario = write_scenario(tmp_path, town, more + cross_town(120), **options)
    summary = api.run(scenario, out=tmp_path / "run", overrides={"policy.days": 1, "policy.control_days": 1})
    plain = plain_sumo_nox(tmp_path, "-c", scenario, "--seed", 1)
    assert logged_nox(tmp_path / "run" / "rehearsal") == pytest.approx(plain, rel=1e-4)
    counts = summary["vehicles"]
    assert counts["arrived"] == counts["departed"] == counts["routed"] + (form == "rail") > 40


def test_packing_age_and_projection_of_a_network_change_nothing(town, tmp_path):
    text = town.read_text(encoding="utf-8")
    old = re.sub(
        r'<net version="[^"]+"',
        '<net version="0.13"',
        re.sub(r'projParameter="[^"]+"', 'projParameter="!"', text),
    )
    (tmp_path / "old.net.xml.gz").write_bytes(gzip.compress(old.encode()))
    summaries = [
        api.run(wave_settings(tmp_path, net), out=tmp_path / f"run{n}")
        for n, net in enumerate([town, "old.net.xml.gz"])
    ]
    assert summaries[0]["nox"] == summaries[1]["nox"]
    refusal = flowrota(
        "export", tmp_path / "run1", "--format", "geojson", "--out", tmp_path / "x.geojson", code=2
    )
    assert "no usable projection" in refusal


def test_a_read_only_scenario_with_outputs_of_its_own_is_never_written_to(town, tmp_path):
    clean = observe(write_scenario(tmp_path, town, cross_town(120)), tmp_path / "clean")
    folder = tmp_path / "Meine Straßen"
    out = tmp_path / "Läufe, 12:00"
    folder.mkdir()
    shutil.copy(town, folder)
    detector = '<inductionLoop id="loop" lane="A1B1_0" pos="9" period="60" file="results/loop.xml"/>'
    outputs = {
        "tripinfo_output": "results/trips.xml",
        "log": "log.txt",
        "output_prefix": "TIME-",
        "output_suffix": "-x",
    }
    scenario = write_scenario(
        folder, town.name, cross_town(120), detector, precision=1, random="true", **outputs
    )
    before = {file: file.read_bytes() for file in folder.iterdir()}
    folder.chmod(0o555)
    try:
        summary = observe(scenario, out)
    finally:
        folder.chmod(0o755)
    assert summary["nox"] == clean["nox"]
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
    assert (
        next((out / "sumo").glob("*trips*")).read_text().count("<tripinfo ") == summary["vehicles"]["arrived"]
    )
    assert 'id="loop"' in next((out / "sumo").glob("*loop*")).read_text()


def test_checkpoints_work_under_the_scenarios_output_prefix(town, tmp_path):
    settings = wave_settings(
        tmp_path, town, log={"checkpoint": 0}, sumo={"options": "--output-prefix a- --output-suffix .b"}
    )
    api.run(settings, out=tmp_path / "run")
    assert len(list((tmp_path / "run" / "sumo").glob("checkpoint-*.xml.gz"))) == 2


def write_osm(path):
    """Streets in a 4 x 4 grid."""
    nodes = "".join(
        f'<node id="{10 * x + y + 1}" lon="{13.4 + x / 500}" lat="{52.5 + y / 800}"/>'
        for x in range(4)
        for y in range(4)
    )
    rows = [[10 * x + y + 1 for x in range(4)] for y in range(4)]
    tags = '<tag k="highway" v="residential"/><tag k="name" v="Weg {}: &quot;#&#10;x"/>'
    ways = "".join(
        f'<way id="{n + 1}">{"".join(f"<nd ref={str(node)!r}/>" for node in way)}{tags.format(n)}</way>'
        for n, way in enumerate([*rows, *zip(*rows, strict=True)])
    )
    path.write_bytes(gzip.compress(f'<osm version="0.6">{nodes}{ways}</osm>'.encode()))
    return path


@pytest.mark.parametrize("kind", ["net", "sumocfg", "osm"])
def test_init_writes_settings_that_run_as_they_are(town, tmp_path, kind):
    source = {
        "net": town,
        "sumocfg": write_scenario(tmp_path, town, cross_town()),
        "osm": write_osm(tmp_path / "map.osm.gz"),
    }
    settings = tmp_path / "new folder" / "city.yaml"
    flowrota("init", source[kind], "--out", settings)
    assert settings.with_name("city.corridors.png").exists() and "corridors:" in settings.read_text()
    assert ("corridors" in yaml.safe_load(settings.read_text())) == (kind != "sumocfg")
    printed = flowrota("run", settings, "--days", 2, "--out", tmp_path / "run")
    counts = summary_of(tmp_path / "run")["vehicles"]
    assert counts["arrived"] == counts["departed"] > 50
    keeps_ordinary_routes = "nothing to gain" in " ".join(printed.split())
    assert counts["routed"] == (0 if keeps_ordinary_routes else counts["departed"])
    if kind == "sumocfg":
        assert not keeps_ordinary_routes
    else:  # The paper's method steers whether or not that gains anything.
        as_sampled = ["--set", "policy.screen=false", "--set", "policy.control_days=0"]
        flowrota("run", settings, "--days", 2, *as_sampled, "--out", tmp_path / "paper")
        assert summary_of(tmp_path / "paper")["vehicles"]["routed"] == counts["departed"]
    assert "already exists" in flowrota("init", source[kind], "--out", settings, code=2)
