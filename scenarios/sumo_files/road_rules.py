"""What a scenario's files do to roads and routes, and so where no new path may lead."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import NamedTuple

import numpy as np

from scenarios.file_formats.xml_stream import Attributes, is_true
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import permission_mask
from scenarios.sumo_files import reviewed
from scenarios.support.arrays import Bools
from scenarios.support.durations import sumo_seconds

# A speed sign that leaves less than this share of the limit stands for roadworks, not for a speed limit.
ROADWORKS_SPEED_SHARE = 0.5
# Detours are reckoned at the network's own limits, so they would be far off on a road with less than this share.
SLOW_SPEED_SHARE = 0.75
LONGEST_RED_S = 120.0  # Of a usual signal.

# The elements inside a rerouter.
_GIVES_ROUTES = ("destProbReroute", "routeProbReroute", "viaProbReroute")
_CLOSES = ("closingReroute", "closingLaneReroute")
_KEEPS_ROUTES = ("interval", "param", "include", "overtakingReroute", "stationReroute")


class Span(NamedTuple):
    begin_s: float
    end_s: float

    def overlaps(self, begin_s: float, end_s: float) -> bool:
        return self.begin_s <= end_s and begin_s < self.end_s


ALWAYS = Span(-math.inf, math.inf)


class Closure(NamedTuple):
    edge: str
    span: Span
    exempt_classes: int  # A permission mask.
    is_partial: bool  # Only a lane is closed, or traffic crawls, so existing routes stay valid.


class Preference(NamedTuple):
    """The vehicles to which a routing preference applies: all of them if both lists are empty."""

    vehicle_classes: list[str]
    types: list[str]


@dataclass
class RoadRules:
    closures: list[Closure] = field(default_factory=list)
    # Partial closures that stand for a class's low speed limit, or for a long travel time in a weight file.
    slow_roads: list[Closure] = field(default_factory=list)
    charging_lanes: set[str] = field(default_factory=set)  # Edges that charge a battery in passing.
    directing: set[str] = field(default_factory=set)  # Edges on which a vehicle may be given another route.
    # Edges on which vehicles may be taken off the road, and when.
    removing: defaultdict[str, list[Span]] = field(default_factory=lambda: defaultdict(list))
    # Edges on which drivers learn whether these parking areas are full.
    parking_signs: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    preferences: list[Preference] = field(default_factory=list)
    red_turns: set[tuple[str, str]] = field(default_factory=set)  # Never green under some signal program.
    calibrators: list[str] = field(default_factory=list)
    has_rerouters: bool = False


class RoadRuleReader:
    """Collects `RoadRules` as it visits each element of the additional files."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._rules = RoadRules()
        self._edges: list[str] = []  # The edges of the rerouter, calibrator or speed sign being read.
        self._span = ALWAYS
        self._open_slowdowns: list[int] = []  # The indices of the closures that the sign's latest step began.
        self._lane_closures: defaultdict[str, list[tuple[str, Closure]]] = defaultdict(list)  # By edge.
        self._probe_edges: dict[str, str] = {}
        self._sampled_probes: set[str] = set()
        self._road_type = ""  # The one being read.
        self._class_speeds_m_s = {name: dict(speeds) for name, speeds in network.class_speeds_m_s.items()}

    def finish(self, is_red: Bools) -> RoadRules:
        """The rules that were read. `is_red` marks the connections that some program never lets go."""
        # A calibrator copies the routes that pass its probe, so those must stay the scenario's own.
        probes = self._sampled_probes & set(self._probe_edges)
        self._rules.directing |= {self._probe_edges[probe] for probe in probes}
        for edge, lane_closures in self._lane_closures.items():
            self._rules.closures += self._closed_by_lanes(edge, lane_closures)
        self._rules.slow_roads += self._slow_for_a_class()
        self._rules.red_turns = red_turns(self._network, is_red)
        return self._rules

    def visit_weights(self, kept_from_s: float, tag: str, values: Attributes, around: list[str]) -> None:
        """Visit an element of a weight file. The weights in force at `kept_from_s` outlast their interval."""
        if tag == "interval":
            span = _span_of(values)
            self._span = ALWAYS if span.overlaps(kept_from_s, kept_from_s) else span
        elif tag == "edge" and is_shunned(self._network, values["id"], float(values.get("traveltime", 0))):
            self._rules.slow_roads.append(Closure(values["id"], self._span, 0, is_partial=True))

    def visit(self, tag: str, values: Attributes, around: list[str]) -> None:
        rules = self._rules
        if "rerouter" in around:
            self._read_rerouter_part(tag, values)
        elif tag == "rerouter":
            self._edges = values.get("edges", "").split()
            self._span = ALWAYS
            rules.has_rerouters = True
        elif tag == "vaporizer":
            rules.removing[values["id"]].append(_span_of(values))
        elif tag == "calibrator":
            self._edges = self._edges_named(values)
            rules.calibrators.append(values["id"])
            self._sampled_probes.add(values.get("routeProbe", ""))
        elif tag == "flow" and "calibrator" in around:
            for edge in self._edges:
                rules.removing[edge].append(_span_of(values))
        elif tag == "variableSpeedSign":
            self._edges = self._edges_named(values)
            self._open_slowdowns = []
        elif tag == "step" and "variableSpeedSign" in around:
            self._read_speed_step(values)
        elif tag == "type":
            self._road_type = values["id"]
        elif tag == "restriction" and "speed" in values:
            self._class_speeds_m_s.setdefault(self._road_type, {})[values["vClass"]] = float(values["speed"])
        elif tag == "chargingStation":
            if is_true(values.get("chargeInTransit")):
                rules.charging_lanes.update(self._edges_named(values))
        elif tag == "routeProbe":
            self._probe_edges[values["id"]] = values["edge"]
        elif tag == "preference":
            vehicle_classes = values.get("vClasses", "").split()
            types = values.get("vTypes", "").split()
            rules.preferences.append(Preference(vehicle_classes, types))
        elif len(around) == 1 and tag not in reviewed.READ_ELEMENTS and tag not in reviewed.HARMLESS_ELEMENTS:
            # An unknown element may go on doing whatever it does on its edges.
            rules.directing.update(self._edges_named(values))

    def _slow_for_a_class(self) -> Iterator[Closure]:
        network = self._network
        for edge, road_type in enumerate(network.road_types if self._class_speeds_m_s else ()):
            least_m_s = SLOW_SPEED_SHARE * network.speed_m_s[edge]
            speeds_m_s = self._class_speeds_m_s.get(road_type, {})
            if slowed := [name for name, speed_m_s in speeds_m_s.items() if speed_m_s < least_m_s]:
                exempt_classes = permission_mask(None, " ".join(slowed))
                yield Closure(network.edge_ids[edge], ALWAYS, exempt_classes, is_partial=True)

    def _read_rerouter_part(self, tag: str, values: Attributes) -> None:
        rules = self._rules
        if tag == "interval":
            self._span = _span_of(values)
        elif tag in _CLOSES:
            rules.closures.append(self._closure(tag, values))
        elif tag == "parkingAreaReroute":
            for edge in self._edges:
                rules.parking_signs[edge].add(values["id"])
        elif tag in _GIVES_ROUTES or (tag not in _KEEPS_ROUTES and "id" in values):
            rules.directing.update(self._edges)

    def _closure(self, tag: str, values: Attributes) -> Closure:
        allow = values.get("allow")
        disallow = values.get("disallow")
        exempt_classes = permission_mask(allow, disallow) if allow or disallow else 0
        if tag == "closingReroute":
            return Closure(values["id"], self._span, exempt_classes, is_partial=False)
        edge = _edge_of(values["id"])
        lane_count = int(np.count_nonzero(self._network.lane_edge == self._index(edge)))
        closure = Closure(edge, self._span, exempt_classes, is_partial=lane_count > 1)
        if closure.is_partial:
            self._lane_closures[edge].append((values["id"], closure))
        return closure

    def _closed_by_lanes(self, edge: str, lane_closures: list[tuple[str, Closure]]) -> Iterator[Closure]:
        """The times at which closed lanes leave some class no lane of the edge, as beside a sidewalk."""
        network = self._network
        masks = network.lane_permissions[network.lane_edge == self._index(edge)].tolist()
        usual = {f"{edge}_{number}": mask for number, mask in enumerate(masks)}
        times_s = sorted({time_s for _, closure in lane_closures for time_s in closure.span})
        for begin_s, end_s in pairwise(times_s):
            changed = {
                lane: closure.exempt_classes
                for lane, closure in lane_closures
                if closure.span.overlaps(begin_s, begin_s)
            }
            shut_out = reduce(or_, masks) & ~reduce(or_, (usual | changed).values())
            if shut_out:
                yield Closure(edge, Span(begin_s, end_s), exempt_classes=~shut_out, is_partial=False)

    def _read_speed_step(self, values: Attributes) -> None:
        """End the slowdowns of the sign's previous step, and begin those of this one."""
        time_s = sumo_seconds(values["time"])
        speed_m_s = float(values.get("speed") or -1)  # A negative speed restores the edge's own limit.
        closures = self._rules.closures
        for index in self._open_slowdowns:
            slowdown = closures[index]
            closures[index] = slowdown._replace(span=Span(slowdown.span.begin_s, time_s))
        self._open_slowdowns = []
        for edge in self._edges:
            if 0 <= speed_m_s < ROADWORKS_SPEED_SHARE * self._network.speed_m_s[self._index(edge)]:
                self._open_slowdowns.append(len(closures))
                closures.append(Closure(edge, Span(time_s, math.inf), exempt_classes=0, is_partial=True))

    def _edges_named(self, values: Attributes) -> list[str]:
        """The edges that an element names: directly, by their lanes, or by the junction that they enter."""
        network = self._network
        edges = values.get("edge", "").split() + values.get("edges", "").split()
        lanes = values.get("lane", "").split() + values.get("lanes", "").split()
        edges += [_edge_of(lane) for lane in lanes]
        junction = network.junction_index.get(values.get("node", ""))
        if junction is not None:
            edges += network.ids(np.flatnonzero(network.edge_to[: network.normal_count] == junction))
        return list(dict.fromkeys(edges))

    def _index(self, edge: str) -> int:
        return self._network.edge_index.get(edge, -1)


def is_shunned(network: Network, edge: str, travel_s: float) -> bool:
    """Whether a travel time given to SUMO's router is meant to keep traffic off, as no signal explains it."""
    index = network.edge_index.get(edge)
    if index is None:
        return False
    crawling_m_s = ROADWORKS_SPEED_SHARE * network.speed_m_s[index]
    return bool((travel_s - LONGEST_RED_S) * crawling_m_s > network.length_m[index])


def red_turns(network: Network, is_red: Bools) -> set[tuple[str, str]]:
    """The pairs of edges between which the connections of all lanes are marked as red."""

    def pairs(is_marked: Bools) -> set[tuple[str, str]]:
        ends = network.ids(network.turn_from[is_marked]), network.ids(network.turn_to[is_marked])
        return set(zip(*ends, strict=True))

    return pairs(is_red) - pairs(~is_red & np.isin(network.turn_from, network.turn_from[is_red]))


def _edge_of(lane: str) -> str:
    return lane.rpartition("_")[0]


def _span_of(values: Attributes) -> Span:
    begin_s = sumo_seconds(values.get("begin", "-1"))
    end_s = sumo_seconds(values.get("end", "-1"))
    return Span(begin_s, end_s if end_s >= 0 else math.inf)
