"""The tables of a report, as text."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from controller.reports.exposure import Exposure
from controller.reports.figures import DayFigures
from controller.reports.findings import reference_and_best
from controller.reports.sample import METRICS
from controller.reports.statistics import Arm
from controller.reports.streets import LEAST_CHANGE, Street
from controller.reports.wording import change_text, count_text, level_text, signed

MAX_DAYS_LISTED = 28
_PAPER = [name for name in METRICS if name.startswith("paper_")]
_PEOPLE = [name for name in METRICS if name.startswith(("exposure_", "residential_"))]


class Cell(NamedTuple):
    value: str
    difference: str = ""
    is_clear: bool = False


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[tuple[str, Sequence[Cell]]]
    note: str = ""


def street_table(heading: str, streets: Sequence[Street]) -> Table:
    rows = [
        (each.name, _cells(f"{each.people:,.0f}", *_before_and_after(each.before_ug_m3, each.after_ug_m3)))
        for each in streets
    ]
    note = "" if rows else f"No street is over {LEAST_CHANGE:.0%} {heading.lower()}."
    return Table([heading, "Residents", "Before, µg/m³", "After, µg/m³", "Change"], rows, note)


def sites_table(exposures: Mapping[str, Exposure]) -> Table:
    """Of one run, or of its reference and then it."""
    levels = [each.sites() for each in exposures.values()]
    headings = ["Sensitive site", *(f"{name}, µg/m³" for name in exposures)]
    if len(levels) == 1:
        return Table(headings, [(name, _cells(level_text(level))) for name, level in levels[0].items()])
    rows = [(name, _cells(*_before_and_after(level, levels[1][name]))) for name, level in levels[0].items()]
    return Table([*headings, "Change"], rows)


def days_table(days: Sequence[DayFigures]) -> Table:
    columns = {
        "Trip time, s": [f"{day['trip_s']:,.0f}" for day in days],
        "Hot spots, mg": [f"{day['hot1']:,.0f}" for day in days],
        "Teleports": [f"{day['teleported']:,}" for day in days],
    }
    if all("changed_route" in day for day in days):
        columns["Routes changed"] = [f"{day['changed_route']:,}" for day in days]
    levels = [exposure for day in days if (exposure := day.get("exposure"))]
    if len(levels) == len(days):
        columns["Mean exposure, µg/m³"] = [level_text(each["mean"]) for each in levels]
        columns["Most exposed 5%"] = [level_text(each["top5"]) for each in levels]
    rows = [
        (f"{day['day'] + 1}. {day['name']}", _cells(*(texts[at] for texts in columns.values())))
        for at, day in enumerate(days)
    ]
    return Table(["Day", *columns], rows[-MAX_DAYS_LISTED:])


def figure_tables(arms: Sequence[Arm]) -> list[Table]:
    reference, _ = reference_and_best(arms)
    ordered = [reference, *(arm for arm in arms if arm is not reference)]

    def table(names: Sequence[str], note: str) -> Table:
        known = [name for name in names if any(arm.has(name) for arm in ordered[1:] or ordered)]
        rows = [(METRICS[name].label, [_figure(arm, reference, name) for arm in ordered]) for name in known]
        return Table(["", *(arm.name for arm in ordered)], rows, note)

    paired = (
        f"Under each mean is its difference from {reference.name}. With several seeds it is paired by seed, "
        "has its 95% interval, and is bold where that interval leaves zero out."
    )
    misleading = (
        "The measures of the paper that proposed rotation, for comparison with it. Do not judge by paper_avg: "
        "it falls whenever more streets are driven, even if no place gets cleaner."
    )
    main = [*_PEOPLE, *(name for name in METRICS if name not in _PEOPLE + _PAPER)]
    return [table(main, paired if len(arms) > 1 else ""), table(_PAPER, misleading)]


def _figure(arm: Arm, reference: Arm, name: str) -> Cell:
    metric = METRICS[name]

    def text(value: float) -> str:
        if metric.is_count:
            return count_text(value)
        return level_text(value) if metric.digits is None else f"{value:,.{metric.digits}f}"

    is_relative = name in ("exposure_better", "exposure_worse")
    if not arm.has(name) or (is_relative and arm is reference):
        return Cell("")
    value = text(arm.level(name).mean)
    difference = None if arm is reference or is_relative else arm.difference(reference, name)
    if difference is None:
        return Cell(value)
    margin = "" if difference.margin is None else f" ± {text(difference.margin)}"
    return Cell(value, signed(text(difference.mean)) + margin, difference.is_clear)


def _before_and_after(before: float, after: float) -> tuple[str, str, str]:
    return level_text(before), level_text(after), change_text(after, before)


def _cells(*texts: str) -> list[Cell]:
    return [Cell(text) for text in texts]
