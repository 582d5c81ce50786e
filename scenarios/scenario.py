"""A network with its demand and SUMO options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from scenarios.file_formats.xml_stream import Attributes, is_true, root_of
from scenarios.roads.network import Network
from scenarios.sumo_files import file_lists
from scenarios.sumo_files.demand import Demand, DemandReader, devices_named_by
from scenarios.sumo_files.includes import FileReferences, named_file, scan_with_includes
from scenarios.sumo_files.net_cache import load_network
from scenarios.sumo_files.outputs import distinct_names
from scenarios.sumo_files.road_rules import RoadRuleReader, RoadRules
from scenarios.sumo_files.signals import SignalReader, green_shares
from scenarios.sumo_files.sumo_options import (
    SumoOptions,
    files_of,
    input_options,
    output_options,
    parse_arguments,
    read_sumocfg,
)
from scenarios.support.arrays import Bools
from scenarios.support.durations import sumo_seconds
from scenarios.support.errors import InputError

_MIN_STEP_S = 0.001  # SUMO counts time in milliseconds.
_SCALE_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Scenario:
    network: Network
    demand: Demand
    rules: RoadRules
    # The scenario's own outputs have only a name here. Those that were typed keep their path.
    options: SumoOptions
    references: dict[Path, FileReferences]  # What the network and each route and additional file name.
    output_names: dict[Path, str]  # What the scenario's own outputs are called in a run's folder.
    begin_s: float
    end_s: float | None
    step_s: float

    @property
    def net_file(self) -> Path:
        return files_of(self.options, "net-file")[0]

    @property
    def is_mesoscopic(self) -> bool:
        return is_true(self.options.get("mesosim"))

    @property
    def taxi_types_in_edge_data(self) -> list[str]:
        """The taxi types that need edge data of their own, as TraCI gives no emissions of a mesoscopic vehicle."""
        return self.demand.taxi_types if self.is_mesoscopic else []

    @property
    def possible_devices(self) -> set[str] | None:
        """The devices that a vehicle may have, or None if a saved state may bring any. Trips all have `rerouting`."""
        if "load-state" in self.options:
            return None
        return {"rerouting", *self.demand.devices, *devices_named_by(self.options)}

    @property
    def building_files(self) -> list[Path]:
        return [file for file, named in self.references.items() if named.has_buildings]

    @property
    def input_files(self) -> list[Path]:
        named = [file for name in input_options(self.options) for file in files_of(self.options, name)]
        included = [file for named in self.references.values() for file in named.inputs]
        return list(dict.fromkeys(named + included))


def load_scenario(
    net: Path | None, sumocfg: Path | None, sumo_arguments: Sequence[str] = (), scale: float = 1.0
) -> Scenario:
    """Read a scenario from its .sumocfg, or else from a bare network.

    `sumo_arguments` override the .sumocfg, except that additional files are added to its own.
    """
    own = read_sumocfg(sumocfg) if sumocfg else {"net-file": file_lists.joined([str(net)])}
    typed = parse_arguments(sumo_arguments, Path.cwd())
    options = _merged_options(own, typed, scale)
    if not files_of(options, "net-file"):
        raise InputError(f'{sumocfg}: names no network. Add <net-file value="city.net.xml"/>.')
    begin_s, end_s, step_s = _times(options)

    net_file = files_of(options, "net-file")[0]
    network = load_network(net_file)
    demand = DemandReader(begin_s, end_s, options.get("scale-suffix", "."))
    rules = RoadRuleReader(network)
    signals = SignalReader()

    def visit_additional(tag: str, values: Attributes, around: list[str]) -> None:
        for reader in (demand, rules, signals):
            reader.visit(tag, values, around)

    net_outputs = [named_file(net_file, name) for name in network.outputs if file_lists.is_file_name(name)]
    references = {net_file: FileReferences(outputs=net_outputs)}
    for file in _additional_files(own, typed):
        references[file] = scan_with_includes(file, visit_additional)
    for file in files_of(options, "route-files"):
        references[file] = scan_with_includes(file, demand.visit)
    kept_from_s = begin_s if is_true(options.get("device.rerouting.init-with-loaded-weights")) else np.inf
    for file in files_of(options, "weight-files"):
        scan_with_includes(file, partial(rules.visit_weights, kept_from_s))
    for file in files_of(options, "load-state"):
        scan_with_includes(file, demand.visit_state)

    network, is_red = _with_signal_programs(network, signals)
    renamed_options, output_names = _outputs_in_run_folder(own, typed, references)
    return Scenario(
        network=network,
        demand=demand.finish(),
        rules=rules.finish(is_red),
        options=options | renamed_options,
        references=references,
        output_names=output_names,
        begin_s=begin_s,
        end_s=end_s,
        step_s=step_s,
    )


def _merged_options(own: SumoOptions, typed: SumoOptions, scale: float) -> SumoOptions:
    options = own | typed
    if additional_files := _additional_files(own, typed):
        options["additional-files"] = file_lists.joined(additional_files)
    if scale != 1:
        options["scale"] = str(round(scale * _number(options, "scale", "1"), _SCALE_DECIMALS))
    return options


def _additional_files(own: SumoOptions, typed: SumoOptions) -> list[Path]:
    return list(dict.fromkeys(files_of(own, "additional-files") + files_of(typed, "additional-files")))


def _with_signal_programs(network: Network, signals: SignalReader) -> tuple[Network, Bools]:
    """The network under the additional files' programs, and the turns that some program never lets go."""
    is_red = network.turn_green == 0
    if not signals.programs:
        return network, is_red
    green = green_shares(signals.programs, network.turn_lights, network.turn_links)
    turn_green = np.where(np.isnan(green.at_start), network.turn_green, green.at_start)
    is_red = np.where(np.isnan(green.least), is_red, green.least == 0)
    added = np.where(np.isnan(green.at_start), network.turn_added_green, green.added)
    return replace(network, turn_green=turn_green, turn_added_green=added), is_red


def _outputs_in_run_folder(
    own: SumoOptions, typed: SumoOptions, references: dict[Path, FileReferences]
) -> tuple[SumoOptions, dict[Path, str]]:
    """The scenario's own output options with their new names, and the new name of each output file.

    What was typed is written where it was typed. All else goes into the run's folder.
    """
    moved_options = [option for option in output_options(own) if option not in typed]
    outputs: list[Path] = []
    for option in moved_options:
        outputs += [file for file in files_of(own, option) if file_lists.is_file_name(file.as_posix())]
    typed_files = set(files_of(typed, "additional-files")) - set(files_of(own, "additional-files"))
    for file, named in references.items():
        if file not in typed_files:
            outputs += named.outputs
    new_names = distinct_names(outputs)

    renamed_options = {}
    for option in moved_options:
        old_names = file_lists.split(own[option])
        renamed_options[option] = file_lists.joined(new_names.get(Path(name), name) for name in old_names)
    return renamed_options, new_names


def _times(options: SumoOptions) -> tuple[float, float | None, float]:
    """The begin, the end if there is one, and the length of a step."""
    begin_s = _number(options, "begin", "0")
    end_s = _number(options, "end", "-1")
    state_files = files_of(options, "load-state")
    if state_files and "begin" not in options:
        _, state = root_of(state_files[0])
        begin_s = _number(state, "time", "0") - _number(options, "load-state.offset", "0")
    step_s = _number(options, "step-length", "1")
    if step_s < _MIN_STEP_S or 0 <= end_s <= begin_s:
        raise InputError("The scenario has no time to run in. Check SUMO's begin, end and step-length.")
    return begin_s, end_s if end_s >= 0 else None, step_s


def _number(options: SumoOptions, name: str, default: str) -> float:
    try:
        return sumo_seconds(options.get(name, default))
    except ValueError:
        form = "a number" if name == "scale" else "seconds or HH:MM:SS"
        raise InputError(f'The SUMO option {name} is "{options[name]}". Give {form}.') from None
