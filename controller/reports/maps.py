"""Maps drawn with matplotlib, in colour-blind-safe colours. Users' text is never read as mathematics."""

import math
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from policies.policy import Day
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Floats, Ints
from scenarios.support.files import replacing

HEAT = ListedColormap(colormaps["inferno_r"](np.linspace(0.08, 0.95, 256)))
OKABE_ITO = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C00")
ROAD_GREY = "#d4d7dc"
PANEL_INCHES = 6.0
MAX_DAYS_DRAWN = 14
# A short edge's NOx is spread over this length, or a stop line would outshine whole streets.
MIN_LENGTH_M = 25.0


_DRAWING = threading.Lock()  # matplotlib's settings and fonts are shared by all threads.


def nox_per_metre(network: Network, nox_mg: Floats) -> Floats:
    return nox_mg / np.maximum(network.length_m, MIN_LENGTH_M)


def save_figure(figure: Figure, path: Path) -> None:
    with (
        _DRAWING,
        replacing(path) as partial,
        rc_context({"pdf.fonttype": 42}),
    ):  # Publishers refuse Type 3 fonts.
        figure.savefig(partial, format=path.suffix[1:], dpi=130)
    figure.set_layout_engine("none")  # It is laid out now, which a second format need not repeat.


def panels(
    network: Network, edges: Ints, titles: Sequence[str], columns: int, inches: float
) -> tuple[Figure, list[Axes]]:
    """A grid of street maps, framed on the given edges."""
    framed = edges if len(edges) else np.arange(network.normal_count)
    points = np.vstack([network.shape(edge) for edge in framed.tolist()])
    return panels_around(network, points, titles, columns, inches)


def panels_around(
    network: Network, points: Floats, titles: Sequence[str], columns: int, inches: float
) -> tuple[Figure, list[Axes]]:
    margin = 0.05 * np.ptp(points, axis=0).max() + 30
    low = points.min(axis=0) - margin
    high = points.max(axis=0) + margin
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    tallness = float(np.clip((high - low)[1] / (high - low)[0], 0.4, 1.4))
    figure = Figure(
        figsize=(columns * inches + 0.6, rows * (inches * tallness + 0.5) + 0.9), layout="compressed"
    )
    roads = np.flatnonzero(network.lanes(CAR)).tolist()
    # One line with gaps draws far faster than thousands of lines.
    streets = np.vstack(
        [part for edge in roads for part in (network.shape(edge), np.full((1, 2), np.nan))] or [low]
    )
    axes = [figure.add_subplot(rows, columns, position + 1) for position in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.plot(*streets.T, color=ROAD_GREY, linewidth=0.6, zorder=0)
        panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xticks=[], yticks=[])
        panel.spines[:].set_color(ROAD_GREY)
        panel.set_title(title, fontsize=10.5, parse_math=False)
    _scale_bar(axes[0], low, high)
    return figure, axes


def colour_bar(
    figure: Figure, axes: Sequence[Axes], colours: ScalarMappable, label: str, **style: Any
) -> None:
    figure.colorbar(colours, ax=axes, location="bottom", shrink=0.5, aspect=35, label=label, **style)


def heat_maps(network: Network, days: Mapping[str, Floats], columns: int = 3) -> Figure:
    """One panel for each title's daily NOx, all on one colour scale."""
    density = [nox_per_metre(network, nox_mg) for nox_mg in days.values()]
    driven = np.flatnonzero(np.sum(density, axis=0))
    figure, axes = panels(network, driven, list(days), columns, PANEL_INCHES if len(days) < 3 else 4.5)
    top = max(
        (float(np.quantile(values[values > 0], 0.995)) for values in density if values.any()), default=1.0
    )
    scale = PowerNorm(0.7, 0, top, clip=True)
    for panel, values in zip(axes, density, strict=True):
        edges = np.argsort(values)[np.count_nonzero(values <= 0) :]
        level = np.asarray(scale(values[edges])) if len(edges) else np.zeros(0)
        shapes = [network.shape(edge) for edge in edges]
        panel.add_collection(
            LineCollection(shapes, colors=HEAT(level), linewidths=0.9 + 3.6 * level, capstyle="round")
        )
    label = "NOx a day, in mg for each metre of road"
    colour_bar(
        figure, axes, ScalarMappable(scale, HEAT), label, extend="max", ticks=MaxNLocator(5, prune="upper")
    )
    return figure


def flow_maps(network: Network, days: Sequence[Day]) -> Figure:
    """One panel for each day."""
    days = days[:MAX_DAYS_DRAWN]
    paths = [[network.indices(list(path)) for flow in day.flows.values() for path in flow] for day in days]
    driven = np.unique(np.concatenate([np.zeros(0, int), *(path for day in paths for path in day)]))
    figure, axes = panels(
        network, driven, [day.name for day in days], 4, 3.6 if len(days) > 1 else PANEL_INCHES
    )
    for panel, day_paths in zip(axes, paths, strict=True):
        for position, path in enumerate(day_paths):
            line = np.vstack([network.shape(edge) for edge in path])
            panel.plot(*line.T, color=OKABE_ITO[position % len(OKABE_ITO)], linewidth=1.7, alpha=0.9)
            for point, marker in ((line[0], "o"), (line[-1], "s")):
                panel.plot(*point, marker, color="black", markerfacecolor="white", markersize=6, zorder=5)
    figure.supxlabel("A colour for each path, from a source (circle) to a sink (square)", fontsize=10)
    return figure


def _scale_bar(panel: Axes, low: Floats, high: Floats) -> None:
    max_m = (high - low)[0] / 4
    bar_m = max(step * 10**power for power in range(7) for step in (1, 2, 5) if step * 10**power <= max_m)
    x, y = low + 0.035 * (high - low)
    panel.plot([x, x + bar_m], [y, y], color="black", linewidth=2, solid_capstyle="butt")
    text = f"{bar_m // 1000} km" if bar_m >= 1000 else f"{bar_m} m"
    panel.annotate(text, (x + bar_m / 2, y), (0, 3), textcoords="offset points", ha="center", fontsize=9)
