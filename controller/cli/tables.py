"""The tables that commands end with."""

from collections.abc import Callable, Mapping
from typing import Any

from rich import box
from rich.table import Table

from controller.cli.printing import console, printable, say
from controller.reports.wording import change_text, count_text, counted, duration_text, level_text
from policies.policy import Policy
from policies.routing.planned_trips import PlannedTrips

Figures = Mapping[str, Any]

MAX_DAYS_IN_TABLE = 14
_RESIDENT_ROWS: dict[str, Callable[[Figures], float]] = {
    "NOx that residents breathe, µg/m³": lambda run: run["exposure"]["mean"],
    "  the most exposed 5%": lambda run: run["exposure"]["top5"],
    "  the most exposed 1%": lambda run: run["exposure"]["top1"],
}
_ROWS: dict[str, Callable[[Figures], float]] = {
    "hot1: worst 1% of places, mg a day": lambda run: run["nox"]["hot1"],
    "worst place, mg a day": lambda run: run["nox"]["peak"],
    "total NOx, mg a day": lambda run: run["nox"]["total"],
    "trip time, s": lambda run: run["trip_s"],
}
_STREETS_ROW = {"on residential streets, mg a day": lambda run: run["residential_nox_mg"]}
_SITES_ROW = {"at the sensitive sites, mg a day": lambda run: run["sites"]["nox_mg"]}
_FLEET_ROWS = {
    "taxi rides, a day": lambda run: run["fleet"]["rides"] / run["whole_days"],
    "  waiting for a taxi, s": lambda run: run["fleet"]["waiting_s"] or 0,
    "  driven empty, km a day": lambda run: run["fleet"]["empty_m"] / 1000,
    "  the taxis' NOx, mg a day": lambda run: run["fleet"]["nox_mg"],
}
_COUNTS = ("departed", "routed", "arrived", "teleported", "never_departed")


def _figures_table(summary: Figures) -> Table:
    kind = next((kind for kind in ("baseline", "rehearsal") if kind in summary), None)
    runs = [summary[kind], summary] if kind else [summary]
    table = Table("", box=box.SIMPLE_HEAD)
    headings = (
        [f"{kind}\n{runs[0]['planner']}", summary["planner"], "change"] if kind else [summary["planner"]]
    )
    for heading in headings:
        table.add_column(heading, justify="right")
    table.add_row(f"days of {duration_text(summary['day_s'])}", *(str(run["days"]) for run in runs))
    rows: dict[str, Callable[[Figures], float]] = {
        **(_RESIDENT_ROWS if summary["exposure"] else {}),
        **_ROWS,
        **(_STREETS_ROW if summary["residential_nox_mg"] is not None else {}),
        **(_SITES_ROW if summary["sites"] else {}),
        **(_FLEET_ROWS if all(run["fleet"] for run in runs) else {}),
    }
    for name, figure in rows.items():
        values = [figure(run) for run in runs]
        cells = [level_text(value) if name in _RESIDENT_ROWS else f"{value:,.0f}" for value in values]
        table.add_row(name, *cells, *([change_text(values[-1], values[0])] if kind else []))
    for key in _COUNTS:
        counts = (count_text(run["vehicles"][key] / run["whole_days"]) for run in runs)
        table.add_row(f"vehicles {key.replace('_', ' ')}, a day", *counts)
    return table


def _residents_in_words(exposure: Figures) -> str:
    how = "estimated from" if exposure["is_estimate"] else "from"
    return f"Residents: {exposure['residents']:,}, {how} {exposure['source']}. {exposure['limit']}"


def print_summary(summary: Figures) -> None:
    for warning in summary["warnings"]:
        say(warning, "bold yellow")
    console.print(_figures_table(summary), soft_wrap=False)
    say(_residents_in_words(summary["exposure"]) if summary["exposure"] else summary["why_no_exposure"])
    if skipped := summary["vehicles"]["skipped"]:
        say(
            "Left alone, over all days: "
            + ", ".join(f"{count:,} {reason}" for reason, count in skipped.items())
            + "."
        )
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
        say(f"  k = {notes['k']} over {counted(len(policy.days), 'day')}{bound}")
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
        say(f"{count:,} trips planned for {counted(len(policy.days), 'day')}.")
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
