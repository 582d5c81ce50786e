"""What users stored with the third release opens, whole, in this one. recipe_3.py says how it was made."""

import json
import sys

import pandas as pd
import pytest

import flowrota as api
from tests.controller.test_control_days import HEADLINE
from tests.controller.test_serve import assert_no_gap_or_duplicate, logged_until_s, serving
from tests.driving import flowrota, query, summary_of, wait_for
from tests.released.archive import thaw
from tests.released.comparing import ASSIGNMENTS, NOX, assert_holds


@pytest.fixture
def stored(tmp_path):
    return thaw(3, tmp_path)


def log_of(run):
    return [query(run, table) for table in (NOX, ASSIGNMENTS)]


def test_a_policy_with_packed_prices_for_pm25_drives_as_it_did(stored):
    document = json.loads((stored / "packed.json").read_text())
    assert (document["format"], document["days"][0]["pollutant"]) == (3, "pm25")
    assert "packed" in document["days"][0]["prices"]["nox_s"]
    flowrota("run", "trips.yaml", "--policy", "packed.json", "--out", "again", cwd=stored)
    assert log_of(stored / "again") == log_of(stored / "from-packed")


def test_a_week_of_flows_drives_as_it_did(stored):
    same_cars = ["--set", "corridors.0.waves.emission_class=HBEFA4/PC_petrol_Euro-4"]
    flowrota("run", "waves.yaml", "--policy", "flows.json", *same_cars, "--out", "again", cwd=stored)
    assert log_of(stored / "again") == log_of(stored / "from-flows")


def with_intervals(released, now):
    """That release gave a continuous run no intervals. Its changes and its answer stay."""
    assert released["answer"] == "helps at a cost"
    for change in released["change"].values():
        assert change.pop("low") is change.pop("high") is None
    for name in HEADLINE:
        assert now["change"][name]["low"] < released["change"][name]["value"] < now["change"][name]["high"]
    return released | {
        "certainty": "The 95% intervals rest on 3 paired days.",
    }


def widen_intervals(released, now):
    """That release's were too narrow where steered days vary more than unsteered ones."""
    for name, change in released.get("change", {}).items():
        if change["low"] is not None:
            assert now["change"][name]["low"] <= change.pop("low")
            assert now["change"][name]["high"] >= change.pop("high")


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("name", ["finished", "from-flows", "unbroken-waves", "from-map"])
def test_a_finished_run_gives_the_figures_that_it_gave(stored, name):
    run = stored / name
    released = summary_of(run)
    log = log_of(run)
    if name == "from-flows":
        released = with_intervals(released, api.open_run(run).summary)
    else:
        widen_intervals(released, api.open_run(run).summary)
    assert_holds(api.open_run(run).summary, released)
    flowrota("report", run)
    assert (run / "report.html").exists()
    (run / "summary.json").unlink()
    flowrota("resume", run)
    assert_holds(summary_of(run), released)
    assert log_of(run) == log


def test_stopped_waves_end_as_the_unbroken_ones_did(stored):
    run = stored / "stopped-waves"
    assert len(query(run, NOX)) < len(query(stored / "unbroken-waves", NOX))
    flowrota("resume", run)
    assert log_of(run) == log_of(stored / "unbroken-waves")


def test_a_stopped_replay_keeps_its_days_and_plans_the_rest(stored):
    run = stored / "stopped-replay"
    first_day = query(run, NOX)
    flowrota("resume", run)
    summary = summary_of(run)
    assert (summary["days"], summary["complete"], summary["pollutant"]) == (3, True, "pm25")
    assert query(run, NOX)[: len(first_day)] == first_day


@pytest.mark.skipif(sys.platform != "linux", reason="uses signals of Linux")
def test_a_stopped_service_goes_on_with_its_reloaded_settings(stored, monkeypatch):
    monkeypatch.chdir(stored)
    run = stored / "service"
    goal_s = logged_until_s(run) + 400
    ((last_stored,),) = query(run, "SELECT max(policy) FROM days")
    with serving("service.yaml", run) as service:
        wait_for(lambda: logged_until_s(run) > goal_s or service.poll() is not None)
        service.terminate()
        printed = service.stdout.read()
        assert service.wait() == 0, printed
    assert_no_gap_or_duplicate(run)
    assert query(run, "SELECT setting, new FROM reloads") == [("policy.spread", "3.0")]
    outcomes = query(run, "SELECT DISTINCT policy, outcome FROM assignments JOIN days USING (day)")
    assert {outcome for policy, outcome in outcomes if policy <= last_stored} == {"flow"}
    for policy, outcome in outcomes:
        ((notes,),) = query(run, "SELECT notes FROM policies WHERE policy = ?", policy)
        is_unsteered = json.loads(notes).get("keeps_ordinary_routes") or json.loads(notes).get("left_alone")
        assert outcome == ("only observed" if is_unsteered else "flow")


def test_a_town_drives_as_it_did_unsteered(stored):
    flowrota("run", "map/town.yaml", "--days", 1, "--planner", "none", "--out", "again", cwd=stored)
    first_day = [row for row in query(stored / "from-map" / "rehearsal", NOX) if row[0] == 0]
    assert query(stored / "again", NOX) == first_day
    assert summary_of(stored / "again")["demand_is_synthetic"]


@pytest.mark.usefixtures("blank_figures")
def test_a_grid_is_reported_and_not_driven_again(stored):
    results = stored / "comparison" / "results.csv"
    released = pd.read_csv(results)
    results.unlink()
    flowrota("report", stored / "comparison")
    assert pd.read_csv(results)[released.columns].equals(released)
    again = ["--seeds", 2, "--days", 1, "--grid", "fleet.share=0.5,1", "--out", "comparison"]
    assert "0 runs to do" in flowrota("compare", "trips.yaml", *again, cwd=stored)
