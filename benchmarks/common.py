"""What the benchmarks share. They need Linux and the dev extra."""

import os
import resource
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

from scenarios.sumo_files.binaries import environment, run_program

T = TypeVar("T")

FLOWROTA = [sys.executable, "-c", "from controller.cli.app import main; main()"]


def timed(work: Callable[[], T]) -> tuple[float, T]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def cpu_s(work: Callable[[], object]) -> float:
    """Of this process, and of all children that end meanwhile."""

    def so_far() -> float:
        return sum(
            sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        )

    began = so_far()
    work()
    return so_far() - began


class Usage(NamedTuple):
    cpu_s: float
    peak_mb: float


def side_by_side(*sides: Sequence[Sequence[str]], cwd: Path | None = None) -> list[Usage]:
    """Each side is commands to run one after another. All sides run at once, and share one core.

    The cores of a virtual machine can differ in speed by a third, and change from minute to minute.
    """
    core = max(os.sched_getaffinity(0))

    def run(commands: Sequence[Sequence[str]]) -> Usage:
        os.sched_setaffinity(0, {core})  # Of this thread, and so of its children.
        used = []
        for command in commands:
            with subprocess.Popen(
                command, cwd=cwd, env=environment(), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            ) as process:
                _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise SystemExit(f"Failed: {shlex.join(command)}")
            used.append(usage)
        return Usage(
            sum(each.ru_utime + each.ru_stime for each in used), max(each.ru_maxrss for each in used) / 1024
        )

    with ThreadPoolExecutor(len(sides)) as pool:
        return list(pool.map(run, sides))


def peak_mb(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / 1024


def flowrota(*arguments: object) -> None:
    subprocess.run([*FLOWROTA, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def generate_grid(folder: Path, size: int, *options: str) -> Path:
    file = folder / f"grid{size}.net.xml"
    run_program("netgenerate", "--grid", "--grid.number", str(size), "--no-turnarounds", *options, "-o", file)
    return file


def print_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, ready for the docs."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
