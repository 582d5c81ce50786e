"""The tables of a report, as text."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from controller.reports.exposure import Exposure
from controller.reports.figures import DayFigures, is_within_noise
from controller.reports.findings import reference_and_best
from controller.reports.sample import METRICS, Metric
from controller.reports.statistics import Arm
from controller.reports.streets import Group
from controller.reports.wording import (
    change_text,
    change_with_interval,
    count_text,
    level_text,
    percent_text,
    signed,
)
from scenarios.emissions.pollutants import NOX, PM25, Pollutant

MAX_DAYS_LISTED = 28
_PAPER_METRICS = [name for name in METRICS if name.startswith("paper_")]
_RESIDENT_METRICS = [
    name for name in METRICS if name.startswith(("exposure_", "residential_", "pm25_exposure_", "noise_"))
]
_OTHER_METRICS = [name for name in METRICS if name not in _RESIDENT_METRICS + _PAPER_METRICS]
# These already compare an arm with the reference.
_RELATIVE_METRICS = [name for name in METRICS if name.endswith(("better", "worse", "louder", "quieter"))]


class Cell(NamedTuple):
    value: str
    difference: str = ""
    is_clear: bool = False


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[tuple[str, Sequence[Cell]]]
    note: str = ""


def street_table(heading: str, group: Group, everybody: float) -> Table:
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
    return Table([heading, "Residents", "Before, µg/m³", "After, µg/m³", "Change"], rows, note)


def _people_text(people: float) -> str:
    return f"{people:,.0f}" if people >= 1 else f"{people:.1g}"


def sites_table(exposures: Mapping[str, Exposure]) -> Table:
    """What is breathed at each sensitive site. `exposures` are one run's, or its reference's and then its own."""
    columns = [[each.mean_of_sites(), *each.sites().values()] for each in exposures.values()]
    names = ["All sites, on average", *next(iter(exposures.values())).sites()]
    headings = ["Sensitive site", *(f"{name}, µg/m³" for name in exposures)]
    if len(columns) == 1:
        return Table(
            headings, [(name, _cells(level_text(level))) for name, level in zip(names, *columns, strict=True)]
        )
    rows = [
        (name, _cells(*_before_and_after(*levels))) for name, *levels in zip(names, *columns, strict=True)
    ]
    return Table([*headings, "Change"], rows)


def days_table(days: Sequence[DayFigures], pollutant: Pollutant) -> Table:
    airs = [day if pollutant == NOX else day["pm25"] or day for day in days]
    columns = {
        "Trip time, s": [f"{day['trip_s']:,.0f}" for day in days],
        "Hot spots, mg": [f"{air['hot1']:,.0f}" for air in airs],
        "Teleports": [f"{day['teleported']:,}" for day in days],
    }
    # A summary of the first release has neither changed routes nor exposure.
    if any(day.get("changed_route") for day in days):
        columns["Routes changed"] = [f"{day['changed_route']:,}" for day in days]
    levels = [exposure for air in airs if (exposure := air.get("exposure"))]
    if len(levels) == len(days):
        columns["Mean exposure, µg/m³"] = [level_text(each["mean"]) for each in levels]
        columns["Most exposed 5%"] = [level_text(each["top5"]) for each in levels]
    rows = [
        (f"{day['day'] + 1}. {day['name']}", _cells(*(column[position] for column in columns.values())))
        for position, day in enumerate(days)
    ]
    return Table(["Day", *columns], rows[-MAX_DAYS_LISTED:])


def figure_tables(arms: Sequence[Arm]) -> list[Table]:
    """Every metric by planner: the main ones, and then those of the paper."""
    reference, _ = reference_and_best(arms)
    others = [arm for arm in arms if arm is not reference]
    paired = (
        f"Under each mean is its difference from {reference.name}. With several seeds it is paired by seed, "
        "has its 95% interval, and is bold where that interval leaves zero out."
    )
    if others and others[0].changes:
        certainty = others[0].first.summary["certainty"]
        paired = f"Under each figure is its change from {reference.name}. {certainty} Counts and detours have none."
    misleading = (
        "The measures of the paper that proposed rotation, for comparison with it. Do not judge by paper_avg: "
        "it falls whenever more streets are driven, even if no place gets cleaner."
    )
    main_metrics = _RESIDENT_METRICS + _OTHER_METRICS
    return [
        _metric_table(reference, others, main_metrics, note=paired if len(arms) > 1 else ""),
        _metric_table(reference, others, _PAPER_METRICS, note=misleading),
    ]


def _metric_table(reference: Arm, others: Sequence[Arm], names: Sequence[str], note: str) -> Table:
    """A column for each arm, and a row for each metric that is known of any arm being judged."""
    arms = [reference, *others]
    judged = others or [reference]
    known = [name for name in names if any(arm.has(name) for arm in judged)]
    rows = [(METRICS[name].label, [_metric_cell(arm, reference, name) for arm in arms]) for name in known]
    return Table(["", *(arm.name for arm in arms)], rows, note)


def _metric_cell(arm: Arm, reference: Arm, name: str) -> Cell:
    metric = METRICS[name]
    is_relative = name in _RELATIVE_METRICS
    if not arm.has(name) or (is_relative and arm is reference):
        return Cell("")
    level = arm.level(name).mean
    if name.endswith(("better", "worse")) and not arm.changes:
        shares = arm.shares(reference, PM25 if name.startswith(PM25.name) else NOX)
        level = shares[name.rpartition("_")[2]] if shares else level
    value = _metric_text(metric, level)
    if arm is reference or is_relative:
        return Cell(value)
    if change := arm.changes.get(metric.change_name):
        text, interval = change_with_interval(change)
        return Cell(
            value,
            f"{text} ({interval})" if interval else text,
            bool(interval) and not is_within_noise(change),
        )
    difference = arm.difference(reference, name)
    if difference is None:
        return Cell(value)
    difference_text = signed(_metric_text(metric, difference.mean))
    if difference.margin is not None:
        difference_text += f" ± {_metric_text(metric, difference.margin)}"
    return Cell(value, difference_text, difference.is_clear)


def _metric_text(metric: Metric, value: float) -> str:
    if metric.is_count:
        return count_text(value)
    if metric.digits is None:
        return level_text(value)
    return f"{value:,.{metric.digits}f}"


def _before_and_after(before: float, after: float) -> tuple[str, str, str]:
    return level_text(before), level_text(after), change_text(after, before)


def _cells(*texts: str) -> list[Cell]:
    return [Cell(text) for text in texts]
