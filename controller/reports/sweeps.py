"""Each change against a setting that a comparison swept."""

import math
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from controller.reports.figures import Change
from controller.reports.findings import reference_and_best
from controller.reports.maps import OKABE_ITO
from controller.reports.sample import Arm

MAX_TICKS = 8
MAX_TICK_CHARACTERS = 40  # All together. Longer ones are slanted.


def as_numbers(values: Sequence[str]) -> list[float] | None:
    """A grid's values, if all are numbers."""
    try:
        numbers = [int(value) if value.lstrip("-").isdecimal() else float(value) for value in values]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None


def sweep(points: Sequence[Sequence[Arm]], setting: str) -> Figure:
    """A panel for each figure, with a line for each planner and each value of the grid's other settings."""
    lines: dict[str, dict[str, Mapping[str, Change]]] = {}
    for arms in points:
        reference, _ = reference_and_best(arms)
        for arm in arms:
            if arm is not reference:
                others = [f"{key}={value}" for key, value in arm.point.items() if key != setting]
                by_value = lines.setdefault(", ".join([arm.name, *others]), {})
                by_value[arm.point[setting]] = arm.changes_from(reference)
    first = points[0][0]
    label = first.pollutant.label
    titles = {
        first.metric("top5"): f"{label} that the most exposed 5% breathe",
        first.metric("mean"): f"{label} that the average resident breathes",
        first.metric("hot1"): f"{label} in the worst 1% of places",
        first.metric("total"): f"All {label} emitted",
        "trip_s": "Trip time",
    }
    known = {name for by_value in lines.values() for changes in by_value.values() for name in changes}
    titles = {name: title for name, title in titles.items() if name in known}
    values = list(dict.fromkeys(arms[0].point[setting] for arms in points))
    x_of = dict(zip(values, as_numbers(values) or range(len(values)), strict=True))
    rows = max(math.ceil(len(titles) / 3), 1)
    figure = Figure(figsize=(11, 3.2 * rows + 0.3 * math.ceil(len(lines) / 3)), layout="constrained")
    for position, (name, title) in enumerate(titles.items()):
        axes = figure.add_subplot(rows, 3, position + 1)
        for number, (line, by_value) in enumerate(lines.items()):
            changes = {x_of[value]: changes[name] for value, changes in by_value.items() if name in changes}
            _plot(axes, changes, OKABE_ITO[number % len(OKABE_ITO)], line if position == 0 else None)
        _dress(axes, title, setting, x_of)
    if titles:
        for text in figure.legend(
            loc="outside upper center", ncols=min(len(lines), 3), frameon=False
        ).get_texts():
            text.set_parse_math(False)
    return figure


def _plot(axes: Axes, changes: Mapping[float, Change], colour: str, label: str | None) -> None:
    xs = sorted(changes)
    axes.plot(xs, [changes[x]["value"] for x in xs], "o-", color=colour, label=label, markersize=5)  # type: ignore[arg-type]
    for x in xs:
        low, high = changes[x]["low"], changes[x]["high"]
        if low is not None and high is not None:
            axes.plot([x, x], [low, high], "_-", color=colour, linewidth=1)


def _dress(axes: Axes, title: str, setting: str, x_of: Mapping[str, float]) -> None:
    axes.axhline(0, color="#566275", linewidth=0.8)
    axes.set_title(title, fontsize=10.5)
    axes.set_xlabel(setting, parse_math=False)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    if as_numbers(list(x_of)) is None:
        axes.set_xticks(list(x_of.values()), list(x_of), parse_math=False)
        if len(x_of) > MAX_TICKS or sum(map(len, x_of)) > MAX_TICK_CHARACTERS:
            for label in axes.get_xticklabels():
                label.set(rotation=40, ha="right")
