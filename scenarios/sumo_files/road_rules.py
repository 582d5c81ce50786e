"""What a scenario's additional files do to roads and routes, and so where no new path may lead."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from scenarios.file_formats.xml_stream import Attributes
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import permission_mask
from scenarios.sumo_files import reviewed
from scenarios.support.arrays import Bools
from scenarios.support.durations import sumo_seconds

# A speed sign that leaves less than this share of the limit stands for roadworks, not for a speed limit.
ROADWORKS_SPEED_SHARE = 0.5
_GIVES_ROUTES = ("destProbReroute", "routeProbReroute", "viaProbReroute")
_CLOSES = ("closingReroute", "closingLaneReroute")
_OF_A_REROUTER = ("interval", "param", "include", "overtakingReroute", "stationReroute")


class Span(NamedTuple):
    begin_s: float
    end_s: float

    def meets(self, begin_s: float, end_s: float) -> bool:
        return self.begin_s <= end_s and begin_s < self.end_s


ALWAYS = Span(-math.inf, math.inf)


class Closure(NamedTuple):
    edge: str
    span: Span
    exempt_classes: int  # A permission mask.
    is_partial: bool  # One lane, or a crawl: whoever was to drive there still may.


class Preference(NamedTuple):
    """Whom it applies to; everyone if both are empty."""

    vehicle_classes: list[str]
    types: list[str]


@dataclass
class RoadRules:
    closures: list[Closure] = field(default_factory=list)
    directing: set[str] = field(default_factory=set)  # Edges on which a vehicle may be given another route.
    # Edges on which vehicles may be taken off the road, and when.
    removing: defaultdict[str, list[Span]] = field(default_factory=lambda: defaultdict(list))
    # Edges on which drivers learn whether these parking areas are full.
    parking_signs: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    preferences: list[Preference] = field(default_factory=list)
    red_turns: set[tuple[str, str]] = field(default_factory=set)  # Under some signal program, never green.
    calibrators: list[str] = field(default_factory=list)
    has_rerouters: bool = False


class RoadRuleReader:
    """Is shown each element of the additional files."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._rules = RoadRules()
        self._edges: list[str] = []  # Of the rerouter, calibrator or speed sign being read.
        self._span = ALWAYS
        self._slowed: list[int] = []  # The closures that the sign's latest step began.
        self._probe_edges: dict[str, str] = {}
        self._sampled_probes: set[str] = set()

    def finish(self, is_red: Bools) -> RoadRules:
        """`is_red` marks the connections that some program never lets go."""
        # A calibrator copies the routes that pass its probe, so those must stay the scenario's own.
        self._rules.directing |= {self._probe_edges[p] for p in self._sampled_probes & set(self._probe_edges)}
        if is_red.any():
            ids = self._network.ids
            tails = self._network.turn_from
            heads = self._network.turn_to
            red, green = (
                set(zip(ids(tails[rows]), ids(heads[rows]), strict=True)) for rows in (is_red, ~is_red)
            )
            self._rules.red_turns = red - green
        return self._rules

    def visit(self, tag: str, values: Attributes, around: list[str]) -> None:
        rules = self._rules
        if "rerouter" in around:
            self._part_of_a_rerouter(tag, values)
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
            self._slowed = []
        elif tag == "step" and "variableSpeedSign" in around:
            self._speed_step(sumo_seconds(values["time"]), float(values.get("speed") or -1))
        elif tag == "routeProbe":
            self._probe_edges[values["id"]] = values["edge"]
        elif tag == "preference":
            rules.preferences.append(
                Preference(values.get("vClasses", "").split(), values.get("vTypes", "").split())
            )
        elif len(around) == 1 and tag not in reviewed.READ_ELEMENTS and tag not in reviewed.HARMLESS_ELEMENTS:
            rules.directing.update(self._edges_named(values))  # Whatever it does there, it may go on doing.

    def _part_of_a_rerouter(self, tag: str, values: Attributes) -> None:
        rules = self._rules
        if tag == "interval":
            self._span = _span_of(values)
        elif tag in _CLOSES:
            is_lane = tag == "closingLaneReroute"
            names_classes = values.get("allow") or values.get("disallow")
            exempt = permission_mask(values.get("allow"), values.get("disallow")) if names_classes else 0
            edge = _edge_of(values["id"]) if is_lane else values["id"]
            has_other_lanes = is_lane and np.count_nonzero(self._network.lane_edge == self._index(edge)) > 1
            rules.closures.append(Closure(edge, self._span, exempt, is_partial=bool(has_other_lanes)))
        elif tag == "parkingAreaReroute":
            for edge in self._edges:
                rules.parking_signs[edge].add(values["id"])
        elif tag in _GIVES_ROUTES or (tag not in _OF_A_REROUTER and "id" in values):
            rules.directing.update(self._edges)

    def _speed_step(self, time_s: float, speed_m_s: float) -> None:
        """A step lasts until the sign's next one."""
        closures = self._rules.closures
        for at in self._slowed:
            closures[at] = closures[at]._replace(span=Span(closures[at].span.begin_s, time_s))
        self._slowed = []
        for edge in self._edges:
            if 0 <= speed_m_s < ROADWORKS_SPEED_SHARE * self._network.speed_m_s[self._index(edge)]:
                self._slowed.append(len(closures))
                closures.append(Closure(edge, Span(time_s, math.inf), exempt_classes=0, is_partial=True))

    def _edges_named(self, values: Attributes) -> list[str]:
        lanes = f"{values.get('lane', '')} {values.get('lanes', '')}".split()
        edges = [*f"{values.get('edge', '')} {values.get('edges', '')}".split(), *map(_edge_of, lanes)]
        if (junction := self._network.junction_index.get(values.get("node", ""))) is not None:
            edges += self._network.ids(
                np.flatnonzero(self._network.edge_to[: self._network.normal_count] == junction)
            )
        return list(dict.fromkeys(edges))

    def _index(self, edge: str) -> int:
        return self._network.edge_index.get(edge, -1)


def _edge_of(lane: str) -> str:
    return lane.rpartition("_")[0]


def _span_of(values: Attributes) -> Span:
    begin_s, end_s = (sumo_seconds(values.get(name, "-1")) for name in ("begin", "end"))
    return Span(begin_s, end_s if end_s >= 0 else math.inf)
