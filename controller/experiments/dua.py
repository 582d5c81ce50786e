"""SUMO's dynamic user assignment, duaIterate.py, as a competitor."""

import gzip
import math
import subprocess
import sys
import xml.etree.ElementTree as ET
from collections.abc import Iterable
from itertools import compress
from pathlib import Path

import numpy as np

from controller.config.run_config import RunConfig
from controller.config.settings import Settings
from controller.sumo.additionals import wave_type, wave_types, wave_zones, zones_of
from controller.sumo.launch import Edit, renaming_outputs, write_copy
from policies.paper.ffa import wave_paths
from scenarios.corridors import WAVE_TYPE
from scenarios.file_formats.xml_stream import is_true, read_tree
from scenarios.sumo_files.binaries import binary, environment, errors_in, sumo_home
from scenarios.sumo_files.demand import VEHICLES
from scenarios.sumo_files.file_lists import joined
from scenarios.sumo_files.includes import top_elements
from scenarios.sumo_files.outputs import distinct_names
from scenarios.sumo_files.sumo_options import SumoOptions, command_line, files_of, traffic_options
from scenarios.support.durations import sumo_seconds
from scenarios.support.errors import FlowrotaError

ROUNDS = 20
_STDERR_TAIL_CHARS = 400
_TYPES = ("vType", "vTypeDistribution")
# duaIterate sets these of SUMO's options itself, and SUMO refuses one that is set twice.
_WITH_A_VALUE_OF_ITS_OWN = ("route-steps", "time-to-teleport", "time-to-teleport.highways")
_WITH_A_FLAG_OF_ITS_OWN = {"eager-insert": "--eager-insert", "no-internal-links": "--nointernal-link"}


def assign(config: RunConfig, folder: Path, dua_options: list[str]) -> bytes:
    """Iterate towards an equilibrium in `folder`, and return the last round's route file, gzipped."""
    demand_files = files_of(config.scenario.options, "route-files")
    zone_files = []
    if config.has_waves:
        demand_files = [*demand_files, _write_xml(folder / "waves.rou.xml", "routes", _waves(config))]
        zone_files = [_write_xml(folder / "zones.add.xml", "additional", wave_zones(config)).name]
    types = [each for file in demand_files for each in top_elements(file) if each.tag in _TYPES]
    _write_xml(folder / "types.add.xml", "additional", types)
    # duarouter would copy the additional files' types and vehicles into its routes, where SUMO would meet them twice.
    sumo_additionals = _copy_additionals(config, folder, "sumo") + zone_files
    router_additionals = _copy_additionals(config, folder, "router", _drop_vehicles) + zone_files

    # One file of vehicles first, so that flows are expanded once and departures stop at the scenario's end.
    _run(_expansion_command(config, demand_files, router_additionals), folder)
    unassigned = _set_aside_all_but(config.settings.fleet.share, folder)
    sumo_additionals += ["types.add.xml", "unassigned.add.xml"]
    _run(_iteration_command(config, dua_options, sumo_additionals, router_additionals), folder)

    last_round = f"{ROUNDS - 1:03}"
    routes = read_tree(folder / last_round / f"demand_{last_round}.rou.xml")
    if unassigned:
        routes[:] = sorted([*routes, *unassigned], key=_depart_s)
    for vehicle in routes.iter("vehicle"):
        # The run that drives these routes has no corridors, and so none of their zones.
        if vehicle.get("type", "").startswith(WAVE_TYPE):
            vehicle.attrib = {key: value for key, value in vehicle.items() if not key.endswith("Taz")}
    routes[:0] = types
    return gzip.compress(ET.tostring(routes), mtime=0)


def _write_xml(file: Path, tag: str, elements: Iterable[ET.Element]) -> Path:
    root = ET.Element(tag)
    root.extend(elements)
    ET.ElementTree(root).write(file, encoding="UTF-8")
    return file


def _set_aside_all_but(share: float, folder: Path) -> list[ET.Element]:
    """Move the vehicles outside this share from demand.rou.xml to a file whose routes no round changes."""
    unassigned = []
    if share < 1:
        demand = read_tree(folder / "demand.rou.xml")
        is_outside = np.random.default_rng(0).random(len(demand)) >= share
        unassigned = [each for each in compress(demand, is_outside) if each.tag == "vehicle"]
        moved = set(unassigned)
        demand[:] = [each for each in demand if each not in moved]
        ET.ElementTree(demand).write(folder / "demand.rou.xml", encoding="UTF-8")
    _write_xml(folder / "unassigned.add.xml", "additional", unassigned)
    return unassigned


def _depart_s(element: ET.Element) -> float:
    """A vehicle that waits for a passenger has a word for its time, and goes first."""
    depart = element.get("depart", "")
    return sumo_seconds(depart) if depart[:1].isdigit() else -math.inf


def _expansion_command(config: RunConfig, demand_files: list[Path], additionals: list[str]) -> list[str]:
    """The duarouter command that writes all the demand to demand.rou.xml, as single vehicles."""
    options = {
        name: value for name, value in config.scenario.options.items() if name in ("end", "junction-taz")
    }
    options |= {"route-files": joined(demand_files), "output-file": "demand.rou.xml", "vtype-output": "NUL"}
    if additionals:
        options["additional-files"] = joined(additionals)
    return [binary("duarouter"), *_begin_and_network(config), *command_line(options), "--ignore-errors"]


def _iteration_command(
    config: RunConfig, dua_options: list[str], sumo_additionals: list[str], router_additionals: list[str]
) -> list[str]:
    """The duaIterate.py command that assigns demand.rou.xml, with a numbered folder for each round."""
    script = sumo_home() / "tools" / "assign" / "duaIterate.py"
    command = [sys.executable, str(script), *_begin_and_network(config)]
    command += ["--routes", "demand.rou.xml", "--last-step", str(ROUNDS)]
    command += ["--no-gzip", "--continue-on-unbuild"]
    command += ["--disable-summary", "--disable-tripinfos", "--clean-alt"]
    command += dua_options
    for_the_router = joined([*router_additionals, "types.add.xml"])
    if config.has_waves:  # These become the router's additional files, and it routes from zone to zone.
        command += ["--districts", for_the_router]
    command += ["--path", str(sumo_home() / "bin")]
    command += ["--additional", joined(sumo_additionals)]
    command += _for_its_simulations(config.scenario.options)
    # It passes PROGRAM--OPTION on to that program. Its own options cannot follow those.
    if not config.has_waves:
        command += ["duarouter--additional-files", for_the_router]
    command += ["duarouter--vtype-output", "NUL"]
    return command


def _for_its_simulations(options: SumoOptions) -> list[str]:
    """The arguments with which duaIterate's traffic moves as the scenario's does."""
    own = []
    passed_on = []
    for name in traffic_options(options):
        if name in _WITH_A_VALUE_OF_ITS_OWN:
            own += [f"--{name}={round(sumo_seconds(options[name]))}"]
        elif name not in _WITH_A_FLAG_OF_ITS_OWN:
            passed_on += [f"sumo--{name}={options[name]}"]
        elif is_true(options[name]):
            own += [_WITH_A_FLAG_OF_ITS_OWN[name]]
    return own + passed_on


def _begin_and_network(config: RunConfig) -> list[str]:
    scenario = config.scenario
    return command_line({"begin": str(int(scenario.begin_s)), "net-file": scenario.options["net-file"]})


def _copy_additionals(config: RunConfig, folder: Path, reader: str, *edits: Edit) -> list[str]:
    """Copy the additional files into `folder`, with their outputs beside them, and return the copies' names."""
    scenario = config.scenario
    outputs = distinct_names(output for named in scenario.references.values() for output in named.outputs)
    return [
        write_copy(file, folder / f"{reader}-{number}.add.xml", renaming_outputs(outputs), *edits).name
        for number, file in enumerate(files_of(scenario.options, "additional-files"))
    ]


def _drop_vehicles(element: ET.Element, parent: ET.Element, file: Path) -> None:
    if element.tag in (*VEHICLES, "person", "personFlow", "calibrator"):
        parent.remove(element)


def with_assignment(settings: Settings, routes: Path) -> Settings:
    """Settings that drive the assigned routes. The waves are now among those, so the corridors go."""
    options = [*settings.sumo.options, "--route-files", joined([routes])]
    return settings.changed(corridors=[], sumo={"options": options})


def _waves(config: RunConfig) -> list[ET.Element]:
    """The corridors' waves as trips from zone to zone, after their types."""
    schedule = config.settings.schedule
    begin_s = config.scenario.begin_s
    days = config.mode.distinct_days(int(schedule.days or config.settings.policy.days))
    trips = []
    for position, corridor in enumerate(config.corridors):
        if corridor.waves is None:
            continue
        every_s = corridor.waves.every_s
        for place, path in enumerate(wave_paths(config.network, corridor)):
            source, sink = zones_of(position, corridor.ends_of(path))
            common = {"type": wave_type(position), "fromTaz": source, "toTaz": sink, "departLane": "best"}
            for wave in range(math.ceil(days * config.day_s / every_s)):
                own = {"id": f"wave{position}_{wave}_{place}", "depart": str(begin_s + wave * every_s)}
                trips.append(ET.Element("trip", own | common))
    return [*wave_types(config.corridors), *sorted(trips, key=lambda trip: float(trip.attrib["depart"]))]


def _run(command: list[str], folder: Path) -> None:
    done = subprocess.run(
        command, cwd=folder, env=environment(), capture_output=True, encoding="utf-8", errors="replace"
    )
    if done.returncode:
        log_file = folder / "dua.log"
        log = log_file.read_text(errors="replace") if log_file.exists() else ""
        reason = errors_in(done.stderr + log) or done.stderr.strip()[-_STDERR_TAIL_CHARS:]
        raise FlowrotaError(f"duaIterate failed: {reason}")
