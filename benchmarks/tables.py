"""Comparisons as the tables of docs/results.md: python -m benchmarks.tables COMPARISON..."""

import sys
from pathlib import Path

from benchmarks.common import print_table
from controller.experiments.folder import ComparisonFolder
from controller.experiments.report import arms_of
from controller.reports.findings import reference_and_best
from controller.reports.statistics import Arm, Estimate


def written(estimate: Estimate) -> str:
    return f"{estimate.mean:,.0f} ± {estimate.margin or 0:,.0f}"


def row(variant: str, arm: Arm, reference: Arm) -> list[str]:
    difference, base = arm.difference(reference, "hot1"), reference.level("hot1").mean
    assert difference is not None
    change = (
        "" if arm is reference else f"{difference.mean / base:+.0%} ± {(difference.margin or 0) / base:.0%}"
    )
    costs = [written(arm.level(metric)) for metric in ("total", "trip_s", "teleported")]
    return [f"{variant} `{arm.name}`".strip(), written(arm.level("hot1")), change, *costs]


if __name__ == "__main__":
    for folder in map(Path, sys.argv[1:]):
        variants = arms_of(ComparisonFolder(folder).rows())
        rows = [
            row(label, arm, reference_and_best(arms)[0]) for label, arms in variants.items() for arm in arms
        ]
        print_table([folder.name, "hot1", "against `none`", "total", "trip s", "teleports"], rows)
