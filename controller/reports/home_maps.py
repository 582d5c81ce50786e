"""Concentrations drawn where people live: on their buildings, or else as a dot for each home."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, PowerNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.spatial import KDTree

from controller.reports.exposure import Exposure
from controller.reports.maps import HEAT, PANEL_INCHES, colour_bar, panels_around
from controller.reports.streets import Street
from scenarios.atmosphere import Atmosphere
from scenarios.people.residents import middle_of
from scenarios.support.arrays import Floats

SAME_HOME_M = 1.0
FRAMED_SHARE = 0.99  # Of the residents. A few far farms would make the town tiny.
FULL_CHANGE = 0.5
AROUND_STREETS = 0.6
MIN_REACH_M = 300.0
WORSE_INK = "#a50f15"
BETTER_INK = "#08519c"
EMPTY_GREY = "#e6e8eb"


def concentration_maps(exposures: Mapping[str, Exposure]) -> Figure:
    """One panel for each title, all on one colour scale."""
    atmosphere = next(iter(exposures.values())).atmosphere
    figure, axes = _home_panels(atmosphere, list(exposures), PANEL_INCHES if len(exposures) > 1 else 9.0)
    top = max(each.levels()["top1"] for each in exposures.values()) or 1.0
    colours = ScalarMappable(PowerNorm(0.7, 0, top), HEAT)
    for panel, exposure in zip(axes, exposures.values(), strict=True):
        _draw_homes(panel, atmosphere, exposure.home_ug_m3, colours)
    label = "NOx from this traffic at home, µg/m³ (without street canyons)"
    colour_bar(figure, axes, colours, label, extend="max", ticks=MaxNLocator(5))
    return figure


def change_map(
    before: Exposure, after: Exposure, worse: Sequence[Street], better: Sequence[Street], title: str
) -> Figure:
    if len(named := np.array([street.xy for street in (*worse, *better)])):
        # Close enough to see the buildings of the streets that it names.
        reach_m = max(np.ptp(named, axis=0).max() * AROUND_STREETS, MIN_REACH_M) * np.array([1.3, 1])
        middle = middle_of(named)
        figure, (panel,) = panels_around(
            after.atmosphere.network, np.array([middle - reach_m, middle + reach_m]), [title], 1, 10.0
        )
    else:
        figure, (panel,) = _home_panels(after.atmosphere, [title], 10.0)
    colours = ScalarMappable(CenteredNorm(0, FULL_CHANGE), "RdBu_r")
    _draw_homes(panel, after.atmosphere, after.home_ug_m3 / np.maximum(before.home_ug_m3, 1e-12) - 1, colours)
    _name_streets(
        panel, [(street, WORSE_INK) for street in worse] + [(street, BETTER_INK) for street in better]
    )
    label = "Change in NOx at home: blue is less, red is more"
    colour_bar(figure, [panel], colours, label, extend="both", format=PercentFormatter(1, 0))
    return figure


def _home_panels(atmosphere: Atmosphere, titles: Sequence[str], inches: float) -> tuple[Figure, list[Axes]]:
    xy = atmosphere.residents.xy
    people = atmosphere.residents.people
    shares = [(1 - FRAMED_SHARE) / 2, (1 + FRAMED_SHARE) / 2]
    low, high = np.quantile(xy, shares, axis=0, weights=people, method="inverted_cdf")
    return panels_around(atmosphere.network, np.array([low, high]), titles, 2, inches)


def _draw_homes(panel: Axes, atmosphere: Atmosphere, values: Floats, colours: ScalarMappable) -> None:
    residents = atmosphere.residents
    is_dot = np.ones(len(values), bool)
    if residents.buildings:
        distance_m, home = KDTree(residents.xy).query(list(map(middle_of, residents.buildings)))
        is_home = distance_m < SAME_HOME_M
        fill = np.where(is_home[:, None], colours.to_rgba(values[home]), to_rgba(EMPTY_GREY))
        outlines = PolyCollection(
            residents.buildings, facecolors=fill, edgecolors=fill, linewidths=0.9 * is_home
        )
        panel.add_collection(outlines)
        outlines.set_rasterized(True)
        is_dot[home[is_home]] = False
    size = float(np.clip(30_000 / len(values), 4, 60))
    x, y = residents.xy[is_dot].T
    panel.scatter(x, y, s=size, c=colours.to_rgba(values[is_dot]), linewidths=0, rasterized=True)
    panel.set_facecolor("#f7f7f4")
    panel.lines[0].set(color="#aab0b9", linewidth=0.5)


def _name_streets(panel: Axes, streets: list[tuple[Street, str]]) -> None:
    """Names stand in a column on either side, in the order of their streets, so that none covers another."""
    streets = sorted(streets, key=lambda each: each[0].xy[0])
    for x, side, half in (
        (0.01, "left", streets[: len(streets) // 2]),
        (0.99, "right", streets[len(streets) // 2 :]),
    ):
        for rank, (street, ink) in enumerate(sorted(half, key=lambda each: each[0].xy[1])):
            panel.annotate(
                street.name[:40],
                (street.xy[0], street.xy[1]),
                (x, 0.1 + 0.85 * (rank + 0.5) / len(half)),
                textcoords="axes fraction",
                ha=side,
                color=ink,
                fontsize=9.5,
                parse_math=False,
                bbox={"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": ink, "linewidth": 0.6},
                arrowprops={"arrowstyle": "-", "color": ink, "linewidth": 0.7, "shrinkB": 0},
                annotation_clip=False,
            )
            panel.plot(*street.xy, "o", color=ink, markerfacecolor="white", markersize=4, zorder=4)
