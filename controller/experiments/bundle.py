"""A scenario's files packed for a worker that shares no disk with us."""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import NamedTuple

from controller.config.run_config import RunConfig
from controller.config.settings import ScenarioSettings, Settings
from scenarios.sumo_options import SumoOptions, files_of, input_options, is_relative_file, output_options


class Bundle(NamedTuple):
    files: dict[str, bytes]  # By their path here, without its root, so that relative includes still hold.
    options: SumoOptions  # SUMO's, with those names.
    sites: str | None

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
            sumo={"options": []},
        )


def pack(config: RunConfig, contents: dict[Path, bytes]) -> Bundle:
    """`contents` remembers the files already read, which most runs of a comparison share."""
    options = dict(config.scenario.options)
    if config.settings.scenario.scale != 1:
        del options["scale"]
    for name in input_options(options):
        options[name] = ",".join(map(_unrooted, files_of(options, name)))
    for name in output_options(options):
        options[name] = ",".join(
            Path(f).name for f in options[name].split(",") if is_relative_file(Path(f).name)
        )
    files = {file for file in config.input_files if file.is_file()}
    for file in files - set(contents):
        contents[file] = file.read_bytes()
    sites = config.settings.sites
    return Bundle(
        {_unrooted(file): contents[file] for file in files}, options, _unrooted(sites) if sites else None
    )


def _unrooted(file: Path) -> str:
    return Path(*file.resolve().parts[1:]).as_posix()
