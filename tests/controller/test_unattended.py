"""Left alone with its defaults, a service steers every day, keeps its time and loses nothing."""

import gzip
import json
import shutil
import sqlite3
import threading
import time
import xml.etree.ElementTree as ET
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from http.client import HTTPConnection
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock

import flowrota as api
from controller.config.run_config import SettingsSource
from controller.config.settings import ScheduleSettings
from controller.config.timetable import switch_after
from controller.live.prometheus import metrics_text
from controller.live.server import make_server
from controller.loop.clocks import WallClock
from controller.run.lifecycle import new_folder
from controller.store import troubles
from controller.store.database import Store
from controller.store.folder import RunFolder, _is_locked_for_a_reader
from controller.store.status import counters
from controller.sumo.resuming import _cut
from policies.policy import WEEKDAYS
from scenarios.builtin.catalogue import builtin_files
from scenarios.support.files import write_text
from tests.driving import (
    CORRIDOR,
    DEFAULT_METHOD,
    cross_town,
    flowrota,
    query,
    started,
    wait_for,
    wave_settings,
    write_homes_by_the_ring,
    write_scenario,
    write_settings,
)

pytestmark = pytest.mark.usefixtures("blank_figures")
DAY_S = 86_400
A_MONDAY_NOON = datetime(2024, 3, 4, 12, tzinfo=UTC).timestamp()
OBSERVING = {"planner": "none"}


def days_of(run, condition="TRUE"):
    return len(query(run, f"SELECT * FROM days WHERE {condition}"))


def serve_until(condition, settings, run):
    with started("serve", settings, "--out", run, "--port", 0) as service:
        wait_for(lambda: condition() or service.poll() is not None)
        service.terminate()
        printed = service.stdout.read()
        assert service.wait() == 0, printed
    return printed


def gauges(run):
    with RunFolder(run).store() as store:
        lines = metrics_text(RunFolder(run), store).splitlines()
    return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines if line[0] != "#")}


def ask(server, method, path):
    with closing(HTTPConnection(*server.server_address, timeout=60)) as connection:
        connection.request(method, path)
        answer = connection.getresponse()
        return answer.status, answer.read()


@pytest.fixture
def served(tmp_path):
    with make_server(RunFolder(tmp_path / "run"), 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("weekday", range(7))
@pytest.mark.parametrize("planner", ["balanced", "mcmc"])
def test_a_service_steers_every_day_on_whichever_weekday_it_starts(
    town, tmp_path, monkeypatch, planner, weekday
):
    """The controller's clock lies in the past, so each day races. It jumps to the next noon when a day is over."""
    flow = '<flow id="f" from="A0B0" to="D2D3" end="30" period="3"/>'
    corridor = {**CORRIDOR, "sources": ["A0B0"], "sinks": ["D2D3"]}
    settings = write_settings(
        tmp_path,
        scenario={"sumocfg": str(write_scenario(tmp_path, town, flow))},
        people=write_homes_by_the_ring(tmp_path),
        corridors=[corridor] if planner == "mcmc" else [],
        policy=DEFAULT_METHOD | {"days": 7, "control_days": 1, "screen": planner == "balanced"},
        schedule={"timezone": "UTC"},
    )
    run, finished, real_time = tmp_path / "run", [0], time.time
    began_at = real_time()
    monkeypatch.setattr(
        time, "time", lambda: A_MONDAY_NOON + (weekday + finished[0]) * DAY_S + real_time() - began_at
    )

    def let_days_pass():
        try:
            while finished[0] < 8:
                wait_for(lambda: days_of(run, "finished") > finished[0])
                finished[0] += 1
        finally:
            with RunFolder(run).store(writable=True) as store:
                store.meta.control = "stop"

    with ThreadPoolExecutor(1) as pool:
        passing = pool.submit(let_days_pass)
        flowrota("serve", settings, "--out", run, "--port", 0)
        passing.result()

    week = [(WEEKDAYS[(weekday + day) % 7], 10, 10) for day in range(8)]
    assert query(run, "SELECT name, departed, routed FROM days WHERE day < 8") == week


def test_a_day_that_steers_nobody_is_a_warning_everywhere(town, tmp_path, served):
    sumocfg = write_scenario(tmp_path, town, cross_town(30))
    days = [{"name": "full", "tolls": {"B1B2": 60}}, {"name": "empty"}]
    (tmp_path / "policy.json").write_text(json.dumps({"format": 4, "days": days}))
    run = tmp_path / "run"

    flowrota(
        "run", sumocfg, "--policy", tmp_path / "policy.json", "--set", "policy.control_days=0", "--out", run
    )

    warning = "Nobody was steered on day 2"
    assert warning in (run / "controller.log").read_text() and warning in flowrota("ctl", run, "status")
    assert warning in json.loads(ask(served, "GET", "/health")[1])["warnings"][0]
    assert (
        gauges(run)["flowrota_steers_nobody"] == 1 and "on day 1" not in (run / "controller.log").read_text()
    )
    assert "flowrota_steers_nobody" in (Path(__file__).parents[2] / "deploy" / "alerts.yml").read_text()


def test_the_server_follows_another_run_and_answers_head(town, tmp_path, served):
    sumocfg = write_scenario(tmp_path, town, cross_town(30))
    api.run(sumocfg, out=tmp_path / "run", overrides={"policy": {**OBSERVING, "days": 2}})
    now = json.loads(ask(served, "GET", "/api/nox/now")[1])
    assert now["day"] == 1 and now["time_s"] >= 60 and ask(served, "HEAD", "/health") == (200, b"")

    api.run(
        "builtin:town", out=tmp_path / "run", overrides={"policy": {**OBSERVING, "days": 1}}, overwrite=True
    )
    assert "High Street" in json.loads(ask(served, "GET", "/api/network")[1])["streets"]

    (tmp_path / "run" / "run.sqlite").write_bytes(b"")
    assert ask(served, "GET", "/api/status")[0] == 503
    assert "is empty" in flowrota("ctl", tmp_path / "run", "status", code=2)


@pytest.mark.parametrize(
    ("machine", "zone"), [("America/Los_Angeles", "America/Los_Angeles"), (None, "Etc/GMT")]
)
def test_a_service_switches_at_the_machines_midnight(monkeypatch, tmp_path, machine, zone):
    monkeypatch.setattr("controller.config.timetable.get_localzone_name", lambda: machine)

    def zone_with(is_service=True, **overrides):
        return (
            SettingsSource("builtin:town", overrides, [], str(tmp_path), is_service)
            .read()
            .settings.schedule.timezone
        )

    assert zone_with().startswith(zone)
    assert zone_with(**{"schedule.timezone": "UTC"}) == zone_with(is_service=False) == "UTC"


def test_a_switch_comes_as_soon_as_a_stepped_clock_has_passed_it(monkeypatch):
    now = [A_MONDAY_NOON]
    monkeypatch.setattr(time, "time", lambda: now[0])
    clock = WallClock(ScheduleSettings(cron="0 0 * * *", clock="wall"), now[0], now[0])

    fired = []
    for hours in (11.9, 0.2, -1, 1, 72):
        now[0] += 3600 * hours
        fired.append(clock.is_due(0))

    assert fired == [False, True, False, False, True]


def test_an_hour_with_a_step_fires_in_the_hour_that_happens_twice():
    schedule = ScheduleSettings(cron="0 */1 * * *", timezone="Europe/Berlin")
    first_two = datetime(2024, 10, 27, 0, tzinfo=UTC).timestamp()
    assert switch_after(schedule, 0, first_two) == first_two + 3600


def test_a_restart_takes_on_settings_stays_paused_and_follows_a_move(town, tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    old.mkdir()
    shutil.copy(town, old / "town.net.xml")
    write_scenario(old, "town.net.xml", cross_town(3000))
    common = {"scenario": {"sumocfg": "city.sumocfg"}, "policy": OBSERVING, "schedule": {"speed": 100}}

    def pause_after_some_traffic():
        return days_of(old / "run", "departed") and flowrota("ctl", old / "run", "pause")

    serve_until(pause_after_some_traffic, write_settings(old, **common), old / "run")
    run = old.rename(new) / "run"
    counted = gauges(run)["flowrota_vehicles_skipped_total"]
    settings = write_settings(new, **common, log={"max_size": "50 MB"}, seed=2)
    printed = serve_until(lambda: "paused" in flowrota("ctl", run, "status"), settings, run)

    assert days_of(run, "departed") == 0 < counted == gauges(run)["flowrota_vehicles_skipped_total"]
    assert "still paused" in printed
    assert gauges(run)["flowrota_folder_limit_bytes"] == 50e6
    assert (
        "which it keeps: seed is 2, not 1. They need a new run" in printed and "only a record" not in printed
    )


def test_a_killed_run_goes_on_from_the_checkpoint_before_a_damaged_one_with_whole_outputs(town, tmp_path):
    sumocfg = write_scenario(
        tmp_path, town, cross_town(1800), tripinfo_output="trips.xml", summary_output="s.xml.gz"
    )
    schedule = {"mode": "continuous", "day": "1800s", "days": 1, "clock": "wall", "speed": 600}
    settings = write_settings(
        tmp_path,
        scenario={"sumocfg": str(sumocfg)},
        policy=OBSERVING,
        schedule=schedule,
        log={"checkpoint": 0.3},
    )
    run = tmp_path / "run"
    with started("run", settings, "--out", run):
        wait_for(lambda: query(run, "SELECT * FROM meta WHERE key = 'earlier_checkpoint'"))
    time.sleep(0.5)
    with RunFolder(run).store() as store:
        (run / "sumo" / store.meta.checkpoint.file).write_bytes(b"")
        counted = counters(store)

    printed = flowrota("resume", run)

    trips = [trip.get("id") for file in run.glob("sumo/*trips.xml") for trip in ET.parse(file).getroot()]
    assert "goes on from the one before" in printed and len(trips) == len(set(trips)) == 800
    steps = [
        step.get("time")
        for file in run.glob("sumo/*s.xml.gz")
        for step in ET.fromstring(gzip.decompress(file.read_bytes()))
    ]
    with RunFolder(run).store() as store:
        assert len(steps) == len(set(steps)) and store.meta.highest_counts == counted


@pytest.mark.parametrize("affixes", [{}, {"output_prefix": "TIME_", "output_suffix": "_b"}])
def test_a_replayed_day_that_is_stopped_leaves_whole_outputs(town, tmp_path, affixes):
    sumocfg = write_scenario(tmp_path, town, cross_town(3000), tripinfo_output="trips.xml", **affixes)
    settings = write_settings(
        tmp_path, scenario={"sumocfg": str(sumocfg)}, policy=OBSERVING, schedule={"speed": 200}
    )
    run = tmp_path / "run"

    serve_until(lambda: days_of(run, "departed > 100"), settings, run)

    (output,) = run.glob("sumo/day-0.*trips*.xml")
    assert len(ET.parse(output).getroot()) > 0 and RunFolder(run).holds(output)


@pytest.mark.parametrize(
    "end", ['<t arrival="6', '<t arrival="00:01:00"/></all>', '<t arrival="-1"/></all>', ""]
)
def test_an_output_is_cut_after_its_last_whole_record_before_the_checkpoint(tmp_path, end):
    kept = '<all>\n<i begin="0" end="60"><e/></i>\n<p><ride arrival="59"/></p>\n'
    (tmp_path / "out.xml").write_text(kept + end)
    _cut(tmp_path / "out.xml", 60)
    assert [record.tag for record in ET.parse(tmp_path / "out.xml").getroot()] == ["i", "p"]


def test_a_copy_without_side_files_shows_all_days_or_says_what_is_missing(town, tmp_path):
    run, copy = tmp_path / "run", tmp_path / "copy"
    api.run(wave_settings(tmp_path, town), out=run, overrides={"policy.planner": "none"})
    with closing(sqlite3.connect(run / "run.sqlite")) as db:
        db.executescript("DELETE FROM meta WHERE key = 'owner'; PRAGMA wal_checkpoint(TRUNCATE)")
        db.executescript("""INSERT INTO meta VALUES ('owner', '"somebody"')""")
        shutil.copytree(run, copy, ignore=shutil.ignore_patterns("*-shm"))

    store = Store(copy / "run.sqlite")
    store._connect_without_side_files()
    assert store.meta.owner == "somebody"
    store.close()

    shutil.copytree(copy, tmp_path / "bare", ignore=shutil.ignore_patterns("*-shm", "*-wal"))
    assert "run.sqlite-wal" in flowrota("ctl", tmp_path / "bare", "status", code=2)


def test_a_reader_sees_a_lock_that_it_may_not_take(tmp_path):
    with FileLock(tmp_path / "run.lock"):
        assert _is_locked_for_a_reader(tmp_path / "run.lock")
    assert not _is_locked_for_a_reader(tmp_path / "run.lock")


def test_a_cleaned_cache_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("FLOWROTA_CACHE", str(tmp_path))
    sumocfg = builtin_files("town").sumocfg
    whole = sumocfg.read_bytes()
    sumocfg.write_bytes(b"")
    assert builtin_files("town").sumocfg.read_bytes() == whole


def test_a_filling_disk_is_a_warning_days_ahead_and_nothing_is_forgotten(town, tmp_path, monkeypatch):
    run = tmp_path / "run"
    api.run(wave_settings(tmp_path, town), out=run, overrides={"policy.planner": "none"})
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5e9))
    with RunFolder(run).store(writable=True) as store:
        store.meta.settings |= {"schedule": store.meta.settings["schedule"] | {"days": "endless"}}
        store.meta.folder_sizes = [[2, time.time() - DAY_S, -1e9]]

        troubles.watch_the_disk(store, 3)

        assert (
            "fills in about 5.0 days" in troubles.present_troubles(store)[0] and not store.meta.forgotten.days
        )
    assert "The disk is filling" in flowrota("ctl", run, "status")
    assert gauges(run)["flowrota_disk_full_in_seconds"] == pytest.approx(5 * DAY_S, rel=0.01)


def test_threads_neither_share_a_new_folder_nor_a_temporary_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: new_folder(None, "run"), range(16)))) == 16
        list(pool.map(lambda number: write_text(tmp_path / "shared.txt", f"{number:03}"), range(200)))
    assert len((tmp_path / "shared.txt").read_text()) == 3
