"""Runs and comparisons as the tables of docs/results.md: python -m benchmarks.tables FOLDER..."""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import flowrota
from benchmarks.common import print_table
from controller.experiments.folder import ComparisonFolder
from controller.reports.figures import Change, Summary, change_text, count_text, interval_text
from scenarios.air.exposure import TOP_SHARES

COLUMNS = ("mean", "top5", "top1", "worse off", "hot1", "total NOx", "trip time", "teleports a day")
WITH_AN_INTERVAL = {"mean": "mean", "top5": "top5", "trip time": "trip_s"}


def changes(summary: Summary, before: Summary) -> list[str]:
    """The cells of COLUMNS for a run that stands against `before`."""
    exposure = summary["exposure"]
    exposure_before = before["exposure"]
    if exposure and exposure_before:
        people = [change_text(exposure[name], exposure_before[name]) for name in TOP_SHARES]
        people.append(f"{exposure['worse']:.1%}")
    else:
        people = [""] * (len(TOP_SHARES) + 1)
    return [
        *people,
        change_text(summary["nox"]["hot1"], before["nox"]["hot1"]),
        change_text(summary["nox"]["total"], before["nox"]["total"]),
        change_text(summary["trip_s"], before["trip_s"]),
        f"{_teleports_per_day(summary)} ({_teleports_per_day(before)})",
    ]


def cells_with_intervals(summary: Summary, before: Summary, change: Mapping[str, Change]) -> list[str]:
    cells = dict(zip(COLUMNS, changes(summary, before), strict=True))
    for column, name in WITH_AN_INTERVAL.items():
        if name in change and (interval := interval_text(change[name])):
            cells[column] += f" ({interval.replace('%', '')})"
    return list(cells.values())


def _teleports_per_day(summary: Summary) -> str:
    return count_text(summary["vehicles"]["teleported"] / summary["whole_days"])


def rows_of(folder: Path) -> Iterator[list[str]]:
    """The table's rows for a run or a comparison.

    A run stands against its baseline or rehearsal, and a comparison's against `none` on the same seed.
    """
    if not ComparisonFolder(folder).exists:
        summary = flowrota.Run(folder).summary
        before = summary.get("baseline") or summary["rehearsal"]
        yield [folder.name, *cells_with_intervals(summary, before, summary["change"])]
        return
    rows = [(row, row.sample.summary) for row in ComparisonFolder(folder).rows() if row.sample]
    unsteered = {(row.seed, str(row.variant)): summary for row, summary in rows if row.planner == "none"}
    for row, summary in rows:
        if row.planner != "none":
            name = f"{row.planner}, seed {row.seed} {' '.join(row.variant.values())}"
            yield [name, *changes(summary, unsteered[row.seed, str(row.variant)])]


if __name__ == "__main__":
    print_table(["", *COLUMNS], [row for folder in sys.argv[1:] for row in rows_of(Path(folder))])
