"""The tables of a report, as text."""

from collections.abc import Sequence
from typing import NamedTuple

from controller.reports.arms import Arm, GridPoint
from controller.reports.figures import (
    Summary,
    change_text,
    change_with_interval,
    is_within_noise,
    level_text,
    percent_text,
)
from controller.reports.metrics import METRICS, Metric, Shown
from controller.reports.streets import Group
from scenarios.emissions.pollutants import NOX, Pollutant

MAX_DAYS_LISTED = 28


class Cell(NamedTuple):
    """A value with a smaller line under it."""

    value: str
    difference: str
    effect: str = ""  # "gain" or "cost", where the change is clear.


class TextTable(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]  # Each begins with its label.
    note: str = ""


def street_table(heading: str, group: Group, everybody: float) -> TextTable:
    rows = [
        [each.name, _people_text(each.people), *_levels_and_change(each.before_ug_m3, each.after_ug_m3)]
        for each in group.stretches
    ]
    more_or_less = "more" if heading == "Worse" else "less"
    note = f"Nobody breathes over a tenth {more_or_less}."
    if rows:
        listed = sum(stretch.people for stretch in group.stretches)
        note = (
            f"{_people_text(group.people)} residents, or {percent_text(group.people / everybody)}, breathe over "
            f"a tenth {more_or_less}. {_people_text(listed)} of them live on these stretches."
        )
    return TextTable([heading, "Residents", "Before, µg/m³", "After, µg/m³", "Change"], rows, note)


def _people_text(people: float) -> str:
    return f"{people:,.0f}" if people >= 1 else f"{people:.1g}"


def _levels_and_change(*levels: float) -> list[str]:
    """The cells for one level, or for the levels before and after, with their change."""
    cells = [level_text(level) for level in levels]
    return [*cells, change_text(levels[1], before=levels[0])] if levels[1:] else cells


def _level_headings(point: GridPoint) -> list[str]:
    return [f"{arm.name}, µg/m³" for arm in point.shown] + ["Change"] * bool(point.others)


def sites_table(point: GridPoint) -> TextTable:
    """What is breathed at each sensitive site."""
    sites = [arm.exposure.sites() for arm in point.shown if arm.exposure]
    means = (arm.days().figures[arm.metric("sites_breathed")] for arm in point.shown)
    rows = [[name, *_levels_and_change(*(each[name] for each in sites))] for name in sites[0]]
    return TextTable(
        ["Sensitive site", *_level_headings(point)],
        [["All sites, on average", *_levels_and_change(*means)], *rows],
    )


def open_ground_table(point: GridPoint) -> TextTable:
    """What residents breathe with and without street canyons."""
    changes = point.best.changes_from(point.reference)
    rows = []
    for level, who in {"mean": "Mean", "top5": "Most exposed 5%", "top1": "Most exposed 1%"}.items():
        for prefix, model in {"": "with canyons", "open_ground_": "on open ground"}.items():
            name = point.best.metric(prefix + level)
            cells: list[str | Cell] = [
                *_levels_and_change(*(arm.days().figures[name] for arm in point.shown))
            ]
            if name in changes:
                cells[-1] = Cell(*change_with_interval(changes[name]))
            rows.append([f"{who}, {model}", *cells])
    return TextTable(["", *_level_headings(point)], rows)


def days_table(days: Sequence[Summary], pollutant: Pollutant) -> TextTable:
    airs = [day if pollutant == NOX else day["pm25"] or day for day in days]
    columns = {
        "Day": [f"{day['day'] + 1}. {day['name']}" for day in days],
        "Trip time, s": [f"{day['trip_s']:,.0f}" for day in days],
        "Hot spots, mg": [f"{air['hot1']:,.0f}" for air in airs],
        "Teleports": [f"{day['teleported']:,}" for day in days],
    }
    if any(day["changed_route"] for day in days):
        columns["Routes changed"] = [f"{day['changed_route']:,}" for day in days]
    levels = [exposure for air in airs if (exposure := air["exposure"])]
    if len(levels) == len(days):
        columns["Mean exposure, µg/m³"] = [level_text(each["mean"]) for each in levels]
        columns["Most exposed 5%"] = [level_text(each["top5"]) for each in levels]
    return TextTable(list(columns), list(zip(*columns.values(), strict=True))[-MAX_DAYS_LISTED:])


def figure_tables(point: GridPoint) -> list[TextTable]:
    """Every metric by planner: the main ones, and then those of the paper."""
    reference = point.reference
    changes = point.best.against(reference)
    explained = (
        f"Under each figure is its change from {reference.name}. {changes.certainty}" if changes else ""
    )
    misleading = (
        "The measures of the paper that proposed rotation, for comparison with it. Do not judge by paper_avg: "
        "it falls whenever more streets are driven, even if no place gets cleaner."
    )
    metrics = [metric for metric in METRICS.values() if metric.shown <= Shown.REPORT]
    of_paper = [metric for metric in metrics if metric.name.startswith("paper_")]
    main = [metric for metric in metrics if metric not in of_paper]
    return [_metric_table(point, main, explained), _metric_table(point, of_paper, misleading)]


def _metric_table(point: GridPoint, metrics: Sequence[Metric], note: str) -> TextTable:
    """A column for each arm, and a row for each metric that is known of any."""
    arms = [point.reference, *point.others]
    rows = [
        [metric.heading, *(_metric_cell(arm, point.reference, metric) for arm in arms)] for metric in metrics
    ]
    return TextTable(["", *(arm.name for arm in arms)], [row for row in rows if any(row[1:])], note)


def _metric_cell(arm: Arm, reference: Arm, metric: Metric) -> str | Cell:
    changes = arm.against(reference)
    level = changes.shares.get(metric.name) if changes and metric.between else arm.level(metric.name)
    if level is None:
        return ""
    change = changes.by_figure.get(metric.name) if changes else None
    if change is None:
        return metric.text(level)
    text, interval = change_with_interval(change)
    gain = metric.better * (change["value"] or 0) if interval and not is_within_noise(change) else 0
    effect = "gain" if gain > 0 else "cost" if gain < 0 else ""
    return Cell(metric.text(level), f"{text} ({interval})" if interval else text, effect)
