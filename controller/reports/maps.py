"""Maps drawn with matplotlib, in colour-blind-safe colours. Users' text is never read as mathematics."""

import math
import threading
from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import CenteredNorm, ListedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from policies.policy import Day, shares_of, steers_anyone
from scenarios.emissions.pollutants import Pollutant
from scenarios.roads.cells import CELL_M, cell_grid
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Floats, Ints
from scenarios.support.files import replacing

HEAT = ListedColormap(colormaps["inferno_r"](np.linspace(0.08, 0.95, 256)))
HEAT_GAMMA = 0.7  # Below 1, so that low levels can be told apart.
FULL_COLOUR_QUANTILE = 0.995  # The driven edges above this quantile get the full colour.
FULL_CHANGE_QUANTILE = 0.98  # So do the cells whose change is above this one.
OKABE_ITO = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C00")
OSM_CREDIT = "© OpenStreetMap contributors"
RESERVE_GREY = "#59616e"
ROAD_GREY = "#d4d7dc"
PANEL_INCHES = 6.0
MAX_DAYS_DRAWN = 14
# A short edge's NOx is spread over this length, or a stop line would outshine whole streets.
MIN_LENGTH_M = 25.0
# A frame's margin is a share of its longer side, and some metres more.
MARGIN_SHARE = 0.05
MARGIN_M = 30

_UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
_TRUETYPE = 42  # Publishers refuse Type 3 fonts.
_DRAWING = threading.Lock()  # matplotlib's settings and fonts are shared by all threads.


def save_figure(figure: Figure, path: Path) -> None:
    with _DRAWING, replacing(path) as partial, rc_context({"pdf.fonttype": _TRUETYPE}):
        figure.savefig(partial, format=path.suffix[1:], dpi=130)
    figure.set_layout_engine("none")  # It is laid out now, which a second format need not repeat.


def _points_of(network: Network, edges: Ints) -> Floats:
    """The points of these edges, or of all if there are none."""
    framed = edges if len(edges) else np.arange(network.normal_count)
    return np.vstack([network.shape(edge) for edge in framed.tolist()])


def panels(
    network: Network, points: Floats, titles: Sequence[str], columns: int, inches: float
) -> tuple[Figure, list[Axes]]:
    """A grid of street maps, one for each title and `inches` wide, framed on the given points."""
    margin_m = MARGIN_SHARE * np.ptp(points, axis=0).max() + MARGIN_M
    low = points.min(axis=0) - margin_m
    high = points.max(axis=0) + margin_m
    width_m, height_m = high - low
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    panel_height = inches * float(np.clip(height_m / width_m, 0.4, 1.4))
    # With room for the titles and a colour bar.
    figure_size = (columns * inches + 0.6, rows * (panel_height + 0.5) + 0.9)
    figure = Figure(figsize=figure_size, layout="compressed")
    # The streets are one line with gaps, which draws far faster than thousands of lines.
    gap = np.full((1, 2), np.nan)
    shapes = [network.shape(edge) for edge in np.flatnonzero(network.lanes(CAR)).tolist()]
    streets = np.vstack([part for shape in shapes for part in (shape, gap)] or [gap])
    axes = [figure.add_subplot(rows, columns, position + 1) for position in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.plot(*streets.T, color=ROAD_GREY, linewidth=0.6, zorder=0)
        panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xticks=[], yticks=[])
        panel.spines[:].set_color(ROAD_GREY)
        panel.set_title(title, fontsize=10.5, parse_math=False)
    _scale_bar(axes[0], low, high)
    if network.is_from_openstreetmap:
        axes[-1].text(
            0.995, 0.005, OSM_CREDIT, transform=axes[-1].transAxes, ha="right", va="bottom", fontsize=7
        )
    return figure, axes


def colour_bar(
    figure: Figure,
    axes: Sequence[Axes],
    colours: ScalarMappable,
    label: str,
    shrink: float = 0.5,
    **style: Any,
) -> None:
    figure.colorbar(colours, ax=axes, location="bottom", shrink=shrink, aspect=35, label=label, **style)


def heat_maps(network: Network, days: Mapping[str, Floats], pollutant: Pollutant, columns: int = 3) -> Figure:
    """One panel for each title's daily emission, all on one colour scale."""
    densities = [emitted_mg / np.maximum(network.length_m, MIN_LENGTH_M) for emitted_mg in days.values()]
    driven = np.flatnonzero(np.sum(densities, axis=0))
    inches = PANEL_INCHES if len(days) < 3 else 4.5
    figure, axes = panels(network, _points_of(network, driven), list(days), columns, inches)
    limits = [float(np.quantile(each[each > 0], FULL_COLOUR_QUANTILE)) for each in densities if each.any()]
    scale = PowerNorm(HEAT_GAMMA, 0, max(limits, default=1.0), clip=True)
    for panel, density in zip(axes, densities, strict=True):
        _draw_heat(panel, network, density, scale)
    label = f"{pollutant.label} a day, in mg for each metre of road"
    ticks = MaxNLocator(5, prune="upper")
    colour_bar(figure, axes, ScalarMappable(scale, HEAT), label, extend="max", ticks=ticks)
    return figure


def _draw_heat(panel: Axes, network: Network, mg_per_m: Floats, scale: PowerNorm) -> None:
    """Draw the edges that have any NOx, with the hottest on top."""
    clean_count = np.count_nonzero(mg_per_m <= 0)
    edges = np.argsort(mg_per_m)[clean_count:]
    heat = np.asarray(scale(mg_per_m[edges])) if len(edges) else np.zeros(0)
    shapes = [network.shape(edge) for edge in edges]
    lines = LineCollection(shapes, colors=HEAT(heat), linewidths=0.9 + 3.6 * heat, capstyle="round")
    panel.add_collection(lines)


def gain_map(
    network: Network, before_mg: Floats, after_mg: Floats, title: str, pollutant: Pollutant
) -> Figure:
    """The change in each cell's daily emission."""
    grid = cell_grid(network)
    change_mg = grid.levels(after_mg) - grid.levels(before_mg)
    changed = np.flatnonzero(change_mg)
    driven = np.flatnonzero(before_mg + after_mg)
    figure, (panel,) = panels(network, _points_of(network, driven), [title], columns=1, inches=7.0)
    squares = grid.corner_xy[changed, None] + CELL_M * _UNIT_SQUARE
    limit_mg = float(np.quantile(np.abs(change_mg[changed]), FULL_CHANGE_QUANTILE)) if len(changed) else 1.0
    scale = CenteredNorm(0, limit_mg)
    cells = PolyCollection(list(squares), array=change_mg[changed], cmap="RdBu_r", norm=scale, zorder=-1)
    panel.add_collection(cells)
    panel.lines[0].set(color="#59616e", linewidth=0.4)  # The streets, which must show against the cells.
    label = f"Change in {pollutant.label}, mg a day in each 100 m cell: blue is less, red is more"
    colour_bar(figure, [panel], cells, label, shrink=0.7, extend="both")
    return figure


def flow_maps(network: Network, days: Sequence[Day]) -> Figure:
    """The paths of each day's flows, in a panel for each day. A path is as wide as its share."""
    days = days[:MAX_DAYS_DRAWN]
    paths_by_day = [_paths_of(network, day) for day in days]
    driven = np.unique(
        np.concatenate([np.zeros(0, int), *(path for paths in paths_by_day for path, _ in paths)])
    )
    inches = 3.6 if len(days) > 1 else PANEL_INCHES
    titles = [day.name + ": ordinary routes" * (not steers_anyone(day)) for day in days]
    figure, axes = panels(network, _points_of(network, driven), titles, columns=4, inches=inches)
    for panel, paths in zip(axes, paths_by_day, strict=True):
        colours = cycle(OKABE_ITO)
        for path, share in paths:
            line = np.vstack([network.shape(edge) for edge in path])
            if share:
                style: dict[str, Any] = {"linewidth": 1 + 4 * share, "alpha": 0.85, "zorder": 4 - share}
                panel.plot(*line.T, color=next(colours), label=f"{share:.0%}", **style)
            else:
                panel.plot(*line.T, color=RESERVE_GREY, linewidth=0.9, linestyle=(0, (3, 2)), zorder=2)
            for point, marker in ((line[0], "o"), (line[-1], "s")):
                panel.plot(*point, marker, color="black", markerfacecolor="white", markersize=6, zorder=5)
        if 0 < sum(share > 0 for _, share in paths) <= len(OKABE_ITO):
            panel.legend(loc="upper right", fontsize=8, handlelength=1.2, framealpha=0.8)
    caption = "Each path's share of the vehicles, from a source (circle) to a sink (square)."
    if not all(share for paths in paths_by_day for _, share in paths):
        caption += " Dashed paths carry none."
    figure.supxlabel(caption, fontsize=10)
    return figure


def _paths_of(network: Network, day: Day) -> list[tuple[Ints, float]]:
    return [
        (network.indices(list(path)), share)
        for corridor, flow in day.flows.items()
        for path, share in zip(flow, shares_of(day, corridor), strict=True)
    ]


def _scale_bar(panel: Axes, low: Floats, high: Floats) -> None:
    """Draw the longest round length that fits in a quarter of the frame's width."""
    max_m = (high - low)[0] / 4
    round_lengths_m = [digit * 10**power for power in range(7) for digit in (1, 2, 5)]
    bar_m = max(length_m for length_m in round_lengths_m if length_m <= max_m)
    x, y = low + 0.035 * (high - low)
    panel.plot([x, x + bar_m], [y, y], color="black", linewidth=2, solid_capstyle="butt")
    text = f"{bar_m // 1000} km" if bar_m >= 1000 else f"{bar_m} m"
    panel.annotate(text, (x + bar_m / 2, y), (0, 3), textcoords="offset points", ha="center", fontsize=9)
