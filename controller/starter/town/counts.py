"""A table of traffic counts, each placed on the edges that it was taken on."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.starter.town.survey import MORNING_PEAK_S
from scenarios.file_formats.spreadsheet import Sheet, read_sheet
from scenarios.roads.geometry import from_lon_lat, points_along
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Bools, Floats, Ints
from scenarios.support.durations import DAY_S, HOUR_S, clock_text
from scenarios.support.errors import InputError, did_you_mean

MAX_COUNTS = 5000
MAX_VEHICLES_AN_HOUR = 30_000
SAMPLE_M = 4.0
MAX_OFF_ROAD_M = 50.0
OTHER_CARRIAGEWAY_M = 40.0
SAME_WAY = 0.5  # The cosine of the widest angle between two headings that count as one.
MAX_LEFT_OUT_NAMED = 5
_OF_A_DAY = r"aadt|adt|dtv|aadf|all_motor_vehicles|.*(daily|(per|a)_day|24_?h).*"
_OF_THE_PEAK = r".*(hourly|(per|an)_hour|veh_h|peak).*"
_PLAIN = r"counts?|vehicles|volume|flow|traffic|entered|total"
_COMPASS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")
_BOTH_WAYS = ("", "both", "all", "two-way", "c")
_FORMS = "Give the columns `lon` and `lat`, or `street`, or `edge`; and `count`."


class Count(NamedTuple):
    line: int
    place: str
    edges: tuple[int, ...]  # One for each direction that it holds.
    span_s: tuple[float, float]
    vehicles: float


class Counts(NamedTuple):
    counts: list[Count]
    reading: str  # What was read, and what was left out.


class _NotPlacedError(Exception):
    pass


def read_counts(path: Path, network: Network) -> Counts:
    sheet = read_sheet(path)
    if len(sheet.rows) > MAX_COUNTS:
        raise InputError(f"{path}: has more than the limit of {MAX_COUNTS:,} counts. Keep those of one day.")
    column = _count_column(sheet)
    vehicles = sheet.numbers(column, are_counts=True)
    spans_s, when = _spans_s(sheet, column)
    placer = _Placer(sheet, network)
    counts: dict[tuple[int, tuple[float, float]], Count] = {}
    left_out = list(sheet.left_out)
    for row, line in enumerate(sheet.lines):
        hours = (spans_s[row][1] - spans_s[row][0]) / HOUR_S
        if vehicles[row] < 0 or vehicles[row] > MAX_VEHICLES_AN_HOUR * hours:
            raise InputError(
                f"{path}: line {line}: no road carries {vehicles[row]:,.0f} vehicles {when}. Correct it."
            )
        try:
            if np.isnan(vehicles[row]):
                raise _NotPlacedError("has no count")
            edges = placer.edges(row)
            if taken := [counts[edge, spans_s[row]] for edge in edges if (edge, spans_s[row]) in counts]:
                raise _NotPlacedError(f"is on the same piece of road as line {taken[0].line}")
        except _NotPlacedError as error:
            left_out.append(f"line {line}, which {error}")
            continue
        count = Count(line, network.label(edges[0]), edges, spans_s[row], float(vehicles[row]))
        counts |= {(edge, count.span_s): count for edge in edges}
    kept = list(dict.fromkeys(counts.values()))
    if not any(count.vehicles for count in kept):
        raise InputError(f"{path}: none of its counts can be used: {_some_of(left_out) or 'all are 0'}.")
    reading = f'{path.name}: {len(kept):,} counts of "{sheet.heading(column)}" {when}, {placer.how}.'
    return Counts(kept, f"{reading} Left out: {_some_of(left_out)}." if left_out else reading)


def _some_of(reasons: list[str]) -> str:
    more = len(reasons) - MAX_LEFT_OUT_NAMED
    return "; ".join(reasons[:MAX_LEFT_OUT_NAMED]) + (f"; and {more:,} more" if more > 0 else "")


def _count_column(sheet: Sheet) -> str:
    if "count" in sheet.names:
        return "count"
    pattern = f"{_OF_A_DAY}|{_OF_THE_PEAK}|{_PLAIN}"
    names = [name for name in sheet.names if re.fullmatch(pattern, name)]
    if len(names) > 1:
        raise InputError(
            f'{sheet.path}: either "{names[0]}" or "{names[1]}" may hold the counts. Name one `count`.'
        )
    if not names:
        raise InputError(f"{sheet.path}: has no column of counts. {_FORMS}")
    return names[0]


def _spans_s(sheet: Sheet, column: str) -> tuple[list[tuple[float, float]], str]:
    """When each count was taken, and that in words."""
    rows = len(sheet.rows)
    begin, end = sheet.find("begin|begin_s|start|from"), sheet.find("end|end_s|until|to")
    if begin and end:
        spans_s = list(zip(_times_s(sheet, begin), _times_s(sheet, end), strict=True))
    elif "hour" in sheet.names:
        spans_s = [(HOUR_S * hour, HOUR_S * (hour + 1)) for hour in sheet.numbers("hour").tolist()]
    elif re.fullmatch(_OF_THE_PEAK, column):
        return [MORNING_PEAK_S] * rows, f"in the peak hour from {clock_text(MORNING_PEAK_S[0])[:5]}"
    else:
        is_stated = re.fullmatch(_OF_A_DAY, column)
        return [(0, DAY_S)] * rows, "in a day" + (
            "" if is_stated else " (for other times, add `begin` and `end`)"
        )
    for line, (begin_s, end_s) in zip(sheet.lines, spans_s, strict=True):
        if not 0 <= begin_s <= end_s - 300 <= DAY_S - 300:
            raise InputError(
                f"{sheet.path}: line {line}: a count must last five minutes or more, within one day. "
                "Write its times like 07:30, or in seconds."
            )
    for first, second in combinations(sorted(set(spans_s)), 2):
        if second[0] < first[1]:
            raise InputError(
                f"{sheet.path}: the counts from {clock_text(first[0])} and from {clock_text(second[0])} overlap. "
                "Give all counts for the same periods."
            )
    return spans_s, f"between {clock_text(min(spans_s)[0])} and {clock_text(max(spans_s)[1])}"


def _times_s(sheet: Sheet, column: str) -> Iterator[float]:
    """07:30 is a time of day, and a bare number is seconds. What is neither gives NaN."""
    for text in sheet.texts(column):
        try:
            parts = [float(part) for part in text.split(":")]
        except ValueError:
            parts = [np.nan]
        yield (
            parts[0] if len(parts) == 1 else sum(part * HOUR_S / 60**rank for rank, part in enumerate(parts))
        )


class _Placer:
    def __init__(self, sheet: Sheet, network: Network) -> None:
        self._network = network
        points = points_along(network, SAMPLE_M)
        ahead = points_along(network, SAMPLE_M, onward_m=SAMPLE_M / 4).xy - points.xy
        is_road = np.isin(points.edge, np.flatnonzero(network.lanes(CAR)))
        self._edge: Ints = points.edge[is_road]
        self._xy: Floats = points.xy[is_road]
        self._heading: Floats = (ahead / np.maximum(np.hypot(*ahead.T), 1e-9)[:, None])[is_road]
        self._street = np.array([_folded(name) for name in network.street_names])[self._edge]

        def texts(pattern: str) -> list[str]:
            name = sheet.find(pattern)
            return sheet.texts(name) if name else [""] * len(sheet.rows)

        self._edge_ids = texts("edge|edge_id")
        self._streets = texts("street|street_name|road|road_name|stra(ss|ß)e")
        self._directions = texts("direction|direction_of_travel|bearing|heading")
        self._points = _points_of(sheet, network)
        columns = {"at their edge": any(self._edge_ids), "at their place": np.isfinite(self._points).any()}
        columns["in the middle of their street"] = any(self._streets)
        if not any(columns.values()):
            raise InputError(f"{sheet.path}: does not say where its counts were taken. {_FORMS}")
        self.how = next(how for how, is_given in columns.items() if is_given)
        if not any(self._edge_ids):
            self.how += ", by direction" if any(self._directions) else ", in both directions together"

    def edges(self, row: int) -> tuple[int, ...]:
        if edge_id := self._edge_ids[row].removeprefix("'"):
            edge = self._network.edge_index.get(edge_id, -1)
            if edge not in self._edge:
                raise _NotPlacedError(f'names no edge for cars: "{edge_id[:40]}"')
            return (edge,)
        point, may_be = self._point_and_roads(row)
        distance_m = np.hypot(*(self._xy - point).T)
        heading = _heading_of(self._directions[row])
        if heading is not None:
            may_be = may_be & (self._heading @ heading > SAME_WAY)
        nearest = int(np.where(may_be, distance_m, np.inf).argmin())
        if not may_be[nearest] or distance_m[nearest] > MAX_OFF_ROAD_M:
            way = "" if heading is None else " in that direction"
            raise _NotPlacedError(f"lies over {MAX_OFF_ROAD_M:.0f} m from any road{way}")
        other_way = None if heading is not None else self._other_way(nearest)
        return tuple(int(self._edge[each]) for each in (nearest, other_way) if each is not None)

    def _point_and_roads(self, row: int) -> tuple[Floats, Bools]:
        """Where it was taken, and the points of the roads that it may be on."""
        point = self._points[row]
        street = self._streets[row]
        is_on_street: Bools = (self._street == _folded(street)) & bool(street)
        if np.isfinite(point).all():
            is_near = np.hypot(*(self._xy - point).T) <= MAX_OFF_ROAD_M
            return point, is_on_street if (is_on_street & is_near).any() else np.ones_like(is_near)
        if not is_on_street.any():
            hint = did_you_mean(street, set(self._network.street_names))
            raise _NotPlacedError(
                f'names no street on the map: "{street[:40]}"{hint and f" ({hint.strip()})"}'
            )
        xy = self._xy[is_on_street]
        return xy[np.hypot(*(xy - np.median(xy, axis=0)).T).argmin()], is_on_street

    def _other_way(self, point: int) -> int | None:
        """The point across the road, or on its other carriageway."""
        is_opposite = (self._heading @ self._heading[point] < -SAME_WAY) & (
            self._street == self._street[point]
        )
        is_opposite &= self._edge != self._edge[point]
        distance_m = np.where(is_opposite, np.hypot(*(self._xy - self._xy[point]).T), np.inf)
        return int(distance_m.argmin()) if distance_m.min() <= OTHER_CARRIAGEWAY_M else None


def _folded(street: str) -> str:
    """Some programs write an accent as a character of its own."""
    return unicodedata.normalize("NFC", street.casefold())


def _points_of(sheet: Sheet, network: Network) -> Floats:
    """In the network's metres, with NaN where a row has none."""
    points = np.full((len(sheet.rows), 2), np.nan)
    lon, lat = sheet.find("lon|lng|long|longitude"), sheet.find("lat|latitude")
    if lon and lat:
        if not network.projection:
            raise InputError(
                f"{sheet.path}: the network has no longitudes and latitudes. Give `street` or `edge`."
            )
        lon_lat = np.column_stack([sheet.numbers(lon), sheet.numbers(lat)])
        is_given = np.isfinite(lon_lat).all(axis=1)
        if (np.abs(lon_lat[is_given]) > [180, 90]).any():
            raise InputError(f'{sheet.path}: "{lon}" and "{lat}" must be degrees, such as 9.707 and 50.868.')
        points[is_given] = np.nan_to_num(from_lon_lat(network, lon_lat[is_given]), posinf=1e9, neginf=-1e9)
    return points


def _heading_of(direction: str) -> Floats | None:
    """East and north, for the way in which the counted traffic went. None for both ways."""
    text = direction.casefold().removesuffix("bound").removesuffix("°").strip()
    if text in _BOTH_WAYS:
        return None
    for word in ("north", "east", "south", "west"):
        text = text.replace(word, word[0])
    letters = text.replace("-", "").replace(" ", "").removesuffix("b")
    try:
        degrees = 45.0 * _COMPASS.index(letters) if letters in _COMPASS else float(text.replace(",", "."))
    except ValueError:
        raise _NotPlacedError(f'has the direction "{direction[:20]}", not one like NE or 45') from None
    return np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
