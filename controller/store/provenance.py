"""What a run was made from: written down when its folder is created, and checked when it goes on."""

import json
import platform
import re
import shutil
from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from controller.config.run_config import RunConfig, resolve
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.meta import Phase
from controller.store.migrations import FORMAT
from controller.store.nox_log import AFTER_ANY_DAY
from controller.store.reloads import reload_count, settings_on
from controller.store.written import INNER, RUN_FILES, TAG, list_as_ours, with_affixes
from scenarios.atmosphere_file import write_atmosphere
from scenarios.sites import Site
from scenarios.sumo_files.net_cache import write_arrays
from scenarios.sumo_files.sumo_options import traffic_options
from scenarios.support.cache import cache_folder, digest_of
from scenarios.support.errors import InputError
from scenarios.support.files import replacing, write_text

_FROM_THE_CACHE = "built in"  # In place of a digest. Made again, such a file differs only by its date.


def create_run(
    folder: RunFolder, config: RunConfig, *, has_own_planner: bool = False, output_tag: str = ""
) -> None:
    """Write a new run's files, in a folder that holds no run. Call it under the folder's lock."""
    list_as_ours(folder.path, [*RUN_FILES, *output_patterns(config), *[INNER] * bool(output_tag)])
    write_arrays(config.network, folder.path / "network.npz", packed=True)
    if not output_tag:  # A rehearsal or a baseline shares that of its run.
        save_atmosphere(folder.path, config)
    with replacing(folder.path / "run.sqlite") as partial:
        Store.create(partial, config.network.edge_ids)
        with Store(partial, writable=True) as store, store.writing():
            meta = store.meta
            meta.phase = Phase.STARTING
            record_settings(store, config)
            meta.traffic = _traffic_digests(config, meta.input_digests)
            meta.closures = config.scenario.rules.closures + config.scenario.rules.slow_roads
            meta.corridor_zones = _corridor_zones(config)
            meta.sumo_version = versions().get("eclipse-sumo")
            meta.has_own_planner = has_own_planner
            meta.pollutant = config.settings.policy.pollutant
            meta.logs_everything = True
            meta.types_with_a_class = sorted(config.scenario.demand.types_with_a_class)
            meta.made_up_traffic = config.scenario.demand.made_up
            meta.output_tag = output_tag
            meta.folder = str(folder.path)
    about = {"format": FORMAT, "seed": config.settings.seed, "versions": versions()}
    write_settings_record(folder)
    write_text(folder.path / "run.json", json.dumps(about, indent=2) + "\n")


def output_patterns(config: RunConfig) -> list[str]:
    """The scenario's own outputs, as the SUMO of each day or restart names them."""
    options = config.scenario.options
    names = [re.escape(name) + r"(\.csv|\.parquet)?" for name in config.scenario.output_names.values()]
    names.append(r"ssm_.+\.xml")  # That device writes a file for each vehicle.
    if any(option.startswith("save-state.") for option in options):
        names.append(re.escape(options.get("save-state.prefix", "state")) + r"_[\d.]+\..*")
    return [f"sumo/{TAG}{with_affixes(name, options)}" for name in names]


def _traffic_digests(config: RunConfig, file_digests: Mapping[str, str]) -> dict[str, str]:
    """By what people call each part. Files count by their content, wherever they lie."""
    options = config.scenario.options
    return {
        "input files": str(sorted(file_digests.get(str(file), "") for file in config.scenario.input_files)),
        "SUMO options": str(sorted((name, options[name]) for name in traffic_options(options))),
    }


def _corridor_zones(config: RunConfig) -> dict[str, list[list[str]]]:
    zones = config.scenario.demand.zones
    places = [
        place for corridor in config.settings.corridors for place in (*corridor.sources, *corridor.sinks)
    ]
    names = {place.zone or place.name or "" for place in places} & zones.keys()
    return {name: [list(zones[name].sources), list(zones[name].sinks)] for name in sorted(names)}


def record_settings(store: Store, config: RunConfig) -> None:
    store.meta.settings = config.settings.as_data()
    store.meta.input_digests = input_digests(config)
    store.meta.sites = [site.as_data() for site in config.sites]


def write_settings_record(folder: RunFolder) -> None:
    with folder.store() as store:
        text = yaml.safe_dump(store.meta.settings, sort_keys=False, allow_unicode=True)
    write_text(folder.path / "settings.yaml", text)


def save_atmosphere(folder: Path, config: RunConfig) -> None:
    if config.atmosphere:
        write_atmosphere(config.atmosphere, folder / "air.npz")


def stored_config(folder: RunFolder) -> RunConfig:
    """With the stored sites, as their file may be edited while the run goes on."""
    return resolve(folder.settings, str(folder.path), sites=folder.sites, allows_new_types=True)


def recorded_config(folder: RunFolder) -> RunConfig:
    """The run's settings and scenario, provided that its files are as they were."""
    config = stored_config(folder)
    with folder.store() as store:
        refuse_changed_inputs(store, config)
    return config


def config_on(store: Store, config: RunConfig, day: int) -> RunConfig:
    """The run's config with the settings of this day, and the latest sites."""
    if not reload_count(store, AFTER_ANY_DAY):
        return config
    sites = [Site.from_data(stored) for stored in store.meta.sites]
    return replace(config, settings=settings_on(store, day), sites=sites)


def refuse_changed_inputs(store: Store, config: RunConfig) -> None:
    digests = store.meta.input_digests
    digests.pop(store.meta.settings.get("sites", ""), None)
    if changed := changed_inputs(digests, config):
        raise InputError(f"{changed[0]} has changed since this run began. Restore it, or start a new run.")


def rehearsal_in(path: Path) -> RunFolder:
    """An earlier run's rehearsal, or the run itself if it had none."""
    folder = RunFolder.existing(path)
    return next((inner for inner in folder.inner_runs if inner != folder.baseline), folder)


def borrow_rehearsal(folder: RunFolder, earlier: Path) -> RunFolder:
    """Copy an earlier run's log into this folder, once, so that its reports need no other."""
    copy = folder.borrowed_rehearsal
    if copy not in folder.inner_runs:
        copy.check_free(overwrite=False)
        source = rehearsal_in(earlier)
        with source.store() as store, replacing(copy.path / "run.sqlite") as partial:
            list_as_ours(copy.path, [*RUN_FILES, INNER])
            shutil.copyfile(source.path / "network.npz", copy.path / "network.npz")
            store.copy_to(partial)
    return copy


def complete_folder(folder: RunFolder, *, in_place: bool = False) -> RunFolder:
    """The folder with what format 1 lacks, as far as the files for it have not been moved since.

    That format knew no residents, and only named a borrowed rehearsal. For a reader they go into a temporary folder.
    """
    with folder.store() as store:
        if not store.meta.why_no_exposure or (folder.path / "air.npz").exists():
            return folder
    folder = RunFolder(folder.path, None if in_place else TemporaryDirectory(prefix="flowrota-"))
    with suppress(InputError, OSError):
        save_atmosphere(folder.completed, recorded_config(folder))
    if earlier := folder.settings.policy.rehearsal:
        with suppress(InputError):
            borrow_rehearsal(folder, earlier)
    return folder


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in ("flowrota", "eclipse-sumo", "libsumo", "numpy", "scipy", "numba"):
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def input_digests(config: RunConfig, apart_from: Container[str] = ()) -> dict[str, str]:
    files = (file for file in config.input_files if file.is_file() and str(file) not in apart_from)
    return {str(file): _digest(file) for file in files}


def changed_inputs(before: Mapping[str, str], config: RunConfig) -> list[str]:
    """The files that no longer have the digests in `before`.

    Format 1 recorded fewer files, and of the network only its fingerprint.
    """
    now = input_digests(config)
    fingerprint = config.network.fingerprint
    known = {*now.values(), fingerprint}
    return [
        file for file, digest in before.items() if digest not in known and now.get(file) != _FROM_THE_CACHE
    ]


def _digest(file: Path) -> str:
    return _FROM_THE_CACHE if file.parent.parent == cache_folder() else digest_of(file)
