"""`flowrota serve`, as an operator and a supervisor use it."""

import gzip
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import time
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from controller.live.process import Address
from tests.controller.test_live_page import get
from tests.driving import cross_town, flowrota, query, started, wait_for, wave_settings, write_scenario

DEPLOY = Path(__file__).parents[2] / "deploy"
SINGLE_FLOW = {"planner": "ffa-bfs", "days": 3}
BRISK = {"day": 120, "speed": 200}
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses signals and limits of Linux")


def serving(source, run, *arguments, port=0, **options):
    return started("serve", source, "--out", run, "--port", port, *arguments, **options)


def log_of(run):
    file = run / "controller.log"
    return file.read_text(encoding="utf-8") if file.exists() else ""


def logged_until_s(run):
    return max((end_s for (end_s,) in query(run, "SELECT end_s FROM intervals")), default=0)


def assert_no_gap_or_duplicate(run):
    spans = query(run, "SELECT begin_s, end_s FROM intervals ORDER BY begin_s")
    assert spans[0][0] == 0 and all(before[1] == after[0] for before, after in pairwise(spans))
    days = [day for (day,) in query(run, "SELECT day FROM days")]
    assert days == list(range(len(days)))
    waves = sorted({int(vehicle.split("_")[1]) for (vehicle,) in query(run, "SELECT id FROM vehicles")})
    assert waves == list(range(len(waves))) and len(waves) >= spans[-1][1] // 20
    assert query(run, "SELECT id FROM vehicles GROUP BY id HAVING count(*) > 1") == []


def test_the_same_command_goes_on_after_each_kill_and_after_a_full_disk(town, tmp_path):
    import resource

    log = {"interval": 20, "checkpoint": 0.3}
    settings = wave_settings(tmp_path, town, schedule=BRISK, policy=SINGLE_FLOW, log=log, baseline="none")
    run = tmp_path / "run"
    port = Address(0).if_free().port
    for more_s in (150, 90, 210):
        goal_s = logged_until_s(run) + more_s
        with serving(settings, run, port=port) as service:
            wait_for(lambda goal_s=goal_s: logged_until_s(run) > goal_s and get(port, "/health")[0] == 200)
            service.kill()

    def fill_the_disk():
        room = (run / "run.sqlite-wal").stat().st_size + 100_000
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    with serving(settings, run, port=port, preexec_fn=fill_the_disk) as service:
        printed = service.stdout.read()
        assert service.wait() == 1
    assert "disk is full" in printed.splitlines()[-1] and "Traceback" not in printed

    goal_s = logged_until_s(run) + 100
    with serving(settings, run, port=port) as service:
        wait_for(lambda: logged_until_s(run) > goal_s)
        assert "another controller is running" in flowrota("serve", settings, "--out", run, code=2)
        service.terminate()
        printed = service.stdout.read()
        assert service.wait() == 0
    assert_no_gap_or_duplicate(run)
    lines = log_of(run).splitlines()
    assert all(abs(datetime.fromisoformat(line.split()[0]).timestamp() - time.time()) < 600 for line in lines)
    assert log_of(run).count("start: Going on") == 4 and log_of(run).count("ERROR failure") == 1
    assert lines[-1].endswith("end: Stopped.") and lines[-1] in printed
    assert "another controller" not in log_of(run)


def test_sumo_is_renewed_before_the_routes_of_endless_flows_pile_up(town, tmp_path):
    trips = "".join(
        f"<flow id='{row}' from='{row}0{row}1' to='{row}2{row}3' begin='0' end='1e7' period='10'/>"
        for row in "ABCD"
    )
    scenario = write_scenario(tmp_path, town, trips)
    run = tmp_path / "run"
    settings = ["policy.planner=none", "schedule.clock=simulated", "schedule.day=1800", "log.interval=300"]
    with serving(scenario, run, *(word for setting in settings for word in ("--set", setting))) as service:
        wait_for(lambda: log_of(run).count("SUMO starts again") >= 2 and logged_until_s(run) > 7 * 1800)
        service.terminate()
        service.stdout.read()
        assert service.wait() == 0

    spans = query(run, "SELECT begin_s, end_s FROM intervals ORDER BY begin_s")
    assert spans[0][0] == 0 and all(before[1] == after[0] for before, after in pairwise(spans))
    numbers = sorted(int(name[2:]) for (name,) in query(run, "SELECT id FROM vehicles WHERE id LIKE 'A.%'"))
    assert numbers == list(range(len(numbers))) and len(numbers) >= 7 * 180
    assert query(run, "SELECT id FROM vehicles WHERE arrive_s IS NULL AND depart_s < ?", 6 * 1800) == []
    # Each day leaves 720 routes, and those of three days are enough for a renewal.
    for checkpoint in (run / "sumo").glob("checkpoint-*"):
        assert gzip.decompress(checkpoint.read_bytes()).count(b"<route ") < 2400
    assert len(list((run / "sumo").glob("*flowrota.add.xml"))) == 1


def test_a_good_file_is_reloaded_at_the_next_switch_and_a_bad_one_is_refused(town, tmp_path):
    write_scenario(tmp_path, town, cross_town(end=10**7, period=20))
    settings = {
        "scenario": {"sumocfg": "city.sumocfg"},
        "policy": {"file": "tolls.json"},
        "schedule": {"day": "1d", "speed": 100},
        "log": {"interval": 10},
    }
    (tmp_path / "tolls.json").write_text('{"format": 2, "days": [{"tolls": {"B1C1": 500}}]}')
    file = tmp_path / "city.yaml"
    file.write_text(yaml.safe_dump(settings))
    run = tmp_path / "run"

    def outcomes(day):
        return {outcome for (outcome,) in query(run, "SELECT outcome FROM vehicles WHERE day = ?", day)}

    with serving("city.yaml", "run", "--log-format", "json", cwd=tmp_path) as service:
        wait_for(lambda: outcomes(0))
        file.write_text("fleet: {share: 2")
        assert "city.yaml" in flowrota("ctl", run, "reload", code=2)
        file.write_text(yaml.safe_dump(settings | {"seed": 5, "fleet": {"share": 0}}))
        refusal = flowrota("ctl", run, "reload", code=2)
        assert "cannot change while it runs: seed is 5, not 1." in refusal
        assert query(run, "SELECT * FROM reloads") == []

        settings |= {"fleet": {"share": 0}, "schedule": {"day": 60, "speed": 100}}
        file.write_text(yaml.safe_dump(settings))
        service.send_signal(signal.SIGHUP)
        wait_for(lambda: query(run, "SELECT * FROM reloads"))
        goal_s = logged_until_s(run) + 100
        wait_for(lambda: logged_until_s(run) > goal_s)
        assert len(query(run, "SELECT * FROM days")) == 1
        flowrota("ctl", run, "switch")
        wait_for(lambda: outcomes(3))
        assert "as they were" in flowrota("ctl", run, "reload")
        assert "the same `flowrota serve` command" in flowrota("ctl", run, "stop")
        assert service.wait() == 0
    assert (outcomes(0), outcomes(1)) == ({"priced"}, {"outside the fleet"})
    assert query(run, "SELECT first_day, setting, old, new FROM reloads") == [
        (1, "fleet.share", "1.0", "0.0"),
        (1, "schedule.day", "86400.0", "60.0"),
    ]
    records = [json.loads(line) for line in log_of(run).splitlines()]
    assert [record["message"] for record in records if record["event"] == "command"][2:] == [
        "switch",
        "reload",
        "stop",
    ]
    assert sum("the roads then stay empty" in record["message"] for record in records) == 1
    assert sum("reload is refused" in record["message"] for record in records) == 2

    file.write_text(yaml.safe_dump(settings | {"fleet": {"share": 0.5}}))
    with started("resume", run) as resumed:
        wait_for(lambda: "fleet.share is 0.5, not 0.0" in log_of(run))
        resumed.terminate()
        assert "The settings differ" not in resumed.stdout.read()
    assert query(run, "SELECT new FROM reloads ORDER BY rowid DESC LIMIT 1") == [("0.5",)]


def test_a_day_of_demand_is_replayed_on_each_real_day_under_a_supervisor(town, tmp_path):
    scenario = write_scenario(tmp_path, town, cross_town(end=60, period=20))
    run = tmp_path / "run"
    port = Address(0).if_free().port
    settings = [
        "--set",
        "policy.planner=none",
        "--set",
        "schedule.cron=0 0 * * *",
        "--set",
        "schedule.speed=100",
    ]

    def status():
        return json.loads(flowrota("ctl", run, "status", "--json"))

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor:
        supervisor.bind(f"\0flowrota-test-{port}")
        supervisor.settimeout(60)
        environment = {**os.environ, "NOTIFY_SOCKET": f"@flowrota-test-{port}", "WATCHDOG_USEC": "1000000"}
        with serving(scenario, run, *settings, port=port, env=environment) as service:
            assert supervisor.recv(99) == b"READY=1"
            assert get(port, "/health")[0] == 200
            assert supervisor.recv(99) == b"WATCHDOG=1"
            wait_for(lambda: status()["state"] == "waiting")
            ((began_at,),) = query(run, "SELECT began_at FROM days")
            waiting = status()
            metrics = get(port, "/metrics")[1]
            assert "Next switch: " in flowrota("ctl", run, "status")
            flowrota("ctl", run, "switch")
            wait_for(lambda: status()["finished_days"] == 2)
            while select.select([supervisor], [], [], 0)[0]:  # Its queue holds only a few messages.
                supervisor.recv(99)
            service.terminate()
            assert b"STOPPING=1" in iter(lambda: supervisor.recv(99), None)
            assert service.wait() == 0
    assert waiting["day_name"] == f"{datetime.fromtimestamp(began_at, UTC):%A}"
    assert waiting["next_switch_at"] == (began_at // 86_400 + 1) * 86_400
    assert waiting["lag_s"] == 0 and 0 < waiting["plan_age_s"] < 600
    assert query(run, "SELECT departed FROM days") == [(12,), (12,)]
    values = {
        each.name: each.value for family in text_string_to_metric_families(metrics) for each in family.samples
    }
    assert values["flowrota_next_switch_timestamp_seconds"] == waiting["next_switch_at"]
    rules = (DEPLOY / "alerts.yml").read_text()
    used = {word for word in rules.split() if word.startswith("flowrota_")}
    assert used - values.keys() == {"flowrota_folder_limit_bytes"}
    if shutil.which("promtool"):
        checked = subprocess.run(
            ["promtool", "check", "metrics"], input=metrics, text=True, capture_output=True
        )
        # It would prefer grams in the names that were released with milligrams, which users' dashboards read.
        assert [line.partition(" use base unit")[0] for line in checked.stderr.splitlines()] == [
            "flowrota_hot1_today_milligrams",
            "flowrota_nox_milligrams_total",
        ]


@pytest.mark.parametrize(
    "command",
    [
        ["systemd-analyze", "verify", DEPLOY / "flowrota.service"],
        ["promtool", "check", "rules", DEPLOY / "alerts.yml"],
    ],
)
def test_their_own_tools_accept_the_unit_and_the_rules(command):
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    checked = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "flowrota" not in checked.stderr


def test_a_run_with_an_end_and_a_host_that_is_no_address_are_refused(town, tmp_path):
    settings = wave_settings(tmp_path, town, policy=SINGLE_FLOW, schedule={"day": 20, "days": 1})
    flowrota("run", settings, "--out", tmp_path / "run")
    assert "holds a run that has an end" in flowrota("serve", settings, "--out", tmp_path / "run", code=2)
    assert "give an IP address" in flowrota(
        "serve", settings, "--out", tmp_path / "new", "--host", "a b", code=2
    )
    assert not (tmp_path / "new").exists()
