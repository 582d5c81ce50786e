"""Describe a route in OSRM's JSON: its legs, their steps and their annotations."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polyline

from controller.live.osrm.request import OsrmRequest
from controller.routes.geometry import (
    Leg,
    LegLine,
    Spot,
    bearings,
    edge_ids_of,
    nodes_around,
    tenths,
    xy_along,
)
from controller.routes.maneuvers import Movement, junctions_of, maneuvers_along
from controller.routes.roads_now import RoadsNow
from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.arrays import Bools, Floats

Json = dict[str, Any]
LonLat = list[float]

BESIDE_M = 5.0  # A point that is further from its road is said to be on its left or right.
_ANNOTATIONS = ("duration", "distance", "speed", "weight", "nodes", "datasources")
_ANNOTATION_DECIMALS = 3  # A segment may take far less than a tenth of a second.
_STREETS_IN_SUMMARY = 2


class RouteStyle(NamedTuple):
    """The options that say how a route is described."""

    encode: Callable[[list[LonLat]], Any]
    has_overview: bool
    has_steps: bool
    annotations: Sequence[str]

    @classmethod
    def of(cls, request: OsrmRequest) -> "RouteStyle":
        encode = partial(_geometry, request.choice("geometries", "polyline", "polyline6", "geojson"))
        has_overview = request.choice("overview", "simplified", "full", "false") != "false"
        has_steps = request.flag("steps")
        listed = request.some_of("annotations", ("true", "false", *_ANNOTATIONS))
        annotations = [name for name in _ANNOTATIONS if name in listed or "true" in listed]
        return cls(encode, has_overview, has_steps, annotations)


class _Step(NamedTuple):
    """A maneuver, and the way from there to the next."""

    point: int  # The point of the leg's line at which it begins.
    street: str
    maneuver: Json
    intersections: list[Json]


def route_json(roads: RoadsNow, legs: Sequence[Leg], style: RouteStyle) -> Json:
    network = roads.network
    lines = [roads.line(leg) for leg in legs]
    described: list[Json] = [
        {
            **_amounts(tenths(line.along_m[-1]), tenths(line.along_s[-1])),
            "summary": _summary(network, leg, line) if style.has_steps else "",
            "steps": _steps_json(roads, leg, line, style) if style.has_steps else [],
            "edges": edge_ids_of(network, [leg]),
            **({"annotation": _annotation(line, style.annotations)} if style.annotations else {}),
        }
        for leg, line in zip(legs, lines, strict=True)
    ]
    return {
        **_amounts(sum(leg["distance"] for leg in described), sum(leg["duration"] for leg in described)),
        "weight_name": "duration",
        "legs": described,
        "edges": edge_ids_of(network, legs),
        "corridor": legs[0].corridor,
        **({"geometry": style.encode(lon_lat(network, xy_along(lines)))} if style.has_overview else {}),
    }


def lon_lat(network: Network, xy: Floats) -> list[LonLat]:
    points: list[LonLat] = to_lon_lat(network, xy).round(6).tolist()
    return points


def _amounts(distance_m: Floats | float, duration_s: Floats | float) -> Json:
    """The distance, duration and weight that OSRM gives of a route, a leg and a step alike."""
    duration = round(float(duration_s), 1)
    return {"distance": round(float(distance_m), 1), "duration": duration, "weight": duration}


def _geometry(form: str, points: list[LonLat]) -> Any:
    if form == "geojson":
        return {"type": "LineString", "coordinates": points}
    precision = 6 if form == "polyline6" else 5
    return polyline.encode(points, precision, geojson=True)


def _summary(network: Network, leg: Leg, line: LegLine) -> str:
    """The streets on which most of the leg is driven, in their order."""
    driven_m = Counter[str]()
    for edge, length_m in zip(leg.edges, np.diff(line.along_m[line.edge_ends], prepend=0), strict=True):
        if (name := network.street_names[edge]) and length_m > 0:
            driven_m[name] += length_m
    longest = dict(driven_m.most_common(_STREETS_IN_SUMMARY))
    return ", ".join(name for name in driven_m if name in longest)


def _annotation(line: LegLine, wanted: Sequence[str]) -> Json:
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


def _steps_json(roads: RoadsNow, leg: Leg, line: LegLine, style: RouteStyle) -> list[Json]:
    locations = lon_lat(roads.network, line.xy)
    steps = _steps(roads, leg, line, locations)
    # These are rounded before they are subtracted, so that the steps add up to the leg.
    along_m, along_s = tenths(line.along_m), tenths(line.along_s)
    lasts = [step.point for step in steps[1:]] + [steps[-1].point]
    return [
        {
            **_amounts(along_m[last] - along_m[first], along_s[last] - along_s[first]),
            "name": street,
            "mode": "driving",
            "driving_side": "left" if roads.network.is_left_hand else "right",
            "geometry": style.encode(locations[first : last + 1] if last > first else [locations[first]] * 2),
            "maneuver": maneuver,
            "intersections": intersections,
        }
        for (first, street, maneuver, intersections), last in zip(steps, lasts, strict=True)
    ]


def _steps(roads: RoadsNow, leg: Leg, line: LegLine, locations: list[LonLat]) -> list[_Step]:
    network = roads.network
    junctions = junctions_of(network)
    movements = [junctions.movement(*edges) for edges in pairwise(leg.edges)]
    maneuvers = maneuvers_along(junctions, movements, line.along_m[line.edge_ends].tolist())
    by_movement = {maneuver.movement: maneuver for maneuver in maneuvers}

    steps = [_end_step(network, leg.start, locations, departs=True)]
    for number, movement in enumerate(movements):
        point = int(line.edge_ends[number])
        if maneuver := by_movement.get(number):
            described = {
                "type": maneuver.kind,
                "modifier": maneuver.modifier,
                "location": locations[point],
                "bearing_before": _whole(movement.bearing_before),
                "bearing_after": _whole(maneuver.bearing_after),
                **({"exit": maneuver.exit} if maneuver.exit else {}),
            }
            steps.append(_Step(point, maneuver.street, described, []))
        if maneuver or movement.others:
            steps[-1].intersections.append(_intersection(movement, locations[point], roads.is_closed))
    return [*steps, _end_step(network, leg.end, locations, departs=False)]


def _end_step(network: Network, spot: Spot, locations: list[LonLat], *, departs: bool) -> _Step:
    """A leg's departure, or else its arrival."""
    from_xy, to_xy = network.shape_xy[list(nodes_around(network, spot)), np.newaxis]
    bearing = _whole(bearings(network, from_xy, to_xy)[0])
    point = 0 if departs else len(locations) - 1
    at = locations[point]
    if departs:
        maneuver = {"type": "depart", "location": at, "bearing_before": 0, "bearing_after": bearing}
        intersection = {"location": at, "bearings": [bearing], "entry": [True], "out": 0}
    else:
        maneuver = {"type": "arrive", "location": at, "bearing_before": bearing, "bearing_after": 0}
        intersection = {"location": at, "bearings": [_whole(bearing + 180)], "entry": [True], "in": 0}
    if abs(spot.right_m) > BESIDE_M:
        maneuver["modifier"] = "right" if spot.right_m > 0 else "left"
    return _Step(point, network.street_names[spot.edge], maneuver, [intersection])


def _intersection(movement: Movement, location: LonLat, is_closed: Bools) -> Json:
    way_out = movement.behind if movement.turns_back else movement.taken
    arms = sorted({movement.behind, way_out, *movement.others}, key=lambda arm: (_whole(arm.bearing), arm))
    return {
        "location": location,
        "bearings": [_whole(arm.bearing) for arm in arms],
        "entry": [arm.may_enter and not is_closed[arm.edge] for arm in arms],
        "in": arms.index(movement.behind),
        "out": arms.index(way_out),
    }


def _whole(bearing: float) -> int:
    return round(bearing) % 360
