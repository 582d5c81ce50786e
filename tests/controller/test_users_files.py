"""No sequence of commands changes a file that flowrota did not write."""

import errno
import random
import shutil
import time

import pytest

from controller.cli.app import main
from controller.run import lifecycle
from controller.store.folder import RunFolder
from controller.store.forgetting import keep_within
from controller.store.written import list_as_ours
from tests.driving import (
    cross_town,
    flowrota,
    started,
    summary_of,
    wait_for,
    wave_settings,
    write_scenario,
    write_settings,
)

pytestmark = pytest.mark.usefixtures("blank_figures")
PLACES = (
    *(
        "notes.txt",
        "figures/mine.png",
        "figures/days.pdf",
        "sumo/my.trips.xml",
        "rehearsal/notes.txt",
        "trial/a",
    ),
    *(
        "baseline/notes.txt",
        "report.html",
        "week.png",
        "new.corridors.png",
        "flowrota.schema.json",
        "summary.json",
    ),
)


@pytest.mark.parametrize("seed", range(3))
def test_no_sequence_of_commands_changes_a_users_file(town, tmp_path, seed):
    rng = random.Random(seed)
    net = shutil.copy(town, tmp_path / "town.net.xml")
    settings = wave_settings(tmp_path, net, baseline="ffa-bfs")
    run = ["run", settings, "--out", tmp_path, "--days", 1]
    commands = [
        run,
        [*run, "--overwrite"],
        "kill",
        ["resume", tmp_path],
        ["report", tmp_path],
        ["export", tmp_path, "--format", "csv", "--out", rng.choice([settings, net, tmp_path / "log.csv"])],
        ["plan", settings, "--out", rng.choice([settings, tmp_path / "week.json", tmp_path / "week.json"])],
        ["init", net, "--out", tmp_path / "new.yaml", "--overwrite"],
    ]
    users = {file: file.read_bytes() for file in (net, settings)}
    flowrota(*run)

    for command in rng.sample(commands, len(commands)) + rng.choices(commands, k=3):
        for file in (tmp_path / name for name in rng.sample(PLACES, 3)):
            if not file.exists():
                file.parent.mkdir(exist_ok=True)
                file.write_bytes(users.setdefault(file, rng.randbytes(8)))
        if command == "kill":
            with started(*run, "--overwrite", "--days", 9) as process:
                wait_for(lambda: not (tmp_path / "heatmap.png").exists() or process.poll() is not None)
                time.sleep(rng.random())
        else:
            with pytest.raises(SystemExit) as ended:
                main(list(map(str, command)))
            assert ended.value.code in (0, 2), command
        assert {file: file.read_bytes() for file in users} == users, command


def test_overwriting_removes_all_of_the_old_run_and_keeps_a_users_run_inside_it(town, tmp_path):
    settings, run = wave_settings(tmp_path, town), tmp_path / "run"
    flowrota("run", settings, "--days", 1, "--set", "policy.control_days=1", "--out", run)
    flowrota("report", run)
    flowrota("run", settings, "--days", 1, "--planner", "ffa-bfs", "--out", run / "baseline")
    mine = summary_of(run / "baseline")

    flowrota("run", settings, "--days", 1, "--out", run, "--overwrite")

    assert summary_of(run / "baseline") == mine and "baseline" not in summary_of(run)
    assert not any((run / name).exists() for name in ("figures", "report.html", "rehearsal", ".replaced"))


def with_trip_output(folder, town, name="trips.xml", **settings):
    sumocfg = write_scenario(folder, town, cross_town(60), tripinfo_output=name)
    settings = {"schedule": {"day": "2 min", "days": 1}, **settings}
    return write_settings(folder, scenario={"sumocfg": str(sumocfg)}, policy={"planner": "none"}, **settings)


def put(folder, *names):
    """Write files of the user's, and return a test of whether they are still the same."""
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")
    return lambda: all((folder / name).read_text() == "mine" for name in names)


@pytest.mark.parametrize("has_its_list", [True, False])
def test_files_that_only_look_like_a_runs_own_outlast_overwriting(town, tmp_path, has_its_list):
    schedule = {"mode": "continuous", "day": "2 min", "days": 1}
    settings, run = (
        with_trip_output(tmp_path, town, schedule=schedule, log={"checkpoint": 0.01}),
        tmp_path / "run",
    )
    flowrota("run", settings, "--out", run)
    names = [
        "my-file-1.xml",
        "my-flowrota.sumocfg",
        "kept-checkpoint-5.xml.gz",
        "state_1.txt",
        "flowrota-nox.png",
        "notes.txt",
    ]
    are_kept = put(run / "sumo", *names)
    if not has_its_list:
        (run / ".flowrota-files").write_text("")

    flowrota("run", settings, "--out", run, "--overwrite")

    assert are_kept()


def test_sumo_writes_over_no_file_of_the_users(town, tmp_path):
    run = tmp_path / "run"
    is_kept = put(run, "sumo/mine.xml")
    same_name = ["run", with_trip_output(tmp_path, town, "mine.xml"), "--out", run, "--overwrite"]
    assert "mine.xml: flowrota did not write this" in flowrota(*same_name, code=2)

    flowrota("run", with_trip_output(tmp_path, town), "--out", run)
    with_trip_output(tmp_path, town, "mine.xml")
    assert "mine.xml: flowrota did not write this" in flowrota(*same_name, code=2)
    assert is_kept() and summary_of(run)["days"] == 1


def test_a_run_that_cannot_be_created_leaves_the_one_that_it_was_to_replace(town, tmp_path, monkeypatch):
    command = ["run", with_trip_output(tmp_path, town), "--out", tmp_path / "run", "--overwrite"]
    flowrota(*command)

    def fill_the_disk(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(lifecycle, "create_run", fill_the_disk)
    assert "The disk is full" in flowrota(*command, code=1)
    assert "done" in flowrota("ctl", tmp_path / "run", "status")


def test_forgetting_a_day_removes_only_its_own_outputs(town, tmp_path):
    run = tmp_path / "run"
    flowrota("run", with_trip_output(tmp_path, town), "--days", 3, "--out", run)
    is_kept = put(run, "sumo/day-0.trips.csv")
    with RunFolder(run).store(writable=True) as store:
        keep_within(store, 1000, rotation_days=1)
    assert is_kept() and not (run / "sumo" / "day-0.trips.xml").exists()


def test_a_comparison_keeps_a_table_that_it_did_not_write(town, tmp_path):
    sumocfg, study = write_scenario(tmp_path, town, cross_town(10)), tmp_path / "study"
    study.mkdir()
    list_as_ours(study, [r"network\.npz"])  # As a comparison that has begun, and has no results yet.
    is_kept = put(study, "results.csv")
    printed = flowrota(
        "compare", sumocfg, "--planners", "none", "--seeds", 1, "--days", 1, "--out", study, code=2
    )
    assert "results.csv: flowrota did not write this" in printed
    assert is_kept()
