"""The rules of docs/architecture.md that the import check cannot see."""

import inspect
import re
import tomllib
from pathlib import Path

import pytest

import flowrota

ROOT = Path(__file__).parents[1]
SQL = re.compile(
    r"\b(SELECT|INSERT|UPDATE|DELETE FROM|REPLACE INTO|PRAGMA) |store\.(execute\w*|rows|value)\("
)


def test_only_the_store_holds_sql():
    packages = ("controller", "policies", "scenarios", "benchmarks")
    with_sql = {
        f.parent for name in packages for f in (ROOT / name).rglob("*.py") if SQL.search(f.read_text())
    }
    assert with_sql == {ROOT / "controller" / "store"}


@pytest.mark.parametrize("package", ["policies", "scenarios"])
def test_at_most_eight_modules_stand_loose(package):
    assert len(list((ROOT / package).glob("[!_]*.py"))) <= 8


def test_only_the_settings_ask_for_a_mode_by_name():
    by_name = re.compile(r'"(replay|continuous)"|is_replay')
    asking = {file.parent for file in (ROOT / "controller").rglob("*.py") if by_name.search(file.read_text())}
    assert asking == {ROOT / "controller" / "config"}


@pytest.mark.parametrize("package", ["controller", "policies", "scenarios"])
def test_the_architecture_page_lists_the_rooms_in_the_layers_that_the_import_check_holds(package):
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    (layers,) = [contract["layers"] for contract in contracts if contract.get("containers") == [package]]
    page = (ROOT / "docs" / "architecture.md").read_text()
    section = page.partition(f"## `{package}/`")[2].partition("\n## ")[0]
    first_cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    listed = [set(re.findall(r"(\w+)(?:/|\.py)`", cell)) for cell in first_cells]
    assert listed == [set(layer.split(" | ")) for layer in layers]


def test_the_architecture_page_names_every_package_and_only_files_that_exist():
    page = (ROOT / "docs" / "architecture.md").read_text()
    packages = [
        f"{file.parent.relative_to(ROOT).as_posix()}/"
        for name in ("controller", "policies", "scenarios")
        for file in (ROOT / name).rglob("__init__.py")
    ]
    assert [package for package in packages if f"`{package}`" not in page] == []
    files = [file.as_posix() for name in ROOT.glob("[!.]*") for file in (name, *name.rglob("*"))]
    named = re.findall(r"`([\w/]+\.(?:py|sql))`", page)
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


@pytest.mark.parametrize("name", [name for name in flowrota.__all__ if not name.endswith("Error")])
def test_help_explains_every_parameter_of_a_public_name(name):
    value = getattr(flowrota, name)
    assert not value.__doc__.startswith(f"{name}(")  # What a dataclass gets for want of a docstring.
    if value is not flowrota.Problem:
        explained = re.findall(r"\w+(?=[,:])", value.__doc__)
        assert [each for each in inspect.signature(value).parameters if each not in explained] == []
