"""A route for a caller in Python."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from scenarios.roads.geometry import from_lon_lat, to_lon_lat
from scenarios.support.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from controller.routes import snapping
    from controller.routes.finder import RouteFinder
    from controller.routes.roads_now import RoadsNow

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
    from controller.routes.legs import edges_of, tenths, xy_along

    roads = finder.now()
    network = roads.network
    legs = roads.legs([_on_roads(roads, place, is_first=number == 0) for number, place in enumerate(places)])
    lines = [roads.line(leg) for leg in legs]
    xy = xy_along(lines)
    coordinates = to_lon_lat(network, xy) if network.projection else xy
    return Route(
        edges=[network.edge_ids[edge] for edge in edges_of(legs)],
        distance_m=float(tenths(sum(line.along_m[-1] for line in lines))),
        duration_s=float(tenths(sum(line.along_s[-1] for line in lines))),
        coordinates=[(x, y) for x, y in coordinates.tolist()],
        corridor=legs[0].corridor,
    )


def _on_roads(roads: "RoadsNow", place: Place, *, is_first: bool) -> "snapping.Place":
    """An edge id means the edge's start for the first place, else its end."""
    from controller.routes import snapping

    network = roads.network
    if isinstance(place, str):
        edge = network.edge_index.get(place)
        if edge is None or edge >= network.normal_count:
            hint = did_you_mean(place, network.edge_ids[: network.normal_count])
            raise InputError(f'The network has no edge "{place}" outside its junctions.{hint}')
        # Like the run's own vehicles, one that stands on a closed edge may leave it.
        if roads.is_closed[edge] and not is_first:
            raise InputError(
                f'Edge "{place}" is closed now. Give another, or (lon, lat) for the nearest open road.'
            )
        return snapping.Place([snapping.Spot(edge, share=0.0 if is_first else 1.0)], walks_s=[0.0])
    try:
        point = np.array(place, float).reshape(1, 2)
    except (TypeError, ValueError):
        raise InputError(f"{place!r} is no place. Give an edge id, or (lon, lat).") from None
    xy = from_lon_lat(network, point) if network.projection else point
    if found := roads.place(snapping.Point(xy[0])):
        return found
    raise InputError(
        f"No open road for cars is within {snapping.MAX_AWAY_M:,.0f} m of {place!r}. Longitude comes first."
    )
