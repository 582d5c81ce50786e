"""Nothing is lost or counted twice, however a run ends."""

import os
import random
import signal
import sys
import time
from functools import partial

import psutil
import pytest

from controller.store.folder import RunFolder
from controller.store.policies import Origin, want_policy
from controller.store.written import RUN_FILES, list_as_ours
from scenarios.sumo_files.net_cache import load_network, write_arrays
from tests.driving import (
    CORRIDOR,
    DEFAULT_METHOD,
    QUICK_POLICY,
    cross_town,
    flowrota,
    logged_nox,
    query,
    started,
    summary_of,
    wait_for,
    wave_settings,
    whole_log,
    write_scenario,
    write_settings,
)

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def busy_settings(folder, town, mode, planner="mcmc", policy=QUICK_POLICY, **changes):
    """Waves and own demand, with a checkpoint at every interval, so that many kills land inside one.

    Traffic is light, as SUMO does not restore a jam exactly.
    """
    scenario = write_scenario(folder, town, cross_town(1200 if mode == "replay" else 3600, period=40))
    settings = {
        "scenario": {"sumocfg": scenario.name},
        "corridors": [{**CORRIDOR, "waves": {"every": "25s"}}],
        "policy": {**policy, "planner": planner},
        "schedule": {"mode": mode, "day": "20 min"},
        "log": {"checkpoint": 0},
    }
    return write_settings(folder, **settings | changes)


def drive_unbroken(settings, *options):
    """Into `whole`, without checkpoints, which are slow to write and must change nothing."""
    flowrota("run", settings, *options, "--set", "log.checkpoint=1h", "--out", settings.with_name("whole"))


def intervals(run):
    return sum(count for (count,) in query(run, "SELECT count(*) FROM intervals"))


def kill_and_check_for_orphans(process):
    family = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.wait()
    assert_all_end(family)


def assert_all_end(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(has_ended, processes)), 20)


@pytest.mark.parametrize(
    ("mode", "planner"), [("continuous", "mcmc"), ("replay", "mcmc"), ("continuous", "balanced")]
)
def test_a_run_killed_at_random_moments_equals_the_unbroken_one(town, tmp_path, mode, planner):
    settings = busy_settings(tmp_path, town, mode, planner, DEFAULT_METHOD)
    run = tmp_path / "broken"
    rng = random.Random(1)
    drive_unbroken(settings)
    command = ["run", settings, "--out", run]
    for moment in sorted(rng.sample(range(3, 40), 3)):
        with started(*command) as process:
            wait_for(lambda moment=moment: intervals(run) >= moment)
            time.sleep(rng.uniform(0, 0.03))
            kill_and_check_for_orphans(process)
        command = ["resume", run]
    assert not (run / "summary.json").exists()
    flowrota("resume", run)
    assert whole_log(run) == whole_log(tmp_path / "whole")
    assert summary_of(run) == summary_of(tmp_path / "whole")


def test_a_kill_while_a_checkpoint_is_half_written_loses_nothing(town, tmp_path):
    settings = busy_settings(tmp_path, town, "continuous")
    run = tmp_path / "broken"
    drive_unbroken(settings)
    with started("run", settings, "--out", run, afresh=True) as process:
        wait_for(lambda: intervals(run) >= 5)
        (worker,) = psutil.Process(process.pid).children()
        while True:
            worker.suspend()
            wait_for(lambda: worker.status() == psutil.STATUS_STOPPED)
            if list((run / "sumo").glob(".*checkpoint*")):
                break
            worker.resume()
            time.sleep(0.002)
        worker.kill()
        assert process.wait() == 1
        assert "SUMO crashed or was killed" in process.stdout.read()
    flowrota("resume", run)
    assert whole_log(run) == whole_log(tmp_path / "whole")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_at_a_checkpoint_and_prints_the_way_on(town, tmp_path, stop):
    changes = {"log": {"checkpoint": "1h"}, "sumo": {"backend": "traci"}}
    settings = busy_settings(tmp_path, town, "continuous", **changes)
    run = tmp_path / "run"
    with started("run", settings, "--out", run, afresh=True) as process:
        wait_for(lambda: intervals(run) >= 2)
        flowrota("ctl", run, "pause")  # So that it cannot finish first.
        assert "another controller" in flowrota("resume", run, code=2)
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(stop)
        assert process.wait() == 0
        assert f"flowrota resume {run}" in process.stdout.read()
    assert_all_end(family)
    assert not summary_of(run)["complete"]
    before = whole_log(run)["nox"]
    flowrota("resume", run)
    assert whole_log(run)["nox"][: len(before)] == before
    assert_no_gap(run)


def assert_no_gap(run):
    spans = query(run, "SELECT begin_s, end_s FROM intervals ORDER BY begin_s")
    assert [begin for begin, _ in spans] == [0] + [end for _, end in spans[:-1]]
    counts = summary_of(run)["vehicles"]
    assert (
        query(run, "SELECT count(DISTINCT id) FROM vehicles")[0][0] == counts["departed"] == counts["arrived"]
    )


def test_a_poisson_flow_may_drift_but_leaves_no_gap_or_duplicate(town, tmp_path):
    scenario = write_scenario(
        tmp_path, town, '<flow id="f" from="A0A1" to="D2D3" end="9000" period="exp(0.2)"/>'
    )
    run = tmp_path / "run"
    options = ["--set", "schedule.day=50min", "--set", "log.checkpoint=0", "--days", 3]
    with started("run", scenario, "--planner", "none", *options, "--out", run) as process:
        wait_for(lambda: intervals(run) >= 10)
        kill_and_check_for_orphans(process)
    flowrota("resume", run)
    assert_no_gap(run)


@pytest.mark.skipif(sys.platform != "linux", reason="fills the disk through a file size limit")
def test_a_full_disk_is_explained_and_the_run_resumes(town, tmp_path):
    import resource

    settings = busy_settings(tmp_path, town, "continuous")
    run = tmp_path / "broken"
    drive_unbroken(settings)
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (900_000, 900_000))
    with started("run", settings, "--out", run, preexec_fn=limit) as process:
        full = process.stdout.read()
        assert process.wait() == 1
    assert "disk is full" in full and "flowrota resume" in full
    assert 0 < intervals(run) < intervals(tmp_path / "whole")
    flowrota("resume", run)
    assert whole_log(run) == whole_log(tmp_path / "whole")

    (tmp_path / "city.rou.xml").write_text("<routes/>")
    flowrota("resume", run)  # A finished run needs its scenario no more.


def test_a_changed_scenario_is_not_resumed(town, tmp_path):
    settings = busy_settings(tmp_path, town, "continuous")
    run = tmp_path / "run"
    with started("run", settings, "--out", run, afresh=True) as process:
        wait_for(lambda: intervals(run))
        kill_and_check_for_orphans(process)
    (tmp_path / "city.rou.xml").write_text(f"<routes>{cross_town(100)}</routes>")
    assert "city.rou.xml has changed" in flowrota("resume", run, code=2)


def test_old_intervals_roll_up_into_hours_and_days_with_exact_totals(town, tmp_path):
    settings = wave_settings(tmp_path, town, "120s", schedule={"day": "2h"})
    flowrota("run", settings, "--planner", "ffa-bfs", "--out", tmp_path / "fine")
    rolling = ["--set", "log={keep_intervals: 1h, keep_hours: 3h, checkpoint: 0.2}"]
    flowrota("run", settings, "--planner", "ffa-bfs", *rolling, "--out", tmp_path / "rolled")
    spans_s = [
        span
        for (span,) in query(tmp_path / "rolled", "SELECT end_s - begin_s FROM intervals ORDER BY begin_s")
    ]
    assert spans_s[:5] == [7200, 3600, 3600, 3600, 60]
    by_day = (
        "SELECT day, edge, sum(emissions.nox_ng) FROM emissions JOIN intervals USING (interval) GROUP BY 1, 2"
    )
    assert query(tmp_path / "rolled", by_day) == query(tmp_path / "fine", by_day)
    assert logged_nox(tmp_path / "rolled") == pytest.approx(logged_nox(tmp_path / "fine"))
    assert len(list((tmp_path / "rolled" / "sumo").glob("*checkpoint*"))) <= 2


def test_a_run_killed_before_it_has_a_store_can_be_started_again(town, tmp_path):
    command = [
        "run",
        wave_settings(tmp_path, town),
        "--planner",
        "none",
        "--days",
        1,
        "--out",
        tmp_path / "run",
    ]
    (tmp_path / "run").mkdir()
    list_as_ours(tmp_path / "run", RUN_FILES)
    write_arrays(load_network(town), tmp_path / "run" / "network.npz")
    flowrota(*command)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "network.npz").write_text("mine")
    assert "holds network.npz" in flowrota(*command[:-1], tmp_path / "mine", code=2)
    assert (tmp_path / "mine" / "network.npz").read_text() == "mine"


def test_a_plan_asked_for_before_a_kill_waits_for_the_day_that_it_learns_from(town, tmp_path):
    settings = busy_settings(tmp_path, town, "continuous", "balanced", DEFAULT_METHOD)
    run = tmp_path / "broken"
    drive_unbroken(settings, "--days", 2)
    with started("run", settings, "--days", 2, "--out", run) as process:
        wait_for(lambda: intervals(run) >= 3)
        kill_and_check_for_orphans(process)
    with RunFolder(run).store(writable=True) as store:
        if store.value("SELECT count(*) FROM policies") == 1:
            want_policy(store, 1, Origin.SCHEDULE)
    flowrota("resume", run)
    assert whole_log(run) == whole_log(tmp_path / "whole")


def test_the_books_survive_a_resume_and_a_flow_without_a_begin_does_not_start_again(town, tmp_path):
    routes = """<flow id="early" number="10" period="5" from="A0B0" to="D2D3"/>
    <flow id="long" begin="0" end="6000" period="30"><route edges="A1B1 B1C1 C1D1"/></flow>
    <flow id="doomed" begin="0" end="6000" period="70"><route edges="A3B3 B3C3 C3D3"/></flow>
    <flow id="refused" begin="0" end="6000" period="90"><route edges="B3C3 C3D3"/></flow>"""
    additional = """<vaporizer id="B3C3" begin="0" end="9000"/>
    <rerouter id="r" edges="B1C1"><interval begin="0" end="9000"><destProbReroute id="C2C3"/></interval></rerouter>"""
    command = ["run", write_scenario(tmp_path, town, routes, additional), "--planner", "none", "--days", 1]
    command += ["--set", "schedule.mode=continuous", "--set", "log.checkpoint=0"]
    flowrota(*command, "--out", tmp_path / "whole")
    with started(*command, "--out", tmp_path / "broken") as process:
        wait_for(lambda: intervals(tmp_path / "broken") >= 9)
        kill_and_check_for_orphans(process)
    assert not (tmp_path / "broken" / "summary.json").exists()
    flowrota("resume", tmp_path / "broken")
    whole, broken = (summary_of(tmp_path / name)["vehicles"] for name in ("whole", "broken"))
    assert broken == whole and (whole["ledger"]["removed"], whole["ledger"]["discarded"]) == (86, 67)
    paths = "SELECT vehicle, driven_path, removed_by FROM assignments"
    assert query(tmp_path / "broken", paths) == query(tmp_path / "whole", paths)
