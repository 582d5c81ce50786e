"""Whether a run's intervals hold the truth: python -m benchmarks.intervals [RUNS] [CASE...]

The truth is the mean change over all runs. The width that their spread calls for is 3.92 standard deviations.
"""

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common import flowrota, print_table
from controller.experiments.design import SEED_STRIDE
from controller.reports.figures import Change
from scenarios.support.cores import core_count

FIRST_SEED = 100 * SEED_STRIDE
CASES = {
    "crowded": ["builtin:town", "--set", "scenario.scale=2.6"],
    "half-comply": ["builtin:town", "--set", "fleet.compliance=0.5"],
    "corridor": [str(Path(__file__).parents[1] / "config.yaml")],
}
FIGURES = ("mean", "top5", "top1", "hot1", "total", "trip_s")


def drive(case: str, number: int) -> dict[str, Change]:
    with TemporaryDirectory() as out:
        flowrota(
            "run",
            *CASES[case],
            "--seed",
            FIRST_SEED + number * SEED_STRIDE,
            "--set",
            "workers=1",
            "--out",
            out,
        )
        changes: dict[str, Change] = json.loads(Path(out, "summary.json").read_text(encoding="utf-8"))[
            "change"
        ]
        return changes


def cell(changes: list[Change]) -> str:
    values, lows, highs = np.array([list(change.values()) for change in changes]).T
    held = np.count_nonzero((lows <= values.mean()) & (values.mean() <= highs))
    return f"{held} ({np.median(highs - lows) / (3.92 * values.std(ddof=1)):.1f})"


def row(case: str, count: int) -> list[str]:
    with ThreadPoolExecutor(core_count()) as pool:
        runs = list(pool.map(partial(drive, case), range(count)))
    return [case, *(cell([run[name] for run in runs]) for name in FIGURES)]


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 20
    print(
        f"Intervals of {count} that hold the truth, and in brackets their median width over the one called for.\n"
    )
    print_table(["", *FIGURES], [row(case, count) for case in sys.argv[2:] or CASES])
