"""The charts of a report: planners against trip time, and changes along a grid's axis."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import Bbox

from controller.reports.arms import Arm, GridPoint
from controller.reports.changes import log_margin_of
from controller.reports.figures import Change
from controller.reports.maps import OKABE_ITO
from controller.reports.metrics import METRICS

_MARKERS = "osD^vP*Xh"
MAX_LABELS = 60
_LABEL_DISTANCES = (8, 20, 34, 50)  # In points.
_LABEL_DIRECTIONS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
# An error bar fades behind a label, and still shows where it ends.
_BACKING = {"facecolor": "white", "alpha": 0.7, "edgecolor": "none", "pad": 0.5}
_LEADER = {"arrowstyle": "-", "color": "#8793a5", "linewidth": 0.6}
_Xy = tuple[float, float]
MAX_TICKS = 8
MAX_TICK_CHARACTERS = 40  # All together. Longer ones are slanted.


def trade_off(points: Sequence[GridPoint], metric: str) -> Figure:
    """A metric against trip time. Along a grid of one setting, a line joins each planner's points."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.add_subplot()
    planners: dict[str, dict[GridPoint, Arm]] = {}
    for point in points:
        for arm in point.arms:
            planners.setdefault(arm.name, {})[point] = arm
    labels: dict[_Xy, str] = {}
    for position, (planner, arms) in enumerate(planners.items()):
        labels |= _plot_planner(axes, planner, arms, metric, position)
    axes.set(xlabel="Mean trip time, s", ylabel=METRICS[metric].heading)
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside upper center", ncols=min(len(planners), 4), frameon=False)
    _label_points(figure, axes, labels)
    return figure


def _label_points(figure: Figure, axes: Axes, labels: Mapping[_Xy, str]) -> None:
    """Each label takes the nearest free place, with a line to its point. One that finds none is left out."""
    if not labels:
        return
    axes.margins(0.08)
    figure.draw_without_rendering()
    frame = axes.get_window_extent()
    taken = [Bbox.from_bounds(x - 5, y - 5, 10, 10) for x, y in axes.transData.transform(list(labels))]
    for point, text in list(labels.items())[:MAX_LABELS]:
        label = axes.annotate(
            text, point, (0, 0), textcoords="offset points", fontsize=9, parse_math=False, va="center"
        )
        label.set(in_layout=False, bbox=_BACKING)
        for distance, (right, up) in product(_LABEL_DISTANCES, _LABEL_DIRECTIONS):
            label.set(position=(distance * right, distance * up), ha="left" if right > 0 else "right")
            box = label.get_window_extent().padded(2)
            if frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken):
                taken.append(box)
                if distance > _LABEL_DISTANCES[0]:
                    axes.annotate("", point, label.xyann, textcoords="offset points", arrowprops=_LEADER)
                break
        else:
            label.remove()


def _plot_planner(
    axes: Axes, planner: str, arms: Mapping[GridPoint, Arm], metric: str, position: int
) -> dict[_Xy, str]:
    """Draw a planner at each point of the grid, and return the labels that tell those apart."""
    trip_times, trip_margins = zip(*(_with_margin(arm, "trip_s") for arm in arms.values()), strict=True)
    levels, margins = zip(*(_with_margin(arm, metric) for arm in arms.values()), strict=True)
    points = dict(zip(zip(trip_times, levels, strict=True), arms, strict=True))
    settings = list(next(iter(arms)).variant)
    is_line = len(points) > 1 and len(settings) == 1
    axes.errorbar(
        trip_times,
        levels,
        xerr=trip_margins,
        yerr=margins,
        color=OKABE_ITO[position % len(OKABE_ITO)],
        marker=_MARKERS[position % len(_MARKERS)],
        label=f"{planner}, by {settings[0]}" if is_line else planner,
        markersize=8,
        linewidth=1.2 if is_line else 0,
        elinewidth=0.7,
    )
    labels = {xy: point.variant[settings[0]] if is_line else point.label for xy, point in points.items()}
    return labels if len(labels) > 1 else {}


def _with_margin(arm: Arm, metric: str) -> tuple[float, float]:
    """A level, and half of its interval over the seeds."""
    level = arm.level(metric) or 0.0
    left_out = arm.days().left_out if len(arm.samples) > 1 else []
    return level, level * log_margin_of([figures.get(metric, 0) for figures in left_out])


def as_numbers(values: Sequence[str]) -> list[float] | None:
    """A grid's values, if all are numbers."""
    try:
        numbers = [int(value) if value.lstrip("-").isdecimal() else float(value) for value in values]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None


def sweep(points: Sequence[GridPoint], setting: str) -> Figure:
    """A panel for each figure, with a line for each planner and each value of the grid's other settings."""
    lines: dict[str, dict[str, Mapping[str, Change]]] = {}
    for point in points:
        others = [f"{key}={value}" for key, value in point.variant.items() if key != setting]
        for arm in point.others:
            by_value = lines.setdefault(", ".join([arm.name, *others]), {})
            by_value[point.variant[setting]] = arm.changes_from(point.reference)
    first = points[0].best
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
    values = list(dict.fromkeys(point.variant[setting] for point in points))
    x_of = dict(zip(values, as_numbers(values) or range(len(values)), strict=True))
    rows = max(math.ceil(len(titles) / 3), 1)
    figure = Figure(figsize=(11, 3.2 * rows + 0.3 * math.ceil(len(lines) / 3)), layout="constrained")
    for position, (name, title) in enumerate(titles.items()):
        axes = figure.add_subplot(rows, 3, position + 1)
        for number, (line, by_value) in enumerate(lines.items()):
            changes = {x_of[value]: changes[name] for value, changes in by_value.items() if name in changes}
            _plot_changes(axes, changes, OKABE_ITO[number % len(OKABE_ITO)], line if position == 0 else None)
        _label_sweep(axes, title, setting, x_of)
    if titles:
        legend = figure.legend(loc="outside upper center", ncols=min(len(lines), 3), frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _plot_changes(axes: Axes, changes: Mapping[float, Change], colour: str, label: str | None) -> None:
    xs = sorted(changes)
    axes.plot(xs, [changes[x]["value"] for x in xs], "o-", color=colour, label=label, markersize=5)  # type: ignore[arg-type]
    for x in xs:
        low, high = changes[x]["low"], changes[x]["high"]
        if low is not None and high is not None:
            axes.plot([x, x], [low, high], "_-", color=colour, linewidth=1)


def _label_sweep(axes: Axes, title: str, setting: str, x_of: Mapping[str, float]) -> None:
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
