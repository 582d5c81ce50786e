"""What a worker does. Tasks take and return plain data, so that they can run on another machine."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from urllib.parse import quote

from controller.config.run_config import RunConfig, resolve
from controller.config.settings import Settings
from controller.experiments import dua
from controller.failures import explained
from controller.reports.sample import sample_of
from controller.run import lifecycle
from controller.run.supervisor import Supervision
from controller.store.folder import RunFolder
from controller.store.policies import has_a_failed_plan
from policies.problem import Planner
from scenarios.sumo_files.file_lists import is_file_name
from scenarios.sumo_files.sumo_options import SumoOptions, files_of, input_options, output_options
from scenarios.support.errors import FlowrotaError
from scenarios.support.files import replacing


class Bundle(NamedTuple):
    files: dict[str, bytes]  # By their path here, without its root, so that relative includes still hold.
    options: SumoOptions  # SUMO's, with those names.
    sites: str | None
    people: str | None
    weather: str | None

    def unpack(self, settings: Settings, folder: Path) -> Settings:
        """The same settings, pointing at copies in `folder`."""
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        root = ET.Element("configuration")
        for name, value in self.options.items():
            ET.SubElement(root, name, value=value)
        sumocfg = folder / "bundle.sumocfg"
        ET.ElementTree(root).write(sumocfg, encoding="UTF-8")
        return settings.changed(
            scenario={"sumocfg": sumocfg, "net": None, "builtin": None},
            sites=folder / self.sites if self.sites else None,
            people=folder / self.people if self.people else None,
            air={"weather": folder / self.weather if self.weather else None},
            sumo={"options": []},
        )


def pack(config: RunConfig, contents: dict[Path, bytes]) -> Bundle:
    """Bundle a run's input files. `contents` remembers those already read, which most runs share."""
    files = {file for file in config.input_files if file.is_file()}
    for file in files - set(contents):
        contents[file] = file.read_bytes()
    settings = config.settings
    return Bundle(
        files={_unrooted(file): contents[file] for file in files},
        options=_portable_options(config),
        sites=_unrooted(settings.sites) if settings.sites else None,
        people=_unrooted(settings.people) if settings.people else None,
        weather=_unrooted(settings.air.weather) if settings.air.weather else None,
    )


def _portable_options(config: RunConfig) -> SumoOptions:
    """SUMO's options, with inputs under their names in the bundle, and outputs under bare file names."""
    options = dict(config.scenario.options)
    if "scale" in options:  # The settings will multiply it again.
        options["scale"] = str(float(options["scale"]) / config.settings.scenario.scale)
    for name in input_options(options):
        options[name] = ",".join(quote(_unrooted(file)) for file in files_of(options, name))
    for name in output_options(options):
        outputs = [file for file in files_of(options, name) if is_file_name(file.as_posix())]
        options[name] = ",".join(quote(file.name) for file in outputs)
    return options


def _unrooted(file: Path) -> str:
    return Path(*file.resolve().parts[1:]).as_posix()


def assign_task(settings: Settings, bundle: Bundle | None, options: list[str]) -> bytes:
    with _workplace(settings, bundle) as (local_settings, scratch):
        return dua.assign(resolve(local_settings), scratch, options)


def run_task(
    settings: Settings,
    bundle: Bundle | None,
    keep_in: Path | None,
    routes: bytes | None,
    planner: Planner | None,
) -> dict[str, Any]:
    """Drive one run, in `keep_in` if given, where an earlier attempt is continued unless a plan of it failed."""
    with _workplace(settings, bundle) as (local_settings, scratch):
        folder = RunFolder(keep_in or scratch / "run")
        if routes is not None:
            routes_file = folder.path / "assigned.rou.xml.gz"
            with replacing(routes_file) as partial:
                partial.write_bytes(routes)
            local_settings = dua.with_assignment(local_settings, routes_file)
        # The comparison has the warnings in its report, and a reference of its own.
        supervision = Supervision(folder, logging=nullcontext, is_judged=False)
        if folder.exists and not _has_failed_to_plan(folder):
            summary = lifecycle.resume(supervision, planner)
        else:
            summary = lifecycle.start(
                resolve(local_settings), supervision, overwrite=folder.exists, planner=planner
            )
        if _has_failed_to_plan(folder):
            reason = next((each for each in summary["warnings"] if each.startswith("Planning for")), "")
            raise FlowrotaError(f"A plan failed, so this run does not show the planner. {reason}".strip())
        return sample_of(folder, summary).as_data()


def _has_failed_to_plan(folder: RunFolder) -> bool:
    with folder.store() as store:
        return has_a_failed_plan(store)


@contextmanager
def _workplace(settings: Settings, bundle: Bundle | None) -> Iterator[tuple[Settings, Path]]:
    """Give the settings as they hold on this machine, and a scratch folder."""
    with explained(), TemporaryDirectory(prefix="flowrota-") as scratch:
        if bundle:
            settings = bundle.unpack(settings, Path(scratch, "scenario"))
        yield settings, Path(scratch)
