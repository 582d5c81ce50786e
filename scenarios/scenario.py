"""A network with its demand and SUMO options."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from scenarios.demand import Demand, read_demand
from scenarios.durations import sumo_seconds
from scenarios.errors import InputError
from scenarios.net_cache import load_network
from scenarios.network import Network
from scenarios.sumo_options import SumoOptions, files_of, parse_arguments, read_sumocfg


@dataclass(frozen=True, eq=False)
class Scenario:
    network: Network
    demand: Demand
    options: SumoOptions
    own_additionals: list[Path]  # Those of the .sumocfg, whose outputs are moved into the run folder.
    begin_s: float
    end_s: float | None
    step_s: float


def load_scenario(net: Path | None, sumocfg: Path | None, sumo_arguments: Sequence[str] = ()) -> Scenario:
    """`sumo_arguments` override the .sumocfg, except that additional files are added to its own."""
    options = read_sumocfg(sumocfg) if sumocfg else {"net-file": str(net)}
    own_additionals = files_of(options, "additional-files")
    typed = parse_arguments(sumo_arguments, Path.cwd())
    additionals = list(dict.fromkeys(own_additionals + files_of(typed, "additional-files")))
    options |= typed
    if additionals:
        options["additional-files"] = ",".join(map(str, additionals))
    if "net-file" not in options:
        raise InputError(f'{sumocfg}: names no network. Add <net-file value="city.net.xml"/>.')

    def seconds(name: str, default: str) -> float:
        try:
            return sumo_seconds(options.get(name, default))
        except ValueError:
            raise InputError(
                f'The SUMO option {name} is "{options[name]}". Give seconds or HH:MM:SS.'
            ) from None

    begin_s, end_s, step_s = seconds("begin", "0"), seconds("end", "-1"), seconds("step-length", "1")
    if step_s < 0.001 or 0 <= end_s <= begin_s:
        raise InputError("The scenario has no time to run in. Check SUMO's begin, end and step-length.")
    return Scenario(
        network=load_network(Path(options["net-file"])),
        demand=read_demand(additionals + files_of(options, "route-files")),
        options=options,
        own_additionals=own_additionals,
        begin_s=begin_s,
        end_s=end_s if end_s >= 0 else None,
        step_s=step_s,
    )
