"""A running SUMO: its time, its lists of events, and what the loop asks about its vehicles."""

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from controller.sumo import events
from controller.sumo.road import RoadApi, lane_named
from controller.sumo.taxis import TaxiApi
from scenarios.roads.road_graph import EdgePath
from scenarios.support.durations import sumo_seconds
from scenarios.support.errors import FlowrotaError

# Bits of a stop's flags, and of a stopped vehicle's state.
_AT_A_BUS_STOP = 8
_AT_A_PARKING_AREA = 64
_AWAITS_A_LOAD = 2 | 4  # A person, or a container.
_INVALID = -1e9  # SUMO gives less than this for a value that it does not have.


class SumoError(FlowrotaError):
    """SUMO stopped in mid-run. Its reason may only be in its log."""


class Stop(NamedTuple):
    edge: str
    lane_number: int
    parking_area: str  # Empty for any other kind of stop.
    is_timetabled: bool  # At a bus or train stop, until a set time.
    jumps: bool


class Vehicle(NamedTuple):
    """A vehicle in the step of its departure."""

    id: str
    depart_s: float
    delay_s: float = 0.0
    type: str = ""
    vehicle_class: str = ""
    emission_class: str = ""
    route: EdgePath = ()  # From the edge that it is on.
    is_on_first_edge: bool = False
    via: tuple[str, ...] = ()
    stops: tuple[Stop, ...] = ()
    line: str = ""

    @property
    def plain_type(self) -> str:
        """SUMO renames a type to type@vehicle once a vehicle's own copy of it is changed."""
        return self.type.partition("@")[0]


class Simulation:
    """A running SUMO. The same calls serve libsumo and traci; only their exception classes differ."""

    def __init__(
        self, api: Any, refusal: type[Exception], fatal: type[Exception], *, is_in_process: bool
    ) -> None:
        self._api = api
        self._refusal = refusal
        self.is_in_process = is_in_process  # A call then costs a microsecond, and over a socket fifty.
        self.added_count = 0  # How many of the vehicles that SUMO counts as loaded we have added.
        # The devices that the scenario's files can give a vehicle, if known. SUMO is not asked about others.
        self.possible_devices: Container[str] | None = None
        self.errors = (refusal, fatal)
        self._route_ids = set(api.route.getIDList())
        self.is_mesoscopic = self.option("mesosim") == "true"
        self.step_s: float = api.simulation.getDeltaT()
        self.now_s: float = api.simulation.getTime()
        self.road = RoadApi(api, refusal, self.is_mesoscopic)
        self.taxis = TaxiApi(api, refusal)
        self._is_from_a_state = bool(self.option("load-state"))
        self._events: events.Events = {}
        # Under --keep-after-arrival, SUMO goes on listing vehicles that have left, as loaded and as teleporting.
        self._keeps_arrived = sumo_seconds(self.option("keep-after-arrival")) > 0
        self._kept: set[str] = set(api.vehicle.getTeleportingIDList() if self._keeps_arrived else ())

    @property
    def step_began_s(self) -> float:
        return round(self.now_s - self.step_s, 3)

    def step(self) -> None:
        try:
            self._api.simulationStep()
        except self.errors as error:
            raise SumoError(str(error)) from None
        self.follow_time()

    def follow_time(self) -> bool:
        """Read SUMO's time after a call that may have stepped, and say whether it has gone on."""
        before_s = self.now_s
        self.now_s = self._api.simulation.getTime()
        return bool(self.now_s > before_s)

    @contextmanager
    def overriding_events(self, of_step: events.Events) -> Iterator[None]:
        """Let `listed` give these events, where SUMO's own lists hold more or less than the last step."""
        self._events = of_step
        try:
            yield
        finally:
            self._events = {}

    def listed(self, kind: events.EventList) -> Sequence[str]:
        """The vehicles to which this happened in the last step."""
        return self._events[kind] if self._events else kind.read(self._api)

    def note_kept_vehicles(self) -> None:
        """Call it after each step."""
        if self._keeps_arrived:
            self._kept.difference_update(self.listed(events.DEPARTED))
            self._kept.update(self.listed(events.ARRIVED))

    def close(self) -> None:
        with suppress(*self.errors, OSError):
            self._api.close()

    def option(self, name: str) -> str:
        return str(self._api.simulation.getOption(name))

    def edge_ids(self) -> set[str]:
        return set(self._api.edge.getIDList())

    def save_state(self, file: str) -> None:
        self._api.simulation.saveState(file)

    def statistic(self, name: str) -> int:
        """One of SUMO's running totals, such as vehicles.loaded or teleports.total."""
        return int(self._api.simulation.getParameter("", f"stats.{name}"))

    def waiting(self) -> Sequence[str]:
        """The vehicles that are due, but have found no room to depart."""
        return tuple(self._api.simulation.getPendingVehicles())

    def loaded(self) -> set[str]:
        loaded = set(self._api.vehicle.getLoadedIDList())
        self._kept &= loaded
        return loaded - self._kept

    def under_way(self) -> set[str]:
        """The vehicles that are driving, parked, jumping or teleporting."""
        return {*self._api.vehicle.getIDList(), *self._api.vehicle.getTeleportingIDList()} - self._kept

    def exists(self, vehicle: str) -> bool:
        return self.route_id(vehicle) is not None

    def route_id(self, vehicle: str) -> str | None:
        """The id of the vehicle's route, which changes whenever the route does. None if the vehicle has left."""
        try:
            return str(self._api.vehicle.getRouteID(vehicle))
        except self._refusal:
            return None

    def route(self, vehicle: str) -> EdgePath:
        """The vehicle's whole route, with the edges behind it."""
        return tuple(self._api.vehicle.getRoute(vehicle))

    def route_index(self, vehicle: str) -> int:
        return int(self._api.vehicle.getRouteIndex(vehicle))

    def edges_begun(self, vehicle: str) -> int:
        """How many edges of its route it has entered: 0 if it has left."""
        try:
            return max(int(self._api.vehicle.getRouteIndex(vehicle)) + 1, 0)
        except self._refusal:
            return 0

    def edge_of(self, vehicle: str) -> str:
        """The edge that the vehicle is on. Empty while it is off the road."""
        return str(self._api.vehicle.getRoadID(vehicle))

    def lane_number(self, vehicle: str) -> int:
        """The index of the vehicle's lane. Negative while it is off the road."""
        return int(self._api.vehicle.getLaneIndex(vehicle))

    def waiting_s(self, vehicle: str) -> float:
        """How long it has been held up, not counting its stops."""
        return float(self._api.vehicle.getWaitingTime(vehicle))

    def stop_end_s(self, vehicle: str) -> float | None:
        """When the stop that it is making ends: never if it waits for a passenger. None if it makes none."""
        stops = self._api.vehicle.getStops(vehicle, 1)
        if not stops or stops[0].arrival < 0:
            return None
        stop = stops[0]
        if stop.stopFlags & _AWAITS_A_LOAD:
            return math.inf
        return float(max(self.now_s + stop.duration, stop.until))

    def has_device(self, vehicle: str, device: str) -> bool:
        if self.possible_devices is not None and device not in self.possible_devices:
            return False
        try:
            return bool(self._api.vehicle.getParameter(vehicle, f"has.{device}.device") == "true")
        except self._refusal:
            return False

    def reroutes_itself(self, vehicle: str) -> bool:
        if not self.has_device(vehicle, "rerouting"):
            return False
        return sumo_seconds(self._api.vehicle.getParameter(vehicle, "device.rerouting.period")) > 0

    def parameter(self, vehicle: Vehicle, key: str) -> str:
        """The vehicle's own value of a parameter, or else its type's."""
        own = self._api.vehicle.getParameter(vehicle.id, key)
        return str(own or self._api.vehicletype.getParameter(vehicle.type, key))

    def standing_s(self, vehicles: Iterable[str]) -> dict[str, float]:
        """How long each has been held up, not counting its stops. Those that have left are passed over."""
        waiting_s = self._api.vehicle.getWaitingTime
        standing_s = {}
        for vehicle in vehicles:
            try:  # noqa: SIM105, as suppress costs as much as the call
                standing_s[vehicle] = waiting_s(vehicle)
            except self._refusal:
                pass
        return standing_s

    def last_edge_begun(self, vehicle: str) -> str | None:
        """The edge that it is on, or in a junction the one before. None while it is off the road."""
        return self.route(vehicle)[self.route_index(vehicle)] if self.edge_of(vehicle) else None

    def expected_count(self) -> int:
        """The vehicles, flows and persons that SUMO still expects to move. Not those who wait for each other."""
        count = int(self._api.simulation.getMinExpectedNumber())
        if count > 0 and not self._is_from_a_state:
            return count
        # Its count is too low by those who waited for each other when a state was saved, or when one was removed.
        # So what can be seen is counted too.
        moving = (
            vehicle
            for vehicle in self.under_way() - self.taxis.idle()
            if self.stop_end_s(vehicle) != math.inf
        )
        return max(count, sum(1 for _ in moving) + len(self.waiting()) + self.taxis.persons_on_foot())

    def may_still_give_rides(self) -> bool:
        """Whether a taxi has a request to serve, or someone on foot may yet board a vehicle that waits for them."""
        if self.taxis.has_requests():
            return True
        stop_ends_s = map(self.stop_end_s, self.under_way())
        return (bool(self.taxis.idle()) or math.inf in stop_ends_s) and self.taxis.persons_on_foot() > 0

    def describe(self, vehicle: str) -> Vehicle:
        """What SUMO knows of a vehicle. One that has already left again has only its id and its time."""
        vehicles = self._api.vehicle
        try:
            whole_route = vehicles.getRoute(vehicle)
            route_index = max(vehicles.getRouteIndex(vehicle), 0)
            route = tuple(whole_route[route_index:])
            return Vehicle(
                id=vehicle,
                type=vehicles.getTypeID(vehicle),
                vehicle_class=vehicles.getVehicleClass(vehicle),
                emission_class=vehicles.getEmissionClass(vehicle),
                depart_s=vehicles.getDeparture(vehicle),
                delay_s=vehicles.getDepartDelay(vehicle),
                route=route,
                is_on_first_edge=vehicles.getRoadID(vehicle) == route[0],
                via=tuple(vehicles.getVia(vehicle)),
                stops=tuple(self._stop(vehicle, *each) for each in enumerate(vehicles.getStops(vehicle))),
                line=vehicles.getLine(vehicle),
            )
        except self._refusal:
            return Vehicle(vehicle, depart_s=self.step_began_s)

    def _stop(self, vehicle: str, position: int, stop: Any) -> Stop:
        def parameter(name: str) -> str:
            return str(self._api.vehicle.getStopParameter(vehicle, position, name))

        lane = lane_named(stop.lane)
        return Stop(
            edge=lane.edge or parameter("edge"),
            lane_number=lane.number,
            parking_area=stop.stoppingPlaceID if stop.stopFlags & _AT_A_PARKING_AREA else "",
            is_timetabled=bool(stop.stopFlags & _AT_A_BUS_STOP) and stop.until >= 0,
            jumps=not parameter("jump").startswith("-"),
        )

    def set_path(self, vehicle: Vehicle, path: Sequence[str]) -> bool:
        """Give a departing vehicle its path. False, with its route as it was, if a road of the path is closed."""
        if tuple(path) != vehicle.route and not self.road.change_path(vehicle.id, path, vehicle.route):
            return False
        self.hold_path(vehicle.id)
        return True

    def hold_path(self, vehicle: str) -> None:
        """Switch off the vehicle's periodic rerouting, which would overwrite its path."""
        if self.has_device(vehicle, "rerouting"):
            self._api.vehicle.setParameter(vehicle, "device.rerouting.period", "0")

    def ensure_type(self, name: str, vehicle_class: str, emission_class: str) -> None:
        """Add a vehicle type, which a SUMO that was started without our additional file lacks."""
        types = self._api.vehicletype
        if name not in types.getIDList():
            types.copy("DEFAULT_VEHTYPE", name)
            types.setVehicleClass(name, vehicle_class)
            types.setEmissionClass(name, emission_class)

    def add_vehicle(self, vehicle: str, type_id: str, path: Sequence[str]) -> bool:
        """Add a vehicle, or give False if a road of its path is closed. Two edges that do not meet are a trip."""
        is_trip = len(path) == 2
        # SUMO keeps an added route for ever, so there is one only for each first edge, or trip.
        start = tuple(path if is_trip else path[:1])
        route_id = f"flowrota.{'..'.join(start)}"
        loaded_before = self.statistic("vehicles.loaded")
        try:
            if route_id not in self._route_ids:
                self._api.route.add(route_id, start)
                self._route_ids.add(route_id)
            self._api.vehicle.add(vehicle, route_id, type_id, departLane="best")
        except self._refusal:
            return False
        finally:
            # SUMO counts a refused one too.
            self.added_count += self.statistic("vehicles.loaded") - loaded_before
        with suppress(self._refusal):
            if len(path) > 2:
                self._api.vehicle.setRoute(vehicle, path)
            if is_trip or self._api.vehicle.isRouteValid(vehicle):
                return True
        self.remove(vehicle)
        return False

    def remove(self, vehicle: str) -> None:
        with suppress(self._refusal):
            self._api.vehicle.remove(vehicle)

    def stop_departures(self) -> int:
        """Discard every vehicle that is not yet due, and count them. SUMO does not enforce --end under TraCI."""
        self._api.simulation.setScale(0)
        vehicles = self._api.vehicle
        not_due = [
            vehicle
            for vehicle in vehicles.getLoadedIDList()
            if vehicles.getDeparture(vehicle) < 0 and vehicles.getDepartDelay(vehicle) <= 0
        ]
        for vehicle in not_due:
            vehicles.remove(vehicle)
        return len(not_due)

    def set_emission_class(self, vehicle: str, emission_class: str) -> None:
        self._api.vehicle.setEmissionClass(vehicle, emission_class)

    def emission_rates(self) -> Iterator[tuple[str, tuple[float, ...]]]:
        """The edge of each vehicle that is on one, and what it adds in a second to the sums of a `SumoInterval`."""
        vehicles = self._api.vehicle
        getters = (
            vehicles.getCO2Emission,
            vehicles.getPMxEmission,
            vehicles.getNOxEmission,
            vehicles.getFuelConsumption,
            vehicles.getElectricityConsumption,
            vehicles.getSpeed,
        )
        for vehicle in vehicles.getIDList():
            rates = [getter(vehicle) for getter in getters]
            if min(rates) > _INVALID:  # A parked vehicle has none.
                yield vehicles.getRoadID(vehicle), (1.0, *rates)
