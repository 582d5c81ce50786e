"""The tables that commands end with."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from rich import box
from rich.table import Table

from controller.cli.printing import console, printable, say
from controller.reports.figures import (
    Change,
    CountName,
    ExposureFigures,
    MainFigures,
    ReferenceKind,
    Summary,
    breathed_in,
    figure_name,
    is_within_noise,
    pollutant_of,
)
from controller.reports.wording import (
    change_with_interval,
    count_text,
    counted,
    duration_text,
    interval_text,
    level_text,
    remarks_in,
)
from policies.policy import Day, Policy
from policies.routing.planned_trips import PlannedTrips
from scenarios.emissions.pollutants import POLLUTANTS, Pollutant

MAX_DAYS_IN_TABLE = 14
HOTTEST_NAMED = 3
_NOISE_MARK = "~"
_REFERENCE_KINDS: tuple[ReferenceKind, ...] = ("baseline", "rehearsal")
_COUNTS: tuple[CountName, ...] = ("departed", "routed", "arrived", "teleported", "never_departed")


class _Row(NamedTuple):
    label: str
    value: float


def _figures_table(summary: Summary) -> Table:
    runs: list[MainFigures] = [summary]
    headings = [summary["planner"]]
    changes = summary.get("change", {})
    kind = next((kind for kind in _REFERENCE_KINDS if kind in summary), None)
    if kind:
        runs = [summary[kind], summary]
        headings = [f"{kind}\n{summary[kind]['planner']}", summary["planner"], "change"]
    if any(map(interval_text, changes.values())):
        headings.append("95% interval")
    table = Table("", box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_row(f"days of {duration_text(summary['day_s'])}", *(str(run["days"]) for run in runs))
    for pollutant in sorted(POLLUTANTS.values(), key=lambda each: each != pollutant_of(summary)):
        _add_rows(table, [_resident_figures(run, pollutant) for run in runs], changes, level_text)
    _add_rows(table, [_road_figures(run) for run in runs], changes, "{:,.0f}".format)
    for name in _COUNTS:
        counts = (count_text(run["vehicles"][name] / run["whole_days"]) for run in runs)
        table.add_row(f"vehicles {name.replace('_', ' ')}, a day", *counts)
    if any(map(is_within_noise, changes.values())):
        table.caption = f"{_NOISE_MARK} within the noise between days"
    return table


def _add_rows(
    table: Table,
    by_run: Sequence[Mapping[str, _Row]],
    changes: Mapping[str, Change],
    as_text: Callable[[float], str],
) -> None:
    """Add a row for each figure that every run has. A reference comes first, and adds the change from it."""
    for name, row in by_run[-1].items():
        if not all(name in figures for figures in by_run):
            continue
        cells = [as_text(figures[name].value) for figures in by_run]
        if change := changes.get(name):
            cells.append(_NOISE_MARK * is_within_noise(change) + change_with_interval(change)[0])
            cells += filter(None, [interval_text(change)])
        table.add_row(row.label, *cells)


def _resident_figures(run: MainFigures, pollutant: Pollutant) -> dict[str, _Row]:
    exposure = breathed_in(run, pollutant)
    if not exposure:
        return {}
    return {
        figure_name("mean", pollutant): _Row(
            f"{pollutant.label} that residents breathe, µg/m³", exposure["mean"]
        ),
        figure_name("top5", pollutant): _Row("  the most exposed 5%", exposure["top5"]),
        figure_name("top1", pollutant): _Row("  the most exposed 1%", exposure["top1"]),
    }


def _road_figures(run: MainFigures) -> dict[str, _Row]:
    """By their keys in the summary's `change`."""
    figures = {
        "hot1": _Row("hot1: worst 1% of places, mg a day", run["nox"]["hot1"]),
        "peak": _Row("worst place, mg a day", run["nox"]["peak"]),
        "total": _Row("total NOx, mg a day", run["nox"]["total"]),
        "trip_s": _Row("trip time, s", run["trip_s"]),
    }
    if pm25 := run["pm25"]:
        figures["pm25_total"] = _Row("total PM2.5, mg a day", pm25["total"])
    if fuel_mg := run["fuel_mg"]:
        figures["fuel_mg"] = _Row("fuel, g a day", fuel_mg / 1000)
    if electricity_wh := run["electricity_wh"]:
        figures["electricity_wh"] = _Row("electricity, Wh a day", electricity_wh)
    if run["residential_nox_mg"] is not None:
        figures["residential_nox_mg"] = _Row(
            "NOx on residential streets, mg a day", run["residential_nox_mg"]
        )
    if sites := run["sites"]:
        figures["sites"] = _Row("NOx emitted at the sensitive sites, mg a day", sites["nox_mg"])
    if fleet := run["fleet"]:
        figures["rides"] = _Row("taxi rides, a day", fleet["rides"] / run["whole_days"])
        figures["waiting_s"] = _Row("  waiting for a taxi, s", fleet["waiting_s"] or 0)
        figures["empty_m"] = _Row("  driven empty, km a day", fleet["empty_m"] / 1000)
        figures["taxi_nox_mg"] = _Row("  the taxis' NOx, mg a day", fleet["nox_mg"])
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
    say()
    for number, line in enumerate(summary.get("verdict", "").splitlines()):
        say(line, None if number else "bold")
    if summary["made_up"]:
        say(f"Made up: {' '.join(summary['made_up'])}", "yellow")


def print_plan(policy: Policy) -> None:
    for corridor, notes in policy.notes.get("corridors", {}).items():
        _print_corridor(corridor, notes, policy.days)
    if journeys := policy.days[0].journeys:
        count = len(journeys.journeys if isinstance(journeys, PlannedTrips) else journeys)
        say(f"{count:,} trips planned for {counted(len(policy.days), 'day')}.")
    if trace := policy.notes.get("trace"):
        _print_trace(trace)
    for remark in remarks_in(policy.notes):
        say(remark)


def _print_trace(trace: Sequence[Mapping[str, float]]) -> None:
    table = Table("pass", box=box.SIMPLE_HEAD)
    for heading in ("trips routed", "objective, against own routes", "relative gap", "step"):
        table.add_column(heading, justify="right")
    for number, each in enumerate(trace, start=1):
        table.add_row(
            str(number),
            f"{each['trips']:,}",
            f"{each['objective']:.4f}",
            f"{each['gap']:.2%}",
            f"{each['step']:.2g}",
        )
    console.print(table, soft_wrap=False)


def _print_corridor(name: str, notes: Mapping[str, Any], days: Sequence[Day]) -> None:
    day_names = [day.name for day in days]
    say(f"Corridor {name}: max flow {notes['max_flow']}, mean path {notes['mean_path_m']:,} m", "bold")
    say(f"  minimum cut: {', '.join(notes['minimum_cut'])}")
    bound = f" (proven lower bound {notes['k_bound']})" if "k_bound" in notes else ""
    say(f"  k = {notes['k']} over {counted(len(day_names), 'day')}{bound}")
    if notes["shared_traffic"] is not None:
        say(f"  two days share {notes['shared_traffic']:.0%} of their traffic, on average")
    if len(by_pair := notes.get("flows_by_pair", ())) > 1:
        say(f"  a max flow for each pair of ends, of {', '.join(map(str, by_pair))} paths")
    if notes.get("acceptance"):
        shares = ", ".join(f"{move} {share:.2%}" for move, share in notes["acceptance"].items())
        say(f"  acceptance in {notes['steps']:,} steps: {shares}")
    if "effective_sample_size" in notes:
        say(f"  effective sample size: {notes['effective_sample_size']:,.0f}")
    for day in days[:MAX_DAYS_IN_TABLE]:
        if name in day.shares:
            say(f"  {day.name}: shares of {', '.join(f'{share:.0%}' for share in day.shares[name])}")
    if 1 < len(day_names) <= MAX_DAYS_IN_TABLE:
        _print_overlaps(day_names, notes["overlaps"])


def _print_overlaps(names: list[str], overlaps: list[list[int]]) -> None:
    table = Table("overlap in roads", box=box.SIMPLE_HEAD, collapse_padding=True)
    for name in names:
        table.add_column(printable(name[:3]), justify="right")
    for name, row in zip(names, overlaps, strict=True):
        table.add_row(printable(name), *map(str, row))
    console.print(table, soft_wrap=False)
