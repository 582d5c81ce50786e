"""The whole command's CPU time beside plain SUMO's: python -m benchmarks.overhead SUMOCFG [POLICY] [traci] [routed]

Three unsteered days; or with a policy file one steered day, whose very paths plain SUMO is given.
With `routed`, duarouter turns the scenario's trips into routes beforehand, so that flowrota's SUMO finds none either.
"""

import math
import sys
import xml.etree.ElementTree as ET
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common import FLOWROTA, check_same_work, flowrota, print_table, side_by_side, work_of
from controller.api.functions import config_of
from controller.config.run_config import RunConfig
from controller.store.folder import RunFolder
from controller.store.nox_log import NG_PER_MG, edge_totals
from controller.sumo.additionals import write_additional_file
from scenarios.file_formats.xml_stream import read_tree
from scenarios.sumo_files import file_lists
from scenarios.sumo_files.binaries import binary, run_program
from scenarios.sumo_files.demand import VEHICLES
from scenarios.sumo_files.sumo_options import files_of
from scenarios.support.durations import sumo_seconds

UNSTEERED_DAYS = 3
SAME_WORK = 0.05  # Plain SUMO draws other random numbers for a steered day, so its jams differ a little.


def cut_at_the_end(files: list[Path], config: RunConfig, folder: Path) -> list[Path]:
    """Copies without the vehicles that are due after the scenario's end, which flowrota does not drive either."""
    end_s = config.scenario.end_s or math.inf
    for file in files:
        root = read_tree(file)
        root[:] = [
            element
            for element in root
            if element.tag not in VEHICLES
            or sumo_seconds(element.get("depart") or element.get("begin", "0")) < end_s
        ]
        for flow in root.iter("flow"):
            if sumo_seconds(flow.get("end", "0")) > end_s:
                flow.set("end", str(end_s))
        ET.ElementTree(root).write(folder / f"cut-{file.name}.xml")
    return [folder / f"cut-{file.name}.xml" for file in files]


def plain_days(config: RunConfig, routes: list[Path], folder: Path, days: int) -> list[list[str]]:
    """A plain SUMO command for each day, with flowrota's seeds and edge data, until the last vehicle arrives."""
    write_additional_file(folder / "plain.add.xml", "plain.xml", config)
    additionals = cut_at_the_end(files_of(config.scenario.options, "additional-files"), config, folder)
    sumo = [binary("sumo"), "-c", str(config.settings.scenario.sumocfg)]
    sumo += ["-r", file_lists.joined(cut_at_the_end(routes, config, folder))]
    sumo += [
        "-a",
        file_lists.joined([*additionals, folder / "plain.add.xml"]),
        "--statistic-output",
        "counts.xml",
    ]
    sumo += ["--end", "-1", "--precision", "6", "--no-step-log", "--xml-validation", "never"]
    return [
        [*sumo, "--seed", str(config.settings.seed + day), "--output-prefix", f"{day}."]
        for day in range(days)
    ]


def plain_sums(folder: Path, days: int, attribute: str) -> Counter[str]:
    """In millionths, by edge."""
    sums = Counter[str]()
    for day in range(days):
        for _, element in ET.iterparse(folder / f"{day}.plain.xml"):
            if element.tag == "edge":
                sums[element.attrib["id"]] += round(float(element.attrib[attribute]) * 1e6)
            element.clear()
    return sums


def plain_work(folder: Path, days: int) -> dict[str, float]:
    def total(tag: str, attribute: str) -> float:
        counts = (ET.parse(folder / f"{day}.counts.xml") for day in range(days))
        return sum(float(element.attrib[attribute]) for each in counts for element in each.iter(tag))

    return {
        "vehicles": total("vehicles", "inserted"),
        "simulated seconds": total("performance", "duration"),
        "vehicle seconds": plain_sums(folder, days, "sampledSeconds").total() / 1e6,
    }


def largest_difference(folder: Path, days: int) -> float:
    """The largest relative difference between flowrota's NOx on an edge and plain SUMO's."""
    by_edge = plain_sums(folder, days, "NOx_abs")
    run = RunFolder(folder / "run")
    with run.store() as store:
        logged_ng = (edge_totals(store, len(run.network.edge_ids)).nox_mg * NG_PER_MG).round()
    plain_ng = np.array([by_edge[edge] for edge in run.network.edge_ids])
    return float((np.abs(logged_ng - plain_ng) / np.maximum(plain_ng, 1)).max())


def routed_beforehand(config: RunConfig, folder: Path) -> list[str]:
    """The SUMO options for the scenario's trips as routes."""
    options = config.scenario.options
    files = ["-n", options["net-file"], "-r", options["route-files"], "-o", str(folder / "routed.rou.xml")]
    run_program("duarouter", *files, "--routing-algorithm", "CH", "--alternatives-output", "NUL")
    return ["--", "--route-files", str(folder / "routed.rou.xml")]


def main(sumocfg: Path, policy: Path | None, words: list[str], folder: Path) -> None:
    days = 1 if policy else UNSTEERED_DAYS
    config = config_of(sumocfg, {"policy.planner": "none"})
    arguments = ["run", str(sumocfg), "--set", f"schedule.days={days}", "--set", "workers=1"]
    arguments += ["--set", f"sumo.backend={'traci' if 'traci' in words else 'libsumo'}"]
    arguments += ["--policy", str(policy)] if policy else ["--planner", "none"]
    sumo_options = routed_beforehand(config, folder) if "routed" in words else []
    routes = files_of(config.scenario.options, "route-files")
    if policy:
        routes = [folder / "driven.rou.xml"]
        flowrota(*arguments, "--out", folder / "first", *sumo_options)
        flowrota("export", folder / "first", "--format", "routes", "--out", routes[0])
    command = [*FLOWROTA, *arguments, "--out", "run", *sumo_options]
    controlled, plain = side_by_side([command], plain_days(config, routes, folder, days), cwd=folder)
    check_same_work({"flowrota": work_of(folder / "run"), "plain SUMO": plain_work(folder, days)}, SAME_WORK)
    row = [
        f"{controlled.cpu_s:.1f}",
        f"{plain.cpu_s:.1f}",
        f"{controlled.cpu_s / plain.cpu_s:.2f}",
        f"{controlled.peak_mb:.0f}",
    ]
    print_table(["flowrota, CPU s", "plain SUMO, CPU s", "ratio", "largest process, MB"], [row])
    if policy:
        print(f"The day's policy takes {(folder / 'run' / 'policy.json').stat().st_size / 1e6:.1f} MB.")
    else:
        print(f"Largest difference in an edge's NOx: {largest_difference(folder, days):.6%}")


if __name__ == "__main__":
    given_words = [argument for argument in sys.argv[1:] if argument in ("traci", "routed")]
    paths = [Path(argument).absolute() for argument in sys.argv[1:] if argument not in given_words]
    with TemporaryDirectory() as scratch:
        main(paths[0], paths[1] if paths[1:] else None, given_words, Path(scratch))
