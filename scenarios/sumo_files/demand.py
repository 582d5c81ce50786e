"""What only the demand files can tell: zones, open destinations, and roughly how long departures go on."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from scenarios.file_formats.xml_stream import Attributes, is_true
from scenarios.roads.journey import Zone
from scenarios.sumo_files import reviewed
from scenarios.sumo_files.reviewed import Hindrance
from scenarios.support import limits
from scenarios.support.durations import DAY_S, HOUR_S, sumo_seconds

T = TypeVar("T")

MADE_UP = "flowrota.made_up"  # A parameter of a vehicle type, whose value says how.
VEHICLES = ("vehicle", "trip", "flow")
FLOWS = ("flow", "personFlow", "containerFlow")
_HOURLY_RATES = ("vehsPerHour", "perHour", "personsPerHour")
_POISSON = re.compile(r"exp\((.*)\)")


class Traits(NamedTuple):
    """The facts about a vehicle that only its file gives, and TraCI does not."""

    to_zone: str | None = None
    to_junction: str | None = None
    hindrance: Hindrance | None = None
    arrival_index: int | None = None  # The position in its route of the edge on which it ends early.


PLAIN = Traits()


@dataclass
class Demand:
    zones: dict[str, Zone] = field(default_factory=dict)
    # Each vehicle type, and each distribution with its members.
    types: dict[str, list[str]] = field(default_factory=lambda: {"DEFAULT_VEHTYPE": []})
    types_with_a_class: set[str] = field(default_factory=set)  # The types that name an emission class.
    devices: set[str] = field(default_factory=set)  # The devices that any parameter names.
    made_up: str = ""  # How flowrota made these trips up, if it did.
    taxi_types: list[str] = field(default_factory=list)
    traits: dict[str, Traits] = field(default_factory=dict)  # By the id of the trip or flow, unless plain.
    unknown_attributes: set[str] = field(default_factory=set)
    last_departure_s: float | None = None  # None if nothing can drive. An estimate where a flow is random.
    last_traveller_s: float = 0.0  # The last departure of a person or a container.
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
        is_scaled_copy = bool(scale_suffix) and stem.endswith(scale_suffix)
        vehicle_id = stem.removesuffix(scale_suffix if is_scaled_copy else ".")
    return by_id.get(vehicle_id)


def devices_named_by(keys: Iterable[str]) -> set[str]:
    """The devices that options or parameters name, as device.taxi.probability and has.taxi.device name `taxi`."""
    return {key.split(".")[1] for key in keys if key.startswith(("device.", "has."))}


class DemandReader:
    """Collects a `Demand` as it visits each element of the route and additional files."""

    def __init__(self, begin_s: float = 0.0, end_s: float | None = None, scale_suffix: str = ".") -> None:
        self._demand = Demand(scale_suffix=scale_suffix)
        self._begin_s = begin_s
        self._end_s = end_s
        self._zone = Zone()  # The zone being read.
        self._distribution_members: list[str] = []  # The types in the distribution being read.
        self._interval: Attributes = {}  # The latest <interval>, whose times its flows inherit.
        self._traveller_tag = ""  # The tag of the latest person, container or flow of either.
        self._traveller: Attributes = {}
        self._owner_id = ""  # The vehicle being read, or else the named route.
        self._type_id = ""  # The vehicle type being read.
        self._route_hindrances: dict[str, Hindrance] = {}
        self._numbered_ids: list[str] = []  # Plain vehicles whose ids look like those of a flow's members.

    def finish(self) -> Demand:
        demand = self._demand
        for name in self._numbered_ids:  # The trip "a.1" is no vehicle of the flow "a".
            if demand.traits_of(name) != PLAIN:
                demand.traits.setdefault(name, PLAIN)
        return demand

    def visit(self, tag: str, values: Attributes, around: list[str]) -> None:
        if tag == "flow" and "calibrator" in around:
            self._read_calibrator_flow(values)
        elif tag in VEHICLES:
            self._read_vehicle(tag, values, around)
        elif tag in ("route", "routeDistribution", "stop"):
            self._read_route_part(tag, values, around)
        elif tag in ("person", "container", "personFlow", "containerFlow"):
            self._read_traveller(tag, values)
        elif tag == "personTrip" and around:
            self._read_person_trip(values, around)
        elif tag == "vTypeDistribution":
            self._distribution_members = values.get("vTypes", "").split()
            self._demand.types[values["id"]] = self._distribution_members
        elif tag == "vType":
            self._read_vehicle_type(values, around)
        elif tag == "param":
            self._read_parameter(values, around)
        elif tag == "taz":
            edges = values.get("edges", "").split()
            self._zone = Zone(sources=edges, sinks=list(edges))
            self._demand.zones[values["id"]] = self._zone
        elif tag == "tazSource":
            self._zone.sources.append(values["id"])
        elif tag == "tazSink":
            self._zone.sinks.append(values["id"])
        elif tag == "interval":
            self._interval = values

    def visit_state(self, tag: str, values: Attributes, around: list[str]) -> None:
        """Visit an element of a saved state, whose vehicles' own attributes say nothing of their routes."""
        if tag in ("vehicle", "flowState"):
            self._note_departure(self._begin_s)
            if "arrivalEdge" in values:
                self._demand.traits[values["id"]] = Traits(
                    hindrance=Hindrance.ENDS_EARLY, arrival_index=_arrival_index(values)
                )

    def _read_parameter(self, values: Attributes, around: list[str]) -> None:
        key = values.get("key", "")
        if key == MADE_UP:
            self._demand.made_up = values.get("value", "")
        self._demand.devices.update(devices_named_by([key]))
        if key == "has.taxi.device" and around[-1:] == ["vType"] and is_true(values.get("value")):
            self._demand.taxi_types.append(self._type_id)

    def _read_calibrator_flow(self, values: Attributes) -> None:
        if values.get("vehsPerHour", "0").strip("0."):  # A rate of zero only removes vehicles.
            end_s = sumo_seconds(values["end"]) if "end" in values else self._open_end_s(self._begin_s)
            self._note_departure(end_s)

    def _read_traveller(self, tag: str, values: Attributes) -> None:
        self._traveller_tag = tag
        self._traveller = values
        self._demand.needs_end |= tag in FLOWS and "end" not in values
        begin_s = _time_or(values.get("begin", values.get("depart")), self._begin_s)
        last_s = _time_or(values.get("end"), self._open_end_s(begin_s)) if tag in FLOWS else begin_s
        self._demand.last_traveller_s = max(self._demand.last_traveller_s, last_s)

    def _read_person_trip(self, values: Attributes, around: list[str]) -> None:
        """Count a person's departure if the person may drive."""
        vehicle_types = values.get("vTypes", self._traveller.get("vTypes"))
        modes = values.get("modes", self._traveller.get("modes", ""))
        if vehicle_types or "car" in modes:
            self._note_departure(self._last_departure_s(self._traveller_tag, self._traveller, around))

    def _read_vehicle_type(self, values: Attributes, around: list[str]) -> None:
        type_id = self._type_id = values.get("id") or values["refId"]
        self._demand.types.setdefault(type_id, [])
        if "emissionClass" in values or values.get("refId") in self._demand.types_with_a_class:
            self._demand.types_with_a_class.add(type_id)
        self._demand.scales_types |= "scale" in values
        if "vTypeDistribution" in around:
            self._distribution_members.append(type_id)

    def _read_vehicle(self, tag: str, values: Attributes, around: list[str]) -> None:
        vehicle_id = values["id"]
        self._owner_id = vehicle_id
        if float(values.get("number", 0)) > limits.VEHICLES_IN_A_FLOW:
            raise ValueError(f"a flow has more vehicles than the limit of {limits.VEHICLES_IN_A_FLOW:,}")
        self._note_departure(self._last_departure_s(tag, values, around))

        hindrance = self._hindrance(values, reviewed.SAFE_FOR_VEHICLES)
        hindrance = hindrance or self._route_hindrances.get(values.get("route", ""))
        traits = Traits(hindrance=hindrance, arrival_index=_arrival_index(values)) if hindrance else PLAIN
        names_last_edge = "to" in values or "route" in values
        if not names_last_edge and reviewed.BOUND_TO_THE_LAST_EDGE.isdisjoint(values):
            traits = traits._replace(to_zone=values.get("toTaz"), to_junction=values.get("toJunction"))
        if traits != PLAIN:
            self._demand.traits[vehicle_id] = traits
        elif not vehicle_id.isdecimal() and vehicle_id[-1:].isdecimal():
            self._numbered_ids.append(vehicle_id)

    def _read_route_part(self, tag: str, values: Attributes, around: list[str]) -> None:
        """Pass the hindrance of a route, route distribution or stop on to its vehicle or named route."""
        if any(parent.startswith(("person", "container")) for parent in around):
            return
        safe = {"route": reviewed.SAFE_FOR_ROUTES, "stop": reviewed.SAFE_FOR_STOPS}.get(tag)
        own_hindrance = self._hindrance(values, safe) if safe else None
        hindrance = own_hindrance or self._route_hindrances.get(values.get("refId", ""))
        if not any(parent in VEHICLES for parent in around):
            if tag != "stop" and "routeDistribution" not in around:
                self._owner_id = values.get("id", "")
            if hindrance:
                self._route_hindrances[self._owner_id] = hindrance
        elif "calibrator" not in around:
            traits = self._demand.traits.get(self._owner_id, PLAIN)
            if hindrance is None and traits == PLAIN:
                return
            if tag != "stop":  # With its own route a vehicle ends where that does, whichever zone it names.
                traits = traits._replace(to_zone=None, to_junction=None)
            self._demand.traits[self._owner_id] = traits._replace(hindrance=traits.hindrance or hindrance)

    def _hindrance(self, values: Attributes, safe: frozenset[str]) -> Hindrance | None:
        """The hindrance of the first attribute that is not safe. Unknown attributes are also recorded."""
        if safe.issuperset(values):
            return None
        unsafe = [name for name in values if name not in safe and not name.startswith(("xmlns", "xsi:"))]
        if not unsafe:
            return None
        self._demand.unknown_attributes.update(name for name in unsafe if name not in reviewed.HINDRANCES)
        return reviewed.HINDRANCES.get(unsafe[0], Hindrance.UNKNOWN)

    def _note_departure(self, time_s: float) -> None:
        self._demand.last_departure_s = max(self._demand.last_departure_s or 0.0, time_s)

    def _last_departure_s(self, tag: str, values: Attributes, around: list[str]) -> float:
        """When a vehicle or a flow's last one departs. A flow without an end is also noted in the demand."""
        if tag not in FLOWS:
            return _time_or(values.get("depart"), self._begin_s)
        if "interval" in around:
            values = self._interval | values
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
        """When SUMO stops a flow that nothing else ends."""
        return begin_s + DAY_S if self._end_s is None else self._end_s


def _arrival_index(values: Attributes) -> int | None:
    text = values.get("arrivalEdge", "")
    return int(text) if text.isdecimal() else None


def _time_or(text: str | None, default_s: float) -> float:
    """The time in seconds, or the default if there is none or it is a word such as "triggered"."""
    try:
        return default_s if text is None else sumo_seconds(text)
    except ValueError:
        return default_s


def _period_s(flow: Attributes) -> float:
    """The mean time between a flow's vehicles. Raises KeyError if it gives no rate."""
    if "probability" in flow:
        return 1 / float(flow["probability"])
    hourly_rate = next((flow[name] for name in _HOURLY_RATES if name in flow), None)
    if hourly_rate:
        return HOUR_S / float(hourly_rate)
    poisson = _POISSON.fullmatch(flow["period"])
    return 1 / float(poisson[1]) if poisson else sumo_seconds(flow["period"])
