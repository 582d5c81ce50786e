"""The whole command's CPU time beside plain SUMO's: python -m benchmarks.overhead SUMOCFG [POLICY] [traci]

Three unsteered days; or with a policy file, one steered day.
"""

import sys
import xml.etree.ElementTree as ET
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import FLOWROTA, print_table, side_by_side
from controller.api.functions import config_of
from controller.config.run_config import RunConfig
from controller.store.folder import RunFolder
from controller.store.nox_log import edge_totals
from controller.sumo.additionals import write_own
from scenarios.file_formats.xml_stream import read_tree
from scenarios.sumo_files import file_lists
from scenarios.sumo_files.binaries import binary
from scenarios.sumo_files.sumo_options import files_of
from scenarios.support.durations import sumo_seconds

UNSTEERED_DAYS = 3


def plain_days(config: RunConfig, folder: Path, days: int) -> list[list[str]]:
    """With the same seeds, departures and edge data, until the last vehicle arrives."""
    scenario = config.scenario
    (demand,) = map(read_tree, files_of(scenario.options, "route-files"))
    demand[:] = [e for e in demand if sumo_seconds(e.get("depart", "0")) < (scenario.end_s or 1e18)]
    ET.ElementTree(demand).write(folder / "same.rou.xml")
    write_own(folder / "plain.add.xml", "plain.xml", config.settings.log.interval, [])
    additionals = file_lists.joined(
        [*files_of(scenario.options, "additional-files"), folder / "plain.add.xml"]
    )
    sumo = [
        binary("sumo"),
        "-c",
        str(config.settings.scenario.sumocfg),
        "-r",
        "same.rou.xml",
        "-a",
        additionals,
    ]
    sumo += ["--end", "-1", "--precision", "6", "--no-step-log", "--xml-validation", "never"]
    return [
        [*sumo, "--seed", str(config.settings.seed + day), "--output-prefix", f"{day}."]
        for day in range(days)
    ]


def largest_difference(folder: Path, days: int) -> float:
    plain = Counter[str]()
    for day in range(days):
        for edge in ET.parse(folder / f"{day}.plain.xml").iter("edge"):
            plain[edge.attrib["id"]] += round(float(edge.attrib["NOx_abs"]) * 1e6)
    run = RunFolder(folder / "run")
    with run.store() as store:
        nox_ng = edge_totals(store, len(run.network.edge_ids)).nox_mg * 1e6
    logged = dict(zip(run.network.edge_ids, nox_ng.round(), strict=True))
    return float(
        max(abs(logged.get(edge, 0) - plain[edge]) / max(plain[edge], 1) for edge in {*plain, *logged})
    )


def main(sumocfg: Path, policy: Path | None, backend: str, folder: Path) -> None:
    days = 1 if policy else UNSTEERED_DAYS
    command = [*FLOWROTA, "run", str(sumocfg), "--days", str(days), "--set", "workers=1", "--out", "run"]
    command += [
        "--set",
        f"sumo.backend={backend}",
        *(["--policy", str(policy)] if policy else ["--planner", "none"]),
    ]
    config = config_of(sumocfg, {"policy.planner": "none"})
    ours, plain = side_by_side([command], plain_days(config, folder, days), cwd=folder)
    print_table(
        ["flowrota, CPU s", "plain SUMO, CPU s", "ratio", "largest process, MB"],
        [
            [
                f"{ours.cpu_s:.1f}",
                f"{plain.cpu_s:.1f}",
                f"{ours.cpu_s / plain.cpu_s:.2f}",
                f"{ours.peak_mb:.0f}",
            ]
        ],
    )
    if not policy:
        print(f"Largest difference in an edge's NOx: {largest_difference(folder, days):.6%}")


if __name__ == "__main__":
    files = [Path(argument).absolute() for argument in sys.argv[1:] if argument != "traci"]
    with TemporaryDirectory() as scratch:
        main(
            files[0],
            next(iter(files[1:]), None),
            "traci" if "traci" in sys.argv else "libsumo",
            Path(scratch),
        )
