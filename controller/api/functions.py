"""The functions of the Python API. docs/python.md describes them."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from controller.api.observers import Observer, ObserverFeed
from controller.config.loading import load_settings
from controller.config.run_config import RunConfig, resolve
from controller.config.settings import Settings, for_own_planner
from controller.reports.figures import Summary
from controller.run import lifecycle
from controller.run.supervisor import Supervision
from controller.store.folder import RunFolder
from policies.policy import Policy
from policies.policy_file.days import day_to_json
from policies.policy_file.document import write_policy
from policies.problem import Planner

FileName = str | PathLike[str]
Source = FileName | Mapping[str, Any] | None


def settings_of(source: Source, overrides: Mapping[str, Any] | None) -> Settings:
    return load_settings(source if source is None or isinstance(source, Mapping) else Path(source), overrides)


def config_of(
    source: Source,
    overrides: Mapping[str, Any] | None,
    planner: Planner | None = None,
    *,
    is_embedded: bool = False,
) -> RunConfig:
    name = "settings" if source is None or isinstance(source, Mapping) else str(source)
    settings = settings_of(source, overrides)
    if planner:
        settings = for_own_planner(settings)
    return resolve(settings, name, allows_new_types=is_embedded)


def run(
    source: Source = None,
    *,
    out: FileName | None = None,
    overrides: Mapping[str, Any] | None = None,
    planner: Planner | None = None,
    observers: Sequence[Observer] = (),
    overwrite: bool = False,
) -> Summary:
    """Plan a rotation, drive it in SUMO and log its NOx.

    Args:
        source: A YAML settings file, a .sumocfg, or a dict of settings. By default the built-in example.
        out: The run folder. By default a new one under `runs/`.
        overrides: Settings by dotted key, such as `{"policy.days": 2, "seed": 7}`.
        planner: Your own function from a `Problem` to a `Policy`, in place of `policy.planner`.
        observers: Told of each switch and of each interval of the log.
        overwrite: Whether to replace a run that `out` already holds.

    Returns:
        The content of the folder's summary.json.

    Raises:
        InputError: A file or setting is wrong.
        NoPolicyError: No policy keeps the k asked for.
        FlowrotaError: The run failed. `resume` goes on with it.
    """
    config = config_of(source, overrides, planner)
    folder = lifecycle.new_folder(None if out is None else Path(out), "run")
    feed = ObserverFeed(folder, observers)
    return lifecycle.start(config, Supervision(folder, [feed]), overwrite, planner)


def resume(
    folder: FileName, *, planner: Planner | None = None, observers: Sequence[Observer] = ()
) -> Summary:
    """Continue a run that was stopped, killed or failed. A finished one only has its results written again.

    Args:
        folder: The run folder. The scenario's files must be as they were when the run began.
        planner: The planner of your own that the run began with, if it had one.
        observers: Told of what happens from now on.

    Returns:
        The content of the folder's summary.json.

    Raises:
        InputError: The folder holds no run, another controller has it, or its scenario has changed.
        FlowrotaError: The run failed again.
    """
    run_folder = RunFolder.existing(Path(folder))
    feed = ObserverFeed(run_folder, observers, skip_logged=True)
    return lifecycle.resume(Supervision(run_folder, [feed]), planner)


def plan(
    source: Source = None,
    *,
    out: FileName | None = None,
    overrides: Mapping[str, Any] | None = None,
    planner: Planner | None = None,
) -> Policy:
    """Plan one rotation without driving it. A planner that learns from traffic first gets its unsteered days.

    Args:
        source: A YAML settings file, a .sumocfg, or a dict of settings. By default the built-in example.
        out: Where to write the policy file, which the setting `policy.file` can then name.
        overrides: Settings by dotted key, such as `{"policy.k": 300}`.
        planner: Your own function from a `Problem` to a `Policy`, in place of `policy.planner`.

    Raises:
        InputError: A file or setting is wrong, or your planner's paths cannot be driven.
        NoPolicyError: No policy keeps the k asked for.
    """
    config = config_of(source, overrides)
    if out is not None:
        lifecycle.refuse_input_as_out(Path(out), config, source)
    _, policy = lifecycle.plan(config, (), planner)
    if out is not None:
        write_policy(Path(out), config.network, map(day_to_json, policy.days), policy.notes)
    return policy
