"""Which streets are canyons, and how much of the result rests on them."""

from typing import NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from controller.reports.exposure import Exposure
from controller.reports.home_maps import Label, draw_buildings, frame_around, name_streets
from controller.reports.maps import colour_bar, panels
from controller.reports.tables import TextTable
from scenarios.air.street_shape import StreetShape
from scenarios.street_canyons import StreetCanyons
from scenarios.support.arrays import Bools, Floats

SHOWN_CLOSURE = 0.5  # From here on, a street is called a canyon.
MAX_LISTED = 10
FULL_COLOUR_DEPTH = 1.5  # Height over width.
BUILDING_GREY = "#b9bec6"
NAME_INK = "#1b2330"


class Canyon(NamedTuple):
    """All the parts of one street that are canyons."""

    name: str
    length_m: float
    width_m: float
    height_m: float
    share: float  # Its part of all that canyons add to what residents breathe.
    xy: Floats  # Where it adds most.


def main_canyons(exposure: Exposure, canyons: StreetCanyons) -> list[Canyon]:
    """The streets whose walls add most to what residents breathe."""
    streets = canyons.streets
    network = canyons.network
    burden_by_edge = exposure.atmosphere.canyon_burden(exposure.emitted_mg)
    if not burden_by_edge.any():
        return []
    is_listed = _is_canyon(streets) & (streets.stretches.edge < network.normal_count)
    edge = streets.stretches.edge[is_listed]
    names, street = np.unique([network.label(each) for each in edge.tolist()], return_inverse=True)
    length_m = _street_length_m(streets)[is_listed]
    # What an edge adds is put down to its stretches by how closed each is.
    closed_share = streets.closure * streets.stretches.share
    share_of_edge = closed_share[is_listed] / np.bincount(streets.stretches.edge, closed_share)[edge]
    shares = burden_by_edge[edge] * share_of_edge / burden_by_edge.sum()
    share_by_street = np.bincount(street, shares)

    def canyon(number: int) -> Canyon:
        weights_m = length_m * (street == number)
        return Canyon(
            name=str(names[number]),
            length_m=weights_m.sum(),
            width_m=float(np.average(streets.width_m[is_listed], weights=weights_m)),
            height_m=float(np.average(streets.height_m[is_listed], weights=weights_m)),
            share=share_by_street[number],
            xy=streets.stretches.xy[is_listed][np.argmax(shares * (street == number))],
        )

    ranked = np.argsort(-share_by_street, kind="stable")[:MAX_LISTED]
    return [canyon(number) for number in ranked if share_by_street[number] > 0]


def canyons_in_words(exposure: Exposure, canyons: StreetCanyons) -> list[str]:
    streets = canyons.streets
    length_km = _street_length_m(streets)[_is_canyon(streets)].sum() / 1000
    return [
        "A street with houses along both sides holds its exhaust. "
        f"{length_km:,.1f} km of the streets are such canyons. "
        f"For {exposure.raised_by_canyons():.0%} of the residents, walls raise the level by more than a tenth.",
        f"The height is assumed for {canyons.assumed_count / len(canyons.buildings):.0%} of the buildings. "
        "The figures on open ground show how much of the result rests on the canyons.",
    ]


def canyon_table(listed: list[Canyon]) -> TextTable:
    rows = [
        [name, f"{length_m:,.0f}", f"{width_m:,.0f}", f"{height_m:,.0f}", f"{share:.1%}"]
        for name, length_m, width_m, height_m, share, _ in listed
    ]
    return TextTable(["Canyon", "Length, m", "Width, m", "Height, m", "Share of what canyons add"], rows)


def canyon_map(canyons: StreetCanyons, listed: list[Canyon]) -> Figure | None:
    """The canyons by their depth, framed on those that are listed. None if no street is one."""
    streets = canyons.streets
    is_canyon = _is_canyon(streets)
    if not is_canyon.any():
        return None
    stretches = streets.stretches.take(np.flatnonzero(is_canyon))
    frame = frame_around(np.array([canyon.xy for canyon in listed]) if listed else stretches.xy)
    figure, (panel,) = panels(canyons.network, frame, ["Street canyons"], columns=1, inches=10.0)
    draw_buildings(panel, canyons.buildings, facecolors=BUILDING_GREY, linewidths=0)
    colours = ScalarMappable(Normalize(0, FULL_COLOUR_DEPTH), "plasma_r")
    half_xy = stretches.heading * stretches.length_m[:, None] / 2
    lines = LineCollection(
        list(np.stack([stretches.xy - half_xy, stretches.xy + half_xy], axis=1)),
        colors=colours.to_rgba((streets.height_m / streets.width_m)[is_canyon]),
        linewidths=2.0,
        capstyle="round",
        rasterized=True,
    )
    panel.add_collection(lines)
    name_streets(panel, [Label(each.name, each.xy, NAME_INK) for each in listed])
    colour_bar(figure, [panel], colours, "The houses' height over the street's width", extend="max")
    return figure


def _is_canyon(streets: StreetShape) -> Bools:
    return streets.closure >= SHOWN_CLOSURE


def _street_length_m(streets: StreetShape) -> Floats:
    """Each stretch's part of its street's length, which the carriageways share."""
    return np.asarray(streets.stretches.length_m / streets.carriageways.max(axis=1))
