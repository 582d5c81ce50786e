"""The command line of one SUMO process, and edited copies of the scenario's files. The user's own never change."""

import xml.etree.ElementTree as ET
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from controller.config.run_config import RunConfig
from controller.store.database import Store
from controller.sumo.additionals import write_additional_file
from controller.sumo.resuming import SavedState
from controller.sumo.simulation import Simulation
from scenarios.file_formats.xml_stream import read_tree
from scenarios.scenario import Scenario
from scenarios.sumo_files import file_lists
from scenarios.sumo_files.binaries import binary
from scenarios.sumo_files.demand import FLOWS
from scenarios.sumo_files.includes import named_file, nested_attribute
from scenarios.sumo_files.outputs import output_attribute
from scenarios.sumo_files.sumo_options import SumoOptions, command_line, files_of, output_options
from scenarios.support.files import write_text

# The default of 2 would round away most of a quiet edge's NOx.
MIN_PRECISION = 6
_EDGE_DATA = "flowrota-nox"
_ADDITIONAL = "flowrota.add.xml"
EDGE_DATA_PATTERN = f"*{_EDGE_DATA}*.xml"
_DEFAULTS = {"no-step-log": "true", "aggregate-warnings": "50", "xml-validation": "never"}
_GUI_DEFAULTS = {"start": "true", "quit-on-end": "true", "delay": "50"}
_EXACT_STATE = {"save-state.rng": "true", "save-state.precision": "17", "save-state.transportables": "true"}
_XML_INPUTS = ("net-file", "route-files", "additional-files")
_NOT_TABLES = ("log", "message-log", "error-log", "save-state.prefix", "save-state.files")
# Changes an element in place. It is given the element's parent, and the file in which both stand.
Edit = Callable[[ET.Element, ET.Element, Path], None]

_OTHER_INPUTS = ("edgesFile", "imgFile", "osgFile")


class Launch(NamedTuple):
    command: list[str]
    edge_data_pattern: str  # A glob, as the scenario's output prefix or suffix may hold the time.


def launch_for(
    config: RunConfig,
    folder: Path,
    tag: str,
    seed: int,
    state: SavedState | None = None,
    *,
    is_for_a_user: bool = False,
) -> Launch:
    """Write the files that the process needs into `folder`. A `tag` goes in front of every output's name."""
    if state:  # Remove the inputs that we wrote for the SUMO before this one.
        for pattern in (f"*{_ADDITIONAL}", *(f"*{option}-[0-9]*.xml" for option in _XML_INPUTS)):
            for stale in folder.glob(pattern):
                stale.unlink()
    options = _options_for(config, folder, tag, seed, state)
    options["additional-files"] = _with_own_additional(config, options, folder / f"{tag}{_ADDITIONAL}")

    # Devices write beside the configuration, and without one into the working folder of whoever runs SUMO.
    configuration = folder / "flowrota.sumocfg"
    write_text(configuration, "<configuration>\n</configuration>\n")
    options["configuration-file"] = file_lists.joined([configuration])

    pattern = f"{tag}*{_EDGE_DATA}*.xml"
    # A run that goes on from a state has a new tag. Other tags may be those of days that are driven beside this one.
    for stale in folder.glob(EDGE_DATA_PATTERN if state else pattern):
        stale.unlink()

    program = binary("sumo-gui" if config.settings.sumo.gui else "sumo")
    unwanted = ["remote-port", "num-clients", "output.format"]
    if not config.scenario.demand.needs_end:
        unwanted.append("end")  # Without it, the scenario's own outputs cover the last vehicles too.
    if not is_for_a_user:
        unwanted.append("keep-after-arrival")  # It serves only a user's loop, and corrupts saved states.
    if state:
        unwanted += ["load-state.offset", "load-state.remove-vehicles"]
    wanted = {name: value for name, value in options.items() if value and name not in unwanted}
    return Launch([program, *command_line(wanted)], pattern)


def output_tag(store: Store, day: int | None, state: SavedState | None = None) -> str:
    """What goes in front of the names of SUMO's outputs, so that no simulation writes over another's."""
    tag = store.meta.output_tag
    if state:
        return f"{tag}from-{state.time_s:.0f}."
    if tag == "rehearsal.":
        return f"control-{day}." if day else tag
    if day is not None and store.meta.total_days != 1:
        return f"{tag}day-{day}."
    return tag


def logging_options(config: RunConfig, folder: Path) -> list[str]:
    """Only the options that make the log exact, for a command line that somebody else builds."""
    additionals = _with_own_additional(config, config.scenario.options, folder / _ADDITIONAL)
    return command_line({"additional-files": additionals, "precision": str(MIN_PRECISION)})


def has_own_additional(simulation: Simulation, folder: Path) -> bool:
    """Whether this SUMO was started with our options, and so writes our log."""
    files = [Path(name).resolve() for name in file_lists.split(simulation.option("additional-files"))]
    return (folder / _ADDITIONAL).resolve() in files


def _options_for(
    config: RunConfig, folder: Path, tag: str, seed: int, state: SavedState | None
) -> SumoOptions:
    """Our defaults, overridden by the scenario's options, and those by what a run cannot do without."""
    scenario = config.scenario
    options = dict(_DEFAULTS)
    if config.settings.sumo.gui:
        options |= _GUI_DEFAULTS
    options |= scenario.options
    if any(name.startswith("save-state.") for name in options):
        options.setdefault("save-state.prefix", "state")
    options |= _placed_files(scenario, options, folder, tag, is_resumed=state is not None)
    options |= _EXACT_STATE
    # The prefix loses its folders. Without a letter at the end, Path would take the "out" of "out/" for the name.
    options["output-prefix"] = tag + Path(options.get("output-prefix", "") + "x").name.removesuffix("x")
    precision = options.get("precision", "")
    options["precision"] = str(max(MIN_PRECISION, int(precision) if precision.isdecimal() else 0))
    options |= {"seed": str(seed), "random": "false"}
    if config.has_waves and scenario.rules.closures:
        # Otherwise SUMO quits when a road closes under a wave that waits to depart on it.
        options["ignore-route-errors"] = "true"
    if state:
        options |= {"load-state": str(state.file), "begin": str(state.time_s)}
    return options


def _with_own_additional(config: RunConfig, options: SumoOptions, own_file: Path) -> str:
    """Write our additional file, and give the value of --additional-files with it at the end."""
    write_additional_file(own_file, f"{_EDGE_DATA}.xml", config)
    return file_lists.joined([*files_of(options, "additional-files"), own_file])


def _placed_files(
    scenario: Scenario, options: SumoOptions, folder: Path, tag: str, *, is_resumed: bool
) -> SumoOptions:
    """The options that name outputs, and the inputs that do, with the scenario's own outputs in `folder`."""
    table_format = options.get("output.format", "xml")
    output_paths = {
        file: str(folder / _in_format(name, table_format)) for file, name in scenario.output_names.items()
    }
    placed = {}
    for option in output_options(options):
        own_format = "xml" if option in _NOT_TABLES else table_format
        placed[option] = file_lists.joined(
            [
                str(folder / _in_format(name, own_format)) if file_lists.is_file_name(name) else name
                for name in file_lists.split(options[option])
            ]
        )

    edits = [renaming_outputs(output_paths), pinning_flows(scenario.begin_s)]
    for option in _XML_INPUTS:
        inputs = files_of(options, option)
        for position, file in enumerate(inputs):
            references = scenario.references[file]
            if output_paths.keys() & references.outputs or (is_resumed and references.has_flow_without_begin):
                inputs[position] = write_copy(file, folder / f"{tag}{option}-{position}.xml", *edits)
        placed[option] = file_lists.joined(inputs)
    return placed


def _in_format(name: str, table_format: str) -> str:
    """The name with the extension by which SUMO knows the format. Its output.format would change the NOx log too."""
    if table_format == "xml" or f".{table_format}" in Path(name).suffixes:
        return name
    return f"{name}.{table_format}"


def write_copy(original: Path, copy: Path, *edits: Edit) -> Path:
    """Write an edited copy of an XML file. The files that it includes are copied and edited too, beside it."""
    root = read_tree(original)
    with_parents = [(element, parent) for parent in root.iter() for element in parent]
    for number, (element, parent) in enumerate(with_parents):
        for edit in edits:
            edit(element, parent, original)
        for key in _OTHER_INPUTS:
            if name := element.get(key):
                element.set(key, str(named_file(original, name)))
        include_key = nested_attribute(element.tag)
        if include_key and (name := element.get(include_key)):
            included_copy = copy.with_name(f"{copy.stem}-{number}.xml")
            write_copy(named_file(original, name), included_copy, *edits)
            element.set(include_key, included_copy.name)
    write_text(copy, ET.tostring(root, encoding="unicode"))
    return copy


def renaming_outputs(names: Mapping[Path, str]) -> Edit:
    """An edit that gives each output its name in `names`. Any other still goes where the original put it."""

    def edit(element: ET.Element, parent: ET.Element, file: Path) -> None:
        key = output_attribute(element.tag, element.attrib, parent.tag)
        if key and file_lists.is_file_name(name := element.get(key, "")):
            output = named_file(file, name)
            element.set(key, names.get(output, str(output)))

    return edit


def pinning_flows(begin_s: float) -> Edit:
    """An edit that gives `begin_s` to each flow without a begin.

    Such a flow takes the simulation's begin, which after a resume is the checkpoint's time.
    """

    def edit(element: ET.Element, parent: ET.Element, file: Path) -> None:
        if element.tag in FLOWS and parent.tag != "interval":
            element.attrib.setdefault("begin", str(begin_s))

    return edit
