"""The tables that commands end with."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from rich import box
from rich.table import Table

from controller.cli.printing import console, printable, say
from controller.reports.verdict import change, days_in_words
from policies.planned_trips import PlannedTrips
from policies.policy import Policy

Figures = Mapping[str, Any]

MAX_DAYS_IN_TABLE = 14
_ROWS: dict[str, Callable[[Figures], float]] = {
    "hot1: worst 1% of places, mg a day": lambda run: run["nox"]["hot1"],
    "worst place, mg a day": lambda run: run["nox"]["peak"],
    "paper_avg: mean used edge, mg a day": lambda run: run["nox"]["paper_avg"],
    "total NOx, mg a day": lambda run: run["nox"]["total"],
    "trip time, s": lambda run: run["trip_s"],
}
_SITES_ROW = {"at the sensitive sites, mg a day": lambda run: run["sites"]["nox_mg"]}
_COUNTS = ("departed", "routed", "arrived", "teleported", "never_departed")


def print_summary(summary: Figures) -> None:
    for warning in summary["warnings"]:
        say(warning, "bold yellow")
    kind = next((kind for kind in ("baseline", "rehearsal") if kind in summary), None)
    runs = [summary[kind], summary] if kind else [summary]
    table = Table("", box=box.SIMPLE_HEAD)
    headings = (
        [f"{kind}\n{runs[0]['planner']}", summary["planner"], "change"] if kind else [summary["planner"]]
    )
    for heading in headings:
        table.add_column(heading, justify="right")
    table.add_row("days", *(str(run["days"]) for run in runs))
    for name, figure in (_ROWS | (_SITES_ROW if summary["sites"] else {})).items():
        values = [figure(run) for run in runs]
        cells = [f"{value:,.0f}" for value in values]
        if kind:
            relative = change(values[-1], values[0])
            cells.append("from 0" if math.isinf(relative) else f"{relative:+.1%}")
        table.add_row(name, *cells)
    for key in _COUNTS:
        table.add_row(f"vehicles {key.replace('_', ' ')}", *(f"{run['vehicles'][key]:,}" for run in runs))
    console.print(table, soft_wrap=False)

    if skipped := summary["vehicles"]["skipped"]:
        say("Left alone: " + ", ".join(f"{count:,} {reason}" for reason, count in skipped.items()) + ".")
    if len(groups := summary["groups"]) == 2:
        say(
            "Trip time: "
            + ", ".join(f"{group['trip_s']:,.0f} s {name}" for name, group in groups.items())
            + "."
        )
    if detour := summary["detour"]:
        say("Planned detours: median {median:.2f}, 95% within {p95:.2f}, longest {max:.2f}.".format(**detour))
    if summary["hottest"]:
        say("Hottest: " + ", ".join(spot["street"] for spot in summary["hottest"][:3]) + ".")
    _print_remarks(summary["plan"])
    if "verdict" in summary:
        say(summary["verdict"], "bold")


def print_plan(policy: Policy) -> None:
    for name, notes in policy.notes.get("corridors", {}).items():
        say(f"Corridor {name}: max flow {notes['max_flow']}, mean path {notes['mean_path_m']:,} m", "bold")
        say(f"  minimum cut: {', '.join(notes['minimum_cut'])}")
        bound = f" (proven lower bound {notes['k_bound']})" if "k_bound" in notes else ""
        say(f"  k = {notes['k']} over {days_in_words(len(policy.days))}{bound}")
        if "acceptance" in notes:
            say(
                "  acceptance: "
                + ", ".join(f"{move} {share:.2%}" for move, share in notes["acceptance"].items())
            )
            say(f"  effective sample size: {notes['effective_sample_size']:,.0f} in {notes['steps']:,} steps")
        if 1 < len(policy.days) <= MAX_DAYS_IN_TABLE:
            _print_overlaps([day.name for day in policy.days], notes["overlaps"])
    if journeys := policy.days[0].journeys:
        count = len(journeys.journeys if isinstance(journeys, PlannedTrips) else journeys)
        say(f"{count:,} trips planned for {days_in_words(len(policy.days))}.")
    _print_remarks(policy.notes)


def _print_overlaps(names: list[str], overlaps: list[list[int]]) -> None:
    table = Table("overlap in roads", box=box.SIMPLE_HEAD, collapse_padding=True)
    for name in names:
        table.add_column(printable(name[:3]), justify="right")
    for name, row in zip(names, overlaps, strict=True):
        table.add_row(printable(name), *map(str, row))
    console.print(table, soft_wrap=False)


def _print_remarks(notes: Figures) -> None:
    """Notes may come from a user's own planner or policy file, in any shape."""
    remarks = notes.get("remarks")
    for remark in remarks if isinstance(remarks, list) else ():
        say(str(remark))
