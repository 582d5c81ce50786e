"""Parse a SUMO network file."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.file_formats.xml_stream import Attributes, scan_xml
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import permission_mask
from scenarios.sumo_files.outputs import output_attribute
from scenarios.sumo_files.signals import SignalReader, green_shares
from scenarios.support.arrays import Floats, Ints, offsets_of
from scenarios.support.errors import InputError

_ELEVATION = re.compile(r"(,[^ ,]+),[^ ,]+")
_GIVE_WAY_STATES = "m=swZ"
_NO_LIMITS = ("origId", "origFrom", "origTo")  # Numbers that netconvert leaves on every edge.


class _Lane(NamedTuple):
    permissions: int
    length_m: float
    speed_m_s: float
    shape: str


class _Edge(NamedTuple):
    id: str
    start: str
    end: str
    name: str
    lanes: list[_Lane]
    type: str
    numbers: dict[str, float]  # Its parameters that are numbers.


class _Turn(NamedTuple):
    start: str
    end: str
    start_lane: int
    end_lane: int
    permissions: int
    via: str
    light: str  # Empty without a signal.
    link: int
    gives_way: bool
    straight: bool


class _Elements:
    """Collects the parts of the file that routing needs."""

    def __init__(self) -> None:
        self.normal: list[_Edge] = []
        self.internal: list[_Edge] = []
        self.turns: list[_Turn] = []
        self.junctions: dict[str, tuple[float, float]] = {}
        self.signals = SignalReader()
        self.type_numbers: dict[str, dict[str, float]] = {}
        self._numbers: dict[str, float] = {}
        self.outputs: list[str] = []
        self.offset = (0.0, 0.0)
        self.projection = ""
        self._lanes: list[_Lane] = []

    def visit(self, tag: str, values: Attributes, around: list[str]) -> None:
        get = values.get
        if tag == "lane":
            permissions = permission_mask(get("allow"), get("disallow"))
            self._lanes.append(
                _Lane(permissions, float(values["length"]), float(values["speed"]), get("shape", ""))
            )
        elif tag == "connection":
            self.turns.append(
                _Turn(
                    start=values["from"],
                    end=values["to"],
                    start_lane=int(values["fromLane"]),
                    end_lane=int(values["toLane"]),
                    permissions=permission_mask(get("allow"), get("disallow")),
                    via=get("via", "").rpartition("_")[0],
                    light=get("tl", ""),
                    link=int(get("linkIndex", "-1")),
                    gives_way=get("state", "M") in _GIVE_WAY_STATES,
                    straight=get("dir") == "s",
                )
            )
        elif tag == "edge":
            self._lanes = []
            self._numbers = {}
            name = values["id"]
            function = get("function", "normal")
            if function == "internal":
                junction = name[1:].rpartition("_")[0]
                self.internal.append(_Edge(name, junction, junction, "", self._lanes, type="", numbers={}))
            elif function not in ("crossing", "walkingarea"):
                self.normal.append(
                    _Edge(
                        name,
                        values["from"],
                        values["to"],
                        get("name", ""),
                        self._lanes,
                        get("type", ""),
                        self._numbers,
                    )
                )
        elif tag == "junction" and get("type") != "internal":
            self.junctions[values["id"]] = float(values["x"]), float(values["y"])
        elif tag in ("tlLogic", "phase"):
            self.signals.visit(tag, values, around)
        elif tag == "type":
            self._numbers = self.type_numbers[values["id"]] = {}
        elif tag == "param" and around:
            self._parameter(values, around[-1])
        elif tag == "location":
            x, y, *_ = get("netOffset", "0,0").split(",")
            self.offset = float(x), float(y)
            self.projection = get("projParameter", "") if len(get("projParameter", "")) > 1 else ""
        elif not around and tag != "net":
            raise ValueError(f"this is a <{tag}> file, not a SUMO network. Build one with `flowrota init`")

    def _parameter(self, values: Attributes, parent: str) -> None:
        if output_attribute("param", values, parent):
            self.outputs.append(values["value"])
        elif parent in ("edge", "type") and values["key"] not in _NO_LIMITS:
            with suppress(KeyError, ValueError):
                self._numbers[values["key"]] = float(values["value"])


def parse_network(path: Path) -> Network:
    elements = _Elements()
    scan_xml(path, elements.visit)
    if not elements.normal:
        raise InputError(f"{path}: the network has no edges. Build it again with netconvert.")
    try:
        return _assemble(elements)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{path}: an edge, lane, junction or shape is missing or malformed ({error}). "
            f"Build the network again: netconvert -s {path.name} -o mended.net.xml"
        ) from None


def _assemble(elements: _Elements) -> Network:
    normal = elements.normal
    edges = elements.normal + elements.internal
    index = {edge.id: position for position, edge in enumerate(edges)}
    junction = {name: position for position, name in enumerate(elements.junctions)}
    second_via = {turn.start: turn.via for turn in elements.turns if turn.via and turn.start[0] == ":"}
    turns = [turn for turn in elements.turns if turn.start[:1] != ":" and turn.end[:1] != ":"]
    shapes = [edge.lanes[0].shape.strip() or "{},{}".format(*elements.junctions[edge.end]) for edge in edges]
    shape_offsets, shape_xy = _points(shapes)

    def permissions(turn: _Turn) -> int:
        before = normal[index[turn.start]]
        after = normal[index[turn.end]]
        return (
            turn.permissions
            & before.lanes[turn.start_lane].permissions
            & after.lanes[turn.end_lane].permissions
        )

    def ints(values: list[int] | list[tuple[int, int]]) -> Ints:
        return np.array(values, dtype=np.int64)

    lights = [turn.light for turn in turns]
    links = [turn.link for turn in turns]
    network = Network(
        edge_ids=[edge.id for edge in edges],
        length_m=np.array([edge.lanes[0].length_m for edge in edges]),
        speed_m_s=np.array([max(lane.speed_m_s for lane in edge.lanes) for edge in edges]),
        shape_offsets=shape_offsets,
        shape_xy=shape_xy,
        edge_to=ints([junction[edge.end] for edge in edges]),
        edge_from=ints([junction[edge.start] for edge in normal]),
        street_names=[edge.name for edge in normal],
        lane_edge=np.repeat(np.arange(len(normal)), [len(edge.lanes) for edge in normal]),
        lane_permissions=ints([lane.permissions for edge in normal for lane in edge.lanes]),
        turn_from=ints([index[turn.start] for turn in turns]),
        turn_to=ints([index[turn.end] for turn in turns]),
        turn_permissions=ints([permissions(turn) for turn in turns]),
        turn_via=ints(
            [(index.get(turn.via, -1), index.get(second_via.get(turn.via, ""), -1)) for turn in turns]
        ).reshape(-1, 2),
        turn_signalled=np.array([bool(turn.light) for turn in turns], dtype=bool),
        turn_green=np.nan_to_num(green_shares(elements.signals.programs, lights, links)[0], nan=1.0),
        turn_gives_way=np.array([turn.gives_way for turn in turns], dtype=bool),
        turn_straight=np.array([turn.straight for turn in turns], dtype=bool),
        junction_ids=list(junction),
        junction_xy=np.array(list(elements.junctions.values())),
        offset_xy=np.array(elements.offset),
        projection=elements.projection,
        road_types=[edge.type for edge in normal],
        limits=_limits(elements),
        turn_lights=lights,
        turn_links=links,
        outputs=elements.outputs,
    )
    numbers = (network.length_m, network.speed_m_s, network.shape_xy, network.junction_xy)
    if not all((np.abs(array) < 1e8).all() for array in numbers) or (network.length_m < 0).any():
        raise ValueError("a length, speed or position is negative or absurd")
    return network


def _limits(elements: _Elements) -> dict[str, dict[str, float]]:
    by_key: dict[str, dict[str, float]] = {}
    for edge in elements.normal:
        for key, limit in (elements.type_numbers.get(edge.type, {}) | edge.numbers).items():
            by_key.setdefault(key, {})[edge.id] = limit
    return by_key


def _points(shapes: list[str]) -> tuple[Ints, Floats]:
    flat = [_ELEVATION.sub(r"\1", shape) for shape in shapes]
    offsets = offsets_of([shape.count(",") for shape in flat])
    if not np.diff(offsets).all():
        raise ValueError("a shape has no point")
    return offsets, np.array(" ".join(flat).replace(",", " ").split(), dtype=float).reshape(offsets[-1], 2)
