"""What the benchmarks share. They need a POSIX system and the dev extra."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from scenarios.binaries import run_program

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
