"""A table of traffic counts, each placed on the edges that it was taken on."""

import re
import unicodedata
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.starter.town.survey import MORNING_PEAK_S
from scenarios.file_formats.notation import clock_hours, compass_degrees
from scenarios.file_formats.table import Column, Table, plain_name, read_table
from scenarios.file_formats.xml_stream import read_tree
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
MIN_SPAN_S = 300
MAX_DIRECTION_CODE = 10  # Bearings that are all this small are a counter's numbers for its directions.
ROAD_NUMBER_KEY = "ref"  # OpenStreetMap's tag, which an edge keeps as a parameter.

_VEHICLES = r"counts?|vehicles|veh|volume|flow|traffic|entered|total"
_DAILY = (
    rf"aadt|adt|dtv|aadf|all_motor_vehicles|daily_({_VEHICLES})|(({_VEHICLES})_)*((per_|a_)?day|daily|24_?h)"
)
_HOURLY = rf"(hourly|peak(_hour)?)(_({_VEHICLES}))?|(({_VEHICLES})_)*((per|an|peak)_hour|veh_h|hourly|peak)"
_PLACES = {
    "street": "(street|road)(_name)?|stra(ss|ß)e",
    "lon": "lon|lng|long|longitude",
    "edge": "edge(_id)?",
}
_OTHERS = {
    "lat": "lat|latitude",
    "direction": "direction(_of_travel)?|dir|bearing|heading",
    "begin": "(begin|start|from)(_time|_s)?",
    "end": "(end|until|to)(_time|_s)?",
    "hour": "hour",
}
# A layout for each way to give the place.
_LAYOUTS = [
    [
        Column("count", ["count", f"{_DAILY}|{_HOURLY}|{_VEHICLES}"]),
        *(Column(name, [heading], is_needed=name == place) for name, heading in (_PLACES | _OTHERS).items()),
    ]
    for place in _PLACES
]
_NAMED_LIKE_A_TIME = r"(.*_)?(time|timestamp|uhrzeit|zeit|stunde|hh|hr|minute|hour(?=$))(_.*)?"
_BOTH_WAYS = ("", "both", "all", "two-way", "c")
Span = tuple[float, float]  # A period's begin and end, in seconds since midnight.


class Count(NamedTuple):
    line: int
    place: str
    edges: tuple[int, ...]  # One for each direction that it holds.
    span_s: Span
    vehicles: float


class Counts(NamedTuple):
    counts: list[Count]
    reading: str  # What was read, and what was left out.


class _NotPlacedError(Exception):
    """The reason why a row is left out."""


def read_counts(path: Path, network: Network, net: Path) -> Counts:
    """The counts on a network. Its file `net` gives the roads' numbers."""
    table = read_table(path, *_LAYOUTS)
    if len(table) > MAX_COUNTS:
        raise InputError(f"{path}: has more than the limit of {MAX_COUNTS:,} counts. Keep those of one day.")
    spans_s, when = _spans_s(table)
    hours = np.diff(spans_s).ravel() / HOUR_S
    vehicles = table.numbers("count", are_counts=True)
    if re.search("hourly|(per|an)_hour|veh_h", plain_name(table.heading("count"))):
        vehicles = vehicles * hours
    if len(wrong := np.flatnonzero((vehicles < 0) | (vehicles > MAX_VEHICLES_AN_HOUR * hours))):
        raise table.fault("count", wrong[0], f"cannot be right: no road carries that {when}. Correct it.")
    placer = _Placer(table, network, net)
    counts: dict[tuple[int, Span], Count] = {}
    left_out = table.left_out
    for row, line in enumerate(table.lines.tolist()):
        try:
            if np.isnan(vehicles[row]):
                raise _NotPlacedError("has no count")
            edges = placer.edges(row)
        except _NotPlacedError as error:
            left_out.append(f"line {line}, which {error}")
            continue
        count = Count(line, network.label(edges[0]), edges, spans_s[row], float(vehicles[row]))
        for edge in edges:
            if (first := counts.setdefault((edge, count.span_s), count)) is not count:
                raise InputError(
                    f"{path}: lines {first.line} and {line} count the same piece of {count.place} at the same "
                    "time. Keep one year and one day, add up lanes, and tell other rows apart by `direction`, "
                    "or by `begin` and `end`."
                )
    kept = list(dict.fromkeys(counts.values()))
    if not any(count.vehicles for count in kept):
        raise InputError(f"{path}: none of its counts can be used: {_some_of(left_out) or 'all are 0'}.")
    reading = f'{path.name}: {len(kept):,} counts of "{table.heading("count")}" {when}, {placer.how}.'
    return Counts(kept, f"{reading} Left out: {_some_of(left_out)}." if left_out else reading)


def _some_of(reasons: list[str]) -> str:
    more = len(reasons) - MAX_LEFT_OUT_NAMED
    return "; ".join(reasons[:MAX_LEFT_OUT_NAMED]) + (f"; and {more:,} more" if more > 0 else "")


def _spans_s(table: Table) -> tuple[list[Span], str]:
    """When each count was taken, and that in words."""
    # From and To may also name the side streets between which a count was taken.
    given = [
        name for name in ("begin", "end", "hour") if name in table and not table.texts(name)[0][:1].isalpha()
    ]
    if given[:2] == ["begin", "end"]:
        spans_s = _begins_and_ends_s(table)
    elif given == ["hour"]:
        spans_s = [(begin_s, begin_s + HOUR_S) for begin_s in _clock_s(table, "hour")]
        _refuse_unused_times(table, [], "minute|mm|min")
    else:
        _refuse_unused_times(table, given, _NAMED_LIKE_A_TIME)
        heading = plain_name(table.heading("count"))
        if re.fullmatch(_HOURLY, heading):
            return [MORNING_PEAK_S] * len(table), f"in the peak hour from {clock_text(MORNING_PEAK_S[0])[:5]}"
        hint = "" if re.fullmatch(_DAILY, heading) else " (for other times, add `begin` and `end`)"
        return [(0, DAY_S)] * len(table), f"in a day{hint}"
    for line, (begin_s, end_s) in zip(table.lines, spans_s, strict=True):
        if not 0 <= begin_s <= end_s - MIN_SPAN_S <= DAY_S - MIN_SPAN_S:
            raise InputError(
                f"{table.path}: line {line}: a count must last five minutes or more, within one day. "
                "Write its times like 07:30, or in seconds."
            )
    for first, second in pairwise(sorted(set(spans_s))):
        if second[0] < first[1]:
            raise InputError(
                f"{table.path}: the counts from {clock_text(first[0])} and from {clock_text(second[0])} overlap. "
                "Give all counts for the same periods."
            )
    return spans_s, f"between {clock_text(min(spans_s)[0])} and {clock_text(max(spans_s)[1])}"


def _refuse_unused_times(table: Table, unused: list[str], names: str) -> None:
    """Refuse these declared columns, and any other that has such a name or holds a time of day."""
    headings = [table.heading(name) for name in unused]
    for name, heading, cell in zip(table.names, table.headings, table.first_row, strict=False):
        is_a_time = re.fullmatch(names, name) or re.search(r"(?<![\d:])(?!0?0:00)\d\d?:\d\d", cell)
        if heading in table.undeclared and is_a_time:
            headings.append(heading)
    if headings:
        raise InputError(
            f'{table.path}: the times under "{headings[0][:60]}" would go unused. Give each count\'s `begin` and '
            "`end`, such as 07:00 and 07:15, or remove that column."
        )


def _begins_and_ends_s(table: Table) -> list[Span]:
    """07:00 and 0700 are times of day, and other bare numbers are seconds."""
    texts = table.texts("begin") + table.texts("end")
    is_bare = all(re.fullmatch(r"\d+([.,]0|[.,]000|[., ]\d{3})?", text) for text in texts)
    may_be_clock = all(clock_hours(text) is not None for text in texts) and max(map(len, texts)) in (3, 4)
    if is_bare and (not may_be_clock or plain_name(table.heading("begin")).endswith("_s")):
        begins_s, ends_s = (table.numbers(name, are_counts=True).tolist() for name in ("begin", "end"))
        return list(zip(begins_s, ends_s, strict=True))
    if is_bare and min(map(len, texts)) < 4:
        raise InputError(
            f"{table.path}: {texts[0]} and {texts[len(table)]} may be times of day or seconds. "
            "Write its times like 07:30, or head the columns begin_s and end_s."
        )
    ends_s = [end_s or DAY_S for end_s in _clock_s(table, "end")]  # 00:00 ends the day.
    return list(zip(_clock_s(table, "begin"), ends_s, strict=True))


def _clock_s(table: Table, name: str) -> list[float]:
    hours = [clock_hours(re.sub(r"[.,]0$", "", text)) for text in table.texts(name)]
    if None in hours:
        raise table.fault(name, hours.index(None), "is not a time of day. Write it like 07:30.")
    return [float(round(HOUR_S * (each or 0))) for each in hours]


class _Placer:
    """Finds the edges of each row, among points that are sampled along the roads for cars."""

    def __init__(self, table: Table, network: Network, net: Path) -> None:
        self._network = network
        points = points_along(network, SAMPLE_M)
        ahead = points_along(network, SAMPLE_M, onward_m=SAMPLE_M / 4).xy - points.xy
        is_road = np.isin(points.edge, np.flatnonzero(network.lanes(CAR)))
        self._edge: Ints = points.edge[is_road]
        self._xy: Floats = points.xy[is_road]
        self._heading: Floats = (ahead / np.maximum(np.hypot(*ahead.T), 1e-9)[:, None])[is_road]
        self._street = np.array([_folded(name) for name in network.street_names])[self._edge]
        self._road_numbers = _road_numbers(net, network)
        self._edge_ids, self._streets, self._directions = (
            table.texts(name) if name in table else [""] * len(table)
            for name in ("edge", "street", "direction")
        )
        codes = {int(text) for text in self._directions if re.fullmatch(r"[0-9]{1,3}", text)}
        if 0 < max(codes, default=0) <= MAX_DIRECTION_CODE and not all(self._edge_ids):
            raise InputError(
                f'{table.path}: "{table.heading("direction")}" holds a counter\'s codes, such as {max(codes)}. '
                "Give each direction as a point of the compass, such as NE, or in degrees."
            )
        self._points = _points_of(table, network)
        self.how = "at their place" if np.isfinite(self._points).any() else "in the middle of their street"
        if any(self._edge_ids):
            self.how = "at their edge"
        else:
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
        points = [nearest] if heading is not None else [nearest, *self._across_from(nearest)]
        return tuple(self._edge[points].tolist())

    def _point_and_roads(self, row: int) -> tuple[Floats, Bools]:
        """Where a count was taken, and which sampled points lie on a road that it may be on."""
        point = self._points[row]
        street = self._streets[row]
        is_on_street: Bools = (self._street == _folded(street)) & bool(street)
        is_on_street |= np.isin(self._edge, self._road_numbers.get(street.upper().replace(" ", ""), []))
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

    def _across_from(self, point: int) -> list[int]:
        """The point across the road or on its other carriageway, if there is one."""
        is_opposite = self._heading @ self._heading[point] < -SAME_WAY
        is_opposite &= (self._street == self._street[point]) & (self._edge != self._edge[point])
        distance_m = np.where(is_opposite, np.hypot(*(self._xy - self._xy[point]).T), np.inf)
        return [int(distance_m.argmin())] if distance_m.min() <= OTHER_CARRIAGEWAY_M else []


def _folded(street: str) -> str:
    """A name in one case and one form, as some programs write an accent as a character of its own."""
    return unicodedata.normalize("NFC", street.casefold())


def _road_numbers(net: Path, network: Network) -> dict[str, list[int]]:
    """The edges of each numbered road, such as B4999, by its number in upper case and without spaces."""
    edges: dict[str, list[int]] = {}
    for edge in read_tree(net).iterfind("edge"):
        for param in edge.iterfind(f"param[@key='{ROAD_NUMBER_KEY}']"):
            for number in re.findall("[^;]+", param.get("value", "").upper().replace(" ", "")):
                edges.setdefault(number, []).append(network.edge_index.get(edge.attrib["id"], -1))
    return edges


def _points_of(table: Table, network: Network) -> Floats:
    """Each row's place in the network's metres, or NaN if it has none."""
    points = np.full((len(table), 2), np.nan)
    if "lon" in table or "lat" in table:
        if not network.projection:
            raise InputError(
                f"{table.path}: the network has no longitudes and latitudes. Give `street` or `edge`."
            )
        lon_lat = np.column_stack([table.numbers(name) for name in ("lon", "lat") if name in table])
        is_given = np.isfinite(lon_lat).all(axis=1)
        if lon_lat.shape[1] < 2 or (np.abs(lon_lat[is_given]) > [180, 90]).any():
            raise InputError(
                f"{table.path}: needs both `lon` and `lat` in degrees, such as 9.707 and 50.868."
            )
        points[is_given] = np.nan_to_num(from_lon_lat(network, lon_lat[is_given]), posinf=1e9, neginf=-1e9)
    return points


def _heading_of(direction: str) -> Floats | None:
    """The unit vector, east and north, along which the counted traffic went. None for both ways."""
    if direction.casefold() in _BOTH_WAYS:
        return None
    bearing = re.fullmatch(r"(-?\d{1,3}([.,]\d+)?) ?°?", direction)
    degrees = float(bearing[1].replace(",", ".")) if bearing else compass_degrees(direction)
    if degrees is None:
        raise _NotPlacedError(f'has the direction "{direction[:20]}", not one like NE or 45')
    return np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
