"""What all services share: from a request's coordinates to the open roads, and back to OSRM's waypoints."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from controller.live.osrm.errors import OsrmError
from controller.live.osrm.request import Request, number_within
from controller.routes.roads_now import RoadsNow
from controller.routes.snapping import MAX_AWAY_M, Approach, Heading, Place, Point, Spot, xy_of
from scenarios.roads.geometry import from_lon_lat, to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats

Json = dict[str, Any]

# The classes of OSRM's car profile that a network's road types show. Tolls are not among them.
_EXCLUDABLE = ("motorway", "ferry")


def excluded_edges(request: Request, network: Network) -> list[str]:
    classes = set(request.options.get("exclude", "none").split(",")) - {"none"}
    if not classes:
        return []
    if not classes <= set(_EXCLUDABLE):
        raise OsrmError("InvalidValue", f"Only {' and '.join(_EXCLUDABLE)} can be excluded.")
    if not any(network.road_types):
        raise OsrmError("InvalidValue", "This network has no road types, so none can be excluded.")
    road_types = {each for each in set(network.road_types) if any(name in each for name in classes)}
    return [
        edge for edge, each in zip(network.edge_ids, network.road_types, strict=False) if each in road_types
    ]


def points_of(request: Request, network: Network) -> list[Point]:
    radiuses_m = request.for_each_point("radiuses", _radius_m, "metres or unlimited")
    headings = request.for_each_point(
        "bearings", _heading, "a bearing up to 360 and a range up to 180, like 90,20"
    )
    approaches = request.for_each_point("approaches", Approach, " or ".join(Approach))
    points_xy = from_lon_lat(network, np.array(request.lon_lat))
    return [
        Point(xy, MAX_AWAY_M if radius_m is None else radius_m, heading, approach or Approach.UNRESTRICTED)
        for xy, radius_m, heading, approach in zip(points_xy, radiuses_m, headings, approaches, strict=True)
    ]


def places_of(request: Request, roads: RoadsNow) -> list[Place]:
    places = []
    for number, point in enumerate(points_of(request, roads.network)):
        place = roads.place(point)
        if place is None:
            raise no_segment(number, point)
        places.append(place)
    return places


def no_segment(number: int, point: Point) -> OsrmError:
    wanted = " with that bearing" if point.heading else ""
    message = f"No open road for cars{wanted} is near coordinate {number}. Longitude comes first."
    return OsrmError("NoSegment", message)


def waypoints(request: Request, network: Network, spots: Sequence[Spot]) -> list[Json]:
    hint = {"hint": ""} if request.flag("generate_hints", default=True) else {}
    locations = lon_lat(network, np.array([xy_of(network, spot) for spot in spots]))
    return [
        {
            "location": location,
            "name": network.street_names[spot.edge],
            "distance": round(spot.away_m, 1),
            "edge": network.edge_ids[spot.edge],
            **hint,
        }
        for spot, location in zip(spots, locations, strict=True)
    ]


def lon_lat(network: Network, xy: Floats) -> list[list[float]]:
    points: list[list[float]] = to_lon_lat(network, xy).round(6).tolist()
    return points


def _radius_m(word: str) -> float:
    return math.inf if word == "unlimited" else number_within(word)


def _heading(word: str) -> Heading:
    bearing, tolerance = word.split(",")
    return Heading(number_within(bearing, 360), number_within(tolerance, 180))
