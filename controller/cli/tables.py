"""The tables that commands end with."""

from collections.abc import Callable, Mapping
from typing import Any

from rich import box
from rich.table import Table

from controller.cli.printing import console, printable, say
from controller.reports.figures import CountName, ExposureFigures, MainFigures, ReferenceKind, Summary
from controller.reports.wording import change_text, count_text, counted, duration_text, level_text
from policies.policy import Policy
from policies.routing.planned_trips import PlannedTrips

MAX_DAYS_IN_TABLE = 14
_REFERENCE_KINDS: tuple[ReferenceKind, ...] = ("baseline", "rehearsal")
_COUNTS: tuple[CountName, ...] = ("departed", "routed", "arrived", "teleported", "never_departed")


def _figures_table(summary: Summary) -> Table:
    runs: list[MainFigures] = [summary]
    headings = [summary["planner"]]
    if kind := next((kind for kind in _REFERENCE_KINDS if kind in summary), None):
        runs = [summary[kind], summary]
        headings = [f"{kind}\n{summary[kind]['planner']}", summary["planner"], "change"]
    table = Table("", box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(heading, justify="right")

    def add_rows(
        figures_of: Callable[[MainFigures], dict[str, float]], as_text: Callable[[float], str]
    ) -> None:
        """Those that every run has."""
        by_run = [figures_of(run) for run in runs]
        for label in by_run[-1]:
            if all(label in figures for figures in by_run):
                values = [figures[label] for figures in by_run]
                change = [change_text(values[-1], values[0])] if kind else []
                table.add_row(label, *map(as_text, values), *change)

    table.add_row(f"days of {duration_text(summary['day_s'])}", *(str(run["days"]) for run in runs))
    add_rows(_resident_figures, level_text)
    add_rows(_road_figures, "{:,.0f}".format)
    for name in _COUNTS:
        counts = (count_text(run["vehicles"][name] / run["whole_days"]) for run in runs)
        table.add_row(f"vehicles {name.replace('_', ' ')}, a day", *counts)
    return table


def _resident_figures(run: MainFigures) -> dict[str, float]:
    exposure = run["exposure"]
    if not exposure:
        return {}
    return {
        "NOx that residents breathe, µg/m³": exposure["mean"],
        "  the most exposed 5%": exposure["top5"],
        "  the most exposed 1%": exposure["top1"],
    }


def _road_figures(run: MainFigures) -> dict[str, float]:
    figures = {
        "hot1: worst 1% of places, mg a day": run["nox"]["hot1"],
        "worst place, mg a day": run["nox"]["peak"],
        "total NOx, mg a day": run["nox"]["total"],
        "trip time, s": run["trip_s"],
    }
    if run["residential_nox_mg"] is not None:
        figures["on residential streets, mg a day"] = run["residential_nox_mg"]
    if sites := run["sites"]:
        figures["at the sensitive sites, mg a day"] = sites["nox_mg"]
    if fleet := run["fleet"]:
        figures["taxi rides, a day"] = fleet["rides"] / run["whole_days"]
        figures["  waiting for a taxi, s"] = fleet["waiting_s"] or 0
        figures["  driven empty, km a day"] = fleet["empty_m"] / 1000
        figures["  the taxis' NOx, mg a day"] = fleet["nox_mg"]
    return figures


def _residents_in_words(exposure: ExposureFigures) -> str:
    how = "estimated from" if exposure["is_estimate"] else "from"
    return f"Residents: {exposure['residents']:,}, {how} {exposure['source']}. {exposure['limit']}"


def print_summary(summary: Summary) -> None:
    for warning in summary["warnings"]:
        say(warning, "bold yellow")
    console.print(_figures_table(summary), soft_wrap=False)
    say(_residents_in_words(summary["exposure"]) if summary["exposure"] else str(summary["why_no_exposure"]))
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


def _print_remarks(notes: Mapping[str, Any]) -> None:
    """Notes may come from a user's own planner or policy file, in any shape."""
    remarks = notes.get("remarks")
    for remark in remarks if isinstance(remarks, list) else ():
        say(str(remark))
