"""The command line of one SUMO process."""

from pathlib import Path
from typing import NamedTuple

from controller.config.run_config import RunConfig
from controller.sumo.additionals import write_own
from controller.sumo.copies import pinning_flows, renaming_outputs, write_copy
from scenarios.scenario import Scenario
from scenarios.sumo_files import file_lists
from scenarios.sumo_files.binaries import binary
from scenarios.sumo_files.sumo_options import SumoOptions, command_line, files_of, output_options
from scenarios.support.files import write_text

# The default of 2 would round away most of a quiet edge's NOx.
MIN_PRECISION = 6
_EDGE_DATA = "flowrota-nox"
EDGE_DATA_PATTERN = f"*{_EDGE_DATA}*"
_DEFAULTS = {"no-step-log": "true", "aggregate-warnings": "50", "xml-validation": "never"}
_GUI_DEFAULTS = {"start": "true", "quit-on-end": "true", "delay": "50"}
_EXACT_STATE = {"save-state.rng": "true", "save-state.precision": "17", "save-state.transportables": "true"}
_XML_INPUTS = ("net-file", "route-files", "additional-files")
_NOT_TABLES = ("log", "message-log", "error-log", "save-state.prefix", "save-state.files")


class Launch(NamedTuple):
    command: list[str]
    edge_data_pattern: str  # A glob, as the scenario's output prefix or suffix may hold the time.


class SavedState(NamedTuple):
    file: Path
    time_s: float


def launch_for(
    config: RunConfig, folder: Path, tag: str, seed: int, state: SavedState | None = None
) -> Launch:
    """Write the files that the process needs into `folder`. A `tag` goes in front of every output's name."""
    scenario = config.scenario
    options = _DEFAULTS | (_GUI_DEFAULTS if config.settings.sumo.gui else {}) | scenario.options
    if any(name.startswith("save-state.") for name in options):
        options.setdefault("save-state.prefix", "state")
    options |= _placed_files(scenario, options, folder, tag, is_resumed=state is not None) | _EXACT_STATE
    options["output-prefix"] = tag + Path(options.get("output-prefix", "") + "x").name[:-1]
    options["precision"] = str(max(MIN_PRECISION, _whole(options.get("precision", ""))))
    options |= {"seed": str(seed), "random": "false"}
    unwanted = ["remote-port", "num-clients", "output.format"]
    if not scenario.demand.needs_end:
        unwanted.append("end")  # Without it, the scenario's own outputs cover the last vehicles too.
    if config.has_waves and scenario.rules.closures:
        # Otherwise SUMO quits when a road closes under a wave that waits to depart on it.
        options["ignore-route-errors"] = "true"
    if state:
        options |= {"load-state": str(state.file), "begin": str(state.time_s)}
        unwanted += ["load-state.offset", "load-state.remove-vehicles"]

    own = folder / f"{tag}flowrota.add.xml"
    configuration = folder / "flowrota.sumocfg"
    write_own(own, f"{_EDGE_DATA}.xml", config.settings.log.interval, config.corridors)
    options["additional-files"] = file_lists.joined([*files_of(options, "additional-files"), own])
    # Devices write beside the configuration, and without one into the working folder of whoever runs SUMO.
    write_text(configuration, "<configuration>\n</configuration>\n")
    options["configuration-file"] = file_lists.joined([configuration])

    pattern = f"{tag}*{_EDGE_DATA}*"
    # A run that goes on from a state has a new tag. Other tags may be those of days that are driven beside this one.
    for stale in folder.glob(EDGE_DATA_PATTERN if state else pattern):
        stale.unlink()
    program = binary("sumo-gui" if config.settings.sumo.gui else "sumo")
    wanted = {name: value for name, value in options.items() if value and name not in unwanted}
    return Launch([program, *command_line(wanted)], pattern)


def logging_options(config: RunConfig, folder: Path) -> list[str]:
    """Only what makes the log exact, for a command line that somebody else builds."""
    own = folder / "flowrota.add.xml"
    write_own(own, f"{_EDGE_DATA}.xml", config.settings.log.interval, config.corridors)
    additionals = file_lists.joined([*files_of(config.scenario.options, "additional-files"), own])
    return command_line({"additional-files": additionals, "precision": str(MIN_PRECISION)})


def _placed_files(
    scenario: Scenario, options: SumoOptions, folder: Path, tag: str, *, is_resumed: bool
) -> SumoOptions:
    """The options that name outputs, and the inputs that do, with the scenario's own outputs in `folder`."""
    table_format = options.get("output.format", "xml")
    names = {
        file: str(folder / _in_format(name, table_format)) for file, name in scenario.output_names.items()
    }
    placed = {}
    for option in output_options(options):
        files = [
            str(folder / (name if option in _NOT_TABLES else _in_format(name, table_format)))
            if file_lists.is_file_name(name)
            else name
            for name in file_lists.split(options[option])
        ]
        placed[option] = file_lists.joined(files)

    edits = [renaming_outputs(names), pinning_flows(scenario.begin_s)]
    for option in _XML_INPUTS:
        inputs = files_of(options, option)
        for at, file in enumerate(inputs):
            reach = scenario.reach[file]
            if names.keys() & reach.outputs or (is_resumed and reach.has_flow_without_begin):
                inputs[at] = write_copy(file, folder / f"{tag}{option}-{at}.xml", *edits)
        placed[option] = file_lists.joined(inputs)
    return placed


def _in_format(name: str, table_format: str) -> str:
    """SUMO's output.format would apply to the NOx log too, so each output asks for it by its extension."""
    has_it = table_format == "xml" or f".{table_format}" in Path(name).suffixes
    return name if has_it else f"{name}.{table_format}"


def _whole(text: str) -> int:
    return int(text) if text.isdecimal() else 0
