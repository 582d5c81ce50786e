"""The figures of a report that are not plain heat maps."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from controller.reports.maps import OKABE_ITO, flow_maps, heat_maps, panels
from controller.reports.sample import METRICS, Sample
from controller.reports.statistics import Arm
from scenarios.roads.cells import CELL_M, cell_grid
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats

_MARKERS = "osD^vP*Xh"


def gain_map(network: Network, before_mg: Floats, after_mg: Floats, title: str) -> Figure:
    grid = cell_grid(network)
    change = grid.levels(after_mg) - grid.levels(before_mg)
    changed = np.flatnonzero(change)
    figure, (panel,) = panels(network, np.flatnonzero(before_mg + after_mg), [title], 1, 7.0)
    squares = grid.corner_xy[changed, None] + CELL_M * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    reach = float(np.quantile(np.abs(change[changed]), 0.98)) if len(changed) else 1.0
    cells = PolyCollection(
        list(squares), array=change[changed], cmap="RdBu_r", norm=CenteredNorm(0, reach), zorder=-1
    )
    panel.add_collection(cells)
    panel.lines[0].set(color="#59616e", linewidth=0.4)  # The streets, which must show against the cells.
    label = "Change in NOx, mg a day in each 100 m cell: blue is less, red is more"
    figure.colorbar(cells, ax=panel, location="bottom", shrink=0.7, aspect=35, label=label, extend="both")
    return figure


def day_maps(sample: Sample) -> Figure:
    """Each day's flow; where single trips are steered instead, the NOx that they left."""
    if any(day.flows for day in sample.days):
        return flow_maps(sample.network, sample.days)
    titles = [f"{number + 1}. {day.name}" for number, day in enumerate(sample.days)]
    return heat_maps(sample.network, dict(zip(titles, sample.day_nox_mg, strict=True)), columns=4)


def trade_off(variants: Mapping[str, Sequence[Arm]], metric: str) -> Figure:
    """A metric against trip time. Along a grid of one setting, a line joins each planner's points."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.add_subplot()
    names = list(dict.fromkeys(arm.name for arms in variants.values() for arm in arms))
    for position, name in enumerate(names):
        arms = {label: arm for label, arms in variants.items() for arm in arms if arm.name == name}
        trip, hot = ([arm.level(each) for arm in arms.values()] for each in ("trip_s", metric))
        points = {(x.mean, y.mean): label for label, x, y in zip(arms, trip, hot, strict=True)}
        is_dial = len(points) > 1 and all(label.count("=") == 1 for label in arms)
        axes.errorbar(
            [level.mean for level in trip],
            [level.mean for level in hot],
            xerr=[level.margin or 0 for level in trip],
            yerr=[level.margin or 0 for level in hot],
            color=OKABE_ITO[position % len(OKABE_ITO)],
            marker=_MARKERS[position % len(_MARKERS)],
            label=f"{name}, by {next(iter(arms)).partition('=')[0]}" if is_dial else name,
            markersize=8,
            linewidth=1.2 if is_dial else 0,
            elinewidth=0.7,
        )
        for at, (point, label) in enumerate(points.items() if len(points) > 1 else ()):
            text = label.partition("=")[2] if is_dial else label
            offset = (6, -12 if at % 2 == 0 else 6)  # Above and below by turns, as neighbours lie close.
            axes.annotate(text, point, offset, textcoords="offset points", fontsize=9, parse_math=False)
    axes.set(xlabel="Mean trip time, s", ylabel=METRICS[metric].label)
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside upper center", ncols=min(len(names), 4), frameon=False)
    return figure
