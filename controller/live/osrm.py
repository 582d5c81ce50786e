"""Answer a route request as OSRM does, with our edge ids besides."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

import numpy as np
import polyline

from controller.live.osrm_request import OsrmError, read_request
from controller.routes.finder import Leg, NoRouteError, RouteFinder
from controller.routes.snapping import MAX_AWAY_M, Spot, part_of
from scenarios.roads.geometry import from_lon_lat, to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats

_TURNS = ("straight", "slight right", "right", "sharp right", "uturn", "sharp left", "left", "slight left")


def route_answer(finder: RouteFinder, url: str) -> dict[str, Any]:
    request = read_request(url)
    network = finder.folder.network
    if not network.projection:
        raise OsrmError(
            "NoSegment", "This network has no longitudes and latitudes. Ask from Python, by edge ids."
        )
    places = []
    for number, (xy, radius_m) in enumerate(
        zip(from_lon_lat(network, np.array(request.lon_lat)), request.radiuses_m, strict=True)
    ):
        places.append(finder.snapper.near(xy, MAX_AWAY_M if radius_m is None else radius_m))
        if not places[-1]:
            raise OsrmError(
                "NoSegment", f"No road for cars is near coordinate {number}. Longitude comes first."
            )
    try:
        legs = finder.legs(places)
    except NoRouteError as error:
        raise OsrmError("NoRoute", str(error)) from None

    def geometry(xy: Floats) -> Any:
        lon_lat = to_lon_lat(network, xy).round(6).tolist()
        form = request.options["geometries"]
        if form == "geojson":
            return {"type": "LineString", "coordinates": lon_lat}
        return polyline.encode(lon_lat, 6 if form == "polyline6" else 5, geojson=True)

    route = {
        **_amounts(sum(leg.distance_m.sum() for leg in legs), sum(leg.duration_s.sum() for leg in legs)),
        "weight_name": "duration",
        "legs": [
            _leg(network, leg, geometry if request.options["steps"] == "true" else None) for leg in legs
        ],
        "edges": [network.edge_ids[edge] for at, leg in enumerate(legs) for edge in leg.edges[bool(at) :]],
        "corridor": legs[0].corridor,
    }
    if request.options["overview"] != "false":
        route["geometry"] = geometry(np.vstack([shape for leg in legs for shape in leg.shapes(network)]))
    answer = {"code": "Ok", "routes": [route]}
    if request.options["skip_waypoints"] == "true":
        return answer
    return {
        **answer,
        "waypoints": [_waypoint(network, spot) for spot in (legs[0].start, *(leg.end for leg in legs))],
    }


def _amounts(distance_m: float, duration_s: float) -> dict[str, Any]:
    return {
        "distance": round(float(distance_m), 1),
        **dict.fromkeys(("duration", "weight"), round(float(duration_s), 1)),
    }


def _waypoint(network: Network, spot: Spot) -> dict[str, Any]:
    location = (
        to_lon_lat(network, part_of(network, spot.edge, spot.share, spot.share)[:1])[0].round(6).tolist()
    )
    return {
        "location": location,
        "name": network.street_names[spot.edge],
        "distance": round(spot.away_m, 1),
        "hint": "",
    }


def _leg(network: Network, leg: Leg, geometry: Callable[[Floats], Any] | None) -> dict[str, Any]:
    return {
        **_amounts(leg.distance_m.sum(), leg.duration_s.sum()),
        "summary": "",
        "steps": list(_steps(network, leg, geometry)) if geometry else [],
        "edges": [network.edge_ids[edge] for edge in leg.edges],
    }


def _steps(network: Network, leg: Leg, geometry: Callable[[Floats], Any]) -> Iterator[dict[str, Any]]:
    """One for each street, and the arrival."""
    shapes = leg.shapes(network)
    before = 0

    def step(kind: str, name: str, xy: Floats, after: int, rows: list[int]) -> dict[str, Any]:
        location = to_lon_lat(network, xy[:1])[0].round(6).tolist()
        maneuver = {"type": kind, "location": location, "bearing_before": before, "bearing_after": after}
        turn = {"modifier": _TURNS[round((after - before) / 45) % 8]} if kind == "turn" else {}
        return {
            **_amounts(leg.distance_m[rows].sum(), leg.duration_s[rows].sum()),
            "name": name,
            "mode": "driving",
            "geometry": geometry(xy),
            "maneuver": maneuver | turn,
            "intersections": [{"location": location, "bearings": [after], "entry": [True]}],
        }

    for name, stretch in groupby(range(len(shapes)), lambda at: network.street_names[leg.edges[at]]):
        rows = list(stretch)
        first, last = (network.shape(leg.edges[at]) for at in (rows[0], rows[-1]))
        yield step(
            "turn" if rows[0] else "depart",
            name,
            np.vstack([shapes[at] for at in rows]),
            _bearing(first[:2]),
            rows,
        )
        before = _bearing(last[-2:])
    yield step("arrive", network.street_names[leg.edges[-1]], shapes[-1][[-1, -1]], 0, [])


def _bearing(side: Floats) -> int:
    east, north = side[-1] - side[0]
    return round(float(np.degrees(np.arctan2(east, north)))) % 360
