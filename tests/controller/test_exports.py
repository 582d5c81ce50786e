"""Exports are read back by the tools that they are for."""

import json
import xml.etree.ElementTree as ET

import geopandas
import pandas as pd
import pytest

from scenarios.sumo_files.binaries import run_program
from tests.cities import FORMULA_STREET, SCRIPT_STREET
from tests.driving import (
    cross_town,
    driven_routes,
    edge_data_nox,
    flowrota,
    logged_nox,
    policy_of,
    query,
    wave_settings,
    write_scenario,
)

STOPPING = '<trip id="stops" depart="6" from="A0B0" to="D2D3" departSpeed="5"><stop lane="B1C1_0" duration="5"/></trip>'


@pytest.fixture(scope="module")
def run(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    scenario = write_scenario(folder, town, cross_town(100) + STOPPING)
    settings = wave_settings(folder, town, scenario={"sumocfg": scenario.name}, schedule={"day": "2 min"})
    flowrota(
        "run",
        settings,
        "--planner",
        "balanced",
        "--days",
        2,
        "--out",
        "run",
        "--",
        "--vehroute-output",
        "r.xml",
        cwd=folder,
    )
    return folder / "run"


def exported(run, kind, name, *options):
    flowrota("export", run, "--format", kind, "--out", run.parent / name, *options)
    return run.parent / name


def test_edge_data_holds_the_whole_log_with_its_days_apart(run):
    file = exported(run, "edgedata", "log.xml")
    assert edge_data_nox(file) == pytest.approx(logged_nox(run))
    begins = [float(interval.get("begin")) for interval in ET.parse(file).iter("interval")]
    assert begins == sorted(set(begins))


@pytest.mark.parametrize(
    ("kind", "read", "street"),
    [("csv", pd.read_csv, f"'{FORMULA_STREET}"), ("parquet", pd.read_parquet, FORMULA_STREET)],
)
def test_pandas_reads_the_log(run, kind, read, street):
    table = read(exported(run, kind, f"log.{kind}"))
    assert table.groupby("edge").nox_mg.sum().to_dict() == pytest.approx(logged_nox(run))
    assert set(table.street[table.edge == "A0A1"]) == {street}


def test_a_gis_library_reads_edges_and_paths_in_wgs84(run):
    edges = geopandas.read_file(exported(run, "geojson", "nox.geojson")).set_index("edge")
    assert edges.crs.to_epsg() == 4326
    assert (2 * edges.nox_mg_a_day).to_dict() == pytest.approx(logged_nox(run), abs=1e-4)
    assert edges.to_crs(32633).total_bounds == pytest.approx([390_000, 5_810_000, 390_300, 5_810_300], abs=3)
    paths = geopandas.read_file(exported(run, "paths", "paths.geojson", "--day", 1))
    assert set(paths.day) == {1} and (paths.corridor == "main").sum() == 2
    assert paths.vehicles.sum() == query(run, "SELECT routed FROM days WHERE day = 1")[0][0]


def test_the_sheet_goes_street_by_street_and_a_formula_stays_text(run):
    sheet = pd.read_csv(exported(run, "sheet", "monday.csv", "--day", 0), encoding="utf-8-sig")
    first = sheet[(sheet.corridor == "main") & (sheet.path == 1)]
    assert policy_of(run)["days"][0]["flows"]["main"][0][0] == "A0A1"
    assert first.street.iloc[0] == f"'{FORMULA_STREET}"
    assert [*first.from_junction, "D3"] == ["A0", *first.to_junction]


def test_plain_sumo_replays_the_routes(run):
    routes = exported(run, "routes", "tuesday.rou.xml", "--day", 1)
    folder = run.parent
    run_program(
        "sumo",
        "-c",
        "city.sumocfg",
        "-r",
        routes,
        "--vehroute-output",
        "again.xml",
        "--stop-output",
        "s.xml",
        cwd=folder,
    )
    again = driven_routes(folder / "again.xml")
    driven = driven_routes(folder / "day-1.r.xml")
    assert {name: edges for name, (_, edges) in again.items()} == {
        name: edges for name, (_, edges) in driven.items()
    }
    assert [stop.get("id") for stop in ET.parse(folder / "s.xml").iter("stopinfo")] == ["stops"]


def test_a_runs_report_opens_offline(run, browser):
    flowrota("report", run)
    browser.get((run / "report.html").as_uri())
    shown = " ".join(browser.find_element("id", "verdict").text.split())
    answer, *parts = json.loads((run / "summary.json").read_text())["verdict"].splitlines()
    assert shown.startswith(answer) and len(parts) == 3
    assert all(part.partition(": ")[2] in shown for part in parts)
    assert (
        browser.execute_script("return [...document.images].filter(image => image.naturalWidth > 500).length")
        == 4
    )


def test_a_report_shows_street_names_as_text(town, tmp_path, browser):
    scenario = write_scenario(tmp_path, town, '<trip id="t" depart="0" from="A0B0" to="C0D0"/>')
    flowrota("run", scenario, "--planner", "none", "--days", 1, "--out", tmp_path / "run")
    flowrota("report", tmp_path / "run")
    browser.get((tmp_path / "run" / "report.html").as_uri())
    assert SCRIPT_STREET in browser.find_element("id", "hottest").text
    assert browser.execute_script("return document.scripts.length") == 0
    assert {file.suffix for file in (tmp_path / "run" / "figures").iterdir()} == {".png", ".pdf"}
