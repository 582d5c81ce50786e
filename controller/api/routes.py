"""A route for a caller in Python."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from scenarios.roads.geometry import from_lon_lat, to_lon_lat
from scenarios.support.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from controller.routes.finder import RouteFinder
    from controller.routes.snapping import Spot

Place = str | Sequence[float]


@dataclass(frozen=True)
class Route:
    """Today's path for a passenger car.

    Attributes:
        edges: Their ids, ready for `traci.vehicle.setRoute`.
        distance_m: Its length.
        duration_s: Its time in light traffic.
        coordinates: Its line as (lon, lat), or on a network without a projection as (x, y).
        corridor: The name of the corridor whose flow it belongs to, if any.
    """

    edges: list[str]
    distance_m: float
    duration_s: float
    coordinates: list[tuple[float, float]]
    corridor: str | None


def route_between(finder: "RouteFinder", places: Sequence[Place]) -> Route:
    if len(places) < 2:
        raise InputError("A route needs at least two places. Give each as an edge id or as (lon, lat).")
    network = finder.folder.network
    spots = [_spots_of(finder, place, is_first=number == 0) for number, place in enumerate(places)]
    legs = finder.legs(spots)
    edges = list(legs[0].edges)
    for leg in legs[1:]:
        edges += leg.edges[1:]  # Its first edge is the last of the leg before.
    xy = np.vstack([shape for leg in legs for shape in leg.shapes(network)])
    line = to_lon_lat(network, xy) if network.projection else xy
    return Route(
        edges=[network.edge_ids[edge] for edge in edges],
        distance_m=round(float(sum(leg.distance_m.sum() for leg in legs)), 1),
        duration_s=round(float(sum(leg.duration_s.sum() for leg in legs)), 1),
        coordinates=[(x, y) for x, y in line.tolist()],
        corridor=legs[0].corridor,
    )


def _spots_of(finder: "RouteFinder", place: Place, *, is_first: bool) -> list["Spot"]:
    """Where on the roads a place may be. An edge id means the edge's start for the first place, else its end."""
    from controller.routes.snapping import MAX_AWAY_M, Spot

    network = finder.folder.network
    if isinstance(place, str):
        edge = network.edge_index.get(place)
        if edge is None or edge >= network.normal_count:
            hint = did_you_mean(place, network.edge_ids[: network.normal_count])
            raise InputError(f'The network has no edge "{place}" outside its junctions.{hint}')
        return [Spot(edge, share=0.0 if is_first else 1.0, away_m=0.0)]
    try:
        point = np.array(place, float).reshape(1, 2)
    except (TypeError, ValueError):
        raise InputError(f"{place!r} is no place. Give an edge id, or (lon, lat).") from None
    xy = from_lon_lat(network, point) if network.projection else point
    spots = finder.snapper.near(xy[0], MAX_AWAY_M)
    if spots:
        return spots
    raise InputError(f"No road for cars is within {MAX_AWAY_M:,.0f} m of {place!r}. Longitude comes first.")
