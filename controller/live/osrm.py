"""Answer a route request as OSRM does, with our edge ids besides."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import polyline

from controller.live.osrm_request import OsrmError, RouteRequest, read_request
from controller.routes.finder import Leg, NoRouteError, RouteFinder
from controller.routes.snapping import MAX_AWAY_M, Spot, shape_between
from scenarios.roads.geometry import from_lon_lat, to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats

# Clockwise, an eighth of a circle apart.
_TURNS = ("straight", "slight right", "right", "sharp right", "uturn", "sharp left", "left", "slight left")
_DEGREES_PER_TURN = 360 // len(_TURNS)

GeometryEncoder = Callable[[Floats], Any]  # From a line on the map to the form that the request asks for.


def route_answer(finder: RouteFinder, url: str) -> dict[str, Any]:
    request = read_request(url)
    network = finder.folder.network
    if not network.projection:
        raise OsrmError(
            "NoSegment", "This network has no longitudes and latitudes. Ask from Python, by edge ids."
        )
    places = _snap_to_roads(finder, request)
    try:
        legs = finder.legs(places)
    except NoRouteError as error:
        raise OsrmError("NoRoute", str(error)) from None
    answer: dict[str, Any] = {"code": "Ok", "routes": [_route(network, legs, request.options)]}
    if request.options["skip_waypoints"] != "true":
        spots = [legs[0].start, *(leg.end for leg in legs)]
        answer["waypoints"] = [_waypoint(network, spot) for spot in spots]
    return answer


def _snap_to_roads(finder: RouteFinder, request: RouteRequest) -> list[list[Spot]]:
    """For each point of the request, the spots on roads that would do for it."""
    points_xy = from_lon_lat(finder.folder.network, np.array(request.lon_lat))
    places = []
    for number, (xy, radius_m) in enumerate(zip(points_xy, request.radiuses_m, strict=True)):
        spots = finder.snapper.near(xy, MAX_AWAY_M if radius_m is None else radius_m)
        if not spots:
            message = f"No road for cars is near coordinate {number}. Longitude comes first."
            raise OsrmError("NoSegment", message)
        places.append(spots)
    return places


def _route(network: Network, legs: list[Leg], options: dict[str, str]) -> dict[str, Any]:
    encode = partial(_geometry, network, options["geometries"])
    distance_m = sum(leg.distance_m.sum() for leg in legs)
    duration_s = sum(leg.duration_s.sum() for leg in legs)
    edges = list(legs[0].edges)
    for leg in legs[1:]:
        edges += leg.edges[1:]  # It begins on the edge where the leg before it ended.
    route = {
        **_amounts(distance_m, duration_s),
        "weight_name": "duration",
        "legs": [_leg(network, leg, encode, with_steps=options["steps"] == "true") for leg in legs],
        "edges": [network.edge_ids[edge] for edge in edges],
        "corridor": legs[0].corridor,
    }
    if options["overview"] != "false":
        route["geometry"] = encode(np.vstack([shape for leg in legs for shape in leg.shapes(network)]))
    return route


def _geometry(network: Network, form: str, xy: Floats) -> Any:
    lon_lat = _lon_lat(network, xy)
    if form == "geojson":
        return {"type": "LineString", "coordinates": lon_lat}
    precision = 6 if form == "polyline6" else 5
    return polyline.encode(lon_lat, precision, geojson=True)


def _lon_lat(network: Network, xy: Floats) -> list[list[float]]:
    points: list[list[float]] = to_lon_lat(network, xy).round(6).tolist()
    return points


def _amounts(distance_m: float, duration_s: float) -> dict[str, Any]:
    """The distance, duration and weight that OSRM gives of a route, a leg and a step alike."""
    duration = round(float(duration_s), 1)
    return {"distance": round(float(distance_m), 1), "duration": duration, "weight": duration}


def _waypoint(network: Network, spot: Spot) -> dict[str, Any]:
    xy = shape_between(network, spot.edge, spot.share, spot.share)
    return {
        "location": _lon_lat(network, xy[:1])[0],
        "name": network.street_names[spot.edge],
        "distance": round(spot.away_m, 1),
        "hint": "",
    }


def _leg(network: Network, leg: Leg, encode: GeometryEncoder, with_steps: bool) -> dict[str, Any]:
    return {
        **_amounts(leg.distance_m.sum(), leg.duration_s.sum()),
        "summary": "",
        "steps": list(_steps(network, leg, encode)) if with_steps else [],
        "edges": [network.edge_ids[edge] for edge in leg.edges],
    }


def _steps(network: Network, leg: Leg, encode: GeometryEncoder) -> Iterator[dict[str, Any]]:
    """A step for each street of the leg, and one for the arrival."""
    shapes = leg.shapes(network)
    streets = [network.street_names[edge] for edge in leg.edges]

    def step(street: str, positions: list[int], xy: Floats, maneuver: dict[str, Any]) -> dict[str, Any]:
        """`positions` are those of its edges in the leg."""
        bearing = maneuver["bearing_after"]
        return {
            **_amounts(leg.distance_m[positions].sum(), leg.duration_s[positions].sum()),
            "name": street,
            "mode": "driving",
            "geometry": encode(xy),
            "maneuver": maneuver,
            "intersections": [{"location": maneuver["location"], "bearings": [bearing], "entry": [True]}],
        }

    bearing_before = 0
    for street, stretch in groupby(range(len(streets)), key=lambda position: streets[position]):
        positions = list(stretch)
        first_shape = network.shape(leg.edges[positions[0]])
        last_shape = network.shape(leg.edges[positions[-1]])
        xy = np.vstack([shapes[position] for position in positions])
        kind = "depart" if positions[0] == 0 else "turn"
        maneuver = _maneuver(network, kind, xy, bearing_before, bearing_after=_bearing(first_shape[:2]))
        yield step(street, positions, xy, maneuver)
        bearing_before = _bearing(last_shape[-2:])
    end_xy = shapes[-1][[-1, -1]]  # The last point twice, as a line needs two.
    yield step(streets[-1], [], end_xy, _maneuver(network, "arrive", end_xy, bearing_before, bearing_after=0))


def _maneuver(
    network: Network, kind: str, xy: Floats, bearing_before: int, bearing_after: int
) -> dict[str, Any]:
    """What the driver does where the line `xy` begins."""
    maneuver = {
        "type": kind,
        "location": _lon_lat(network, xy[:1])[0],
        "bearing_before": bearing_before,
        "bearing_after": bearing_after,
    }
    if kind == "turn":
        eighths = round((bearing_after - bearing_before) / _DEGREES_PER_TURN)
        maneuver["modifier"] = _TURNS[eighths % len(_TURNS)]
    return maneuver


def _bearing(segment: Floats) -> int:
    """A segment's direction, in degrees clockwise from north."""
    east, north = segment[-1] - segment[0]
    return round(float(np.degrees(np.arctan2(east, north)))) % 360
