"""What users stored with the second release opens, whole, in this one. recipe_2.py says how it was made."""

import json
import shutil

import pandas as pd
import pytest

import flowrota as api
from policies.policy_file.document import read_policy
from scenarios.sumo_files.net_cache import load_network
from tests.driving import edge_data_nox, flowrota, logged_nox, policy_of, query, summary_of
from tests.released.archive import thaw
from tests.released.comparing import ASSIGNMENTS, NOX, assert_holds

# That release began a ride when the passenger got in. SUMO begins it when the taxi drives off, as we now do.
RIDES = "SELECT day, time_s, taxi, person, waiting_s + ride_s FROM rides ORDER BY day, time_s, person"
FATES = "SELECT day, vehicle, driven_path, removed_by FROM assignments"
MAX_DETOUR = 1.5


@pytest.fixture
def stored(tmp_path):
    return thaw(2, tmp_path)


def corrected(summary):
    """Without the spread of detours, in which that release counted each taxi's whole tour."""
    return {key: value for key, value in summary.items() if key != "detour"}


def log_of(run):
    return [query(run, table) for table in (NOX, ASSIGNMENTS, FATES, RIDES)]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("drivers", {"journeys", "barred", "prices", "later_periods", "max_detour"}),
        ("packed", {"trips", "prices", "later_periods", "max_detour"}),
        ("tolls", {"tolls", "paths"}),
    ],
)
def test_a_policy_drives_as_it_did(stored, name, keys):
    document = json.loads((stored / f"{name}.json").read_text())
    assert document["format"] == 2
    assert keys <= document["days"][0].keys()
    flowrota("run", "trips.yaml", "--policy", f"{name}.json", "--out", "again", cwd=stored)
    assert log_of(stored / "again") == log_of(stored / f"from-{name}")
    assert summary_of(stored / "again")["plan"] == document["notes"]


@pytest.mark.parametrize("name", ["drivers", "packed"])
def test_a_policy_keeps_each_drivers_path_period_and_limit_and_each_periods_prices(stored, name):
    """A quiet day drives the same without some of these. Both files hold the same plan."""
    written_days = json.loads((stored / "drivers.json").read_text())["days"]
    policy = read_policy(stored / f"{name}.json", load_network(stored / "town.net.xml"), [])
    for day, written in zip(policy.days, written_days, strict=True):
        choices = {
            (choice.driver, choice.period, choice.limit, choice.path, choice.detour, journey.barred)
            for journey, listed in day.journeys.items()
            for choice in listed
        }
        assert choices == {
            (*driver, tuple(path), detour, frozenset(written["barred"][journey["barred"]]))
            for journey in written["journeys"]
            for driver, (path, detour) in zip(journey["drivers"], journey["choices"], strict=True)
        }
        assert day.max_detour == written["max_detour"]
        assert {key: each.tolist() for key, each in day.prices._asdict().items()} == written["prices"]
        assert written["later_periods"] == [
            {"begin_s": begin_s, "delay_s": prices.delay_s.tolist(), "nox_s": prices.nox_s.tolist()}
            for begin_s, prices in day.later_periods
        ]


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("name", ["finished", "borrowing", "from-packed", "unbroken-continuous", "episodes"])
def test_a_finished_run_gives_the_figures_that_it_gave(stored, name):
    run = stored / name
    released = summary_of(run)
    log = log_of(run)
    assert released["exposure"]["residents"] == 250
    assert released["fleet"]["rides"] >= 5
    (stored / "homes.xml").unlink()  # The run has its own copy of the residents.
    assert json.loads(flowrota("ctl", run, "status", "--json"))["state"] == "done"
    flowrota("report", run)
    assert f"{released['nox']['hot1']:,.0f}" in (run / "report.html").read_text()
    (run / "summary.json").unlink()
    flowrota("resume", run)
    assert_holds(summary_of(run), corrected(released))
    assert summary_of(run)["detour"]["max"] <= min(released["detour"]["max"], MAX_DETOUR)
    assert log_of(run) == log


def test_a_finished_run_opens_in_a_notebook(stored):
    released = summary_of(stored / "finished")
    run = api.open_run(stored / "finished")
    assert_holds(run.summary, corrected(released))
    assert run.nox().nox_mg.sum() == pytest.approx(2 * released["nox"]["total"], abs=0.1)
    assert run.trips().trip_s.mean() == pytest.approx(released["trip_s"], abs=0.01)
    assert run.rides().waiting_s.mean() == pytest.approx(released["fleet"]["waiting_s"], abs=0.05)
    homes = run.exposure()
    mean_ug_m3 = homes.nox_ug_m3 @ homes.residents / homes.residents.sum()
    assert mean_ug_m3 == pytest.approx(released["exposure"]["mean"], rel=1e-3)


@pytest.mark.parametrize(("name", "is_tolled"), [("from-tolls", False), ("unbroken-continuous", True)])
def test_a_finished_run_answers_a_route_on_its_last_days_tolls(stored, name, is_tolled):
    tolls = json.loads((stored / "tolls.json").read_text())["days"][0]["tolls"]
    route = api.open_run(stored / name).route("A0A1", "D2D3")
    assert tolls.keys().isdisjoint(route.edges) == is_tolled


def test_a_finished_run_exports_in_every_format(stored):
    run = stored / "finished"
    released = summary_of(run)
    for kind in ("edgedata", "csv", "parquet", "geojson", "exposure", "routes", "paths", "sheet"):
        flowrota("export", run, "--format", kind, "--out", stored / kind)
    assert edge_data_nox(stored / "edgedata") == pytest.approx(logged_nox(run))
    assert pd.read_parquet(stored / "parquet").nox_mg.sum() == pytest.approx(sum(logged_nox(run).values()))
    (school,) = pd.read_csv(stored / "exposure").query("name == 'School'").nox_ug_m3
    assert school == pytest.approx(released["exposure"]["sites"]["School"], rel=1e-3)
    paths = json.loads((stored / "paths").read_text())["features"]
    assert sum(path["properties"]["vehicles"] for path in paths) == released["vehicles"]["routed"]
    assert (stored / "routes").read_text().count("<vehicle ") == released["vehicles"]["departed"] / 2


def test_a_finished_run_serves_a_new_one_as_rehearsal(stored):
    flowrota("run", "trips.yaml", "--days", 1, "--set", "policy.rehearsal=finished", "--out", "a", cwd=stored)
    assert_holds(summary_of(stored / "a")["rehearsal"], summary_of(stored / "finished")["rehearsal"])


@pytest.mark.parametrize("name", ["finished", "from-packed"])
def test_the_policy_that_is_written_anew_from_a_runs_store_drives_as_the_run_did(stored, name):
    run = stored / name
    (run / "policy.json").unlink()
    flowrota("resume", run)
    flowrota("run", "trips.yaml", "--policy", run / "policy.json", "--out", "again", cwd=stored)
    assert log_of(stored / "again") == log_of(run)


@pytest.mark.usefixtures("blank_figures")
def test_a_run_that_stopped_with_passengers_on_board_ends_as_the_unbroken_one_did(stored):
    run = stored / "stopped-continuous"
    unbroken = stored / "unbroken-continuous"
    assert len(query(run, RIDES)) < len(query(unbroken, RIDES))
    flowrota("report", run)
    flowrota("resume", run)
    assert log_of(run) == log_of(unbroken)
    released = corrected(summary_of(unbroken))
    for key in ("waiting_s", "ride_s"):
        assert summary_of(run)["fleet"][key] == pytest.approx(released["fleet"].pop(key), abs=1)
    # That release gave a policy file no unsteered days to stand against. A run that goes on gets them.
    assert summary_of(run)["rehearsal"]["days"] == released["days"]
    for part, key in (("drivers", "time_lost_s"), ("exposure", "better"), ("exposure", "worse")):
        assert released[part].pop(key) is None and summary_of(run)[part][key] is not None
    assert_holds(summary_of(run), released)


def test_a_stopped_replay_keeps_its_days_and_plans_the_rest_for_its_residents(stored):
    run = stored / "stopped-replay"
    first_day = query(run, NOX)
    released = summary_of(run)
    flowrota("resume", run)
    summary = summary_of(run)
    assert (released["days"], summary["days"], summary["complete"]) == (1, 3, True)
    assert query(run, NOX)[: len(first_day)] == first_day
    assert_holds(summary["by_day"][0], released["by_day"][0])
    assert summary["fleet"]["rides"] == 3 * released["fleet"]["rides"]
    unsteered = released["rehearsal"]["exposure"]["mean"]
    assert all(day["exposure"]["mean"] < 0.95 * unsteered for day in summary["by_day"])
    assert len(policy_of(run)["days"]) == 3


@pytest.mark.usefixtures("blank_figures")
def test_a_comparison_is_reported_and_extended_without_repeating_its_runs(stored):
    results = stored / "comparison" / "results.csv"
    released = pd.read_csv(results)
    assert released.exposure_top5.notna().all()
    results.unlink()
    flowrota("report", stored / "comparison")
    assert pd.read_csv(results)[released.columns].equals(released)
    study = api.open_run(stored / "comparison")
    assert study.run("balanced").summary["nox"]["hot1"] == released.hot1[1]

    shutil.rmtree(stored / "comparison" / "runs")  # As after a comparison on a cluster.
    printed = flowrota("compare", "trips.yaml", "--seeds", 2, "--days", 1, "--out", "comparison", cwd=stored)
    assert "2 runs to do" in printed
    extended = pd.read_csv(results)
    assert extended[released.columns][:2].equals(released)
    assert extended.exposure_top5.notna().sum() == 4
