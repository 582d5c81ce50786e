"""No sequence of commands changes a file that flowrota did not write."""

import random
import shutil
import time

import pytest

from controller.cli.app import main
from tests.driving import flowrota, started, summary_of, wait_for, wave_settings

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
