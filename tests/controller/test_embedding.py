"""flowrota in other people's programs, and beside them."""

import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

import flowrota as api
from controller.live.process import Address
from scenarios.sumo_files.binaries import binary, environment
from tests.driving import (
    DEFAULT_METHOD,
    QUICK_POLICY,
    edge_data_nox,
    logged_nox,
    run_script,
    started,
    summary_of,
    wave_settings,
    write_edge_data_request,
)

ROOT = Path(__file__).parents[2]
EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)


def test_no_name_becomes_public_by_accident():
    assert set(api.__all__) == {
        "run",
        "resume",
        "plan",
        "compare",
        "open_run",
        "Comparison",
        "Request",
        "Route",
        "Run",
        "planner_named",
        "Controller",
        "Observer",
        "Interval",
        "Switch",
        "Problem",
        "Policy",
        "Day",
        "FlowrotaError",
        "InputError",
        "NoPolicyError",
    }
    assert len(EXAMPLES) >= 4


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_the_examples_in_the_docs_run(town, tmp_path, example):
    wave_settings(tmp_path, town)
    assert run_script(tmp_path, example, afresh=True).strip()
    (run,) = (tmp_path / "runs").iterdir()
    assert summary_of(run)["vehicles"]["routed"] > 0


@pytest.mark.parametrize(
    ("module", "policy"), [("traci", QUICK_POLICY), ("libsumo", DEFAULT_METHOD)], ids=["traci", "libsumo"]
)
def test_a_users_own_loop_logs_what_the_command_does(town, tmp_path, module, policy):
    api.run(wave_settings(tmp_path, town, policy=policy), out=tmp_path / "command")
    script = f"""
import flowrota, {module} as sumo
with flowrota.Controller("city.yaml", out="embedded") as rota:
    sumo.start(rota.sumo_command())
    rota.attach(sumo)
    while sumo.simulation.getMinExpectedNumber():
        sumo.simulationStep()
"""
    run_script(tmp_path, script, afresh=True)
    assert logged_nox(tmp_path / "embedded") == logged_nox(tmp_path / "command")
    assert summary_of(tmp_path / "embedded")["nox_exact"]


def test_observers_see_each_switch_and_the_whole_log(town, tmp_path):
    class Tally(api.Observer):
        names = ()
        total_mg = 0.0

        def on_switch(self, switch):
            self.names += (switch.name,)

        def on_interval(self, interval):
            self.total_mg += sum(interval.nox_mg.values())

    tally = Tally()
    api.run(wave_settings(tmp_path, town), out=tmp_path / "run", observers=[tally])
    assert tally.names == ("Monday", "Tuesday", "Wednesday")
    assert tally.total_mg == pytest.approx(sum(logged_nox(tmp_path / "run").values()))


def test_a_users_planner_is_checked(town, tmp_path):
    with pytest.raises(api.InputError, match="no turn from"):
        api.plan(
            wave_settings(tmp_path, town),
            planner=lambda _: api.Policy([api.Day("x", {"main": [["A0A1", "D2D3"]]})]),
        )


@contextmanager
def running_sumo(folder, town, *options):
    port = Address(0).if_free().port
    request = write_edge_data_request(folder)
    write_edge_data_request(folder, "live", period=60)
    command = [
        binary("sumo"),
        "-n",
        town,
        "-a",
        f"{request},live.add.xml",
        "--remote-port",
        str(port),
        *options,
    ]
    with subprocess.Popen(command, cwd=folder, env=environment(), stdout=subprocess.DEVNULL) as sumo:
        try:
            yield port
            sumo.wait(30)
        finally:
            sumo.kill()


def test_a_second_client_drives_beside_ours_and_the_log_stays_exact(town, tmp_path):
    with running_sumo(tmp_path, town, "--num-clients", "2", "--precision", "6") as port:
        settings = wave_settings(
            tmp_path, town, sumo={"attach": {"port": port, "order": 2, "edge_data": "live.xml"}}
        )
        with started("run", settings, "--out", tmp_path / "run") as ours:
            other = f"""
import traci
traci.init({port}, host="127.0.0.1")
traci.setOrder(1)
traci.route.add("theirs", ["D0D1", "D1D2"])
for step in range(500):
    if step % 100 == 0:
        traci.vehicle.add(f"guest{{step}}", "theirs")
    traci.simulationStep()
traci.close()
"""
            run_script(tmp_path, other)
            assert ours.wait(60) == 0, ours.stdout.read()
    summary = summary_of(tmp_path / "run")
    assert summary["nox_exact"] and summary["vehicles"]["routed"] == 54
    assert summary["vehicles"]["skipped"] == {"outside the corridors": 5}
    assert logged_nox(tmp_path / "run") == pytest.approx(edge_data_nox(tmp_path / "own.xml"), rel=1e-4)


@pytest.mark.parametrize(("edge_data", "reason"), [(None, "polled"), ("live.xml", "--precision 6")])
def test_an_approximate_log_is_never_passed_off_as_exact(town, tmp_path, edge_data, reason):
    with running_sumo(tmp_path, town) as port:
        settings = wave_settings(tmp_path, town, sumo={"attach": {"port": port, "edge_data": edge_data}})
        summary = api.run(settings, out=tmp_path / "run")
    assert not summary["nox_exact"] and reason in summary["warnings"][0]
    assert 3 * summary["nox"]["total"] == pytest.approx(
        sum(edge_data_nox(tmp_path / "own.xml").values()), rel=0.1
    )
