"""Read a request's URL: its service, its coordinates, and its options in the forms that OSRM gives them."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar
from urllib.parse import parse_qsl, unquote

import polyline

from scenarios.support import limits

T = TypeVar("T")


class OsrmError(Exception):
    """A refusal, with one of OSRM's codes."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class _Service(NamedTuple):
    min_points: int
    max_points: int
    max_bytes: int
    options: str  # Separated by spaces.


# `hints`, `snapping` and `alternatives` are accepted and never read. No hint is given out, every road for cars
# can be snapped to, and OSRM too may answer a wish for alternatives with one route.
_GENERAL_OPTIONS = "bearings radiuses approaches exclude generate_hints skip_waypoints hints snapping"
_ROUTE_OPTIONS = "steps annotations geometries overview continue_straight waypoints alternatives"
_TABLE_OPTIONS = "sources destinations annotations fallback_speed fallback_coordinate scale_factor"
_SERVICES = {
    "route": _Service(2, limits.ROUTE_POINTS, limits.ROUTE_URL_BYTES, _ROUTE_OPTIONS),
    "nearest": _Service(1, 1, limits.ROUTE_URL_BYTES, "number"),
    "table": _Service(1, limits.TABLE_POINTS, limits.TABLE_URL_BYTES, _TABLE_OPTIONS),
}
# A polyline may hold a question mark, which not every client escapes.
_PATH_AND_QUERY = re.compile(r"((?:[^?(]*\([^)]*\))?[^?]*)\??(.*)", re.DOTALL)
_PATH = re.compile(r"/(\w+)/(\w+)/([\w-]+)/(.+?)(?:\.(json|flatbuffers))?")
_ENCODED = re.compile(r"polyline(6?)\(([?-~]*)\)")
_MAX_SHOWN = 40  # How many characters of the request a message repeats.
_MAX_FACTOR = 1e6  # Bounds a speed or a scale, and its inverse, so that no result overflows.


class OsrmRequest(NamedTuple):
    service: str
    lon_lat: list[tuple[float, float]]
    options: dict[str, str]

    def choice(self, name: str, *choices: str) -> str:
        """The option's value, which is one of the choices and by default the first."""
        value = self.options.get(name, choices[0])
        if value not in choices:
            raise OsrmError("InvalidQuery", f"{name} must be one of: {', '.join(choices)}.")
        return value

    def flag(self, name: str, *, default: bool = False) -> bool:
        words = ("true", "false") if default else ("false", "true")
        return self.choice(name, *words) == "true"

    def some_of(self, name: str, choices: Sequence[str]) -> list[str]:
        values = self.options[name].split(",") if name in self.options else []
        if not set(values) <= set(choices):
            raise OsrmError("InvalidQuery", f"{name} must list some of: {', '.join(choices)}.")
        return values

    def factor(self, name: str) -> float | None:
        if name not in self.options:
            return None
        value = _parsed(float, self.options[name], f"{name} must be a number.")
        if not 1 / _MAX_FACTOR <= value <= _MAX_FACTOR:
            raise OsrmError("InvalidOptions", f"{name} must lie between a millionth and a million.")
        return value

    def whole_number(self, name: str, most: int) -> int:
        value = _parsed(int, self.options.get(name, "1"), f"{name} must be a whole number.")
        if value < 1:
            raise OsrmError("InvalidOptions", f"{name} must be at least 1.")
        if value > most:
            raise OsrmError("TooBig", f"{name} may be {most} at most.")
        return value

    def indices(self, name: str) -> list[int]:
        """The coordinates that the option lists, by default all."""
        every = range(len(self.lon_lat))
        text = self.options.get(name, "all")
        if text == "all":
            return list(every)
        indices = [_parsed(int, word, f"Write {name} like 0;2;3.") for word in text.split(";")]
        if not all(index in every for index in indices):
            raise OsrmError("InvalidOptions", f"{name} must count the coordinates from 0 to {every[-1]}.")
        return indices

    def for_each_point(self, name: str, parse: Callable[[str], T], form: str) -> list[T | None]:
        """A value or None for each coordinate. `parse` raises a ValueError for a word not of the `form`."""
        count = len(self.lon_lat)
        words = self.options[name].split(";") if name in self.options else [""] * count
        message = f"{name} must give {form}, or nothing, for each of the {count} coordinates."
        if len(words) != count:
            raise OsrmError("InvalidOptions", message)
        return [_parsed(parse, word, message, "InvalidOptions") if word else None for word in words]


def read_request(url: str) -> OsrmRequest:
    path, query = _PATH_AND_QUERY.findall(url)[0]
    if not (match := _PATH.fullmatch(unquote(path))):
        raise OsrmError("InvalidUrl", "Write it as /route/v1/driving/LON,LAT;LON,LAT")
    name, version, _profile, coordinates, answer_format = match.groups()
    if name not in _SERVICES:
        raise OsrmError(
            "InvalidService", f"There is no service {name[:_MAX_SHOWN]}, only {', '.join(_SERVICES)}."
        )
    service = _SERVICES[name]
    if len(url) > service.max_bytes:
        raise OsrmError("TooBig", f"A {name} request may have {service.max_bytes} bytes. Send fewer points.")
    if version != "v1":
        raise OsrmError("InvalidVersion", f"There is no version {version[:_MAX_SHOWN]}, only v1.")
    if answer_format == "flatbuffers":
        raise OsrmError("InvalidQuery", "The only format is json.")
    points = _parsed(_points, coordinates, "Give the points as LON,LAT;LON,LAT or as polyline(...).")
    _check_points(points, name, service)
    # Values go into lower case, as Python's clients write True.
    options = {option: value.lower() for option, value in parse_qsl(query)}
    if unknown := sorted(options.keys() - {*_GENERAL_OPTIONS.split(), *service.options.split()}):
        raise OsrmError("InvalidQuery", f"{name} has no option {unknown[0][:_MAX_SHOWN]}. Leave it out.")
    return OsrmRequest(name, points, options)


def _parsed(parse: Callable[[str], T], text: str, message: str, code: str = "InvalidQuery") -> T:
    try:
        return parse(text)
    except (ValueError, IndexError, OverflowError):
        raise OsrmError(code, message) from None


def _points(text: str) -> list[tuple[float, float]]:
    if match := _ENCODED.fullmatch(text):
        precision, encoded = match.groups()
        return [(lon, lat) for lat, lon in polyline.decode(encoded, int(precision or 5))]
    pairs = [point.split(",") for point in text.split(";")]
    return [(float(lon), float(lat)) for lon, lat in pairs]


def _check_points(points: list[tuple[float, float]], name: str, service: _Service) -> None:
    if service.max_points == 1 and len(points) != 1:
        raise OsrmError("InvalidOptions", f"A {name} request takes one point.")
    if len(points) > service.max_points:
        message = f"A {name} request may have {service.max_points} points, and this has {len(points)}."
        raise OsrmError("TooBig", message)
    if len(points) < service.min_points:
        raise OsrmError("InvalidOptions", f"A {name} request needs {service.min_points} or more points.")
    if not all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in points):
        raise OsrmError("InvalidValue", "A longitude must be within 180 degrees, and a latitude within 90.")
