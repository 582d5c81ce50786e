"""A run without end, on the wall clock, controlled from outside."""

import json
import os
import time
from datetime import UTC, datetime, timedelta
from itertools import combinations, pairwise
from zoneinfo import ZoneInfo

import pytest

import flowrota as api
from controller.config.cron import cron_trigger
from controller.config.settings import ScheduleSettings
from controller.loop.clocks import SimulatedClock, WallClock
from controller.sumo import edge_data
from scenarios.sumo_files.net_cache import load_network
from tests.driving import (
    cross_town,
    flowrota,
    logged_nox,
    policy_of,
    query,
    started,
    summary_of,
    wait_for,
    wave_settings,
    write_scenario,
    write_settings,
)


def test_each_ctl_command_controls_an_endless_run(town, tmp_path):
    settings = wave_settings(tmp_path, town, schedule={"day": "1d", "clock": "wall", "speed": 100})
    run = tmp_path / "run"
    flowrota("plan", settings, "--planner", "ffa-bfs", "--out", tmp_path / "single.json")
    (tmp_path / "bad.json").write_text('{"format": 1, "days": [{"flows": {"main": [["A0A1", "D2D3"]]}}]}')

    def status():
        return json.loads(flowrota("ctl", run, "status", "--json"))

    with started("run", settings, "--endless", "--set", "log.interval=10", "--out", run) as process:
        wait_for(lambda: query(run, "SELECT * FROM intervals"))
        assert "day 1 Monday" in flowrota("ctl", run, "status")
        assert "Switched to Tuesday" in flowrota("ctl", run, "switch")
        assert "Switched to Monday" in flowrota("ctl", run, "switch", "--day", "monday")
        assert "The current policy stays" in flowrota(
            "ctl", run, "switch", "--policy", tmp_path / "bad.json", code=2
        )
        flowrota("ctl", run, "switch", "--policy", tmp_path / "single.json")

        flowrota("ctl", run, "pause")
        status()
        paused = status()
        assert paused["state"] == "paused" and paused["time_s"] == status()["time_s"]
        flowrota("ctl", run, "continue")
        wait_for(lambda: status()["time_s"] > paused["time_s"])

        flowrota("ctl", run, "replan")
        wait_for(lambda: query(run, "SELECT * FROM policies WHERE policy = 3 AND state = 'ready'"))
        flowrota("ctl", run, "switch")
        assert "flowrota resume" in flowrota("ctl", run, "stop")
        assert process.wait() == 0
    assert query(run, "SELECT policy, position FROM days") == [(1, 0), (1, 1), (1, 0), (2, 0), (3, 0)]
    assert policy_of(run)["days"][3] == json.loads((tmp_path / "single.json").read_text())["days"][0]
    assert status()["state"] == "stopped"
    assert "no controller is running" in flowrota("ctl", run, "pause", code=2)


def test_cron_rotates_on_the_real_wall_clock(town, tmp_path):
    schedule = {"cron": "*/2 * * * * *", "clock": "wall", "speed": 60, "drain": 0}
    flowrota("run", wave_settings(tmp_path, town, schedule=schedule), "--out", tmp_path / "run")
    (_, first_s, second_s), (_, first_at, second_at) = zip(
        *query(tmp_path / "run", "SELECT begin_s, began_at FROM days"), strict=True
    )
    assert (second_at // 2 - first_at // 2) == 1
    assert 0 < second_s - first_s <= 60 * 4


def test_the_next_rotation_is_planned_ahead_and_a_failure_keeps_the_current_one(town, tmp_path):
    asked = []

    def planner(problem):
        asked.append((problem.first_day, len(query(tmp_path / "run", "SELECT * FROM days"))))
        if problem.first_day == 3:
            raise RuntimeError("out of ideas")
        return api.planner_named("mcmc")(problem)

    summary = api.run(
        wave_settings(tmp_path, town), out=tmp_path / "run", planner=planner, overrides={"schedule.days": 8}
    )
    days = [day["flows"] for day in policy_of(tmp_path / "run")["days"]]
    assert asked == [(0, 0), (3, 3), (6, 6)]
    assert days[3:6] == days[:3] and days[6:] != days[:2]
    assert "current policy stays: RuntimeError('out of ideas')" in summary["warnings"][0]
    assert summary == summary_of(tmp_path / "run")


def firings(expression, zone, start, count):
    trigger = cron_trigger(expression, zone)
    moments = [None]
    for _ in range(count):
        moments.append(trigger.get_next_fire_time(moments[-1], start.replace(tzinfo=ZoneInfo(zone))))
    return [moment.astimezone(ZoneInfo(zone)) for moment in moments[1:]]


@pytest.mark.parametrize(
    ("start", "local_times"),
    [
        (datetime(2026, 3, 28), ["28 02:30", "29 03:30", "30 02:30"]),
        (datetime(2026, 10, 24), ["24 02:30", "25 02:30", "26 02:30"]),
    ],
)
def test_a_daylight_saving_change_gives_one_switch(start, local_times):
    assert [
        f"{moment:%d %H:%M}" for moment in firings("30 2 * * *", "Europe/Berlin", start, 3)
    ] == local_times
    hourly = [moment.astimezone(UTC) for moment in firings("0 * * * *", "Europe/Berlin", start, 60)]
    assert {later - earlier for earlier, later in pairwise(hourly)} == {timedelta(hours=1)}

    clock = SimulatedClock(ScheduleSettings(cron="30 2 * * *", timezone="Europe/Berlin", start=start), 0, 0)
    assert sum(clock.is_due(seconds) for seconds in range(0, 3 * 86_400, 60)) == 3


@pytest.mark.parametrize(
    ("expression", "days"),
    [
        ("0 4 * * 0", [7, 14]),
        ("0 4 * * 7", [7, 14]),
        ("0 4 * * fri-sun", [5, 6, 7, 12]),
        ("0 4 3 * 1", [1, 3, 8]),
    ],
)
def test_weekdays_are_counted_as_cron_counts_them(expression, days):
    assert [moment.day for moment in firings(expression, "UTC", datetime(2024, 1, 1), len(days))] == days


@pytest.mark.parametrize(("hours_down", "switches"), [(0, 0), (100, 1)])
def test_missed_firings_give_one_switch(hours_down, switches):
    then = datetime.now(UTC).timestamp() - hours_down * 3600 - 1
    clock = WallClock(ScheduleSettings(day="3h", clock="wall"), then, then)
    assert sum(clock.is_due(0) for _ in range(5)) == switches


@pytest.mark.skipif(os.name != "posix", reason="needs sparse files")
def test_edge_data_that_has_been_read_gives_its_disk_space_back(town, tmp_path, monkeypatch):
    monkeypatch.setattr(edge_data, "TRUNCATE_EVERY_BYTES", 50_000)
    file = tmp_path / "nox.xml"
    network = load_network(town)
    edges = '<edge id="A0A1" NOx_abs="1.5"/>' * 100
    with file.open("wb", buffering=0) as sumo:
        tail = edge_data.EdgeDataTail(file, network, 0, 60)
        for begin in range(0, 60_000, 60):
            sumo.write(f'<interval begin="{begin}" end="{begin + 60}" id="x">{edges}</interval>\n'.encode())
            (interval,) = tail.read(begin + 60)
            assert (interval.begin_s, len(interval.edges)) == (begin, 100)
        assert file.stat().st_blocks * 512 < 200_000 < sumo.tell() / 10


@pytest.mark.parametrize(
    ("expression", "firings_in_2024"),
    [
        ("0 4 1 jan-dec/3 *", ["01-01 04", "04-01 04", "07-01 04"]),
        ("0 4 * * 0-0", ["01-07 04", "01-14 04"]),
        ("0 */24 * * *", ["01-01 00", "01-02 00"]),
        ("0 4 last * *", ["01-31 04", "02-29 04"]),
    ],
)
def test_steps_and_ranges_fire_as_in_cron(expression, firings_in_2024):
    moments = firings(expression, "UTC", datetime(2024, 1, 1), len(firings_in_2024))
    assert [f"{moment:%m-%d %H}" for moment in moments] == firings_in_2024


@pytest.mark.parametrize("speed", [120, 100_000])
def test_balanced_keeps_k_on_the_wall_clock_or_says_that_it_was_late(town, tmp_path, speed):
    schedule = {"day": 240, "clock": "wall", "speed": speed, "drain": 0}
    policy = {"planner": "balanced", "days": 4, "k": 10}
    flowrota(
        "run", wave_settings(tmp_path, town, schedule=schedule, policy=policy), "--out", tmp_path / "run"
    )
    days = policy_of(tmp_path / "run")["days"]
    flows = [
        day["flows"]["main"] for day in days if day.get("flows")
    ]  # The guard may end the rotation early.
    roads = [{frozenset((e[:2], e[2:])) for path in flow for e in path} for flow in flows]
    assert len(days) == 4 and len(flows) + summary_of(tmp_path / "run")["days_not_planned"] == 4
    assert len(flows) > 1 and max(len(a & b) for a, b in combinations(roads, 2)) <= 10
    assert speed == 120 or any("was late" in warning for warning in summary_of(tmp_path / "run")["warnings"])


def test_a_switch_or_a_stop_on_the_last_day_costs_no_traffic_and_no_day_counts_twice(town, tmp_path):
    scenario = write_scenario(tmp_path, town, cross_town(480, period=20))
    schedule = {"day": 240, "clock": "wall", "speed": 100}
    policy = {"planner": "none", "days": 2}
    run = tmp_path / "run"
    settings = write_settings(tmp_path, scenario={"sumocfg": scenario.name}, schedule=schedule, policy=policy)
    with started("run", settings, "--out", run) as process:
        wait_for(lambda: query(run, "SELECT * FROM days WHERE day = 1"))
        flowrota("ctl", run, "switch")
        flowrota("ctl", run, "stop")
        assert process.wait() == 0
    assert "day 3/3" in flowrota("ctl", run, "status")
    time.sleep(2.4)  # The last day's firing is missed.
    flowrota("resume", run)
    summary = summary_of(run)
    assert (summary["days"], len(summary["by_day"]), summary["vehicles"]["arrived"]) == (2, 3, 96)
    assert summary["nox"]["total"] == pytest.approx(sum(logged_nox(run).values()) / 2, rel=0.01)
