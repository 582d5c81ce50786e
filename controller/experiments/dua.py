"""SUMO's dynamic user assignment, duaIterate.py, as a competitor."""

import gzip
import math
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

from controller.config.run_config import RunConfig
from controller.config.settings import Settings
from controller.sumo.additionals import redirect_outputs, wave_type, wave_types
from policies.ffa import unsteered_trips
from scenarios import limits
from scenarios.binaries import binary, environment, errors_in, sumo_home
from scenarios.demand import Demand, read_demand
from scenarios.errors import FlowrotaError
from scenarios.files import read_chunks
from scenarios.sumo_options import as_arguments, files_of

ROUNDS = 20
_ALSO_FOR_SUMO = (
    "scale",
    "step-length",
    "mesosim",
    "time-to-teleport",
    "lateral-resolution",
    "ignore-route-errors",
)


def assign(config: RunConfig, folder: Path) -> bytes:
    """Iterate towards an equilibrium in `folder`, and return the last round's route file, gzipped."""
    options = config.scenario.options
    demand = files_of(options, "route-files") + ([_write_waves(config, folder)] if config.has_waves else [])
    additionals = ",".join(
        str(copy if redirect_outputs(file, copy := folder / f"scenario-{at}.add.xml") else file)
        for at, file in enumerate(files_of(options, "additional-files"))
    )
    for_router = {"additional-files": additionals} if additionals else {}
    if additionals and read_demand(demand).types == Demand().types:
        for_router["vtype-output"] = (
            "NUL"  # The types live in additional files, so the routes must not repeat them.
        )
    for_sumo = {name: options[name] for name in _ALSO_FOR_SUMO if name in options}
    shared = ["--begin", str(int(config.scenario.begin_s)), "--net-file", options["net-file"]]

    # One file of vehicles first, so that flows are expanded once and departures stop at the scenario's end.
    first = {name: options[name] for name in ("end", "junction-taz") if name in options} | for_router
    first |= {"route-files": ",".join(map(str, demand)), "output-file": "demand.rou.xml"}
    _run([binary("duarouter"), *shared, *as_arguments(first), "--ignore-errors"], folder)

    script = sumo_home() / "tools" / "assign" / "duaIterate.py"
    command = [sys.executable, str(script), *shared, "--routes", "demand.rou.xml", "--last-step", str(ROUNDS)]
    command += [
        "--no-gzip",
        "--continue-on-unbuild",
        "--disable-summary",
        "--disable-tripinfos",
        "--clean-alt",
    ]
    command += ["--path", str(sumo_home() / "bin"), *(["--additional", additionals] if additionals else [])]
    for program, passed in (("duarouter", for_router), ("sumo", for_sumo)):
        command += [word for name, value in passed.items() for word in (f"{program}--{name}", value)]
    _run(command, folder)
    routes = folder / f"{ROUNDS - 1:03}" / f"demand_{ROUNDS - 1:03}.rou.xml"
    return gzip.compress(b"".join(read_chunks(routes, limits.XML_BYTES)), mtime=0)


def with_assignment(settings: Settings, routes: Path) -> Settings:
    """The waves are now among the routes, so the corridors go."""
    return settings.changed(
        corridors=[], sumo={"options": [*settings.sumo.options, "--route-files", str(routes)]}
    )


def _write_waves(config: RunConfig, folder: Path) -> Path:
    schedule, begin_s = config.settings.schedule, config.scenario.begin_s
    days = 1 if config.is_replay else int(schedule.days or config.settings.policy.days)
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
