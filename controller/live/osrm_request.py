"""Read a request to OSRM's route service, version 1."""

import math
import re
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote

import polyline

MAX_URL_BYTES = 8192
MAX_POINTS = 25
# The first choice of each option is its default.
_CHOICES = {
    "geometries": ("polyline", "polyline6", "geojson"),
    "overview": ("simplified", "full", "false"),
    "steps": ("false", "true"),
    "skip_waypoints": ("false", "true"),
}
# They change nothing here: there is one route, and it is not made from hints or bearings.
_IGNORED = (
    "alternatives",
    "annotations",
    "continue_straight",
    "bearings",
    "hints",
    "generate_hints",
    "approaches",
    "snapping",
)
_URL = re.compile(r"/(\w+)/(\w+)/([\w-]+)/(.+?)(?:\.json)?")
_ENCODED = re.compile(r"polyline(6?)\((.*)\)")


class OsrmError(Exception):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class RouteRequest(NamedTuple):
    lon_lat: list[tuple[float, float]]
    radiuses_m: list[float | None]
    options: dict[str, str]  # Each of `_CHOICES`.


def read_request(url: str) -> RouteRequest:
    if len(url) > MAX_URL_BYTES:
        raise OsrmError("TooBig", f"A request may have {MAX_URL_BYTES} bytes. Send fewer points.")
    path, _, query = url.partition("?")
    if not (match := _URL.fullmatch(unquote(path))):
        raise OsrmError("InvalidUrl", "Write it as /route/v1/driving/LON,LAT;LON,LAT")
    service, version, _profile, coordinates = match.groups()
    if service != "route":
        raise OsrmError("InvalidService", f"There is no service {service}, only route.")
    if version != "v1":
        raise OsrmError("InvalidVersion", f"There is no version {version}, only v1.")
    points = _points(coordinates)
    given = dict(parse_qsl(query))
    if unknown := sorted(given.keys() - {*_CHOICES, *_IGNORED, "radiuses"}):
        raise OsrmError("InvalidQuery", f"The option {unknown[0][:40]} is not supported. Leave it out.")
    options = {name: given.get(name, choices[0]) for name, choices in _CHOICES.items()}
    for name, value in options.items():
        if value not in _CHOICES[name]:
            raise OsrmError("InvalidQuery", f"{name} must be one of: {', '.join(_CHOICES[name])}.")
    return RouteRequest(points, _radiuses(given.get("radiuses"), len(points)), options)


def _points(text: str) -> list[tuple[float, float]]:
    try:
        points = _parse_points(text)
    except (ValueError, IndexError, OverflowError):
        raise OsrmError("InvalidQuery", "Give the points as LON,LAT;LON,LAT or as polyline(...).") from None
    if len(points) > MAX_POINTS:
        raise OsrmError("TooBig", f"A request may have {MAX_POINTS} points, and this has {len(points)}.")
    if len(points) < 2:
        raise OsrmError("InvalidOptions", "A route needs at least two points.")
    if not all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in points):
        raise OsrmError("InvalidValue", "A longitude must be within 180 degrees, and a latitude within 90.")
    return points


def _parse_points(text: str) -> list[tuple[float, float]]:
    if match := _ENCODED.fullmatch(text):
        precision, encoded = match.groups()
        return [(lon, lat) for lat, lon in polyline.decode(encoded, int(precision or 5))]
    pairs = [point.split(",") for point in text.split(";")]
    return [(float(lon), float(lat)) for lon, lat in pairs]


def _radiuses(text: str | None, count: int) -> list[float | None]:
    words = text.split(";") if text else [""] * count
    try:
        radiuses = [_parse_radius(word) for word in words]
    except ValueError:
        radiuses = []
    if len(radiuses) != count or not all(radius is None or radius >= 0 for radius in radiuses):
        raise OsrmError("InvalidOptions", "radiuses must give metres, unlimited or nothing for each point.")
    return radiuses


def _parse_radius(word: str) -> float | None:
    if word == "unlimited":
        return math.inf
    return float(word) if word else None
