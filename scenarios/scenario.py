"""A network with its demand and SUMO options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scenarios.file_formats.xml_stream import Attributes, root_of
from scenarios.roads.network import Network
from scenarios.sumo_files import file_lists
from scenarios.sumo_files.demand import Demand, DemandReader
from scenarios.sumo_files.includes import Reach, named_file, scan_with_includes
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
from scenarios.support.durations import sumo_seconds
from scenarios.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Scenario:
    network: Network
    demand: Demand
    rules: RoadRules
    options: SumoOptions  # The scenario's own outputs have only a name here. Those that were typed keep their path.
    reach: dict[Path, Reach]  # Of the network, and of each route and additional file.
    output_names: dict[Path, str]  # What the scenario's own outputs are called in a run's folder.
    begin_s: float
    end_s: float | None
    step_s: float

    @property
    def net_file(self) -> Path:
        return files_of(self.options, "net-file")[0]

    @property
    def building_files(self) -> list[Path]:
        return [file for file, each in self.reach.items() if each.has_buildings]

    @property
    def input_files(self) -> list[Path]:
        named = [file for name in input_options(self.options) for file in files_of(self.options, name)]
        return list(dict.fromkeys(named + [file for each in self.reach.values() for file in each.inputs]))


def load_scenario(
    net: Path | None, sumocfg: Path | None, sumo_arguments: Sequence[str] = (), scale: float = 1.0
) -> Scenario:
    """`sumo_arguments` override the .sumocfg, except that additional files are added to its own."""
    own = read_sumocfg(sumocfg) if sumocfg else {"net-file": file_lists.joined([str(net)])}
    typed = parse_arguments(sumo_arguments, Path.cwd())
    options = own | typed
    additionals = list(dict.fromkeys(files_of(own, "additional-files") + files_of(typed, "additional-files")))
    if additionals:
        options["additional-files"] = file_lists.joined(additionals)
    if scale != 1:
        options["scale"] = str(round(scale * _number(options, "scale", "1"), 9))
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

    reach = {
        net_file: Reach(
            outputs=[named_file(net_file, n) for n in network.outputs if file_lists.is_file_name(n)]
        )
    }
    reach |= {file: scan_with_includes(file, visit_additional) for file in additionals}
    reach |= {file: scan_with_includes(file, demand.visit) for file in files_of(options, "route-files")}
    for state in files_of(options, "load-state"):
        scan_with_includes(state, demand.visit_state)

    is_red = network.turn_green == 0
    if signals.programs:
        first, least = green_shares(signals.programs, network.turn_lights, network.turn_links)
        network = replace(network, turn_green=np.where(np.isnan(first), network.turn_green, first))
        is_red = np.where(np.isnan(least), is_red, least == 0)

    # What was typed is written where it was typed. All else goes into the run's folder.
    moved = [name for name in output_options(own) if name not in typed]
    typed_files = set(files_of(typed, "additional-files")) - set(files_of(own, "additional-files"))
    output_names = distinct_names(
        [file for name in moved for file in files_of(own, name) if file_lists.is_file_name(file.as_posix())]
        + [output for file, each in reach.items() if file not in typed_files for output in each.outputs]
    )
    for name in moved:
        options[name] = file_lists.joined(output_names.get(Path(n), n) for n in file_lists.split(own[name]))
    return Scenario(
        network, demand.finish(), rules.finish(is_red), options, reach, output_names, begin_s, end_s, step_s
    )


def _times(options: SumoOptions) -> tuple[float, float | None, float]:
    """The begin, the end if there is one, and the length of a step."""
    begin_s = _number(options, "begin", "0")
    end_s = _number(options, "end", "-1")
    if "begin" not in options and (states := files_of(options, "load-state")):
        begin_s = _number(root_of(states[0])[1], "time", "0") - _number(options, "load-state.offset", "0")
    step_s = _number(options, "step-length", "1")
    if step_s < 0.001 or 0 <= end_s <= begin_s:
        raise InputError("The scenario has no time to run in. Check SUMO's begin, end and step-length.")
    return begin_s, end_s if end_s >= 0 else None, step_s


def _number(options: SumoOptions, name: str, default: str) -> float:
    try:
        return sumo_seconds(options.get(name, default))
    except ValueError:
        form = "a number" if name == "scale" else "seconds or HH:MM:SS"
        raise InputError(f'The SUMO option {name} is "{options[name]}". Give {form}.') from None
