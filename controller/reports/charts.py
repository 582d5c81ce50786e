"""The figures of a report that are not plain heat maps."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from controller.reports.intervals import log_margin_of
from controller.reports.maps import OKABE_ITO, flow_maps, heat_maps, panels
from controller.reports.metrics import METRICS
from controller.reports.sample import Arm, Sample
from scenarios.emissions.pollutants import Pollutant
from scenarios.roads.cells import CELL_M, cell_grid
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats

_MARKERS = "osD^vP*Xh"
_UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
MAX_LABELS = 60
_LABEL_DISTANCES = (8, 20, 34, 50)  # In points.
_LABEL_DIRECTIONS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
# An error bar fades behind a label, and still shows where it ends.
_BACKING = {"facecolor": "white", "alpha": 0.7, "edgecolor": "none", "pad": 0.5}
_LEADER = {"arrowstyle": "-", "color": "#8793a5", "linewidth": 0.6}
_Point = tuple[float, float]
FULL_COLOUR_QUANTILE = 0.98  # Of the cells' changes.


def gain_map(
    network: Network, before_mg: Floats, after_mg: Floats, title: str, pollutant: Pollutant
) -> Figure:
    """The change in each cell's daily emission."""
    grid = cell_grid(network)
    change_mg = grid.levels(after_mg) - grid.levels(before_mg)
    changed = np.flatnonzero(change_mg)
    driven = np.flatnonzero(before_mg + after_mg)
    figure, (panel,) = panels(network, driven, [title], columns=1, inches=7.0)
    squares = grid.corner_xy[changed, None] + CELL_M * _UNIT_SQUARE
    limit_mg = float(np.quantile(np.abs(change_mg[changed]), FULL_COLOUR_QUANTILE)) if len(changed) else 1.0
    scale = CenteredNorm(0, limit_mg)
    cells = PolyCollection(list(squares), array=change_mg[changed], cmap="RdBu_r", norm=scale, zorder=-1)
    panel.add_collection(cells)
    panel.lines[0].set(color="#59616e", linewidth=0.4)  # The streets, which must show against the cells.
    label = f"Change in {pollutant.label}, mg a day in each 100 m cell: blue is less, red is more"
    figure.colorbar(cells, ax=panel, location="bottom", shrink=0.7, aspect=35, label=label, extend="both")
    return figure


def day_maps(sample: Sample, pollutant: Pollutant) -> Figure:
    """Each day's flow; where single trips are steered instead, what they emitted."""
    if any(day.flows for day in sample.plans):
        return flow_maps(sample.days.surroundings.network, sample.plans)
    titles = [f"{number + 1}. {day.name}" for number, day in enumerate(sample.plans)]
    return heat_maps(
        sample.days.surroundings.network,
        dict(zip(titles, sample.day_emitted_mg[pollutant], strict=True)),
        pollutant,
        columns=4,
    )


def trade_off(variants: Mapping[str, Sequence[Arm]], metric: str) -> Figure:
    """A metric against trip time. Along a grid of one setting, a line joins each planner's points."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.add_subplot()
    planners = list(dict.fromkeys(arm.name for arms in variants.values() for arm in arms))
    labels: dict[_Point, str] = {}
    for position, planner in enumerate(planners):
        by_variant = {label: arm for label, arms in variants.items() for arm in arms if arm.name == planner}
        labels |= _plot_planner(axes, planner, by_variant, metric, position)
    axes.set(xlabel="Mean trip time, s", ylabel=METRICS[metric].heading)
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside upper center", ncols=min(len(planners), 4), frameon=False)
    _label_points(figure, axes, labels)
    return figure


def _label_points(figure: Figure, axes: Axes, labels: Mapping[_Point, str]) -> None:
    """Each takes the nearest free place, with a line to its point. One that finds none is left out."""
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
    axes: Axes, planner: str, arms: Mapping[str, Arm], metric: str, position: int
) -> dict[_Point, str]:
    """Draw each variant's point, and return the labels. `arms` go by the variant's label, such as "policy.k=20"."""
    trip_times, trip_margins = zip(*(_with_margin(arm, "trip_s") for arm in arms.values()), strict=True)
    levels, margins = zip(*(_with_margin(arm, metric) for arm in arms.values()), strict=True)
    label_by_point = dict(zip(zip(trip_times, levels, strict=True), arms, strict=True))
    points_differ = len(label_by_point) > 1
    varies_one_setting = points_differ and all(label.count("=") == 1 for label in arms)
    setting = next(iter(arms)).partition("=")[0]
    axes.errorbar(
        trip_times,
        levels,
        xerr=trip_margins,
        yerr=margins,
        color=OKABE_ITO[position % len(OKABE_ITO)],
        marker=_MARKERS[position % len(_MARKERS)],
        label=f"{planner}, by {setting}" if varies_one_setting else planner,
        markersize=8,
        linewidth=1.2 if varies_one_setting else 0,
        elinewidth=0.7,
    )
    if not points_differ:
        return {}
    return {
        point: label.partition("=")[2] if varies_one_setting else label
        for point, label in label_by_point.items()
    }


def _with_margin(arm: Arm, metric: str) -> tuple[float, float]:
    """A level, and half of its interval over the seeds."""
    level = arm.level(metric) or 0.0
    left_out = arm.days().left_out if len(arm.samples) > 1 else []
    return level, level * log_margin_of([figures.get(metric, 0) for figures in left_out])
