"""The functions of the Python API. docs/python.md describes them."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from controller import runs
from controller.observers import Observer, ObserverFeed
from controller.settings_file import load_settings
from controller.setup import Setup, prepare
from controller.store.folder import RunFolder
from controller.supervisor import Supervision
from policies.policy import Policy
from policies.policy_file import day_to_json, write_policy
from policies.problem import Planner

FileName = str | PathLike[str]
Source = FileName | Mapping[str, Any] | None


def setup_of(source: Source, overrides: Mapping[str, Any] | None) -> Setup:
    if isinstance(source, Mapping):
        return prepare(load_settings(source, overrides))
    return prepare(
        load_settings(None if source is None else Path(source), overrides), str(source or "settings")
    )


def run(
    source: Source = None,
    *,
    out: FileName | None = None,
    overrides: Mapping[str, Any] | None = None,
    planner: Planner | None = None,
    observers: Sequence[Observer] = (),
    overwrite: bool = False,
) -> dict[str, Any]:
    """Do what `flowrota run` does, and return the summary.

    `source` is a settings file, a .sumocfg or a dict of settings. `overrides` go by dotted key.
    """
    setup, folder = setup_of(source, overrides), runs.new_folder(None if out is None else Path(out), "run")
    return runs.start(setup, Supervision(folder, [ObserverFeed(folder, observers)]), overwrite, planner)


def resume(
    folder: FileName, *, planner: Planner | None = None, observers: Sequence[Observer] = ()
) -> dict[str, Any]:
    """Do what `flowrota resume` does, and return the summary."""
    run_folder = RunFolder.existing(Path(folder))
    return runs.resume(
        Supervision(run_folder, [ObserverFeed(run_folder, observers, skip_logged=True)]), planner
    )


def plan(
    source: Source = None,
    *,
    out: FileName | None = None,
    overrides: Mapping[str, Any] | None = None,
    planner: Planner | None = None,
) -> Policy:
    """Plan one rotation, and with `out` write it as a policy file."""
    setup = setup_of(source, overrides)
    policy = runs.plan(setup, (), planner)
    if out is not None:
        write_policy(Path(out), setup.network, map(day_to_json, policy.days), policy.notes)
    return policy
