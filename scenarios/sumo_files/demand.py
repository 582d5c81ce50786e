"""What only the demand files can tell: zones, open destinations, and roughly how long departures go on."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from scenarios.file_formats.xml_stream import Attributes
from scenarios.roads.journey import Zone
from scenarios.sumo_files import reviewed
from scenarios.sumo_files.reviewed import Hindrance
from scenarios.support import limits
from scenarios.support.durations import DAY_S, HOUR_S, sumo_seconds

T = TypeVar("T")

VEHICLES = ("vehicle", "trip", "flow")
FLOWS = ("flow", "personFlow", "containerFlow")
_RATES_AN_HOUR = ("vehsPerHour", "perHour", "personsPerHour")
_POISSON = re.compile(r"exp\((.*)\)")


class Traits(NamedTuple):
    """What SUMO cannot be asked about a vehicle."""

    to_zone: str | None = None
    to_junction: str | None = None
    hindrance: Hindrance | None = None


PLAIN = Traits()


@dataclass
class Demand:
    zones: dict[str, Zone] = field(default_factory=dict)
    # Each vehicle type, and each distribution with its members.
    types: dict[str, list[str]] = field(default_factory=lambda: {"DEFAULT_VEHTYPE": []})
    traits: dict[str, Traits] = field(default_factory=dict)  # By the id of the trip or flow, unless plain.
    unknown_attributes: set[str] = field(default_factory=set)
    last_departure_s: float | None = None  # None if nothing can drive. An estimate where a flow is random.
    has_open_flow: bool = False  # Only the simulation's end, or else 24 hours, ends it.
    needs_end: bool = False  # Some flow takes its end from the simulation's.
    scales_types: bool = False
    scale_suffix: str = "."

    def traits_of(self, vehicle_id: str) -> Traits:
        return for_vehicle(self.traits, vehicle_id, self.scale_suffix) or PLAIN


def for_vehicle(by_id: Mapping[str, T], vehicle_id: str, scale_suffix: str = ".") -> T | None:
    """Look a vehicle up under its trip or flow: both flows and --scale append a number to the id."""
    while by_id and vehicle_id not in by_id:
        stem = vehicle_id.rstrip("0123456789")
        if stem == vehicle_id or not stem.endswith((scale_suffix, ".")):
            break
        vehicle_id = stem.removesuffix(scale_suffix if scale_suffix and stem.endswith(scale_suffix) else ".")
    return by_id.get(vehicle_id)


class DemandReader:
    """Is shown each element of the route and additional files."""

    def __init__(self, begin_s: float = 0.0, end_s: float | None = None, scale_suffix: str = ".") -> None:
        self._demand = Demand(scale_suffix=scale_suffix)
        self._begin_s = begin_s
        self._end_s = end_s
        self._zone = Zone()
        self._members: list[str] = []
        self._interval: Attributes = {}
        self._traveller: tuple[str, Attributes] = ("", {})  # The latest person or flow of persons.
        self._owner = ""  # The id of the vehicle, or else of the named route, being read.
        self._route_hindrances: dict[str, Hindrance] = {}
        self._numbered_ids: list[str] = []

    def finish(self) -> Demand:
        demand = self._demand
        for name in self._numbered_ids:  # The trip "a.1" is no vehicle of the flow "a".
            if demand.traits_of(name) != PLAIN:
                demand.traits.setdefault(name, PLAIN)
        return demand

    def visit(self, tag: str, values: Attributes, around: list[str]) -> None:
        demand = self._demand
        if tag == "flow" and "calibrator" in around:
            if values.get("vehsPerHour", "0").strip("0."):
                self._departs(
                    sumo_seconds(values["end"]) if "end" in values else self._open_end_s(self._begin_s)
                )
        elif tag in VEHICLES:
            self._vehicle(tag, values, around)
        elif tag in ("route", "routeDistribution", "stop"):
            self._part_of_a_route(tag, values, around)
        elif tag in ("person", "personFlow", "containerFlow"):
            self._traveller = tag, values
            demand.needs_end |= tag in FLOWS and "end" not in values
        elif tag == "personTrip" and around:
            kind, person = self._traveller
            if values.get("vTypes", person.get("vTypes")) or "car" in values.get(
                "modes", person.get("modes", "")
            ):
                self._departs(self._last_departure_s(kind, person, around))
        elif tag == "vTypeDistribution":
            self._members = demand.types[values["id"]] = values.get("vTypes", "").split()
        elif tag == "vType":
            name = values.get("id") or values["refId"]
            demand.types.setdefault(name, [])
            demand.scales_types |= "scale" in values
            self._members += [name] if "vTypeDistribution" in around else []
        elif tag == "taz":
            edges = values.get("edges", "").split()
            self._zone = demand.zones[values["id"]] = Zone(edges, list(edges))
        elif tag == "tazSource":
            self._zone.sources.append(values["id"])
        elif tag == "tazSink":
            self._zone.sinks.append(values["id"])
        elif tag == "interval":
            self._interval = values

    def visit_state(self, tag: str, values: Attributes, around: list[str]) -> None:
        """A saved state has vehicles too, with attributes of its own that say nothing about their routes."""
        if tag in ("vehicle", "flowState"):
            self._departs(self._begin_s)
            if "arrivalEdge" in values:
                self._demand.traits[values["id"]] = Traits(hindrance=Hindrance.ENDS_EARLY)

    def _vehicle(self, tag: str, values: Attributes, around: list[str]) -> None:
        self._owner = name = values["id"]
        if float(values.get("number", 0)) > limits.VEHICLES_IN_A_FLOW:
            raise ValueError(f"a flow has more vehicles than the limit of {limits.VEHICLES_IN_A_FLOW:,}")
        self._departs(self._last_departure_s(tag, values, around))
        hindrance = self._hindrance(values, reviewed.SAFE_FOR_VEHICLES)
        traits = Traits(hindrance=hindrance or self._route_hindrances.get(values.get("route", "")))
        names_last_edge = "to" in values or "route" in values
        if not names_last_edge and reviewed.BOUND_TO_THE_LAST_EDGE.isdisjoint(values):
            traits = traits._replace(to_zone=values.get("toTaz"), to_junction=values.get("toJunction"))
        if traits != PLAIN:
            self._demand.traits[name] = traits
        elif not name.isdecimal() and name[-1:].isdecimal():
            self._numbered_ids.append(name)

    def _part_of_a_route(self, tag: str, values: Attributes, around: list[str]) -> None:
        if any(parent.startswith(("person", "container")) for parent in around):
            return
        safe = {"route": reviewed.SAFE_FOR_ROUTES, "stop": reviewed.SAFE_FOR_STOPS}.get(tag)
        hindrance = self._hindrance(values, safe) if safe else None
        hindrance = hindrance or self._route_hindrances.get(values.get("refId", ""))
        if not any(parent in VEHICLES for parent in around):
            if tag != "stop" and "routeDistribution" not in around:
                self._owner = values.get("id", "")
            if hindrance:
                self._route_hindrances[self._owner] = hindrance
        elif "calibrator" not in around:
            traits = self._demand.traits.get(self._owner, PLAIN)
            # With a route of its own a vehicle ends where that does, whichever zone it also names.
            kept = traits if tag == "stop" else PLAIN
            if hindrance or traits != PLAIN:
                self._demand.traits[self._owner] = kept._replace(hindrance=traits.hindrance or hindrance)

    def _hindrance(self, values: Attributes, safe: frozenset[str]) -> Hindrance | None:
        if safe.issuperset(values):
            return None
        others = [name for name in values if name not in safe and not name.startswith(("xmlns", "xsi:"))]
        self._demand.unknown_attributes.update(name for name in others if name not in reviewed.HINDRANCES)
        return reviewed.HINDRANCES.get(others[0], Hindrance.UNKNOWN) if others else None

    def _departs(self, time_s: float) -> None:
        self._demand.last_departure_s = max(self._demand.last_departure_s or 0.0, time_s)

    def _last_departure_s(self, tag: str, values: Attributes, around: list[str]) -> float:
        if tag not in FLOWS:
            return _time_or(values.get("depart"), self._begin_s)
        values = {**self._interval, **values} if "interval" in around else values
        begin_s = _time_or(values.get("begin"), self._begin_s)
        end_s = _time_or(values.get("end"), -1)
        if end_s >= 0:
            return end_s
        self._demand.needs_end = True
        with suppress(KeyError, ValueError, ZeroDivisionError):
            return min(begin_s + int(values["number"]) * _period_s(values), limits.SECONDS)
        self._demand.has_open_flow = True
        return self._open_end_s(begin_s)

    def _open_end_s(self, begin_s: float) -> float:
        return begin_s + DAY_S if self._end_s is None else self._end_s


def _time_or(text: str | None, default_s: float) -> float:
    """The default also stands for words such as "triggered"."""
    with suppress(ValueError):
        return default_s if text is None else sumo_seconds(text)
    return default_s


def _period_s(flow: Attributes) -> float:
    """The mean time between a flow's vehicles. Raises KeyError if it gives no rate."""
    if "probability" in flow:
        return 1 / float(flow["probability"])
    if rate := next((flow[name] for name in _RATES_AN_HOUR if name in flow), None):
        return HOUR_S / float(rate)
    poisson = _POISSON.fullmatch(flow["period"])
    return 1 / float(poisson[1]) if poisson else sumo_seconds(flow["period"])
