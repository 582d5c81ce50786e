"""SUMO's dynamic user assignment, duaIterate.py, as a competitor."""

import gzip
import math
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

from controller.loop.waves import unsteered_trips
from controller.settings import Settings
from controller.setup import Setup
from controller.sumo.additionals import redirect_outputs, wave_type, wave_types
from scenarios import limits
from scenarios.binaries import environment, errors_in, sumo_home
from scenarios.errors import FlowrotaError
from scenarios.files import read_chunks
from scenarios.sumo_options import files_of

ROUNDS = 20
_ALSO_FOR_SUMO = (
    "scale",
    "step-length",
    "mesosim",
    "time-to-teleport",
    "lateral-resolution",
    "ignore-route-errors",
)


def assign(setup: Setup, folder: Path) -> bytes:
    """Iterate towards an equilibrium in `folder`, and return the last round's route file, gzipped."""
    scenario, options = setup.scenario, setup.scenario.options
    demand = files_of(options, "route-files") + ([_write_waves(setup, folder)] if setup.has_waves else [])
    additionals = []
    for position, file in enumerate(files_of(options, "additional-files")):
        copy = folder / f"scenario-{position}.add.xml"
        additionals.append(copy if redirect_outputs(file, copy) else file)

    merged = folder / "demand.rou.xml"
    shared = ["--begin", str(int(scenario.begin_s)), "--net-file", options["net-file"]]
    shared += ["--junction-taz"] * ("junction-taz" in options)
    route = [str(sumo_home() / "bin" / "duarouter"), *shared, "--route-files", ",".join(map(str, demand))]
    route += ["--output-file", str(merged), "--ignore-errors", "--write-costs", "false"]
    route += ["--end", str(scenario.end_s)] if scenario.end_s is not None else []
    iterate = [sys.executable, str(sumo_home() / "tools" / "assign" / "duaIterate.py"), *shared[:4]]
    iterate += ["--routes", str(merged), "--last-step", str(ROUNDS), "--no-gzip", "--continue-on-unbuild"]
    iterate += ["--disable-summary", "--disable-tripinfos", "--clean-alt", "--path", str(sumo_home() / "bin")]
    if additionals:
        files = ",".join(map(str, additionals))
        route += (
            ["--additional-files", files, "--vtype-output", "NUL"]
            if not _defines_types(demand)
            else ["-a", files]
        )
        iterate += ["--additional", files, "duarouter--additional-files", files]
        iterate += ["duarouter--vtype-output", "NUL"] * (not _defines_types(demand))
    iterate += [
        word for name in _ALSO_FOR_SUMO if name in options for word in (f"sumo--{name}", options[name])
    ]
    for command in (route, iterate):
        _run(command, folder)
    routes = folder / f"{ROUNDS - 1:03}" / f"demand_{ROUNDS - 1:03}.rou.xml"
    return gzip.compress(b"".join(read_chunks(routes, limits.XML_BYTES)), mtime=0)


def with_assignment(settings: Settings, routes: Path) -> Settings:
    """The waves are now among the routes, so the corridors go."""
    return settings.changed(
        corridors=[], sumo={"options": [*settings.sumo.options, "--route-files", str(routes)]}
    )


def _defines_types(files: list[Path]) -> bool:
    """If the types live in additional files instead, the routes must not repeat them."""
    from scenarios.demand import Demand, read_demand

    return read_demand(files).types != Demand().types


def _write_waves(setup: Setup, folder: Path) -> Path:
    schedule, begin_s = setup.settings.schedule, setup.scenario.begin_s
    days = 1 if setup.is_replay else int(schedule.days or setup.settings.policy.days)
    root = ET.Element("routes")
    root.extend(wave_types(setup.corridors))
    for at, corridor in enumerate(setup.corridors):
        for number, trip in enumerate(unsteered_trips(setup.network, corridor) if corridor.waves else ()):
            assert corridor.waves is not None
            every_s = corridor.waves.every_s
            ET.SubElement(
                *(root, "flow"),
                {"id": f"wave{at}_{number}", "type": wave_type(at), "from": trip[0], "to": trip[-1]},
                begin=str(begin_s),
                period=str(every_s),
                number=str(math.ceil(days * setup.day_s / every_s)),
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
