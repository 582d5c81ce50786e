"""SUMO's dynamic user assignment, duaIterate.py, as a competitor."""

import gzip
import math
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

from controller.config.run_config import RunConfig
from controller.config.settings import Settings
from controller.sumo.additionals import wave_type, wave_types
from controller.sumo.copies import Edit, renaming_outputs, write_copy
from policies.paper.ffa import unsteered_trips
from scenarios.file_formats.xml_stream import read_tree
from scenarios.sumo_files.binaries import binary, environment, errors_in, sumo_home
from scenarios.sumo_files.demand import VEHICLES
from scenarios.sumo_files.file_lists import joined
from scenarios.sumo_files.includes import top_elements
from scenarios.sumo_files.outputs import distinct_names
from scenarios.sumo_files.sumo_options import command_line, files_of
from scenarios.support.errors import FlowrotaError
from scenarios.support.files import write_text

ROUNDS = 20
_ALSO_FOR_SUMO = (
    "scale",
    "step-length",
    "mesosim",
    "time-to-teleport",
    "lateral-resolution",
    "ignore-route-errors",
)


def assign(config: RunConfig, folder: Path, own_options: list[str]) -> bytes:
    """Iterate towards an equilibrium in `folder`, and return the last round's route file, gzipped."""
    options = config.scenario.options
    demand = files_of(options, "route-files") + ([_write_waves(config, folder)] if config.has_waves else [])
    types = [e for file in demand for e in top_elements(file) if e.tag in ("vType", "vTypeDistribution")]
    types_xml = "".join(ET.tostring(element, encoding="unicode") for element in types)
    write_text(folder / "types.add.xml", f"<additional>{types_xml}</additional>")
    # duarouter would copy the additional files' types and vehicles into its routes, where SUMO would meet them twice.
    for_simulation = _copies(config, folder, "sumo")
    for_router = _copies(config, folder, "router", _drop_vehicles)
    for_sumo = {name: options[name] for name in _ALSO_FOR_SUMO if name in options}
    shared = command_line({"begin": str(int(config.scenario.begin_s)), "net-file": options["net-file"]})

    # One file of vehicles first, so that flows are expanded once and departures stop at the scenario's end.
    first: dict[str, str] = {name: options[name] for name in ("end", "junction-taz") if name in options}
    first |= {"route-files": joined(demand), "output-file": "demand.rou.xml", "vtype-output": "NUL"}
    first |= {"additional-files": joined(for_router)} if for_router else {}
    _run([binary("duarouter"), *shared, *command_line(first), "--ignore-errors"], folder)

    script = sumo_home() / "tools" / "assign" / "duaIterate.py"
    command = [sys.executable, str(script), *shared, "--routes", "demand.rou.xml", "--last-step", str(ROUNDS)]
    command += [
        "--no-gzip",
        "--continue-on-unbuild",
        "--disable-summary",
        "--disable-tripinfos",
        "--clean-alt",
        *own_options,
    ]
    command += [
        "--path",
        str(sumo_home() / "bin"),
        "--additional",
        joined([*for_simulation, "types.add.xml"]),
    ]
    to_router = {"additional-files": joined([*for_router, "types.add.xml"]), "vtype-output": "NUL"}
    for program, passed in (("duarouter", to_router), ("sumo", for_sumo)):
        command += [word for name, value in passed.items() for word in (f"{program}--{name}", value)]
    _run(command, folder)
    routes = read_tree(folder / f"{ROUNDS - 1:03}" / f"demand_{ROUNDS - 1:03}.rou.xml")
    routes[:0] = types
    return gzip.compress(ET.tostring(routes), mtime=0)


def _copies(config: RunConfig, folder: Path, reader: str, *edits: Edit) -> list[str]:
    """Of the additional files, with their outputs beside them in `folder`."""
    scenario = config.scenario
    outputs = distinct_names(output for reach in scenario.reach.values() for output in reach.outputs)
    return [
        write_copy(file, folder / f"{reader}-{at}.add.xml", renaming_outputs(outputs), *edits).name
        for at, file in enumerate(files_of(scenario.options, "additional-files"))
    ]


def _drop_vehicles(element: ET.Element, parent: ET.Element, file: Path) -> None:
    if element.tag in (*VEHICLES, "person", "personFlow", "calibrator"):
        parent.remove(element)


def with_assignment(settings: Settings, routes: Path) -> Settings:
    """The waves are now among the routes, so the corridors go."""
    return settings.changed(
        corridors=[], sumo={"options": [*settings.sumo.options, "--route-files", joined([routes])]}
    )


def _write_waves(config: RunConfig, folder: Path) -> Path:
    schedule = config.settings.schedule
    begin_s = config.scenario.begin_s
    days = config.mode.distinct_days(int(schedule.days or config.settings.policy.days))
    root = ET.Element("routes")
    root.extend(wave_types(config.corridors))
    for at, corridor in enumerate(config.corridors):
        if corridor.waves is None:
            continue
        every_s = corridor.waves.every_s
        for number, trip in enumerate(unsteered_trips(config.network, corridor)):
            ET.SubElement(
                root,
                "flow",
                {"id": f"wave{at}_{number}", "type": wave_type(at), "from": trip[0], "to": trip[-1]},
                begin=str(begin_s),
                period=str(every_s),
                number=str(math.ceil(days * config.day_s / every_s)),
                departLane="best",
            )
    ET.ElementTree(root).write(folder / "waves.rou.xml", encoding="UTF-8")
    return folder / "waves.rou.xml"


def _run(command: list[str], folder: Path) -> None:
    done = subprocess.run(
        command,
        cwd=folder,
        env=environment(),
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    if done.returncode:
        logs = "".join(log.read_text(errors="replace") for log in folder.glob("dua.log"))
        raise FlowrotaError(
            f"duaIterate failed: {errors_in(done.stderr + logs) or done.stderr.strip()[-400:]}"
        )
