"""Follow docs/architecture.md on a copy of the source, and drive the planner that it adds."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from tests.driving import MAIN, cross_town, query, summary_of, write_scenario

ROOT = Path(__file__).parents[1]


def replace_once(file, old, new):
    text = file.read_text()
    assert text.count(old) == 1
    file.write_text(text.replace(old, new))


@pytest.fixture
def checkout(tmp_path):
    copy = tmp_path / "checkout"
    for package in ("controller", "policies", "scenarios"):
        shutil.copytree(ROOT / package, copy / package)
    shutil.copy(ROOT / "pyproject.toml", copy)

    steps = (ROOT / "docs" / "architecture.md").read_text().partition("### Adding a planner")[2]
    module, entry = map(textwrap.dedent, re.findall(r"```\w+\n(.*?) *```", steps, re.DOTALL))
    room = copy / "policies" / "shunning"
    room.mkdir()
    (room / "__init__.py").touch()
    (room / "planner.py").write_text(module)
    replace_once(copy / "policies" / "catalogue.py", "PLANNERS = {\n", f"PLANNERS = {{\n{entry}")
    replace_once(copy / "pyproject.toml", '"planners | ', '"shunning | planners | ')
    return copy


def python_in(checkout, script, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        cwd=checkout,
        env={**os.environ, "PYTHONPATH": str(checkout)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def flowrota_of(checkout, *arguments):
    return python_in(checkout, MAIN, *arguments)


def test_it_gets_its_rehearsal_its_measurements_and_a_plan_each_day(checkout, town, tmp_path):
    scenario = write_scenario(tmp_path, town, cross_town(120))
    study = tmp_path / "study"
    flowrota_of(
        checkout, "compare", scenario, "--planners", "shunning", "--seeds", 1, "--days", 3, "--out", study
    )
    (run,) = (study / "runs").glob("shunning-*")
    summary = summary_of(run)
    assert summary["planner"] == "shunning"
    assert summary["rehearsal"]["vehicles"]["departed"] == 3 * 56
    assert query(run, "SELECT policy, name, routed FROM days") == [
        (1, "Monday", 56),
        (2, "Tuesday", 56),
        (3, "Wednesday", 56),
    ]
    assert summary["plan"] == {"days_measured": 2}


def test_help_offers_it_and_the_import_check_accepts_it(checkout):
    assert "shunning" in flowrota_of(checkout, "run", "--help")
    assert "0 broken" in python_in(
        checkout, "from importlinter.cli import lint_imports_command as check; check()"
    )
