"""What an answer may claim: like is set beside like, and neither a jam nor chance is a gain or a loss."""

import json
import math
import signal
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import flowrota as api
from controller.experiments.design import parse_grid
from controller.experiments.pools import local_pool
from controller.reports.changes import change_between
from controller.store.days import day_rows
from controller.store.folder import RunFolder
from scenarios.support.errors import FlowrotaError
from tests.driving import (
    CORRIDOR,
    cross_town,
    flowrota,
    query,
    started,
    summary_of,
    wait_for,
    write_scenario,
    write_settings,
)

EAST = ["A0B0", "B0C0", "C0D0", "D0D1", "D1D2", "D2D3"]


def with_homes(folder, sumocfg, **more):
    """Settings with a home in each block of the town."""
    homes = "".join(f"{x},{y},10\n" for x in range(50, 600, 100) for y in range(50, 600, 100))
    (folder / "homes.csv").write_text(f"x,y,people\n{homes}")
    return write_settings(
        folder, scenario={"sumocfg": str(sumocfg)}, people="homes.csv", people_crs="network", **more
    )


def without_each(days):
    return [(sum(days) - day) / (len(days) - 1) for day in days]


@settings(max_examples=50, derandomize=True, deadline=None)
@given(*[st.lists(st.floats(99, 101), min_size=2, max_size=7, unique=True)] * 2)
def test_an_interval_is_never_narrower_than_welchs(steered, unsteered):
    change = change_between(
        np.mean(steered), np.mean(unsteered), (without_each(steered), without_each(unsteered))
    )
    low, high = stats.ttest_ind(np.log(steered), np.log(unsteered), equal_var=False).confidence_interval()
    assert math.log((1 + change["high"]) / (1 + change["low"])) >= 0.97 * (high - low) - 2e-4


def test_a_policy_under_which_nobody_arrives_harms_and_gains_nothing(town, tmp_path):
    broken_down = (
        '<trip id="b" depart="0" from="C0D0" to="D0D1"><stop lane="C0D0_0" duration="99999"/></trip>'
    )
    route = '<route id="r" edges="A0B0 B0B1 B1B2 B2C2 C2D2 D2D3"/>'
    demand = f'{broken_down}{route}<flow id="f" route="r" begin="0" end="100" period="10"/>'
    sumocfg = write_scenario(tmp_path, town, demand, time_to_teleport=-1)
    config = with_homes(tmp_path, sumocfg, corridors=[CORRIDOR], schedule={"drain": "200s"})
    (tmp_path / "policy.json").write_text(json.dumps({"format": 4, "days": [{"flows": {"main": [EAST]}}]}))
    flowrota("run", config, "--policy", tmp_path / "policy.json", "--days", 1, "--out", tmp_path / "run")
    summary = summary_of(tmp_path / "run")
    assert summary["vehicles"]["arrived"] == 0 and summary["answer"] == "harms"
    assert "Who gains: Nobody" in summary["verdict"] and "trip_s" not in summary["change"]


def test_a_random_flow_is_compared_and_chance_names_no_losers(town, tmp_path):
    """Nobody is steered, so all that differs from the mean control day is chance."""
    flow = '<flow id="f" from="A0B0" to="D2D3" begin="0" end="200" probability="0.05"/>'
    config = with_homes(tmp_path, write_scenario(tmp_path, town, flow), fleet={"share": 0})
    flowrota("run", config, "--days", 1, "--out", tmp_path / "run")
    summary = summary_of(tmp_path / "run")
    usual = summary["rehearsal"]["vehicles"]["departed"] / 3
    assert abs(summary["vehicles"]["departed"] / usual - 1) > 0.05
    assert max(summary["exposure"]["better"], summary["exposure"]["worse"]) > 0.1
    assert summary["answer"] == "no clear change" and "over a tenth" not in summary["verdict"]


def test_a_stopped_run_stands_against_the_same_stretch_of_time(town, tmp_path):
    sumocfg = write_scenario(tmp_path, town, cross_town(end=100_000))
    schedule = {"mode": "continuous", "day": "120s", "clock": "wall", "speed": 60, "days": 30}
    config = with_homes(tmp_path, sumocfg, fleet={"share": 0}, policy={"days": 2}, schedule=schedule)
    run = tmp_path / "run"
    with started("run", config, "--out", run) as process:
        wait_for(lambda: len(query(run, "SELECT * FROM days")) > 1)
        process.terminate()
        process.wait()
    summary = summary_of(run)
    assert not summary["complete"] and summary["answer"] == "no clear change"
    assert abs(summary["change"]["total"]["value"]) < 0.01
    assert "Trips take" not in summary["verdict"] and "dB" not in summary["verdict"]


def test_the_first_day_of_a_cron_schedule_counts_in_part(town, tmp_path):
    schedule = {"mode": "continuous", "cron": "*/2 * * * *", "start": "2027-01-04 00:01:30", "days": 2}
    config = with_homes(tmp_path, write_scenario(tmp_path, town, cross_town()), schedule=schedule)
    flowrota("run", config, "--planner", "none", "--out", tmp_path / "run")
    with RunFolder(tmp_path / "run").store() as store:
        assert [row.begin_s for row in day_rows(store)] == [0, 30]
    summary = summary_of(tmp_path / "run")
    assert (summary["whole_days"], summary["day_s"]) == (1.25, 120)


def test_fuel_is_a_mass_also_where_sumo_gives_litres(town, tmp_path):
    def fuel_mg(by_volume):
        sumocfg = write_scenario(tmp_path, town, cross_town(60), **{"emissions.volumetric-fuel": by_volume})
        return api.run(
            sumocfg, out=tmp_path / by_volume, overrides={"policy.planner": "none", "policy.days": 1}
        )

    assert fuel_mg("true")["fuel_mg"] == pytest.approx(fuel_mg("false")["fuel_mg"], rel=0.03)


def test_a_grid_takes_lists_and_canyons():
    grid = parse_grid(["fleet.types=[a, b],[c]", "air.canyons=true,false"])
    assert grid == {"fleet.types": ["[a, b]", "[c]"], "air.canyons": ["true", "false"]}


def compare(folder, source, planners, **options):
    api.compare(
        source, planners=planners, out=folder / "study", seeds=1, overrides={"policy.days": 1}, **options
    )
    return pd.read_csv(folder / "study" / "results.csv")


def test_an_edited_file_of_a_grid_is_driven_again(town, tmp_path):
    (tmp_path / "future").mkdir()
    today = write_scenario(tmp_path, town, cross_town(30))
    for end_s, departed in ((30, 16), (60, 28)):
        future = write_scenario(tmp_path / "future", town, cross_town(end_s))
        results = compare(tmp_path, today, ["none"], grid={"scenario.sumocfg": [today, future]})
        assert results.departed.tolist() == [16, departed]


def test_an_edited_planner_is_driven_again_and_one_that_fails_later_is_no_result(town, tmp_path, monkeypatch):
    sumocfg = write_scenario(tmp_path, town, cross_town(30))
    monkeypatch.syspath_prepend(tmp_path)
    source = "import flowrota\ndef plan(problem):\n    1 / ({} - problem.first_day)\n"
    source += "    return flowrota.Policy([flowrota.Day('one', tolls={{'B1B2': 60}})])\n"
    errors = []
    for failing_day in (1, 99):
        (tmp_path / "edited.py").write_text(source.format(failing_day))
        monkeypatch.delitem(sys.modules, "edited", raising=False)
        planners = [__import__("edited").plan]
        api.compare(
            sumocfg, planners=planners, out=tmp_path / "study", seeds=1, overrides={"schedule.days": 2}
        )
        errors += pd.read_csv(tmp_path / "study" / "results.csv").error.map(str).tolist()
    assert "ZeroDivisionError" in errors[0] and errors[1] == "nan"


def test_a_run_in_which_a_later_plan_failed_is_driven_again(town, tmp_path):
    def needs_a_file(problem):
        if problem.first_day:
            (tmp_path / "weights.txt").read_text()
        return api.Policy([api.Day("one", tolls={"B1B2": 60})])

    sumocfg = write_scenario(tmp_path, town, cross_town(30))
    design = {
        "planners": [needs_a_file],
        "out": tmp_path / "study",
        "seeds": 1,
        "overrides": {"schedule.days": 2},
    }
    assert "A plan failed" in api.compare(sumocfg, **design).results().error[0]
    (tmp_path / "weights.txt").write_text("1")
    assert api.compare(sumocfg, **design).results().error[0] == ""


def test_a_killed_worker_fails_only_its_own_task():
    with local_pool(1) as pool:
        killed, *others = pool.submit(signal.raise_signal, signal.SIGKILL), pool.submit(abs, -3)
        with pytest.raises(FlowrotaError, match="worker was killed"):
            killed.result()
        assert [each.result() for each in others] == [3]


def test_sumos_routers_steer_only_the_fleets_share(town, tmp_path):
    winding = '<route id="r" edges="A0B0 B0B1 B1A1 A1A2 A2B2 B2C2 C2C1 C1C0 C0D0"/>'
    sumocfg = write_scenario(tmp_path, town, f'{winding}<flow id="f" route="r" end="120" period="4"/>')
    results = compare(tmp_path, sumocfg, ["sumo-rerouting", "sumo-dua"], grid={"fleet.share": [0.3, 1]})
    for _, (some, everybody) in results.groupby("planner").trip_s:
        assert some > 1.5 * everybody
    assert results.departed.tolist() == [30] * 4


def test_a_comparison_says_what_a_school_breathes_as_its_run_does(town, tmp_path):
    sumocfg = write_scenario(tmp_path, town, cross_town(60))
    (tmp_path / "sites.add.xml").write_text('<additional><poi id="School" x="300" y="10"/></additional>')
    config = with_homes(tmp_path, sumocfg, sites="sites.add.xml")
    results = compare(tmp_path, config, ["none", "balanced"])
    run = summary_of(tmp_path / "study" / results.run[1])
    assert results.exposure_sites[1] == pytest.approx(run["exposure"]["sites"]["School"], rel=1e-3)
    assert "sites_breathed" in pd.read_csv(tmp_path / "study" / "changes.csv").figure.tolist()
