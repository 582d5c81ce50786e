"""A replayed run stands against several unsteered days, and says how sure each change is."""

import numpy as np
import pytest

import flowrota as api
from controller.reports.changes import change_between
from policies.balanced.planner import plan_balanced
from tests.driving import cross_town, flowrota, query, summary_of, whole_log, write_scenario

HEADLINE = ("mean", "top5", "top1", "hot1", "total", "trip_s")
BY_CHANCE = '<flow id="chance" from="D3D2" to="A1A0" begin="0" end="240" probability="0.02"/>'


def change_of(run_days, reference_days):
    def left_out(days):
        return [np.delete(days, day).mean() for day in range(len(days))] if len(days) > 1 else []

    return change_between(
        np.mean(run_days), np.mean(reference_days), (left_out(run_days), left_out(reference_days))
    )


@pytest.mark.parametrize(("days", "noise"), [(1, 0.15), (2, 0.05), (7, 0.02), (7, 0.15)])
def test_an_interval_holds_the_true_change_of_noisy_days(days, noise):
    rng = np.random.default_rng(1)
    changes = [change_of(rng.normal(0.8, 0.8 * noise, days), rng.normal(1, 0.15, 3)) for _ in range(1000)]
    assert np.mean([change["low"] <= -0.2 <= change["high"] for change in changes]) >= 0.94


def test_an_interval_narrows_with_more_days_and_one_reference_day_gives_none():
    rng = np.random.default_rng(1)
    many = change_of(rng.normal(0.8, 0.04, 30), rng.normal(1, 0.05, 30))
    assert 0.02 < many["high"] - many["low"] < 0.06
    assert change_of([0.8, 0.9], [1.0]) == {"value": -0.15, "low": None, "high": None}
    assert change_of([1.0], [0.0, 0.0])["value"] is None
    assert change_of([0.0], [0.0, 0.0])["value"] == 0


@pytest.fixture(scope="module")
def steered(town, tmp_path_factory):
    """A folder with the scenario and its run, and what that printed."""
    folder = tmp_path_factory.mktemp("controlled")
    (folder / "homes.csv").write_text("x,y,people\n110,110,50\n210,190,80\n20,280,10\n")
    write_scenario(folder, town, cross_town() + BY_CHANCE)
    (folder / "city.yaml").write_text(
        "scenario: {sumocfg: city.sumocfg}\npeople: homes.csv\npolicy: {days: 3}"
    )
    return folder, flowrota("run", "city.yaml", "--set", "workers=2", "--out", "run", cwd=folder)


def test_the_control_days_are_the_unsteered_days_of_the_runs_own_seeds(steered):
    folder, _ = steered
    flowrota("run", "city.yaml", "--planner", "none", "--out", "none", cwd=folder)
    assert whole_log(folder / "run" / "rehearsal")["nox"] == whole_log(folder / "none")["nox"]
    assert summary_of(folder / "run")["rehearsal"]["nox"] == summary_of(folder / "none")["nox"]


def test_without_control_days_a_planner_still_gets_its_one_rehearsed_day(steered):
    folder, _ = steered
    flowrota("run", "city.yaml", "--days", 1, "--set", "policy.control_days=0", "--out", "bare", cwd=folder)
    summary = summary_of(folder / "bare")
    assert summary["rehearsal"]["days"] == 1 and summary["vehicles"]["routed"] > 0


def test_one_core_gives_the_same_as_two(steered):
    folder, _ = steered
    flowrota("run", "city.yaml", "--set", "workers=1", "--out", "one", cwd=folder)
    assert whole_log(folder / "one") == whole_log(folder / "run")
    assert summary_of(folder / "one")["change"] == summary_of(folder / "run")["change"]


def test_each_change_is_that_of_the_summarys_figures_and_has_its_interval_everywhere(steered):
    folder, printed = steered
    summary = summary_of(folder / "run")
    page = api.Run(folder / "run").report().read_text(encoding="utf-8")
    for name in HEADLINE:
        after, before = [
            {**run, **run["nox"], **run["exposure"]}[name] for run in (summary, summary["rehearsal"])
        ]
        change = summary["change"][name]
        assert change["value"] == pytest.approx(after / before - 1, abs=3e-4)
        assert change["low"] < change["value"] < change["high"]
        interval = f"{change['low']:+.1%} to {change['high']:+.1%}"
        assert interval in printed and interval in page
        assert (f"{interval}, within the noise" in page) == (change["low"] <= 0 <= change["high"])
        if name == "top5":  # The one interval that the verdict gives too.
            assert interval in summary["verdict"]
            assert printed.count(interval) >= 2 and page.count(interval) >= 2


def test_a_borrowed_rehearsal_brings_its_own_days_and_one_day_gives_no_interval(steered):
    folder, _ = steered
    flowrota("run", "city.yaml", "--planner", "none", "--days", 1, "--out", "single", cwd=folder)
    borrowing = ["--days", 1, "--set", "policy.rehearsal=single", "--out", "borrowing"]
    printed = flowrota("run", "city.yaml", *borrowing, cwd=folder)
    summary = summary_of(folder / "borrowing")
    assert summary["rehearsal"]["days"] == 1
    assert all(summary["change"][name]["low"] is summary["change"][name]["high"] is None for name in HEADLINE)
    assert "There are no intervals" in printed


def test_the_planner_sees_all_control_days_and_its_failure_is_not_passed_off_as_nothing_to_gain(
    town, tmp_path
):
    scenario = write_scenario(tmp_path, town, '<flow id="f" from="A3B3" to="C3D3" end="300" period="5"/>')
    seen = []

    def fails_on_the_last_day(problem):
        seen.append(len(problem.rehearsed))
        return {0: plan_balanced, 1: plan_balanced}[problem.first_day](problem)

    settings = {"policy.replan": "daily", "policy.days": 3}
    summary = api.run(scenario, out=tmp_path / "run", planner=fails_on_the_last_day, overrides=settings)
    assert seen == [2, 3, 3]
    assert (
        "Planning failed" in summary["verdict"].splitlines()[0]
        and "nothing to gain" not in summary["verdict"]
    )
    assert "planner-failure.txt" in summary["warnings"][0]
    assert "in fails_on_the_last_day" in (tmp_path / "run" / "planner-failure.txt").read_text()


def test_a_path_that_the_planner_cannot_follow_is_counted(town, tmp_path, caplog):
    jumping = """<vehicle id="jumps" depart="0"><route edges="A0A1 C2D2"/>
        <stop edge="A0A1" duration="1" jump="5"/></vehicle>"""
    scenario = write_scenario(tmp_path, town, jumping + cross_town(60))
    printed = flowrota(
        "plan", scenario, "--days", 1, "--set", "policy.control_days=1", "--out", tmp_path / "p.json"
    )
    assert "1 of the paths had a jump" in caplog.text
    assert "relative gap" in printed


def test_people_who_cannot_be_found_are_not_silently_exchanged_for_places(town, tmp_path):
    shed = '<poly id="shed" type="building.garage" shape="10,10 20,10 20,20 10,20"/>'
    scenario = write_scenario(tmp_path, town, cross_town(60), shed)
    flowrota(
        "run",
        scenario,
        "--days",
        1,
        "--set",
        "policy={protect: people, control_days: 1}",
        "--out",
        tmp_path / "run",
    )
    assert query(
        tmp_path / "run", "SELECT count(*) FROM warnings WHERE message LIKE '%protects places%'"
    ) == [(1,)]
