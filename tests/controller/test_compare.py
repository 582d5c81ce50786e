import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import stats

from controller.config.loading import load_settings
from controller.config.run_config import resolve
from controller.experiments.tasks import pack
from controller.live.process import Address
from tests.driving import cross_town, flowrota, started, wait_for, wave_settings, write_scenario

DESIGN = ["--planners", "none,balanced,sumo-rerouting", "--seeds", 2, "--days", 1]


@pytest.fixture(scope="module")
def local(town, tmp_path_factory):
    """A comparison that was killed after its first run, and then continued."""
    folder = tmp_path_factory.mktemp("compare")
    command = ["compare", write_scenario(folder, town, cross_town()), *DESIGN, "--out", folder / "local"]
    with started(*command, afresh=True):
        first = wait_for(lambda: next((folder / "local" / "samples").glob("[!.]*.json"), None))
    written_at = first.stat().st_mtime_ns
    assert "6 runs to do" not in flowrota(*command)
    assert first.stat().st_mtime_ns == written_at
    return folder


def test_results_have_a_row_for_each_planner_and_paired_seed(local):
    results = pd.read_csv(local / "local" / "results.csv").set_index(["planner", "seed"])
    assert sorted(results.index) == [
        (p, s) for p in ("balanced", "none", "sumo-rerouting") for s in (1, 10_001)
    ]
    assert (results.hot1["balanced"] < results.hot1["none"]).all()
    assert results.hot1["none"].nunique() == 2 and results.error.isna().all()


def test_the_report_starts_with_a_verdict_and_has_paired_intervals(local, browser):
    browser.get((local / "local" / "report.html").as_uri())
    verdict = browser.find_element("id", "verdict").text
    assert verdict.startswith("No clear change.") and "but that may be chance" in verdict
    assert all(words in verdict for words in ("with balanced", "2 paired seeds", "SUMO's best router"))
    assert "best router here, the NOx in the worst 1% of places is" in verdict
    assert (
        browser.execute_script("return [...document.images].filter(image => image.naturalWidth > 500).length")
        == 4
    )
    hot1 = pd.read_csv(local / "local" / "results.csv").set_index(["planner", "seed"]).hot1
    ratio = hot1["balanced"].mean() / hot1["none"].mean()
    low, high = stats.ttest_rel(np.log(hot1["balanced"]), np.log(hot1["none"])).confidence_interval()
    ends = ratio * np.exp(np.array([-1, 1]) * (high - low) / 2) - 1
    row = browser.find_element("css selector", "#figures-0 tbody tr").text
    assert f"{ratio - 1:+.1%} ({ends[0]:+.1%} to {ends[1]:+.1%}" in row


@contextmanager
def dask(*arguments, cwd):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=cwd, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield psutil.Process(process.pid)
        finally:
            process.kill()


def suspend_in_mid_job(worker):
    """True if the Dask worker now stands still with a SUMO of ours unfinished, so that its job is lost with it."""
    worker.suspend()
    with suppress(psutil.Error):
        if any("controller.run.sumo_worker" in child.cmdline() for child in worker.children()):
            return True
    worker.resume()
    return False


def test_a_cluster_that_loses_a_worker_in_mid_job_gives_the_local_results(local, tmp_path):
    port = Address(0).if_free().port
    with ExitStack() as stack:
        stack.enter_context(dask("scheduler", "--port", str(port), cwd=tmp_path))
        worker = ["worker", f"tcp://127.0.0.1:{port}", "--nthreads", "1", "--no-nanny"]
        doomed, _ = (stack.enter_context(dask(*worker, cwd=tmp_path)) for _ in range(2))
        cluster = ["--cluster", f"tcp://127.0.0.1:{port}", "--out", tmp_path / "cluster"]
        comparison = stack.enter_context(started("compare", local / "city.sumocfg", *DESIGN, *cluster))
        wait_for(lambda: suspend_in_mid_job(doomed))
        assert comparison.poll() is None
        doomed.kill()
        assert comparison.wait(200) == 0, comparison.stdout.read()
    assert (tmp_path / "cluster" / "results.csv").read_text() == (local / "local" / "results.csv").read_text()


def test_a_bundle_needs_none_of_the_original_files(town, tmp_path):
    (tmp_path / "here").mkdir()
    (tmp_path / "here" / "zones.xml").write_text('<additional><taz id="z" edges="A0A1"/></additional>')
    scenario = write_scenario(tmp_path / "here", town, cross_town(), '<include href="zones.xml"/>', end=99)
    config = resolve(load_settings(scenario, {"scenario.scale": 2}))
    bundle = pack(config, {})
    (tmp_path / "here").rename(tmp_path / "gone")
    moved = resolve(bundle.unpack(config.settings, tmp_path / "there"))
    assert all(file.is_relative_to(tmp_path / "there") for file in moved.input_files)
    assert (list(moved.scenario.demand.zones), moved.scenario.end_s, moved.scenario.options["scale"]) == (
        ["z"],
        99,
        "2.0",
    )


@pytest.mark.usefixtures("blank_figures")
def test_a_failed_run_is_reported_and_the_others_are_kept(town, tmp_path):
    design = [
        "--planners",
        "ffa-bfs,mcmc",
        "--seeds",
        1,
        "--grid",
        "policy.k=0,auto",
        "--out",
        tmp_path / "out",
    ]
    assert "1 runs failed" in flowrota("compare", wave_settings(tmp_path, town), *design, code=1)
    results = pd.read_csv(tmp_path / "out" / "results.csv", dtype={"policy.k": str}).set_index(
        ["planner", "policy.k"]
    )
    assert "lower bound" in results.error["mcmc", "0"]
    assert results.hot1.notna().sum() == 3
    assert "lower bound" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.usefixtures("blank_figures")
def test_sumos_routers_steer_the_same_waves_and_demand(town, tmp_path):
    scenario = write_scenario(tmp_path, town, cross_town(120))
    settings = wave_settings(tmp_path, town, scenario={"sumocfg": scenario.name})
    flowrota(
        "compare",
        settings,
        "--planners",
        "none,sumo-random,sumo-dua",
        "--seeds",
        1,
        "--days",
        1,
        "--out",
        tmp_path / "o",
    )
    results = pd.read_csv(tmp_path / "o" / "results.csv").set_index("planner")
    assert results.departed.nunique() == 1 and results.total.nunique() == 3
    assert results.trip_s["sumo-dua"] < results.trip_s["none"]
