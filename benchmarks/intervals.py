"""Whether a run's intervals hold the truth: python -m benchmarks.intervals [RUNS]

The built-in town is so crowded here that its unsteered days are a lottery. The truth is the mean over all runs' days.
"""

import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import flowrota as api
from benchmarks.common import flowrota, print_table
from controller.experiments.design import SEED_STRIDE
from controller.reports.figures import MainFigures, Summary
from scenarios.support.cores import core_count

CROWDED = ["builtin:town", "--set", "scenario.scale=2.6"]
FIGURES = ("mean", "top5", "top1", "hot1", "total", "trip_s")


def drive(number: int, folder: Path) -> Summary:
    out = folder / str(number)
    flowrota("run", *CROWDED, "--seed", (number + 1) * SEED_STRIDE, "--set", "workers=1", "--out", out)
    return api.Run(out).summary


def figure(run: MainFigures, name: str) -> float:
    by_name: dict[str, object] = {**run, **run["nox"], **(run["exposure"] or {})}
    return float(str(by_name[name]))


def row(name: str, runs: Sequence[Summary]) -> list[str]:
    truth = (
        np.mean([figure(run, name) for run in runs])
        / np.mean([figure(run["rehearsal"], name) for run in runs])
        - 1
    )
    values, lows, highs = np.array([list(run["change"][name].values()) for run in runs]).T
    held = np.count_nonzero((lows <= truth) & (truth <= highs))
    spread = f"{values.min():+.1%} to {values.max():+.1%}"
    return [name, f"{truth:+.1%}", spread, f"{np.median(highs - lows):.1%}", f"{held} of {len(runs)}"]


def main(count: int, folder: Path) -> None:
    with ThreadPoolExecutor(core_count()) as pool:
        runs = list(pool.map(drive, range(count), [folder] * count))
    rehearsals = [api.Run(folder / str(number) / "rehearsal").summary for number in range(count)]
    trips_s = [day["trip_s"] for rehearsal in rehearsals for day in rehearsal["by_day"]]
    spread = f"{min(trips_s):.0f} to {max(trips_s):.0f} s a trip"
    print(f"Unsteered days take {spread}, with a median of {np.median(trips_s):.0f}.\n")
    print_table(
        ["", "truth", "single runs", "median width", "intervals that hold it"],
        [row(name, runs) for name in FIGURES],
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 20, Path(scratch))
