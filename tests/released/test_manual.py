"""What the last release's manual shows still works. The archive holds that manual, its config.yaml and its examples."""

import re
import shlex
import shutil
import tarfile
from itertools import takewhile
from pathlib import Path

import pytest
import typer
import yaml

import flowrota as api
from controller.cli.app import app
from controller.config.loading import KEYS, load_settings, parse_overrides
from tests.driving import cross_town, flowrota, run_script, summary_of, wave_settings, write_scenario

ROOT = Path(__file__).parents[2]
with tarfile.open(Path(__file__).with_name("manual-3.tar.xz")) as archive:
    FILES = {
        member.name: archive.extractfile(member).read().decode() for member in archive if member.isfile()
    }
PAGES = "\n".join(text for name, text in FILES.items() if name.endswith(".md"))
BLOCKS = re.findall(r"^```(\w*)\n(.*?)^```", PAGES, re.DOTALL | re.MULTILINE)
COMMANDS = [
    shlex.split(line.partition(" && ")[0], comments=True)[1:]
    for _, block in BLOCKS
    for line in block.replace("\\\n", " ").splitlines()
    if line.startswith("flowrota ") and not re.search(r"SEED|\[|\$ALL", line)
]
DRIVEN = (
    "run my.sumocfg --out runs/first",
    "report runs/first",
    "plan config.yaml --set policy.k=80 --out week.json",
    "run config.yaml --policy week.json --out runs/week -- --tripinfo-output trips.xml",
    "export runs/week --format csv --out nox.csv",
    "compare my.sumocfg --out study",
)


def test_every_command_and_its_settings_are_still_understood():
    assert len(COMMANDS) > 25
    for name, *words in COMMANDS:
        typer.main.get_command(app).commands[name].make_context(name, list(takewhile("--".__ne__, words)))
        assigned = [words[at + 1] for at, word in enumerate(words) if word == "--set"]
        load_settings(None, parse_overrides(assigned))


def test_every_setting_and_name_is_still_there():
    properties = yaml.safe_load(FILES["docs/settings.schema.json"])
    names = {
        name for each in (properties, *properties["$defs"].values()) for name in each.get("properties", ())
    }
    assert len(names) > 70 and names <= {key.rpartition(".")[2] for key in KEYS}
    assert set(re.findall(r"\bflowrota\.(\w+)\(", FILES["docs/python.md"])) <= set(api.__all__)
    assert load_settings(yaml.safe_load(FILES["config.yaml"])).baseline == "ffa-bfs"


@pytest.mark.usefixtures("blank_figures")
def test_the_main_commands_run_as_they_were_typed(town, tmp_path):
    shutil.copy(write_scenario(tmp_path, town, cross_town(10)), tmp_path / "my.sumocfg")
    shutil.copy(wave_settings(tmp_path, town), tmp_path / "config.yaml")

    for command in DRIVEN:
        assert command.split() in COMMANDS
        flowrota(*command.split(), cwd=tmp_path)

    assert all(summary_of(tmp_path / "runs" / name)["vehicles"]["routed"] for name in ("first", "week"))
    assert all((tmp_path / name).stat().st_size for name in ("nox.csv", "study/results.csv"))


def test_its_programs_run(town, tmp_path):
    """Those that today's manual and examples still have word for word are run by the tests of those."""
    programs = re.findall(r"```python\n(.*?)```", FILES["docs/python.md"], re.DOTALL)
    programs += [text for name, text in FILES.items() if name.startswith("examples/")]
    today = "\n".join(file.read_text() for file in (ROOT / "docs" / "python.md", *ROOT.glob("examples/*.py")))
    assert len(programs) > 6
    for number, program in enumerate(program for program in programs if program not in today):
        (tmp_path / str(number)).mkdir()
        wave_settings(tmp_path / str(number), town)
        assert run_script(tmp_path / str(number), program).strip()
