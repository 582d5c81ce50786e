"""A leg's steps: each is a maneuver, and the way from there to the next."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from controller.live.osrm.waypoints import Json, lon_lat
from controller.routes.compass import bearings
from controller.routes.junctions import Passage, junctions_of
from controller.routes.legs import Leg, Line, tenths
from controller.routes.maneuvers import Maneuver, maneuvers_along
from controller.routes.roads_now import RoadsNow
from controller.routes.snapping import Spot, nodes_around
from scenarios.roads.network import Network
from scenarios.support.arrays import Bools, Floats

Location = list[float]

BESIDE_M = 5.0  # A point that is further from its road is said to be on its left or right.


class _Step(NamedTuple):
    point: int  # Of the leg's line, at which it begins.
    street: str
    maneuver: Json
    intersections: list[Json]


def amounts(distance_m: Floats | float, duration_s: Floats | float) -> Json:
    """The distance, duration and weight that OSRM gives of a route, a leg and a step alike."""
    duration = round(float(duration_s), 1)
    return {"distance": round(float(distance_m), 1), "duration": duration, "weight": duration}


def steps_of(roads: RoadsNow, leg: Leg, line: Line, encode: Callable[[list[Location]], Any]) -> list[Json]:
    locations = lon_lat(roads.network, line.xy)
    steps = _steps(roads, leg, line, locations)
    # Rounded before they are subtracted, so that the steps add up to the leg.
    along_m = tenths(line.along_m)
    along_s = tenths(line.along_s)
    described = []
    for step, following in pairwise([*steps, steps[-1]]):
        first = step.point
        last = following.point
        described.append(
            {
                **amounts(along_m[last] - along_m[first], along_s[last] - along_s[first]),
                "name": step.street,
                "mode": "driving",
                "driving_side": "left" if roads.network.is_left_hand else "right",
                "geometry": encode(locations[first : last + 1] if last > first else [locations[first]] * 2),
                "maneuver": step.maneuver,
                "intersections": step.intersections,
            }
        )
    return described


def _steps(roads: RoadsNow, leg: Leg, line: Line, locations: list[Location]) -> list[_Step]:
    network = roads.network
    junctions = junctions_of(network)
    passages = [junctions.passage(*edges) for edges in pairwise(leg.edges)]
    maneuvers = maneuvers_along(junctions, passages, line.along_m[line.edge_ends].tolist())
    by_passage = {maneuver.passage: maneuver for maneuver in maneuvers}

    steps = [_departure(network, leg.start, locations[0])]
    for number, passage in enumerate(passages):
        point = int(line.edge_ends[number])
        maneuver = by_passage.get(number)
        if maneuver:
            steps.append(_Step(point, maneuver.street, _maneuver(maneuver, passage, locations[point]), []))
        if maneuver or passage.others:
            steps[-1].intersections.append(_intersection(passage, locations[point], roads.is_closed))
    return [*steps, _arrival(network, leg.end, locations)]


def _departure(network: Network, spot: Spot, location: Location) -> _Step:
    bearing = _bearing_at(network, spot)
    maneuver = {"type": "depart", "location": location, "bearing_before": 0, "bearing_after": bearing}
    intersection = {"location": location, "bearings": [bearing], "entry": [True], "out": 0}
    return _Step(0, network.street_names[spot.edge], maneuver | _side_of(spot), [intersection])


def _arrival(network: Network, spot: Spot, locations: list[Location]) -> _Step:
    bearing = _bearing_at(network, spot)
    maneuver = {"type": "arrive", "location": locations[-1], "bearing_before": bearing, "bearing_after": 0}
    intersection = {"location": locations[-1], "bearings": [_whole(bearing + 180)], "entry": [True], "in": 0}
    return _Step(
        len(locations) - 1, network.street_names[spot.edge], maneuver | _side_of(spot), [intersection]
    )


def _maneuver(maneuver: Maneuver, passage: Passage, location: Location) -> Json:
    return {
        "type": maneuver.kind,
        "modifier": maneuver.modifier,
        "location": location,
        "bearing_before": _whole(passage.bearing_before),
        "bearing_after": _whole(maneuver.bearing_after),
        **({"exit": maneuver.exit} if maneuver.exit else {}),
    }


def _intersection(passage: Passage, location: Location, is_closed: Bools) -> Json:
    way_out = passage.behind if passage.turns_back else passage.taken
    arms = sorted({passage.behind, way_out, *passage.others}, key=lambda arm: (_whole(arm.bearing), arm))
    return {
        "location": location,
        "bearings": [_whole(arm.bearing) for arm in arms],
        "entry": [arm.may_enter and not is_closed[arm.edge] for arm in arms],
        "in": arms.index(passage.behind),
        "out": arms.index(way_out),
    }


def _side_of(spot: Spot) -> Json:
    if abs(spot.right_m) <= BESIDE_M:
        return {}
    return {"modifier": "right" if spot.right_m > 0 else "left"}


def _bearing_at(network: Network, spot: Spot) -> int:
    from_xy, to_xy = network.shape_xy[list(nodes_around(network, spot)), np.newaxis]
    return _whole(bearings(network, from_xy, to_xy)[0])


def _whole(bearing: float) -> int:
    return round(bearing) % 360
