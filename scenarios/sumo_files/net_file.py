"""Parse a SUMO network file."""

import re
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import starmap
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import unescape

import numpy as np

from scenarios.file_formats.osm import leaves_the_ground
from scenarios.file_formats.xml_stream import Attributes, is_true, scan_xml
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import permission_mask
from scenarios.sumo_files.outputs import output_attribute
from scenarios.sumo_files.signals import SignalReader, green_shares
from scenarios.support.arrays import Floats, Ints, offsets_of
from scenarios.support.errors import InputError

_ELEVATION = re.compile(r"(,[^ ,]+),[^ ,]+")
_THIRD_COORDINATE = re.compile(r",[^ ,]+,([^ ,]+)")
_OFF_GROUND_M = 2.5
_GIVE_WAY_STATES = "m=swZ"
# Numeric parameters that netconvert leaves on every edge, and that are not limits.
_BOOKKEEPING_KEYS = ("origId", "origFrom", "origTo")
_ABSURD_MAGNITUDE = 1e8  # No real length, speed or position is this large.


class _Lane(NamedTuple):
    permissions: int
    length_m: float
    speed_m_s: float
    shape: str
    may_change_right: int  # A mask of vehicle classes, as is the next.
    may_change_left: int


@dataclass(slots=True)
class _Edge:
    id: str
    from_junction: str
    to_junction: str
    street_name: str = ""
    type: str = ""
    lanes: list[_Lane] = field(default_factory=list)
    parameters: Attributes = field(default_factory=dict)


class _Turn(NamedTuple):
    from_edge: str
    to_edge: str
    from_lane: int
    to_lane: int
    permissions: int
    via_edge: str  # The first edge inside the junction, if there is one.
    light: str  # Empty without a signal.
    link: int
    gives_way: bool
    straight: bool


class _NetReader:
    """Collects the parts of the file that routing needs."""

    def __init__(self) -> None:
        self.normal_edges: list[_Edge] = []
        self.internal_edges: list[_Edge] = []
        self.turns: list[_Turn] = []
        self.junction_xy: dict[str, tuple[float, float]] = {}
        self.signals = SignalReader()
        self.type_parameters: dict[str, Attributes] = {}
        self.class_speeds_m_s: dict[str, dict[str, float]] = {}
        self.outputs: list[str] = []
        self.roundabout_edges: list[str] = []
        self.is_left_hand = False
        self.offset_xy = (0.0, 0.0)
        self.projection = ""
        self._edge = _Edge("", "", "")  # The edge being read.
        self._parameters: Attributes = {}  # Those of the edge or type being read.
        self._type = ""

    def visit(self, tag: str, values: Attributes, around: list[str]) -> None:
        # Lanes and connections are most of the file, so they come first and cost no further call.
        if tag == "lane":
            lane = _Lane(
                permission_mask(values.get("allow"), values.get("disallow")),
                float(values["length"]),
                float(values["speed"]),
                values.get("shape", ""),
                permission_mask(values.get("changeRight"), None),
                permission_mask(values.get("changeLeft"), None),
            )
            self._edge.lanes.append(lane)
        elif tag == "connection":
            turn = _Turn(
                from_edge=values["from"],
                to_edge=values["to"],
                from_lane=int(values["fromLane"]),
                to_lane=int(values["toLane"]),
                permissions=permission_mask(values.get("allow"), values.get("disallow")),
                via_edge=values.get("via", "").rpartition("_")[0],
                light=values.get("tl", ""),
                link=int(values.get("linkIndex", "-1")),
                gives_way=values.get("state", "M") in _GIVE_WAY_STATES,
                straight=values.get("dir") == "s",
            )
            self.turns.append(turn)
        elif tag == "edge":
            self._read_edge(values)
        elif tag == "junction" and values.get("type") != "internal":
            self.junction_xy[values["id"]] = float(values["x"]), float(values["y"])
        elif tag in ("tlLogic", "phase"):
            self.signals.visit(tag, values, around)
        elif tag == "type":
            self._type = values["id"]
            self._parameters = self.type_parameters[self._type] = {}
        elif tag == "restriction" and "speed" in values:
            self.class_speeds_m_s.setdefault(self._type, {})[values["vClass"]] = float(values["speed"])
        elif tag == "param" and around:
            if output_attribute(tag, values, around[-1]):
                self.outputs.append(values["value"])
            elif around[-1] in ("edge", "type") and values["key"] not in _BOOKKEEPING_KEYS:
                self._parameters[sys.intern(values["key"])] = values.get("value", "")
        elif tag == "location":
            self._read_location(values)
        elif tag == "roundabout":
            self.roundabout_edges += values.get("edges", "").split()
        elif tag == "net":
            self.is_left_hand = is_true(values.get("lefthand"))
        elif not around:
            raise ValueError(f"this is a <{tag}> file, not a SUMO network. Build one with `flowrota init`")

    def _read_edge(self, values: Attributes) -> None:
        """Add an edge, whose lanes and parameters are filled in as its children are visited."""
        edge_id = values["id"]
        junction = edge_id[1:].rpartition("_")[
            0
        ]  # Inside a junction, the id has the form ":junction_number".
        function = values.get("function", "normal")
        edge = _Edge(edge_id, junction, junction)
        if function == "internal":
            self.internal_edges.append(edge)
        elif function not in ("crossing", "walkingarea"):
            # netconvert escapes the names of an OpenStreetMap file once too often.
            name = unescape(values.get("name", ""), {"&apos;": "'", "&quot;": '"'})
            edge = _Edge(edge_id, values["from"], values["to"], name, values.get("type", ""))
            self.normal_edges.append(edge)
        self._edge = edge
        self._parameters = edge.parameters

    def _read_location(self, values: Attributes) -> None:
        x, y, *_ = values.get("netOffset", "0,0").split(",")
        self.offset_xy = float(x), float(y)
        projection = values.get("projParameter", "")
        self.projection = projection if len(projection) > 1 else ""  # SUMO writes "!" for none.


def parse_network(path: Path) -> Network:
    reader = _NetReader()
    scan_xml(path, reader.visit)
    if not reader.normal_edges:
        raise InputError(f"{path}: the network has no edges. Build it again with netconvert.")
    try:
        return _assemble(reader)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{path}: an edge, lane, junction or shape is missing or malformed ({error}). "
            f"Build the network again: netconvert -s {path.name} -o mended.net.xml"
        ) from None


def _assemble(reader: _NetReader) -> Network:
    normal_edges = reader.normal_edges
    edges = normal_edges + reader.internal_edges
    edge_index = {edge.id: index for index, edge in enumerate(edges)}
    junction_index = {name: index for index, name in enumerate(reader.junction_xy)}
    # The ids of edges inside junctions start with a colon.
    next_via_edge = {
        turn.from_edge: turn.via_edge for turn in reader.turns if turn.via_edge and turn.from_edge[0] == ":"
    }
    turns = [turn for turn in reader.turns if turn.from_edge[:1] != ":" and turn.to_edge[:1] != ":"]
    shape_offsets, shape_xy = _parse_shapes(edges, reader.junction_xy)
    lights = [turn.light for turn in turns]
    links = [turn.link for turn in turns]
    lanes = [lane for edge in normal_edges for lane in edge.lanes]

    # Lanes are numbered from the kerb, so in left-hand traffic the lane before another is to its left.
    right_and_left = _pairs([(lane.may_change_right, lane.may_change_left) for lane in lanes])
    green = green_shares(reader.signals.programs, lights, links)
    network = Network(
        edge_ids=[edge.id for edge in edges],
        length_m=np.array([edge.lanes[0].length_m for edge in edges]),
        speed_m_s=np.array([max(lane.speed_m_s for lane in edge.lanes) for edge in edges]),
        shape_offsets=shape_offsets,
        shape_xy=shape_xy,
        edge_to=_ints([junction_index[edge.to_junction] for edge in edges]),
        edge_from=_ints([junction_index[edge.from_junction] for edge in normal_edges]),
        street_names=[edge.street_name or edge.parameters.get("ref", "") for edge in normal_edges],
        lane_edge=np.repeat(np.arange(len(normal_edges)), [len(edge.lanes) for edge in normal_edges]),
        lane_permissions=_ints([lane.permissions for lane in lanes]),
        turn_from=_ints([edge_index[turn.from_edge] for turn in turns]),
        turn_to=_ints([edge_index[turn.to_edge] for turn in turns]),
        turn_permissions=_turn_permissions(turns, normal_edges, edge_index),
        turn_via=_via_edges(turns, next_via_edge, edge_index),
        turn_signalled=np.array([bool(turn.light) for turn in turns], dtype=bool),
        turn_green=np.nan_to_num(green.at_start, nan=1.0),
        turn_added_green=green.added,
        turn_gives_way=np.array([turn.gives_way for turn in turns], dtype=bool),
        turn_straight=np.array([turn.straight for turn in turns], dtype=bool),
        junction_ids=list(junction_index),
        junction_xy=np.array(list(reader.junction_xy.values())),
        offset_xy=np.array(reader.offset_xy),
        projection=reader.projection,
        road_types=[edge.type for edge in normal_edges],
        limits=_limits_by_parameter(reader),
        class_speeds_m_s=reader.class_speeds_m_s,
        turn_lights=lights,
        turn_links=links,
        outputs=reader.outputs,
        is_left_hand=reader.is_left_hand,
        lane_changes=right_and_left[:, ::-1] if reader.is_left_hand else right_and_left,
        turn_lanes=_pairs([(turn.from_lane, turn.to_lane) for turn in turns]),
        roundabout_edges=reader.roundabout_edges,
        off_ground_edges=_off_ground_edges(normal_edges),
        tunnel_edges=[
            edge.id for edge in normal_edges if leaves_the_ground("tunnel", edge.parameters.get("tunnel", ""))
        ],
    )
    _check_magnitudes(network)
    return network


def _ints(values: list[int]) -> Ints:
    return np.array(values, dtype=np.int64)


def _pairs(values: list[tuple[int, int]]) -> Ints:
    return np.array(values, dtype=np.int64).reshape(-1, 2)


def _turn_permissions(turns: list[_Turn], normal_edges: list[_Edge], edge_index: dict[str, int]) -> Ints:
    """The classes that each turn and both of its lanes let through."""
    masks = []
    for turn in turns:
        before = normal_edges[edge_index[turn.from_edge]]
        after = normal_edges[edge_index[turn.to_edge]]
        on_both_lanes = before.lanes[turn.from_lane].permissions & after.lanes[turn.to_lane].permissions
        masks.append(turn.permissions & on_both_lanes)
    return _ints(masks)


def _via_edges(turns: list[_Turn], next_via_edge: dict[str, str], edge_index: dict[str, int]) -> Ints:
    """The two edges inside the junction that each turn drives, padded with -1."""
    first = [edge_index.get(turn.via_edge, -1) for turn in turns]
    second = [edge_index.get(next_via_edge.get(turn.via_edge, ""), -1) for turn in turns]
    return np.column_stack([_ints(first), _ints(second)])


def _limits_by_parameter(reader: _NetReader) -> dict[str, dict[str, float]]:
    """Each edge's numeric parameters, among them those that it inherits from its type."""
    by_parameter: dict[str, dict[str, float]] = {}
    for edge in reader.normal_edges:
        for key, text in [*reader.type_parameters.get(edge.type, {}).items(), *edge.parameters.items()]:
            with suppress(ValueError):
                limit = float(text)
                by_parameter.setdefault(key, {})[edge.id] = limit
    return by_parameter


def _off_ground_edges(edges: list[_Edge]) -> list[str]:
    """The edges that are tagged as bridges or tunnels, or lie above or below a map that is otherwise flat."""
    shapes = [edge.lanes[0].shape for edge in edges]  # SUMO leaves out an elevation of zero.
    sums_m = np.array([sum(map(float, _THIRD_COORDINATE.findall(shape))) for shape in shapes])
    elevation_m = sums_m / [shape.count(" ") + 1 for shape in shapes]
    # Where the ground itself has heights, nothing tells a bridge from a hill.
    is_flat = np.mean(elevation_m == 0) > 0.5
    is_off_level = is_flat & (np.abs(elevation_m) >= _OFF_GROUND_M)
    return [
        edge.id
        for edge, is_off in zip(edges, is_off_level.tolist(), strict=True)
        if is_off or any(starmap(leaves_the_ground, edge.parameters.items()))
    ]


def _check_magnitudes(network: Network) -> None:
    arrays = (network.length_m, network.speed_m_s, network.shape_xy, network.junction_xy)
    is_in_range = all((np.abs(array) < _ABSURD_MAGNITUDE).all() for array in arrays)
    if not is_in_range or (network.length_m < 0).any() or (network.turn_lanes < 0).any():
        raise ValueError("a length, speed, position or lane number is negative or absurd")


def _parse_shapes(edges: list[_Edge], junction_xy: dict[str, tuple[float, float]]) -> tuple[Ints, Floats]:
    """Where each edge's shape starts, and the points of all shapes end to end, without their elevation."""
    # An edge whose first lane has no shape is the point where it ends.
    shapes = [edge.lanes[0].shape.strip() or "{},{}".format(*junction_xy[edge.to_junction]) for edge in edges]
    flat_shapes = [_ELEVATION.sub(r"\1", shape) for shape in shapes]
    point_counts = [shape.count(",") for shape in flat_shapes]
    if 0 in point_counts:
        raise ValueError("a shape has no point")
    offsets = offsets_of(point_counts)
    coordinates = " ".join(flat_shapes).replace(",", " ").split()
    return offsets, np.array(coordinates, dtype=float).reshape(offsets[-1], 2)
