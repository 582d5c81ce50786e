"""Answer route, nearest and table requests as OSRM does, with our edge ids besides."""

import math
import threading
from collections.abc import Sequence
from contextlib import nullcontext
from functools import reduce
from itertools import pairwise

import numpy as np

from controller.live.osrm.request import OsrmError, OsrmRequest, read_request
from controller.live.osrm.route import Json, RouteStyle, lon_lat, route_json
from controller.routes.finder import RouteFinder
from controller.routes.geometry import WGS84, Leg, Spot, nodes_around, tenths, xy_of
from controller.routes.roads_now import NoRouteError, RoadsNow
from controller.routes.snapping import MAX_AWAY_M, Approach, Candidates, Location
from controller.store.folder import RunFolder
from scenarios.roads.geometry import from_lon_lat
from scenarios.roads.network import Network
from scenarios.support import limits
from scenarios.support.arrays import Floats

_WAYPOINT_KEYS = ("waypoints", "sources", "destinations")
# The classes of OSRM's car profile that a network's road types show. Tolls are not among them.
_EXCLUDABLE = ("motorway", "ferry")


class Services:
    def __init__(self, folder: RunFolder) -> None:
        self._finder = RouteFinder(folder)
        # Tables wait for each other, so that however many are asked for, the page and routes get their share.
        self._one_table = threading.Lock()

    def answer(self, url: str) -> Json:
        request = read_request(url)
        skipped = _WAYPOINT_KEYS if request.flag("skip_waypoints") else ()
        service = {"route": _route, "nearest": _nearest, "table": _table}[request.service]
        with self._one_table if request.service == "table" else nullcontext():
            answer = service(request, self._roads(request))
        return {"code": "Ok"} | {key: value for key, value in answer.items() if key not in skipped}

    def _roads(self, request: OsrmRequest) -> RoadsNow:
        network = self._finder.folder.network
        if not network.projection:
            raise OsrmError(
                "NoSegment", "This network has no longitudes and latitudes. Ask from Python, by edge ids."
            )
        return self._finder.now(_excluded_edges(request, network))


def _route(request: OsrmRequest, roads: RoadsNow) -> Json:
    """A route with a leg from each waypoint to the next. The car only passes the other coordinates."""
    style = RouteStyle.of(request)
    stops = request.indices("waypoints")
    if stops != sorted(set(stops)) or stops[0] != 0 or stops[-1] != len(request.lon_lat) - 1:
        raise OsrmError("InvalidValue", "waypoints must ascend from the first coordinate to the last.")
    may_turn = request.choice("continue_straight", "default", "true", "false") == "false"
    try:
        legs = roads.legs(_snapped(request, roads), may_turn_at=stops if may_turn else ())
    except NoRouteError as error:
        raise OsrmError("NoRoute", str(error)) from None
    legs = [reduce(Leg.followed_by, legs[first:last]) for first, last in pairwise(stops)]
    spots = [legs[0].start, *(leg.end for leg in legs)]
    return {
        "routes": [route_json(roads, legs, style)],
        "waypoints": _waypoints(request, roads.network, spots),
    }


def _nearest(request: OsrmRequest, roads: RoadsNow) -> Json:
    network = roads.network
    (location,) = _locations(request, network)
    count = request.whole_number("number", limits.NEAREST_ROADS)
    spots = roads.snapper.nearest(location, roads.is_closed, count)
    if not spots:
        raise _no_segment(0, location)
    found = zip(_waypoints(request, network, spots), spots, strict=True)
    return {"waypoints": [waypoint | {"nodes": nodes_around(network, spot)} for waypoint, spot in found]}


def _table(request: OsrmRequest, roads: RoadsNow) -> Json:
    sources = request.indices("sources")
    destinations = request.indices("destinations")
    is_too_long = max(len(sources), len(destinations)) > limits.TABLE_POINTS
    if is_too_long or len(sources) * len(destinations) > limits.TABLE_PAIRS:
        raise OsrmError(
            "TooBig",
            f"A table may have {limits.TABLE_PAIRS} cells, and {limits.TABLE_POINTS} to a side. This has "
            f"{len(sources)} by {len(destinations)}. Ask for it in parts, with sources and destinations.",
        )
    wanted = request.some_of("annotations", ("duration", "distance")) or ["duration"]
    scale = request.factor("scale_factor") or 1.0
    fallback_m_s = request.factor("fallback_speed")
    falls_back_on_spots = request.choice("fallback_coordinate", "input", "snapped") == "snapped"

    stops = _snapped(request, roads)
    described = _waypoints(request, roads.network, [stop.spots[0] for stop in stops])
    duration_s, distance_m = roads.table([stops[at] for at in sources], [stops[at] for at in destinations])
    answer: Json = {
        "sources": [described[at] for at in sources],
        "destinations": [described[at] for at in destinations],
    }
    if fallback_m_s:
        ends = np.array([each["location"] for each in described] if falls_back_on_spots else request.lon_lat)
        rows, columns = np.nonzero(np.isinf(duration_s))
        crow_from, crow_to = ends[sources][rows], ends[destinations][columns]
        distance_m[rows, columns] = WGS84.inv(*crow_from.T.tolist(), *crow_to.T.tolist())[2]
        duration_s[rows, columns] = distance_m[rows, columns] / fallback_m_s
        answer["fallback_speed_cells"] = np.column_stack([rows, columns]).tolist()
    if "duration" in wanted:
        answer["durations"] = _cells(scale * duration_s)
    if "distance" in wanted:
        answer["distances"] = _cells(distance_m)
    return answer


def _cells(amounts: Floats) -> list[list[float | None]]:
    return [[None if cell == np.inf else cell for cell in row] for row in tenths(amounts).tolist()]


def _excluded_edges(request: OsrmRequest, network: Network) -> list[str]:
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


def _locations(request: OsrmRequest, network: Network) -> list[Location]:
    radiuses_m = request.for_each_point("radiuses", _radius_m, "metres or unlimited")
    heading_form = "a bearing up to 360 and a range up to 180, like 90,20"
    headings = request.for_each_point("bearings", _heading, heading_form)
    approaches = request.for_each_point("approaches", Approach, " or ".join(Approach))
    points_xy = from_lon_lat(network, np.array(request.lon_lat))
    return [
        Location(xy, MAX_AWAY_M if radius_m is None else radius_m, heading, approach or Approach.UNRESTRICTED)
        for xy, radius_m, heading, approach in zip(points_xy, radiuses_m, headings, approaches, strict=True)
    ]


def _snapped(request: OsrmRequest, roads: RoadsNow) -> list[Candidates]:
    stops = []
    for number, location in enumerate(_locations(request, roads.network)):
        candidates = roads.snapper.candidates(location, roads.is_closed)
        if candidates is None:
            raise _no_segment(number, location)
        stops.append(candidates)
    return stops


def _no_segment(number: int, location: Location) -> OsrmError:
    wanted = " with that bearing" if location.heading else ""
    message = f"No open road for cars{wanted} is near coordinate {number}. Longitude comes first."
    return OsrmError("NoSegment", message)


def _waypoints(request: OsrmRequest, network: Network, spots: Sequence[Spot]) -> list[Json]:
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


def _radius_m(word: str) -> float:
    return math.inf if word == "unlimited" else _number_within(word, math.inf)


def _heading(word: str) -> tuple[float, float]:
    bearing, tolerance = word.split(",")
    return _number_within(bearing, 360), _number_within(tolerance, 180)


def _number_within(word: str, most: float) -> float:
    if not 0 <= float(word) <= most:
        raise ValueError(word)
    return float(word)
