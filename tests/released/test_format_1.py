"""What users stored with the first release opens, whole, in this one."""

import json

import pandas as pd
import pytest

from tests.driving import edge_data_nox, flowrota, logged_nox, policy_of, query, summary_of
from tests.released.archive import thaw
from tests.released.comparing import ASSIGNMENTS, NOX, assert_holds


@pytest.fixture
def stored(tmp_path):
    return thaw(1, tmp_path)


def test_a_policy_with_journeys_and_prices_drives_as_it_did(stored):
    (day, _) = json.loads((stored / "policy.json").read_text())["days"]
    assert day["journeys"] and day["prices"]
    flowrota("run", "trips.yaml", "--policy", "policy.json", "--out", "again", cwd=stored)
    assert query(stored / "again", ASSIGNMENTS) == query(stored / "from-policy", ASSIGNMENTS)
    assert query(stored / "again", NOX) == query(stored / "from-policy", NOX)


@pytest.mark.parametrize("name", ["finished", "borrowing", "unbroken-continuous"])
def test_a_finished_run_gives_the_figures_that_it_gave(stored, name):
    run = stored / name
    released = summary_of(run)
    log = query(run, NOX)
    assignments = query(run, ASSIGNMENTS)
    assert json.loads(flowrota("ctl", run, "status", "--json"))["state"] == "done"
    flowrota("report", run)
    assert f"{released['nox']['hot1']:,.0f}" in (run / "report.html").read_text()
    (run / "summary.json").unlink()
    flowrota("resume", run)
    assert_holds(summary_of(run), released)
    assert (query(run, NOX), query(run, ASSIGNMENTS)) == (log, assignments)


def test_a_finished_run_exports_in_every_format(stored):
    run = stored / "finished"
    for kind in ("edgedata", "csv", "parquet", "geojson", "routes", "paths", "sheet"):
        flowrota("export", run, "--format", kind, "--out", stored / kind)
    assert edge_data_nox(stored / "edgedata") == pytest.approx(logged_nox(run))
    assert pd.read_parquet(stored / "parquet").nox_mg.sum() == pytest.approx(sum(logged_nox(run).values()))
    paths = json.loads((stored / "paths").read_text())["features"]
    assert sum(path["properties"]["vehicles"] for path in paths) == summary_of(run)["vehicles"]["routed"]
    assert (stored / "routes").read_text().count("<vehicle ") == 56


def test_a_finished_run_serves_a_new_one_as_rehearsal_and_as_policy(stored):
    flowrota("run", "trips.yaml", "--days", 1, "--set", "policy.rehearsal=finished", "--out", "a", cwd=stored)
    assert_holds(summary_of(stored / "a")["rehearsal"], summary_of(stored / "finished")["rehearsal"])
    flowrota("run", "trips.yaml", "--policy", "finished/policy.json", "--out", "b", cwd=stored)
    assert summary_of(stored / "b")["nox"] == summary_of(stored / "finished")["nox"]


def test_a_stopped_continuous_run_ends_as_the_unbroken_one_did(stored):
    run = stored / "stopped-continuous"
    unbroken = stored / "unbroken-continuous"
    assert not summary_of(run)["complete"]
    flowrota("report", run)
    flowrota("resume", run)
    assert query(run, NOX) == query(unbroken, NOX)
    assert_holds(summary_of(run), summary_of(unbroken))


def test_a_stopped_replay_keeps_its_days_and_plans_the_rest(stored):
    run = stored / "stopped-replay"
    first_day = query(run, NOX)
    released = summary_of(run)
    flowrota("resume", run)
    summary = summary_of(run)
    assert (released["days"], summary["days"], summary["complete"]) == (1, 3, True)
    assert query(run, NOX)[: len(first_day)] == first_day
    assert query(run, "SELECT departed, routed > 0 FROM days") == [(56, True)] * 3
    assert summary["nox"]["hot1"] < 0.95 * summary["rehearsal"]["nox"]["hot1"]
    assert len(policy_of(run)["days"]) == 3


@pytest.mark.usefixtures("blank_figures")
def test_a_comparison_is_reported_and_extended_without_repeating_its_runs(stored):
    results = stored / "comparison" / "results.csv"
    released = pd.read_csv(results)
    results.unlink()
    flowrota("report", stored / "comparison")
    assert pd.read_csv(results)[released.columns].equals(released)
    printed = flowrota("compare", "trips.yaml", "--seeds", 2, "--days", 1, "--out", "comparison", cwd=stored)
    assert "2 runs to do" in printed
    extended = pd.read_csv(results)
    assert extended[released.columns][:2].equals(released) and extended.hot1.notna().sum() == 4
