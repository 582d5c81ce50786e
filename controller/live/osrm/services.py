"""Answer a request as OSRM does, with our edge ids besides."""

import threading

from controller.live.osrm.errors import OsrmError
from controller.live.osrm.request import Request, read_request
from controller.live.osrm.route import route_answer
from controller.live.osrm.table import table_answer
from controller.live.osrm.waypoints import Json, excluded_edges, no_segment, points_of, waypoints
from controller.routes.finder import RouteFinder
from controller.routes.roads_now import RoadsNow
from controller.routes.snapping import nodes_around
from controller.store.folder import RunFolder
from scenarios.support import limits

_WAYPOINT_KEYS = ("waypoints", "sources", "destinations")


class Services:
    def __init__(self, folder: RunFolder) -> None:
        self._finder = RouteFinder(folder)
        # Tables wait for each other, so that however many are asked for, the page and routes get their share.
        self._one_table = threading.Lock()

    def answer(self, url: str) -> Json:
        request = read_request(url)
        skipped = _WAYPOINT_KEYS if request.flag("skip_waypoints") else ()
        if request.service == "table":
            with self._one_table:
                answer = table_answer(request, self._roads(request))
        elif request.service == "nearest":
            answer = _nearest_answer(request, self._roads(request))
        else:
            answer = route_answer(request, self._roads(request))
        return {"code": "Ok"} | {key: value for key, value in answer.items() if key not in skipped}

    def _roads(self, request: Request) -> RoadsNow:
        network = self._finder.folder.network
        if not network.projection:
            raise OsrmError(
                "NoSegment", "This network has no longitudes and latitudes. Ask from Python, by edge ids."
            )
        return self._finder.now(excluded_edges(request, network))


def _nearest_answer(request: Request, roads: RoadsNow) -> Json:
    network = roads.network
    (point,) = points_of(request, network)
    spots = roads.nearest(point, request.whole_number("number", limits.NEAREST_ROADS))
    if not spots:
        raise no_segment(0, point)
    found = zip(waypoints(request, network, spots), spots, strict=True)
    return {"waypoints": [waypoint | {"nodes": nodes_around(network, spot)} for waypoint, spot in found]}
