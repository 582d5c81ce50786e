"""What `run` and `plan` print as they end."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.table import Table

from controller.cli.logs import printable
from controller.cli.terminal import console, say
from controller.reports.figures import (
    ReferenceKind,
    Summary,
    change_with_interval,
    counted,
    duration_text,
    interval_text,
    is_within_noise,
    pollutant_of,
    remarks_in,
)
from controller.reports.metrics import COUNT, METRICS, Shown
from policies.assignment.outlook import outlooks
from policies.policy import Day, Policy, steers_anyone
from policies.problem import Problem
from policies.routing.planned_trips import PlannedTrips
from scenarios.roads.cells import cell_grid

MAX_DAYS_IN_TABLE = 14
HOTTEST_NAMED = 3
JUNCTIONS_NAMED = 3
_NOISE_MARK = "~"
_TRACE_FORMATS = {"trips": ",", "objective": ".4f", "gap": ".2%", "step": ".2g"}
_REFERENCE_KINDS: tuple[ReferenceKind, ...] = ("baseline", "rehearsal")


def _figures_table(summary: Summary) -> Table:
    runs: list[Summary] = [summary]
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
    planned = pollutant_of(summary).name
    for metric in sorted(METRICS.values(), key=lambda each: not each.name.startswith(planned)):
        values = [metric.read(run) for run in runs]
        if metric.shown > Shown.TERMINAL or None in values or not (any(values) or metric.unit is COUNT):
            continue
        cells = [metric.text(value or 0) for value in values]
        if change := changes.get(metric.name):
            cells += [
                _NOISE_MARK * is_within_noise(change) + change_with_interval(change)[0],
                interval_text(change),
            ]
        table.add_row(metric.heading, *filter(None, cells))
    if any(map(is_within_noise, changes.values())):
        table.caption = f"{_NOISE_MARK} within the noise between days"
    return table


def print_summary(summary: Summary) -> None:
    for warning in summary["warnings"]:
        say(warning, "bold yellow")
    console.print(_figures_table(summary), soft_wrap=False)
    if exposure := summary["exposure"]:
        how = "estimated from" if exposure["is_estimate"] else "from"
        say(f"Residents: {exposure['residents']:,}, {how} {exposure['source']}. {exposure['limit']}")
        for line in exposure["read"]:
            say(line)
    else:
        say(str(summary["why_no_exposure"]))
    if skipped := summary["vehicles"]["skipped"]:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in skipped.items())
        say(f"Left alone, over all days: {reasons}.")
    groups = summary["groups"]
    if len(groups) == 2:  # Some were steered, and some not.
        for name, group in groups.items():
            usual_s = group["reference_trip_s"]
            against = f", against {usual_s:,.0f} s for the same drivers in the reference" if usual_s else ""
            say(f"The {name} trips take {group['trip_s']:,.0f} s{against}.")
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
        rows = [
            [str(number), *(format(each[key], form) for key, form in _TRACE_FORMATS.items())]
            for number, each in enumerate(trace, start=1)
        ]
        _print_table(["pass", "trips routed", "objective, against own routes", "relative gap", "step"], rows)
    for remark in remarks_in(policy.notes):
        say(remark)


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
        rows = [[day, *map(str, row)] for day, row in zip(day_names, notes["overlaps"], strict=True)]
        _print_table(["overlap in roads", *(day[:3] for day in day_names)], rows, is_narrow=True)


def print_outlook(problem: Problem, policy: Policy, planner: str) -> None:
    """Print what the traffic model predicts for each day, and warn of likely jams."""
    ordinary = [Day("Ordinary driving")] if problem.corridors and steers_anyone(policy.days[0]) else []
    days = list(outlooks(problem, Policy([*policy.days[:MAX_DAYS_IN_TABLE], *ordinary])))
    if not days:
        return
    basis = "a trial" if problem.tried else "the rehearsal" if problem.rehearsed else "the map alone"
    say(f"Predicted for {planner}, from {basis}:", "bold")
    hot1_mg = [cell_grid(problem.network).figures(day.emitted_mg)["hot1"] for day in days]
    rows = [[day.name, f"{day.trip_s:,.0f}", f"{mg:,.0f}"] for day, mg in zip(days, hot1_mg, strict=True)]
    _print_table(["", "trip time, s", "hot1, mg"], rows)

    day_names_by_place: dict[str, list[str]] = {}
    for day in days:
        for bottleneck in day.bottlenecks[:JUNCTIONS_NAMED]:
            place = (
                f"junction {bottleneck.junction}, where {bottleneck.street} "
                f"brings {bottleneck.vc_ratio:.1f} times what it can pass"
            )
            day_names_by_place.setdefault(place, []).append(day.name)
    for place, day_names in day_names_by_place.items():
        when = "" if len(day_names) == len(days) else f" on {', '.join(day_names)}"
        say(f"Likely to jam{when}: {place}.", "bold yellow")


def _print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, is_narrow: bool = False) -> None:
    """Print a column of labels, and columns of numbers to its right."""
    table = Table(headings[0], box=box.SIMPLE_HEAD, collapse_padding=is_narrow)
    for heading in headings[1:]:
        table.add_column(printable(heading), justify="right")
    for row in rows:
        table.add_row(*map(printable, row))
    console.print(table, soft_wrap=False)
