"""A scenario's files packed for a worker that shares no disk with us."""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from controller.config.run_config import RunConfig
from controller.config.settings import Settings
from scenarios.sumo_files.file_lists import is_file_name
from scenarios.sumo_files.sumo_options import SumoOptions, files_of, input_options, output_options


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
    options = _portable_options(config)
    files = {file for file in config.input_files if file.is_file()}
    for file in files - set(contents):
        contents[file] = file.read_bytes()
    settings = config.settings
    return Bundle(
        files={_unrooted(file): contents[file] for file in files},
        options=options,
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
