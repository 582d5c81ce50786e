"""Each figure is computed once, for a run, a comparison and the live page, and only steering gets the credit."""

import json
import shutil

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import flowrota as api
from controller.live.prometheus import metrics_text
from controller.live.views import exposure_view
from controller.reports.changes import change_between
from controller.reports.metrics import KG, METRICS, Metric
from controller.store.folder import RunFolder
from tests.controller.test_answer import with_homes, without_each
from tests.driving import cross_town, flowrota, run_script, summary_of, write_scenario

pytestmark = pytest.mark.usefixtures("blank_figures")
few_examples = settings(
    max_examples=3, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
WINDING = '<route id="r" edges="A0B0 B0B1 B1A1 A1A2 A2B2 B2C2 C2C1 C1C0 C0D0"/>'
WINDING += '<flow id="f" route="r" end="120" period="4"/>'
LOOP = """
import json, flowrota, {library} as traci
with flowrota.Controller("{source}", out="{out}", overrides={overrides}) as rota:
    traci.start(rota.sumo_command())
    {before}
    rota.attach(traci)
    while traci.simulation.getMinExpectedNumber() > 0:
        traci.simulationStep()
        for vehicle in traci.simulation.getDepartedIDList():
            {each}
"""


def in_a_loop(folder, source, out="run", library="libsumo", before="", each="pass", **overrides):
    overrides = {f"policy.{key}": value for key, value in overrides.items()}
    run_script(folder, LOOP.format(**locals()))
    return summary_of(folder / out)


@few_examples
@given(st.integers(1, 999), st.sampled_from([0.5, 1]), st.sampled_from(["nox", "pm25"]))
def test_a_run_a_comparison_and_the_live_page_agree(town, tmp_path_factory, seed, compliance, pollutant):
    folder = tmp_path_factory.mktemp("same")
    (folder / "sites.add.xml").write_text('<additional><poi id="School" x="300" y="10"/></additional>')
    config = with_homes(
        folder,
        write_scenario(folder, town, cross_town(90)),
        sites="sites.add.xml",
        seed=seed,
        fleet={"compliance": compliance},
        policy={"days": 2, "control_days": 2, "pollutant": pollutant},
    )

    run = api.run(config, out=folder / "run")
    study = api.compare(config, out=folder / "study", seeds=1, progress=False)

    changes = study.changes().set_index("figure")
    assert changes.index.tolist() == list(run["change"]) and "sites_breathed" in run["change"]
    for name, change in run["change"].items():
        for part, value in change.items():
            found = changes.loc[name, part]
            assert pd.isna(found) if value is None else found == pytest.approx(value, abs=2e-4)
    row = study.results().iloc[1]
    assert [row.exposure_top5, row.exposure_worse, row.hot1, row.trip_s, row.departed] == pytest.approx(
        [
            run["exposure"]["top5"],
            run["exposure"]["worse"],
            run["nox"]["hot1"],
            run["trip_s"],
            run["vehicles"]["departed"],
        ]
    )
    headline, *others = run["verdict"].splitlines()
    assert headline.partition(".")[0] in study.verdict and all(line in study.verdict for line in others)
    with RunFolder(folder / "run").store() as store:
        live = exposure_view(RunFolder(folder / "run"), store)
    assert (live["change"], live["exposure"]) == (run["change"], run["exposure"])


@settings(few_examples, max_examples=2)
@given(st.sampled_from(["soot_mg", "rubber_mg"]), st.integers(2, 9))
def test_a_metric_that_is_added_in_one_place_is_in_every_output(
    town, tmp_path_factory, monkeypatch, name, factor
):
    folder = tmp_path_factory.mktemp("added")
    heading = f"Dust called {name}, kg a day"
    config = with_homes(
        folder, write_scenario(folder, town, cross_town(30)), policy={"days": 1, "control_days": 1}
    )
    with monkeypatch.context() as patch:
        patch.setitem(
            METRICS, name, Metric(name, f"Dust called {name}", KG, lambda day: factor * day.count("co2_mg"))
        )

        printed = flowrota("run", config, "--out", folder / "run")
        page = api.Run(folder / "run").report().read_text(encoding="utf-8")
        api.compare(config, out=folder / "study", seeds=1, progress=False)
        with RunFolder(folder / "run").store() as store:
            gauges = metrics_text(RunFolder(folder / "run"), store)

    summary = summary_of(folder / "run")
    assert summary[name] == pytest.approx(factor * summary["co2_mg"])
    assert summary["change"][name] == summary["change"]["co2_mg"] and summary["rehearsal"][name]
    assert (
        heading in printed and heading in page and heading in (folder / "study" / "report.html").read_text()
    )
    assert pd.read_csv(folder / "study" / "results.csv")[name][1] == pytest.approx(
        summary[name] / 1e6, abs=1e-3
    )
    assert name in pd.read_csv(folder / "study" / "changes.csv").figure.tolist()
    assert f'flowrota_figure{{name="{name}"}}' in gauges and f'{{name="{name}",part="value"}}' in gauges


def test_days_that_differ_by_plan_still_give_a_clear_change_and_no_interval_passes_minus_everything():
    days = without_each([0.35, 0.55, 0.8]), without_each([0.99, 1, 1.01])

    by_chance, by_plan = (
        change_between(0.57, 1, days, planned_share=share, with_ordinary_day=0.68) for share in (0, 0.98)
    )

    assert -1 < by_chance["low"] < by_plan["low"] < -0.43 < by_plan["high"] < 0 < by_chance["high"]


def test_a_grid_drives_its_unsteered_days_once(town, tmp_path):
    config = with_homes(tmp_path, write_scenario(tmp_path, town, cross_town(30)), policy={"days": 1})
    options = {"seeds": 1, "grid": {"fleet.share": [0.5, 1]}, "planners": ["balanced"], "progress": False}

    study = api.compare(config, out=tmp_path / "study", **options)

    runs = list((tmp_path / "study" / "runs").iterdir())
    assert len(runs) == 3 and not any((run / "rehearsal").exists() for run in runs)
    assert (
        study.run("balanced", point={"fleet.share": 1}).summary["nox"]
        == api.run(config, out=tmp_path / "run")["nox"]
    )


def test_the_default_controller_answers_and_colours_change_nothing(town, tmp_path):
    write_scenario(tmp_path, town, WINDING)

    summary = in_a_loop(tmp_path, "city.sumocfg", each="traci.vehicle.setColor(vehicle, (255, 0, 0))")

    assert summary["days"] == 1 and summary["answer"].startswith("helps") and summary["change"]["hot1"]["low"]
    assert summary["rehearsal"]["relative_gap"] > 0.5 and "just better routing" in summary["verdict"]


@pytest.mark.parametrize("library", ["libsumo", "traci"])
def test_a_loop_that_changes_the_traffic_only_stands_against_itself(town, tmp_path, library):
    write_scenario(tmp_path, town, cross_town(60))
    slower = {"library": library, "before": "traci.edge.setMaxSpeed('B1C1', 3)"}

    alone = in_a_loop(tmp_path, "city.sumocfg", control_days=1, **slower)
    in_a_loop(tmp_path, "city.sumocfg", "unsteered", planner="none", **slower)
    paired = in_a_loop(tmp_path, "city.sumocfg", "paired", rehearsal="unsteered", **slower)

    assert (
        "answer" not in alone
        and "edge commands" in alone["verdict"]
        and "policy.rehearsal" in alone["verdict"]
    )
    assert "answer" in paired


def test_routes_that_the_loop_changed_count_as_changed(town, tmp_path):
    write_scenario(tmp_path, town, WINDING)

    summary = in_a_loop(
        tmp_path, "city.sumocfg", each="traci.vehicle.rerouteTraveltime(vehicle)", planner="none"
    )

    drivers = summary["drivers"]
    assert (
        drivers["changed_route"] == drivers["changed_by_loop"] == summary["by_day"][0]["changed_route"] == 30
    )


def test_a_rehearsal_of_another_scenario_is_refused_or_not_compared(town, tmp_path):
    (tmp_path / "slow.net.xml").write_text(town.read_text().replace('speed="13.', 'speed="6.'))
    shutil.copy(town, tmp_path / "fast.net.xml")
    quick = ["--days", 1, "--set", "policy.rehearsal=earlier"]
    for net, options, code, words in (
        ("slow.net.xml", {}, 2, "other speed limits"),
        ("fast.net.xml", {"default.speeddev": 0}, 0, "other SUMO options"),
    ):
        earlier = write_scenario(tmp_path, net, cross_town(30), **options)
        flowrota(
            "run", earlier, "--planner", "none", "--days", 1, "--out", tmp_path / "earlier", "--overwrite"
        )
        sumocfg = write_scenario(tmp_path, town, cross_town(30))
        assert words in flowrota("run", sumocfg, *quick, "--out", f"with-{net}", code=code, cwd=tmp_path)
    assert "answer" not in summary_of(tmp_path / "with-fast.net.xml")


def test_each_group_stands_beside_its_own_unsteered_trips(town, tmp_path):
    near = '<flow id="near" from="D3C3" to="C3B3" end="120" period="4"/>'
    fleet = WINDING.replace('route="r"', 'route="r" type="fleet"')
    sumocfg = write_scenario(tmp_path, town, f'<vType id="fleet"/>{fleet}{near}')

    printed = flowrota("run", sumocfg, "--days", 1, "--set", "fleet.types=fleet", "--out", tmp_path / "run")

    steered, others = (summary_of(tmp_path / "run")["groups"][name] for name in ("steered", "unsteered"))
    assert others["trip_s"] < steered["trip_s"] < 0.7 * steered["reference_trip_s"]
    assert others["trip_s"] == pytest.approx(others["reference_trip_s"], rel=0.1)
    assert f"against {steered['reference_trip_s']:.0f} s for the same drivers" in printed


def test_a_continuous_run_that_outlasts_its_demand_is_compared_and_default_cars_get_no_no2(town, tmp_path):
    schedule = {"mode": "continuous", "day": "60s", "days": 3}
    config = with_homes(
        tmp_path, write_scenario(tmp_path, town, cross_town(100)), schedule=schedule, fleet={"share": 0}
    )

    flowrota("run", config, "--out", tmp_path / "run")

    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["rehearsal"]["days"] == 2 and summary["change"]["total"]["value"] == 0
    page = api.Run(tmp_path / "run").report().read_text(encoding="utf-8")
    assert "There is no level for NO2" in page and "NO2 would be" not in page
