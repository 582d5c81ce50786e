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
from controller import runs, worker
from controller.api import setup_of
from controller.planning import first_problem
from controller.rota import Rota
from controller.setup import Setup
from controller.store.folder import RunFolder
from controller.store.policies import save_policy, want_policy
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


def plain_cpu_s(setup: Setup, folder: Path, day: int) -> float:
    """With the same seed, departures and edge data, until the last vehicle arrives."""
    options = [
        "-c",
        str(setup.settings.scenario.sumocfg),
        "-r",
        "same.rou.xml",
        "-a",
        "plain.add.xml",
        "--end",
        "-1",
    ]
    options += ["--seed", str(setup.settings.seed + day), "--precision", "6", "--output-prefix", f"{day}."]
    return process_cpu_s([binary("sumo"), *options, "--no-step-log", "--xml-validation", "never"], folder)


def loop_cpu_s(setup: Setup, path: Path) -> float:
    """A worker's first day in this process, from loading SUMO to the last write, without Python's start."""
    import libsumo  # noqa: F401

    folder = RunFolder(path)
    with runs.fresh_run(folder, setup, False, None), folder.store(writable=True) as store:
        save_policy(store, want_policy(store, 0, "schedule"), plan_nothing(first_problem(setup, None)))
        Rota(store, setup).begin(0, setup.scenario.begin_s)
        folder.sumo.mkdir()
        with chdir(folder.sumo):
            began = time.process_time()
            worker.drive_own(setup, store, lambda: "run", 0)
            return time.process_time() - began


def largest_difference(folder: Path) -> float:
    plain = Counter[str]()
    for day in range(DAYS):
        for edge in ET.parse(folder / f"{day}.plain.xml").iter("edge"):
            plain[edge.attrib["id"]] += round(float(edge.attrib["NOx_abs"]) * 1e6)
    with RunFolder(folder / "run").store() as store:
        logged = dict(store.rows("SELECT id, sum(nox_ng) FROM totals JOIN edges USING (edge) GROUP BY id"))
    return float(
        max(abs(logged.get(edge, 0) - plain[edge]) / max(plain[edge], 1) for edge in {*plain, *logged})
    )


def main(sumocfg: Path, folder: Path) -> None:
    setup = setup_of(sumocfg, {"policy.planner": "none", "policy.days": DAYS})
    (demand,) = map(read_tree, files_of(setup.scenario.options, "route-files"))
    demand[:] = [e for e in demand if sumo_seconds(e.get("depart", "0")) < (setup.scenario.end_s or 1e18)]
    ET.ElementTree(demand).write(folder / "same.rou.xml")
    write_own(folder / "plain.add.xml", "plain.xml", setup.settings.log.interval, [])

    # Each pair runs at the same time, so that both sides meet the same load on the machine.
    command = [*FLOWROTA, "run", str(sumocfg), "--planner", "none", "--days", str(DAYS), "--set", "workers=1"]
    with ThreadPoolExecutor(1) as pool:
        plain_days = pool.map(lambda day: plain_cpu_s(setup, folder, day), range(DAYS))
        pairs = {f"{DAYS} days": (process_cpu_s([*command, "--out", "run"], folder), sum(plain_days))}
        memory_mb = peak_mb(resource.RUSAGE_CHILDREN)
        plain_day = pool.submit(plain_cpu_s, setup, folder, 0)
        pairs["loop"] = loop_cpu_s(setup, folder / "loop"), plain_day.result()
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
