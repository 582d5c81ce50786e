"""What only the demand files can tell: zones, open destinations, and how long departures go on."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

from scenarios import limits
from scenarios.durations import sumo_seconds
from scenarios.errors import InputError
from scenarios.xml_stream import Attributes, scan_xml

T = TypeVar("T")

_NUMBERED = re.compile(r"(.*)\.\d+", re.DOTALL)


class Journey(NamedTuple):
    """All that decides which paths can serve a vehicle, and at what price."""

    vehicle_class: str
    emission_class: str
    origin: str
    waypoints: tuple[str, ...]  # The edges of its stops and its via edges, in order.
    destinations: tuple[str, ...]  # It may end on any one of these.


@dataclass
class Zone:
    sources: list[str] = field(default_factory=list)
    sinks: list[str] = field(default_factory=list)


@dataclass
class Demand:
    zones: dict[str, Zone] = field(default_factory=dict)
    # Each vehicle type, and each distribution with its members.
    types: dict[str, list[str]] = field(default_factory=lambda: {"DEFAULT_VEHTYPE": []})
    # By the id of the trip or flow, where it names a zone or a junction to end in.
    to_zone: dict[str, str] = field(default_factory=dict)
    to_junction: dict[str, str] = field(default_factory=dict)
    last_departure_s: float | None = None  # None without any vehicle; infinite for a flow without an end.
    further_files: list[Path] = field(default_factory=list)  # Those that the files themselves name.
    closes_roads: bool = False
    needs_end: bool = False  # Some flow takes its end from the simulation's.


def for_vehicle(by_id: Mapping[str, T], vehicle_id: str) -> T | None:
    """Look a vehicle up under its trip or flow: both flows and --scale append a number to the id."""
    while by_id and vehicle_id not in by_id and (numbered := _NUMBERED.fullmatch(vehicle_id)):
        vehicle_id = numbered[1]
    return by_id.get(vehicle_id)


def read_demand(files: Iterable[Path]) -> Demand:
    reader = _Reader()
    for file in files:
        reader.read(file, ())
    return reader.demand


class _Reader:
    def __init__(self) -> None:
        self.demand = Demand()
        self._zone = Zone()
        self._members: list[str] = []
        self._interval_end: str | None = None

    def read(self, file: Path, included_by: tuple[Path, ...]) -> None:
        if file in included_by or len(included_by) > limits.NESTING:
            raise InputError(f"{file}: includes itself. Remove that <include>.")

        def visit(tag: str, values: Attributes, around: list[str]) -> None:
            if tag in ("vehicle", "trip", "flow") and "calibrator" not in around:
                self._vehicle(tag, values, around)
            elif tag in ("personFlow", "containerFlow"):
                self.demand.needs_end |= "end" not in values
            elif tag == "vTypeDistribution":
                self._members = self.demand.types[values["id"]] = values.get("vTypes", "").split()
            elif tag == "vType":
                name = values.get("id") or values["refId"]
                self.demand.types.setdefault(name, [])
                self._members += [name] if "vTypeDistribution" in around else []
            elif tag in ("closingReroute", "closingLaneReroute"):
                self.demand.closes_roads = True
            elif tag == "taz":
                edges = values.get("edges", "").split()
                self._zone = self.demand.zones[values["id"]] = Zone(edges, list(edges))
            elif tag == "tazSource":
                self._zone.sources.append(values["id"])
            elif tag == "tazSink":
                self._zone.sinks.append(values["id"])
            elif tag == "interval":
                self._interval_end = values.get("end")
            elif tag == "include":
                self.demand.further_files.append((file.parent / values["href"]).resolve())
                self.read(self.demand.further_files[-1], (*included_by, file))
            elif tag in ("rerouter", "variableSpeedSign", "calibrator") and "file" in values:
                self.demand.further_files.append(file.parent / values["file"])

        scan_xml(file, visit)

    def _vehicle(self, tag: str, values: Attributes, around: list[str]) -> None:
        if "to" not in values and "route" not in values:
            if "toTaz" in values:
                self.demand.to_zone[values["id"]] = values["toTaz"]
            elif "toJunction" in values:
                self.demand.to_junction[values["id"]] = values["toJunction"]
        if float(values.get("number", 0)) > limits.VEHICLES_IN_A_FLOW:
            raise ValueError(f"a flow has more vehicles than the limit of {limits.VEHICLES_IN_A_FLOW:,}")
        last_s = 0.0
        with suppress(ValueError):  # Such as "triggered".
            last_s = (
                self._flow_end_s(values, around) if tag == "flow" else sumo_seconds(values.get("depart", "0"))
            )
        self.demand.last_departure_s = max(self.demand.last_departure_s or 0.0, last_s)

    def _flow_end_s(self, values: Attributes, around: list[str]) -> float:
        end = values.get("end", self._interval_end if "interval" in around else None)
        if end is not None:
            return sumo_seconds(end)
        self.demand.needs_end = True
        with suppress(KeyError, ValueError):
            return sumo_seconds(values.get("begin", "0")) + int(values["number"]) * sumo_seconds(
                values["period"]
            )
        return math.inf
