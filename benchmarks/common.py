"""What the benchmarks share. They need Linux and the dev extra."""

import math
import os
import resource
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

import sumolib

from controller.store.days import day_rows
from controller.store.folder import RunFolder
from controller.store.nox_log import edge_totals
from scenarios.roads.network import Network
from scenarios.sumo_files.binaries import environment, run_program

T = TypeVar("T")

FLOWROTA = [sys.executable, "-c", "from controller.cli.app import main; main()"]
KB_PER_MB = 1024  # Linux gives peak memory in kB.


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """The seconds that `work` takes on the wall clock, and its result."""
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def cpu_s(work: Callable[[], object]) -> float:
    """The CPU time that `work` takes in this process, and in all children that end meanwhile."""

    def so_far_s() -> float:
        own = resource.getrusage(resource.RUSAGE_SELF)
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return _user_and_system_s(own) + _user_and_system_s(children)

    began_s = so_far_s()
    work()
    return so_far_s() - began_s


def _user_and_system_s(usage: resource.struct_rusage) -> float:
    return usage.ru_utime + usage.ru_stime


class Usage(NamedTuple):
    cpu_s: float
    peak_mb: float


def side_by_side(*sides: Sequence[Sequence[str]], cwd: Path | None = None) -> list[Usage]:
    """What each side uses. A side is commands to run in turn. All sides run at once, and share one core.

    The cores of a virtual machine can differ in speed by a third, and change from minute to minute.
    """
    core = max(os.sched_getaffinity(0))

    def run(commands: Sequence[Sequence[str]]) -> Usage:
        os.sched_setaffinity(0, {core})  # Of this thread, and so of its children.
        usages = []
        for command in commands:
            with subprocess.Popen(
                command, cwd=cwd, env=environment(), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            ) as process:
                _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise SystemExit(f"Failed: {shlex.join(command)}")
            usages.append(usage)
        return Usage(
            cpu_s=sum(_user_and_system_s(usage) for usage in usages),
            peak_mb=max(usage.ru_maxrss for usage in usages) / KB_PER_MB,
        )

    with ThreadPoolExecutor(len(sides)) as pool:
        return list(pool.map(run, sides))


def check_same_work(by_side: Mapping[str, Mapping[str, float]], tolerance: float = 0.0) -> None:
    """Print what each side did, and end the benchmark unless they agree within this share."""
    names = list(next(iter(by_side.values())))
    print_table(
        ["work", *names],
        [[side, *(f"{work[name]:,.0f}" for name in names)] for side, work in by_side.items()],
    )
    for name in names:
        values = [work[name] for work in by_side.values()]
        if not math.isclose(min(values), max(values), rel_tol=tolerance):
            raise SystemExit(f"The sides differ in {name}, so their ratio would mean nothing.")


def sumolib_reading_s(net_file: Path, network: Network) -> float:
    """The CPU time in which sumolib reads the same network, as a yardstick."""
    read: list[sumolib.net.Net] = []
    seconds = cpu_s(lambda: read.append(sumolib.net.readNet(str(net_file), withInternal=True)))
    roads = len(read[0].getEdges(withInternal=False))
    check_same_work({"flowrota": {"edges": network.normal_count}, "sumolib": {"edges": roads}})
    return seconds


def work_of(run: Path) -> dict[str, float]:
    """Over all days of a run."""
    folder = RunFolder(run)
    with folder.store() as store:
        days = day_rows(store)
        vehicle_s = edge_totals(store, len(folder.network.edge_ids)).vehicle_s.sum()
    return {
        "vehicles": sum(day.departed for day in days),
        "simulated seconds": sum(day.now_s - day.begin_s for day in days),
        "vehicle seconds": float(vehicle_s),
    }


def peak_mb() -> float:
    """The most memory that this process has held so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / KB_PER_MB


def flowrota(*arguments: object) -> None:
    subprocess.run([*FLOWROTA, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def generate_grid(folder: Path, size: int, *options: str) -> Path:
    file = folder / f"grid{size}.net.xml"
    run_program("netgenerate", "--grid", "--grid.number", str(size), "--no-turnarounds", *options, "-o", file)
    return file


def print_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Print a table as Markdown, ready for the docs."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
