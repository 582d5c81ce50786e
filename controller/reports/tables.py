"""The tables of a report, as text."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from controller.reports.exposure import Exposure
from controller.reports.figures import (
    Summary,
    change_text,
    change_with_interval,
    is_within_noise,
    level_text,
    percent_text,
)
from controller.reports.findings import reference_and_best
from controller.reports.metrics import METRICS, Metric, Shown
from controller.reports.sample import Arm
from controller.reports.streets import Group
from scenarios.emissions.pollutants import NOX, Pollutant

MAX_DAYS_LISTED = 28


class Cell(NamedTuple):
    value: str
    difference: str = ""
    effect: str = ""  # "gain" or "cost", where the change is clear.


class TextTable(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[tuple[str, Sequence[Cell]]]
    note: str = ""


def street_table(heading: str, group: Group, everybody: float) -> TextTable:
    rows = []
    for stretch in group.stretches:
        levels = _before_and_after(stretch.before_ug_m3, stretch.after_ug_m3)
        rows.append((stretch.name, _cells(_people_text(stretch.people), *levels)))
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


def sites_table(exposures: Mapping[str, Exposure]) -> TextTable:
    """What is breathed at each sensitive site. `exposures` are one run's, or its reference's and then its own."""
    columns = [[each.mean_of_sites(), *each.sites().values()] for each in exposures.values()]
    names = ["All sites, on average", *next(iter(exposures.values())).sites()]
    headings = ["Sensitive site", *(f"{name}, µg/m³" for name in exposures)]
    if len(columns) == 1:
        return TextTable(
            headings, [(name, _cells(level_text(level))) for name, level in zip(names, *columns, strict=True)]
        )
    rows = [
        (name, _cells(*_before_and_after(*levels))) for name, *levels in zip(names, *columns, strict=True)
    ]
    return TextTable([*headings, "Change"], rows)


def days_table(days: Sequence[Summary], pollutant: Pollutant) -> TextTable:
    airs = [day if pollutant == NOX else day["pm25"] or day for day in days]
    columns = {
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
    rows = [
        (f"{day['day'] + 1}. {day['name']}", _cells(*(column[position] for column in columns.values())))
        for position, day in enumerate(days)
    ]
    return TextTable(["Day", *columns], rows[-MAX_DAYS_LISTED:])


def figure_tables(arms: Sequence[Arm]) -> list[TextTable]:
    """Every metric by planner: the main ones, and then those of the paper."""
    reference, best = reference_and_best(arms)
    others = [arm for arm in arms if arm is not reference]
    changes = best.against(reference) if others else None
    explained = (
        f"Under each figure is its change from {reference.name}. {changes.certainty}" if changes else ""
    )
    misleading = (
        "The measures of the paper that proposed rotation, for comparison with it. Do not judge by paper_avg: "
        "it falls whenever more streets are driven, even if no place gets cleaner."
    )
    metrics = [metric for metric in METRICS.values() if metric.shown <= Shown.REPORT]
    of_paper = [metric for metric in metrics if metric.name.startswith("paper_")]
    return [
        _metric_table(reference, others, [metric for metric in metrics if metric not in of_paper], explained),
        _metric_table(reference, others, of_paper, misleading),
    ]


def _metric_table(reference: Arm, others: Sequence[Arm], metrics: Sequence[Metric], note: str) -> TextTable:
    """A column for each arm, and a row for each metric that is known of any."""
    arms = [reference, *others]
    rows = [(metric.heading, [_metric_cell(arm, reference, metric) for arm in arms]) for metric in metrics]
    known = [(heading, cells) for heading, cells in rows if any(cell.value for cell in cells)]
    return TextTable(["", *(arm.name for arm in arms)], known, note)


def _metric_cell(arm: Arm, reference: Arm, metric: Metric) -> Cell:
    changes = None if arm is reference else arm.against(reference)
    level = changes.shares.get(metric.name) if changes and metric.between else arm.level(metric.name)
    if level is None:
        return Cell("")
    change = changes.by_figure.get(metric.name) if changes else None
    if change is None:
        return Cell(metric.text(level))
    text, interval = change_with_interval(change)
    gain = metric.better * (change["value"] or 0) if interval and not is_within_noise(change) else 0
    effect = "gain" if gain > 0 else "cost" if gain < 0 else ""
    return Cell(metric.text(level), f"{text} ({interval})" if interval else text, effect)


def _before_and_after(before: float, after: float) -> tuple[str, str, str]:
    return level_text(before), level_text(after), change_text(after, before)


def _cells(*texts: str) -> list[Cell]:
    return [Cell(text) for text in texts]
