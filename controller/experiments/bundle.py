"""A scenario's files packed for a worker that shares no disk with us."""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from controller.config.run_config import RunConfig
from controller.config.settings import ScenarioSettings, Settings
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
        ET.ElementTree(root).write(folder / "bundle.sumocfg", encoding="UTF-8")
        return settings.changed(
            scenario=ScenarioSettings(sumocfg=folder / "bundle.sumocfg", scale=settings.scenario.scale),
            sites=self.sites and folder / self.sites,
            people=self.people and folder / self.people,
            air={"weather": self.weather and folder / self.weather},
            sumo={"options": []},
        )


def pack(config: RunConfig, contents: dict[Path, bytes]) -> Bundle:
    """`contents` remembers the files already read, which most runs of a comparison share."""
    options = dict(config.scenario.options)
    if "scale" in options:  # The settings will multiply it again.
        options["scale"] = str(float(options["scale"]) / config.settings.scenario.scale)
    for name in input_options(options):
        options[name] = ",".join(quote(_unrooted(file)) for file in files_of(options, name))
    for name in output_options(options):
        options[name] = ",".join(
            quote(file.name) for file in files_of(options, name) if is_file_name(file.as_posix())
        )
    files = {file for file in config.input_files if file.is_file()}
    for file in files - set(contents):
        contents[file] = file.read_bytes()
    settings = config.settings
    named = (
        _unrooted(file) if file else None for file in (settings.sites, settings.people, settings.air.weather)
    )
    return Bundle({_unrooted(file): contents[file] for file in files}, options, *named)


def _unrooted(file: Path) -> str:
    return Path(*file.resolve().parts[1:]).as_posix()
