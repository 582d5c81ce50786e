"""The route service."""

from collections import Counter
from collections.abc import Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import polyline

from controller.live.osrm.errors import OsrmError
from controller.live.osrm.request import Request
from controller.live.osrm.steps import amounts, steps_of
from controller.live.osrm.waypoints import Json, lon_lat, places_of, waypoints
from controller.routes.legs import Leg, Line, edges_of, tenths, xy_along
from controller.routes.roads_now import NoRouteError, RoadsNow
from scenarios.roads.network import Network

_ANNOTATIONS = ("duration", "distance", "speed", "weight", "nodes", "datasources")
_ANNOTATION_DECIMALS = 3  # A segment may take far less than a tenth of a second.
_STREETS_IN_SUMMARY = 2


def route_answer(request: Request, roads: RoadsNow) -> Json:
    network = roads.network
    encode = partial(_geometry, request.choice("geometries", "polyline", "polyline6", "geojson"))
    has_overview = request.choice("overview", "simplified", "full", "false") != "false"
    has_steps = request.flag("steps")
    annotations = _wanted_annotations(request)
    legs = _legs(request, roads)
    lines = [roads.line(leg) for leg in legs]

    described = []
    for leg, line in zip(legs, lines, strict=True):
        leg_json = {
            **amounts(tenths(line.along_m[-1]), tenths(line.along_s[-1])),
            "summary": _summary(network, leg, line) if has_steps else "",
            "steps": steps_of(roads, leg, line, encode) if has_steps else [],
            "edges": [network.edge_ids[edge] for edge in leg.edges],
        }
        if annotations:
            leg_json["annotation"] = _annotation(line, annotations)
        described.append(leg_json)
    route = {
        **amounts(sum(leg["distance"] for leg in described), sum(leg["duration"] for leg in described)),
        "weight_name": "duration",
        "legs": described,
        "edges": [network.edge_ids[edge] for edge in edges_of(legs)],
        "corridor": legs[0].corridor,
    }
    if has_overview:
        route["geometry"] = encode(lon_lat(network, xy_along(lines)))
    spots = [legs[0].start, *(leg.end for leg in legs)]
    return {"routes": [route], "waypoints": waypoints(request, network, spots)}


def _legs(request: Request, roads: RoadsNow) -> list[Leg]:
    """A leg from each waypoint to the next. The car only passes the coordinates that are no waypoints."""
    stops = request.indices("waypoints")
    if stops != sorted(set(stops)) or stops[0] != 0 or stops[-1] != len(request.lon_lat) - 1:
        raise OsrmError("InvalidValue", "waypoints must ascend from the first coordinate to the last.")
    may_turn = request.choice("continue_straight", "default", "true", "false") == "false"
    try:
        legs = roads.legs(places_of(request, roads), may_turn_at=stops if may_turn else ())
    except NoRouteError as error:
        raise OsrmError("NoRoute", str(error)) from None
    return [reduce(Leg.followed_by, legs[first:last]) for first, last in pairwise(stops)]


def _geometry(form: str, points: list[list[float]]) -> Any:
    if form == "geojson":
        return {"type": "LineString", "coordinates": points}
    precision = 6 if form == "polyline6" else 5
    return polyline.encode(points, precision, geojson=True)


def _summary(network: Network, leg: Leg, line: Line) -> str:
    """The streets on which most of the leg is driven, in their order."""
    driven_m = Counter[str]()
    for edge, length_m in zip(leg.edges, np.diff(line.along_m[line.edge_ends], prepend=0), strict=True):
        if (name := network.street_names[edge]) and length_m > 0:
            driven_m[name] += length_m
    longest = dict(driven_m.most_common(_STREETS_IN_SUMMARY))
    return ", ".join(name for name in driven_m if name in longest)


def _wanted_annotations(request: Request) -> Sequence[str]:
    listed = request.some_of("annotations", ("true", "false", *_ANNOTATIONS))
    return _ANNOTATIONS if "true" in listed else [name for name in _ANNOTATIONS if name in listed]


def _annotation(line: Line, wanted: Sequence[str]) -> Json:
    """A value for each segment of the line, or of `nodes` for each point."""
    distance_m = np.diff(line.along_m)
    duration_s = np.diff(line.along_s)
    speed_m_s = np.divide(distance_m, duration_s, out=np.zeros(len(duration_s)), where=duration_s > 0)
    columns = {
        "duration": duration_s.round(_ANNOTATION_DECIMALS),
        "distance": distance_m.round(_ANNOTATION_DECIMALS),
        "speed": speed_m_s.round(1),
        "weight": duration_s.round(_ANNOTATION_DECIMALS),
        "nodes": line.nodes,
        "datasources": np.zeros(len(duration_s), int),
    }
    annotation: Json = {name: columns[name].tolist() for name in wanted}
    if "datasources" in wanted:
        annotation["metadata"] = {"datasource_names": ["flowrota"]}
    return annotation
