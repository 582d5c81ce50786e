"""Concentrations drawn where people live: on their buildings, or else as a dot for each home."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import CenteredNorm, PowerNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator, PercentFormatter

from controller.reports.exposure import Exposure
from controller.reports.maps import HEAT, HEAT_GAMMA, PANEL_INCHES, colour_bar, panels
from controller.reports.streets import Group
from scenarios.atmosphere import Atmosphere
from scenarios.people.residents import Building, building_of_each
from scenarios.support.arrays import Bools, Floats, offsets_of
from scenarios.support.shapes import as_shapes

FRAMED_SHARE = 0.99  # A map frames this share of the residents, as a few far farms would make the town tiny.
FULL_COLOUR_CHANGE = 0.5
# The frame around the streets that a map names.
HALF_HEIGHT_SHARE = 0.6  # Half a frame's least height, as a share of the homes' extent.
MIN_HALF_HEIGHT_M = 300.0
WIDTH_TO_HEIGHT = 1.3
MAX_NAME_LENGTH = 60
WORSE_INK = "#a50f15"
BETTER_INK = "#08519c"
EMPTY_GREY = "#e6e8eb"
_LEADER = {"arrowstyle": "-", "linewidth": 0.7, "shrinkB": 0}


class Label(NamedTuple):
    name: str
    xy: Floats
    ink: str


def concentration_maps(exposures: Mapping[str, Exposure]) -> Figure:
    """One panel for each title, all on one colour scale."""
    atmosphere = next(iter(exposures.values())).atmosphere
    inches = PANEL_INCHES if len(exposures) > 1 else 9.0
    frame = _frame_around_homes(atmosphere)
    figure, axes = panels(atmosphere.network, frame, list(exposures), columns=2, inches=inches)
    limit_ug_m3 = max(exposure.levels()["top1"] for exposure in exposures.values()) or 1.0
    colours = ScalarMappable(PowerNorm(HEAT_GAMMA, 0, limit_ug_m3), HEAT)
    for panel, exposure in zip(axes, exposures.values(), strict=True):
        _draw_homes(panel, atmosphere, exposure.home_ug_m3, colours)
    with_or_without = "with" if atmosphere.canyons else "without"
    label = f"{exposure.pollutant.label} from this traffic at home, µg/m³ ({with_or_without} street canyons)"
    colour_bar(figure, axes, colours, label, extend="max", ticks=MaxNLocator(5))
    return figure


def change_map(before: Exposure, after: Exposure, worse: Group, better: Group, title: str) -> Figure:
    """The relative change at each home, with the stretches that got worse and better. It frames all who lose."""
    atmosphere = after.atmosphere
    labels = [Label(stretch.name, stretch.xy, WORSE_INK) for stretch in worse.stretches]
    labels += [Label(stretch.name, stretch.xy, BETTER_INK) for stretch in better.stretches]
    points = [label.xy for label in labels]
    if worse.people:
        points += list(_frame_around_homes(atmosphere, worse.is_in_it))
    frame = frame_around(np.array(points)) if points else _frame_around_homes(atmosphere)
    figure, (panel,) = panels(atmosphere.network, frame, [title], columns=1, inches=10.0)
    colours = ScalarMappable(CenteredNorm(0, FULL_COLOUR_CHANGE), "RdBu_r")
    relative_change = after.home_ug_m3 / np.maximum(before.home_ug_m3, 1e-12) - 1
    _draw_homes(panel, atmosphere, relative_change, colours)
    name_streets(panel, labels)
    label = f"Change in {after.pollutant.label} at home: blue is less, red is more"
    colour_bar(figure, [panel], colours, label, extend="both", format=PercentFormatter(1, 0))
    return figure


def _frame_around_homes(atmosphere: Atmosphere, is_counted: Bools | bool = True) -> Floats:
    """Two opposite corners of a frame that holds nearly all residents, or nearly all of some homes'."""
    residents = atmosphere.residents
    people = residents.people * is_counted
    shares = [(1 - FRAMED_SHARE) / 2, (1 + FRAMED_SHARE) / 2]
    low, high = np.quantile(residents.xy, shares, axis=0, weights=people, method="inverted_cdf")
    return np.array([low, high])


def frame_around(xy: Floats) -> Floats:
    """Two opposite corners of a frame that is close enough to show the buildings at these points."""
    half_height_m = max(np.ptp(xy, axis=0).max() * HALF_HEIGHT_SHARE, MIN_HALF_HEIGHT_M)
    half_size_m = half_height_m * np.array([WIDTH_TO_HEIGHT, 1])
    middle = (xy.min(axis=0) + xy.max(axis=0)) / 2
    return np.array([middle - half_size_m, middle + half_size_m])


def _draw_homes(panel: Axes, atmosphere: Atmosphere, values: Floats, colours: ScalarMappable) -> None:
    residents = atmosphere.residents
    is_dot = np.ones(len(values), bool)
    if residents.buildings:
        building = building_of_each(residents.xy, residents.buildings)
        is_dot = building < 0
        # The first entry of each sum is for the homes in no building.
        people = np.bincount(building + 1, residents.people, len(residents.buildings) + 1)[1:]
        totals = np.bincount(building + 1, residents.people * values, len(people) + 1)[1:]
        is_home = people > 0
        means = totals / np.where(is_home, people, 1)
        fill = np.where(is_home[:, None], colours.to_rgba(means), to_rgba(EMPTY_GREY))
        widths = np.where(is_home, 0.9, 0.0)
        draw_buildings(panel, residents.buildings, facecolors=fill, edgecolors=fill, linewidths=widths)
    dot_area = float(np.clip(30_000 / len(values), 4, 60))
    x, y = residents.xy[is_dot].T
    panel.scatter(x, y, s=dot_area, c=colours.to_rgba(values[is_dot]), linewidths=0, rasterized=True)
    panel.set_facecolor("#f7f7f4")
    panel.lines[0].set(color="#aab0b9", linewidth=0.5)  # The streets.


def draw_buildings(panel: Axes, buildings: Sequence[Building], **style: Any) -> None:
    panel.add_collection(PathCollection(_building_paths(buildings), rasterized=True, **style))


def _building_paths(buildings: Sequence[Building]) -> list[Path]:
    """A path for each building. Matplotlib leaves a courtyard open if its ring runs the other way round."""
    shapes = shapely.orient_polygons(as_shapes([building.shape for building in buildings]))
    rings = shapely.get_rings(shapes)
    offsets = offsets_of(shapely.get_num_coordinates(rings))
    codes = np.full(offsets[-1], Path.LINETO)
    codes[offsets[:-1]] = Path.MOVETO
    codes[offsets[1:] - 1] = Path.CLOSEPOLY
    ends = np.cumsum(shapely.get_num_coordinates(shapes))[:-1]
    return list(map(Path, np.split(shapely.get_coordinates(rings), ends), np.split(codes, ends)))


def name_streets(panel: Axes, labels: list[Label]) -> None:
    """Names stand in a column on either side, in the order of their streets, so that none covers another."""
    west_to_east = sorted(labels, key=lambda label: label.xy[0])
    half = len(labels) // 2
    _draw_column(panel, west_to_east[:half], "left", column_x=0.01)
    _draw_column(panel, west_to_east[half:], "right", column_x=0.99)


def _draw_column(panel: Axes, labels: list[Label], side: str, column_x: float) -> None:
    """`column_x` is a share of the panel's width."""
    south_to_north = sorted(labels, key=lambda label: label.xy[1])
    for rank, (name, (x, y), ink) in enumerate(south_to_north):
        panel.annotate(
            name[:MAX_NAME_LENGTH],
            (x, y),
            (column_x, 0.1 + 0.85 * (rank + 0.5) / len(labels)),
            textcoords="axes fraction",
            ha=side,
            color=ink,
            fontsize=8.5,
            parse_math=False,
            bbox={"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": ink, "linewidth": 0.6},
            arrowprops={**_LEADER, "color": ink, "relpos": (side == "left", 0.5)},
            annotation_clip=False,
        )
        panel.plot(x, y, "o", color=ink, markerfacecolor="white", markersize=4, zorder=4)
