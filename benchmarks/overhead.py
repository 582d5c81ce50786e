"""The controller's CPU time beside plain SUMO's: python -m benchmarks.overhead SUMOCFG"""

import os
import resource
import subprocess
import sys
import time
import xml.etree.ElementTree as ET
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import FLOWROTA, peak_mb, print_table
from controller.api.functions import config_of
from controller.config.run_config import RunConfig
from controller.loop.wiring import Host
from controller.planning.problems import first_problem
from controller.planning.rota import Rota
from controller.run import lifecycle, sumo_worker
from controller.store.folder import RunFolder
from controller.store.meta import Control
from controller.store.nox_log import edge_totals
from controller.store.policies import Origin, save_policy, want_policy
from controller.sumo.additionals import write_own
from policies.planners import plan_nothing
from scenarios.binaries import binary, environment
from scenarios.durations import sumo_seconds
from scenarios.sumo_options import files_of
from scenarios.xml_stream import read_tree

DAYS = 3


def process_cpu_s(command: list[str], folder: Path) -> float:
    """Of one process and its children, whatever else runs meanwhile."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, cwd=folder, env=environment(), stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {command}")
    return usage.ru_utime + usage.ru_stime


def plain_cpu_s(config: RunConfig, folder: Path, day: int) -> float:
    """With the same seed, departures and edge data, until the last vehicle arrives."""
    options = [
        "-c",
        str(config.settings.scenario.sumocfg),
        "-r",
        "same.rou.xml",
        "-a",
        "plain.add.xml",
        "--end",
        "-1",
    ]
    options += ["--seed", str(config.settings.seed + day), "--precision", "6", "--output-prefix", f"{day}."]
    return process_cpu_s([binary("sumo"), *options, "--no-step-log", "--xml-validation", "never"], folder)


def loop_cpu_s(config: RunConfig, path: Path) -> float:
    """A worker's first day in this process, from loading SUMO to the last write, without Python's start."""
    import libsumo  # noqa: F401

    folder = RunFolder(path)
    with lifecycle.fresh_run(folder, config, False, None), folder.store(writable=True) as store:
        save_policy(store, want_policy(store, 0, Origin.SCHEDULE), plan_nothing(first_problem(config, None)))
        Rota(store, config).begin(0, config.scenario.begin_s)
        folder.sumo.mkdir()
        with chdir(folder.sumo):
            began = time.process_time()
            sumo_worker.drive_own(config, store, Host(lambda: Control.RUN, lambda: None, owns_sumo=True), 0)
            return time.process_time() - began


def largest_difference(folder: Path) -> float:
    plain = Counter[str]()
    for day in range(DAYS):
        for edge in ET.parse(folder / f"{day}.plain.xml").iter("edge"):
            plain[edge.attrib["id"]] += round(float(edge.attrib["NOx_abs"]) * 1e6)
    run = RunFolder(folder / "run")
    with run.store() as store:
        nox_ng = edge_totals(store, len(run.network.edge_ids)).nox_mg * 1e6
    logged = dict(zip(run.network.edge_ids, nox_ng.round(), strict=True))
    return float(
        max(abs(logged.get(edge, 0) - plain[edge]) / max(plain[edge], 1) for edge in {*plain, *logged})
    )


def main(sumocfg: Path, folder: Path) -> None:
    config = config_of(sumocfg, {"policy.planner": "none", "policy.days": DAYS})
    (demand,) = map(read_tree, files_of(config.scenario.options, "route-files"))
    demand[:] = [e for e in demand if sumo_seconds(e.get("depart", "0")) < (config.scenario.end_s or 1e18)]
    ET.ElementTree(demand).write(folder / "same.rou.xml")
    write_own(folder / "plain.add.xml", "plain.xml", config.settings.log.interval, [])

    # Each pair runs at the same time, so that both sides meet the same load on the machine.
    command = [*FLOWROTA, "run", str(sumocfg), "--planner", "none", "--days", str(DAYS), "--set", "workers=1"]
    with ThreadPoolExecutor(1) as pool:
        plain_days = pool.map(lambda day: plain_cpu_s(config, folder, day), range(DAYS))
        pairs = {f"{DAYS} days": (process_cpu_s([*command, "--out", "run"], folder), sum(plain_days))}
        memory_mb = peak_mb(resource.RUSAGE_CHILDREN)
        plain_day = pool.submit(plain_cpu_s, config, folder, 0)
        pairs["loop"] = loop_cpu_s(config, folder / "loop"), plain_day.result()
    rows = [
        [name, f"{ours:.1f}", f"{plain:.1f}", f"{ours / plain:.2f}"] for name, (ours, plain) in pairs.items()
    ]
    print_table(["", "flowrota, CPU s", "plain SUMO, CPU s", "ratio"], rows)
    print(
        f"Largest process: {memory_mb:.0f} MB. Largest difference in an edge's NOx: {largest_difference(folder):.6%}"
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).absolute(), Path(scratch))
