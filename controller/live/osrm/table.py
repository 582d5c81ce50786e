"""The table service: the duration and distance of the route from each source to each destination."""

from collections.abc import Sequence

import numpy as np

from controller.live.osrm.errors import OsrmError
from controller.live.osrm.request import Request
from controller.live.osrm.waypoints import Json, places_of, waypoints
from controller.routes.compass import crow_flies_m
from controller.routes.legs import tenths
from controller.routes.roads_now import RoadsNow
from scenarios.support import limits
from scenarios.support.arrays import Floats


def table_answer(request: Request, roads: RoadsNow) -> Json:
    network = roads.network
    sources = request.indices("sources")
    destinations = request.indices("destinations")
    _check_size(sources, destinations)
    wanted = request.some_of("annotations", ("duration", "distance")) or ["duration"]
    scale = request.factor("scale_factor") or 1.0
    fallback_m_s = request.factor("fallback_speed")
    falls_back_on_spots = request.choice("fallback_coordinate", "input", "snapped") == "snapped"

    places = places_of(request, roads)
    spots = [place.spots[0] for place in places]
    described = waypoints(request, network, spots)
    duration_s, distance_m = roads.table([places[at] for at in sources], [places[at] for at in destinations])
    answer: Json = {
        "sources": [described[at] for at in sources],
        "destinations": [described[at] for at in destinations],
    }
    if fallback_m_s:
        ends = np.array([each["location"] for each in described] if falls_back_on_spots else request.lon_lat)
        rows, columns = np.nonzero(np.isinf(duration_s))
        distance_m[rows, columns] = crow_flies_m(ends[sources][rows], ends[destinations][columns])
        duration_s[rows, columns] = distance_m[rows, columns] / fallback_m_s
        answer["fallback_speed_cells"] = np.column_stack([rows, columns]).tolist()
    if "duration" in wanted:
        answer["durations"] = _cells(scale * duration_s)
    if "distance" in wanted:
        answer["distances"] = _cells(distance_m)
    return answer


def _check_size(sources: Sequence[int], destinations: Sequence[int]) -> None:
    is_too_long = max(len(sources), len(destinations)) > limits.TABLE_POINTS
    if is_too_long or len(sources) * len(destinations) > limits.TABLE_PAIRS:
        raise OsrmError(
            "TooBig",
            f"A table may have {limits.TABLE_PAIRS} cells, and {limits.TABLE_POINTS} to a side. This has "
            f"{len(sources)} by {len(destinations)}. Ask for it in parts, with sources and destinations.",
        )


def _cells(amounts: Floats) -> list[list[float | None]]:
    return [[None if cell == np.inf else cell for cell in row] for row in tenths(amounts).tolist()]
