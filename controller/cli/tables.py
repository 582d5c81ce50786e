"""The tables that commands end with."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rich import box
from rich.table import Table

from controller.cli.printing import console, printable, say
from controller.reports.figures import (
    CountName,
    ExposureFigures,
    MainFigures,
    ReferenceKind,
    Summary,
    breathed_in,
    pollutant_of,
)
from controller.reports.wording import change_text, count_text, counted, duration_text, level_text, remarks_in
from policies.policy import Policy
from policies.routing.planned_trips import PlannedTrips
from scenarios.emissions.pollutants import POLLUTANTS, Pollutant

MAX_DAYS_IN_TABLE = 14
HOTTEST_NAMED = 3
_REFERENCE_KINDS: tuple[ReferenceKind, ...] = ("baseline", "rehearsal")
_COUNTS: tuple[CountName, ...] = ("departed", "routed", "arrived", "teleported", "never_departed")


def _figures_table(summary: Summary) -> Table:
    runs: list[MainFigures] = [summary]
    headings = [summary["planner"]]
    kind = next((kind for kind in _REFERENCE_KINDS if kind in summary), None)
    if kind:
        runs = [summary[kind], summary]
        headings = [f"{kind}\n{summary[kind]['planner']}", summary["planner"], "change"]
    table = Table("", box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(heading, justify="right")
    table.add_row(f"days of {duration_text(summary['day_s'])}", *(str(run["days"]) for run in runs))
    for pollutant in sorted(POLLUTANTS.values(), key=lambda each: each != pollutant_of(summary)):
        _add_rows(table, [_resident_figures(run, pollutant) for run in runs], level_text)
    _add_rows(table, [_road_figures(run) for run in runs], "{:,.0f}".format)
    for name in _COUNTS:
        counts = (count_text(run["vehicles"][name] / run["whole_days"]) for run in runs)
        table.add_row(f"vehicles {name.replace('_', ' ')}, a day", *counts)
    return table


def _add_rows(table: Table, by_run: Sequence[Mapping[str, float]], as_text: Callable[[float], str]) -> None:
    """Add a row for each figure that every run has. A reference comes first, and adds the change from it."""
    for label in by_run[-1]:
        if not all(label in figures for figures in by_run):
            continue
        values = [figures[label] for figures in by_run]
        cells = [as_text(value) for value in values]
        if len(values) > 1:
            cells.append(change_text(values[-1], before=values[0]))
        table.add_row(label, *cells)


def _resident_figures(run: MainFigures, pollutant: Pollutant) -> dict[str, float]:
    exposure = breathed_in(run, pollutant)
    if not exposure:
        return {}
    return {
        f"{pollutant.label} that residents breathe, µg/m³": exposure["mean"],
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
    if pm25 := run["pm25"]:
        figures["total PM2.5, mg a day"] = pm25["total"]
    if fuel_mg := run["fuel_mg"]:
        figures["fuel, g a day"] = fuel_mg / 1000
    if electricity_wh := run["electricity_wh"]:
        figures["electricity, Wh a day"] = electricity_wh
    if run["residential_nox_mg"] is not None:
        figures["NOx on residential streets, mg a day"] = run["residential_nox_mg"]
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
    if exposure := summary["exposure"]:
        say(_residents_in_words(exposure))
        for line in exposure["read"]:
            say(line)
    else:
        say(str(summary["why_no_exposure"]))
    if cars := summary["cars"]:
        say(cars)
    if skipped := summary["vehicles"]["skipped"]:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in skipped.items())
        say(f"Left alone, over all days: {reasons}.")
    groups = summary["groups"]
    if len(groups) == 2:  # Some were steered, and some not.
        trip_times = ", ".join(f"{group['trip_s']:,.0f} s {name}" for name, group in groups.items())
        say(f"Trip time: {trip_times}.")
    if detour := summary["detour"]:
        say("Planned detours: median {median:.2f}, 95% within {p95:.2f}, longest {max:.2f}.".format(**detour))
    if hottest := summary["hottest"][:HOTTEST_NAMED]:
        streets = ", ".join(spot["street"] for spot in hottest)
        say(f"Hottest: {streets}.")
    for remark in remarks_in(summary["plan"]):
        say(remark)
    if "verdict" in summary:
        say(summary["verdict"], "bold")


def print_plan(policy: Policy) -> None:
    day_names = [day.name for day in policy.days]
    for corridor, notes in policy.notes.get("corridors", {}).items():
        _print_corridor(corridor, notes, day_names)
    if journeys := policy.days[0].journeys:
        count = len(journeys.journeys if isinstance(journeys, PlannedTrips) else journeys)
        say(f"{count:,} trips planned for {counted(len(policy.days), 'day')}.")
    for remark in remarks_in(policy.notes):
        say(remark)


def _print_corridor(name: str, notes: Mapping[str, Any], day_names: list[str]) -> None:
    say(f"Corridor {name}: max flow {notes['max_flow']}, mean path {notes['mean_path_m']:,} m", "bold")
    say(f"  minimum cut: {', '.join(notes['minimum_cut'])}")
    bound = f" (proven lower bound {notes['k_bound']})" if "k_bound" in notes else ""
    say(f"  k = {notes['k']} over {counted(len(day_names), 'day')}{bound}")
    if "acceptance" in notes:
        shares = ", ".join(f"{move} {share:.2%}" for move, share in notes["acceptance"].items())
        say(f"  acceptance: {shares}")
        say(f"  effective sample size: {notes['effective_sample_size']:,.0f} in {notes['steps']:,} steps")
    if 1 < len(day_names) <= MAX_DAYS_IN_TABLE:
        _print_overlaps(day_names, notes["overlaps"])


def _print_overlaps(names: list[str], overlaps: list[list[int]]) -> None:
    table = Table("overlap in roads", box=box.SIMPLE_HEAD, collapse_padding=True)
    for name in names:
        table.add_column(printable(name[:3]), justify="right")
    for name, row in zip(names, overlaps, strict=True):
        table.add_row(printable(name), *map(str, row))
    console.print(table, soft_wrap=False)
