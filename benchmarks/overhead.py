"""The whole command's CPU time beside plain SUMO's: python -m benchmarks.overhead SUMOCFG [POLICY] [traci]

Three unsteered days; or with a policy file, one steered day.
"""

import math
import sys
import xml.etree.ElementTree as ET
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import FLOWROTA, print_table, side_by_side
from controller.api.functions import config_of
from controller.config.run_config import RunConfig
from controller.store.folder import RunFolder
from controller.store.nox_log import NG_PER_MG, edge_totals
from controller.sumo.additionals import write_additional_file
from scenarios.file_formats.xml_stream import read_tree
from scenarios.sumo_files import file_lists
from scenarios.sumo_files.binaries import binary
from scenarios.sumo_files.sumo_options import files_of
from scenarios.support.durations import sumo_seconds

UNSTEERED_DAYS = 3


def plain_days(config: RunConfig, folder: Path, days: int) -> list[list[str]]:
    """A plain SUMO command for each day, whose files are written in `folder`.

    It has flowrota's seeds, departures and edge data, and runs until the last vehicle arrives.
    """
    scenario = config.scenario
    (demand,) = map(read_tree, files_of(scenario.options, "route-files"))
    end_s = scenario.end_s or math.inf
    demand[:] = [element for element in demand if sumo_seconds(element.get("depart", "0")) < end_s]
    ET.ElementTree(demand).write(folder / "same.rou.xml")
    write_additional_file(folder / "plain.add.xml", "plain.xml", config)
    additionals = [*files_of(scenario.options, "additional-files"), folder / "plain.add.xml"]
    sumo = [binary("sumo"), "-c", str(config.settings.scenario.sumocfg)]
    sumo += ["-r", "same.rou.xml", "-a", file_lists.joined(additionals)]
    sumo += ["--end", "-1", "--precision", "6", "--no-step-log", "--xml-validation", "never"]
    return [
        [*sumo, "--seed", str(config.settings.seed + day), "--output-prefix", f"{day}."]
        for day in range(days)
    ]


def largest_difference(folder: Path, days: int) -> float:
    """The largest relative difference between flowrota's NOx on an edge and plain SUMO's."""
    plain_ng = Counter[str]()
    for day in range(days):
        for edge in ET.parse(folder / f"{day}.plain.xml").iter("edge"):
            plain_ng[edge.attrib["id"]] += round(float(edge.attrib["NOx_abs"]) * NG_PER_MG)
    run = RunFolder(folder / "run")
    with run.store() as store:
        nox_ng = edge_totals(store, len(run.network.edge_ids)).nox_mg * NG_PER_MG
    logged_ng = dict(zip(run.network.edge_ids, nox_ng.round(), strict=True))
    differences = [
        abs(logged_ng.get(edge, 0) - plain_ng[edge]) / max(plain_ng[edge], 1)
        for edge in {*plain_ng, *logged_ng}
    ]
    return float(max(differences))


def main(sumocfg: Path, policy: Path | None, backend: str, folder: Path) -> None:
    days = 1 if policy else UNSTEERED_DAYS
    command = [*FLOWROTA, "run", str(sumocfg), "--days", str(days), "--set", "workers=1", "--out", "run"]
    command += ["--set", f"sumo.backend={backend}"]
    command += ["--policy", str(policy)] if policy else ["--planner", "none"]
    config = config_of(sumocfg, {"policy.planner": "none"})
    controlled, plain = side_by_side([command], plain_days(config, folder, days), cwd=folder)
    row = [
        f"{controlled.cpu_s:.1f}",
        f"{plain.cpu_s:.1f}",
        f"{controlled.cpu_s / plain.cpu_s:.2f}",
        f"{controlled.peak_mb:.0f}",
    ]
    print_table(["flowrota, CPU s", "plain SUMO, CPU s", "ratio", "largest process, MB"], [row])
    if not policy:
        print(f"Largest difference in an edge's NOx: {largest_difference(folder, days):.6%}")


if __name__ == "__main__":
    files = [Path(argument).absolute() for argument in sys.argv[1:] if argument != "traci"]
    policy_file = files[1] if len(files) > 1 else None
    backend = "traci" if "traci" in sys.argv else "libsumo"
    with TemporaryDirectory() as scratch:
        main(files[0], policy_file, backend, Path(scratch))
