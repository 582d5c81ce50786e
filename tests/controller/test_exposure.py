"""What residents breathe, from the log to each place that shows it."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families

from controller.reports.figures import count_text, counted, signed
from scenarios.air.kernel import mean_kernel
from scenarios.air.weather import default_weather
from scenarios.roads.geometry import points_along, to_lon_lat
from scenarios.sumo_files.net_cache import load_network
from tests.cities import FORMULA_STREET
from tests.controller.test_live_page import get, port_of
from tests.driving import flowrota, logged_nox, started, summary_of, wait_for, write_scenario, write_settings

HOMES = np.array([[290.0, -12], [150, 112], [-12, 250]])
PEOPLE = [10, 80, 10]
SCHOOL = 'St "Anne" <b>\\'
DIRECT = ["A0B0", "B0C0", "C0D0", "D0D1", "D1D2"]
PAST_THE_FLATS = ["A0B0", "B0B1", "B1C1", "C1D1", "D1D2"]
BEHIND_THE_FLATS = ["A0B0", "B0B1", "B1B2", "B2C2", "C2C1", "C1D1", "D1D2"]


@pytest.fixture(scope="module")
def city(town, tmp_path_factory):
    """Its policy sends all traffic away from the first home, and towards the other two."""
    folder = tmp_path_factory.mktemp("city")
    flow = f'<flow id="f" begin="0" end="120" period="6"><route edges="{" ".join(DIRECT)}"/></flow>'
    rows = "".join(f"{x},{y},{count}\n" for (x, y), count in zip(HOMES, PEOPLE, strict=True))
    (folder / "homes.csv").write_text(f"x,y,population\n{rows}")
    place = {"type": "Point", "coordinates": to_lon_lat(load_network(town), HOMES)[1].tolist()}
    (folder / "school.geojson").write_text(json.dumps({"geometry": place, "properties": {"name": SCHOOL}}))
    days = [{"flows": {"main": [path]}} for path in (PAST_THE_FLATS, BEHIND_THE_FLATS)]
    (folder / "policy.json").write_text(json.dumps({"format": 1, "days": days}))
    sumocfg = write_scenario(folder, town, flow)
    write_settings(folder, scenario={"sumocfg": str(sumocfg)}, people="homes.csv", sites="school.geojson")
    return folder


@pytest.fixture(scope="module")
def run(city):
    flowrota(
        "run",
        "city.yaml",
        "--policy",
        "policy.json",
        "--days",
        2,
        "--set",
        "baseline=none",
        "--out",
        "run",
        cwd=city,
    )
    return city / "run"


def test_the_summary_holds_what_the_logged_nox_gives_at_each_home(town, run):
    network = load_network(town)
    summary = summary_of(run)
    logged = logged_nox(run)
    points = points_along(network, 0.5)
    kernel = mean_kernel(default_weather())
    ug_s = np.array([logged.get(edge, 0) for edge in network.edge_ids]) * 1000 / 2 / summary["day_s"]
    at_home = [kernel(*(home - points.xy).T) @ (ug_s[points.edge] * points.share) for home in HOMES]
    exposure = summary["exposure"]
    assert exposure["mean"] == pytest.approx(np.average(at_home, weights=PEOPLE), rel=0.02)
    assert exposure["top5"] == pytest.approx(max(at_home), rel=0.02)
    assert exposure["sites"] == pytest.approx({SCHOOL: at_home[1]}, rel=0.02)
    assert (exposure["residents"], exposure["better"], exposure["worse"]) == (100, 0.1, 0.9)
    assert summary["baseline"]["exposure"]["sites"][SCHOOL] < at_home[1] / 2
    assert summary["verdict"].startswith("It harms. More residents lose than gain.")


def test_a_run_reads_the_weather_as_its_settings_say_and_tells_what_it_read(city, tmp_path):
    (tmp_path / "wind.csv").write_text(
        "time,Mast <b>,dir\n06/01/2024 07:00,72,180\n06/01/2024 08:00,108,190\n"
    )
    air = {"weather": tmp_path / "wind.csv", "wind_column": "Mast <b>", "wind_unit": "km/h"}
    air |= {"date_order": "month-first", "timezone": "UTC+1"}
    sets = [word for key, value in air.items() for word in ("--set", f"air.{key}={value}")]
    out = tmp_path / "run"
    printed = flowrota("run", "city.yaml", "--planner", "none", "--days", 1, *sets, "--out", out, cwd=city)
    summary = summary_of(out)
    said = "Read: Mast <b> in km/h; dir in degrees; time (month-first) in UTC+01:00."
    assert said in summary["exposure"]["read"][-1] and said in " ".join(printed.split())
    assert any("the mean wind is 25.0 m/s" in warning for warning in summary["warnings"])
    refusal = flowrota("run", "city.yaml", "--set", "air.timezone=Mars", code=2, cwd=city)
    assert 'no time zone "Mars"' in refusal


def test_the_summary_says_what_drivers_gave_up(run):
    summary = summary_of(run)
    drivers = summary["drivers"]
    assert (drivers["count"], drivers["changed_route"], drivers["same_path_every_day"]) == (20, 20, 0)
    assert drivers["time_lost_s"]["worst5"] >= drivers["time_lost_s"]["median"] > 5
    assert [day["changed_route"] for day in summary["by_day"]] == [20, 20]


def test_the_report_names_the_streets_that_lose_and_keeps_names_as_text(run, browser):
    flowrota("report", run)
    browser.get((run / "report.html").as_uri())
    streets, days, residents = (
        browser.find_element("id", name).text for name in ("streets", "days", "residents")
    )
    assert re.search(
        r"Worse.*Rue d'Été, near .* 80\s[\d.]+\s[\d.]+\s\+.*Better.*<script>.* 10\s", streets, re.DOTALL
    )
    assert 'A "day" here is 2 minutes' in days and SCHOOL in residents and "street canyons" in residents
    assert browser.title == "flowrota: run"
    assert b"/Type3" not in (run / "figures" / "streets.pdf").read_bytes()


def test_the_export_has_a_row_for_each_home_and_site(run, tmp_path):
    flowrota("export", run, "--format", "exposure", "--out", tmp_path / "homes.csv")
    table = pd.read_csv(tmp_path / "homes.csv")
    summary = summary_of(run)
    assert table.name.tolist()[1:] == ["Rue d'Été", f"'{FORMULA_STREET}", SCHOOL]
    for column, figures in (("nox_ug_m3", summary), ("nox_before_ug_m3", summary["baseline"])):
        assert np.average(table[column], weights=table.residents) == pytest.approx(
            figures["exposure"]["mean"], rel=1e-3
        )


def test_the_live_page_and_the_metrics_show_residents_beside_the_baseline(run, browser):
    exposure = summary_of(run)["exposure"]
    with started("watch", run) as server:
        port = port_of(server)
        samples = {
            s.name: s for f in text_string_to_metric_families(get(port, "/metrics")[1]) for s in f.samples
        }
        assert samples["flowrota_exposure_top5_micrograms_per_cubic_meter"].value == exposure["top5"]
        assert samples["flowrota_residents_worse_ratio"].value == 0.9
        assert samples["flowrota_site_micrograms_per_cubic_meter"].labels == {"site": SCHOOL}
        browser.get(f"http://127.0.0.1:{port}/")
        wait_for(
            lambda: browser.find_element("id", "shares").text == "10% are better off, and 90% worse off.", 30
        )
        assert SCHOOL in browser.find_element("id", "air").text
        wait_for(lambda: "unsteered traffic" in browser.find_element("id", "reference").text, 30)
        browser.get("about:blank")


@pytest.mark.usefixtures("blank_figures")
def test_a_comparison_pairs_residents_with_the_unsteered_run(city):
    printed = flowrota("compare", "city.yaml", "--seeds", 1, "--days", 1, "--out", "study", cwd=city)
    results = pd.read_csv(city / "study" / "results.csv").set_index("planner")
    assert (results.exposure_mean > 0).all() and results.exposure_worse["none"] == 0
    assert "residents breathe" in printed and "hot1" not in printed


def test_a_map_without_residents_says_why(city, tmp_path):
    printed = flowrota(
        "run", city / "city.sumocfg", "--planner", "none", "--days", 1, "--out", tmp_path / "run"
    )
    assert summary_of(tmp_path / "run")["exposure"] is None and "neither buildings nor residential" in printed
    assert "`people`" in flowrota(
        "export", tmp_path / "run", "--format", "exposure", "--out", tmp_path / "a.csv", code=2
    )


def test_init_keeps_the_buildings_and_schools_of_an_extract(tmp_path):
    corners = [(0, 0), (4, 0), (4, 4), (0, 4), (1, 0.2), (1.2, 0.2), (1.2, 0.3), (1, 0.3)]
    nodes = "".join(
        f'<node id="{at + 1}" lon="{13 + x / 1000}" lat="{52 + y / 1000}"/>'
        for at, (x, y) in enumerate(corners)
    )
    nodes += '<node id="9" lon="13.003" lat="52.0002"><tag k="amenity" v="school"/><tag k="name" v="Schule"/></node>'
    road = ((1, 2), (2, 3), (3, 4), (4, 1), (1, 3))
    ways = [(ends, "highway", "residential") for ends in road] + [((5, 6, 7, 8, 5), "building", "house")]
    for number, (references, key, value) in enumerate(ways, start=1):
        nodes += (
            f'<way id="{number}">'
            + "".join(f'<nd ref="{ref}"/>' for ref in references)
            + f'<tag k="{key}" v="{value}"/></way>'
        )
    (tmp_path / "town.osm").write_text(f"<osm>{nodes}</osm>")
    flowrota("init", "town.osm", "--out", "town.yaml", cwd=tmp_path)
    quick = ["--planner", "none", "--days", 1, "--set", "baseline=null", "--set", "schedule.day=60"]
    flowrota("run", "town.yaml", *quick, "--out", "run", cwd=tmp_path)
    exposure = summary_of(tmp_path / "run")["exposure"]
    assert (exposure["residents"], exposure["is_estimate"], list(exposure["sites"])) == (4, True, ["Schule"])


def test_numbers_read_as_people_write_them():
    assert [counted(1, "teleport"), counted(0.5, "teleport")] == ["1 teleport", "0.5 teleports"]
    assert [count_text(2046.0), signed("-0"), signed("-0.0%"), signed("3")] == ["2,046", "0", "0.0%", "+3"]
