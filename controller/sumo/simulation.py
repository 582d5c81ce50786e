"""The few things that the controller asks of SUMO, in its own words."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from controller.sumo.road import RoadApi
from controller.sumo.taxis import TaxiApi
from scenarios.roads.road_graph import EdgePath
from scenarios.support.durations import sumo_seconds
from scenarios.support.errors import FlowrotaError

# Bits of a stop's flags, and of a stopped vehicle's state.
_AT_A_BUS_STOP = 8
_AT_A_PARKING_AREA = 64
_AWAITS_A_LOAD = 2 | 4


class SumoError(FlowrotaError):
    """SUMO stopped in mid-run. Its reason may only be in its log."""


class Stop(NamedTuple):
    edge: str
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


class Simulation:
    """The same calls serve libsumo and traci; only their exception classes differ."""

    def __init__(
        self, api: Any, refusal: type[Exception], fatal: type[Exception], *, is_in_process: bool
    ) -> None:
        self._api = api
        self._refusal = refusal
        self.is_in_process = is_in_process  # A call then costs a microsecond, and over a socket fifty.
        self.added_count = 0  # Of the vehicles that we have added.
        self.errors = (refusal, fatal)
        self._routes = set(api.route.getIDList())
        self.is_mesoscopic = self.option("mesosim") == "true"
        self.step_s: float = api.simulation.getDeltaT()
        self.now_s: float = api.simulation.getTime()
        self.road = RoadApi(api, refusal, is_mesoscopic=self.is_mesoscopic)
        self.taxis = TaxiApi(api)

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
        """After a step. False, with the time as it was, if the simulation has been loaded anew."""
        now_s = self._api.simulation.getTime()
        has_gone_on = now_s > self.now_s
        self.now_s = max(now_s, self.now_s)
        return bool(has_gone_on)

    def has_gone_back(self) -> bool:
        with suppress(*self.errors, OSError, AttributeError):  # A closed traci has no socket.
            return bool(self._api.simulation.getTime() < self.now_s)
        return False

    def close(self) -> None:
        with suppress(*self.errors, OSError):
            self._api.close()

    def option(self, name: str) -> str:
        return str(self._api.simulation.getOption(name))

    def edge_ids(self) -> set[str]:
        return set(self._api.edge.getIDList())

    def save_state(self, file: str) -> None:
        self._api.simulation.saveState(file)

    def departed(self) -> Sequence[str]:
        return tuple(self._api.simulation.getDepartedIDList())

    def arrived(self) -> Sequence[str]:
        return tuple(self._api.simulation.getArrivedIDList())

    def newly_loaded(self) -> Sequence[str]:
        return tuple(self._api.simulation.getLoadedIDList())

    def colliding(self) -> Sequence[str]:
        return tuple(self._api.simulation.getCollidingVehiclesIDList())

    def statistic(self, name: str) -> int:
        """One of SUMO's running totals, such as vehicles.loaded or teleports.total."""
        return int(self._api.simulation.getParameter("", f"stats.{name}"))

    def leaving_the_road(self) -> Sequence[str]:
        """The vehicles that began a teleport, or a planned jump."""
        return tuple(self._api.simulation.getStartingTeleportIDList())

    def ending_a_stop(self) -> Sequence[str]:
        return tuple(self._api.simulation.getStopEndingVehiclesIDList())

    def edge_before_teleport(self, vehicle: str) -> str:
        """Empty if it has teleported past its destination."""
        with suppress(self._refusal):
            return str(
                self._api.vehicle.getRoute(vehicle)[max(self._api.vehicle.getRouteIndex(vehicle) - 1, 0)]
            )
        return ""

    def waiting(self) -> Sequence[str]:
        """The vehicles that are due, but have found no room to depart."""
        return tuple(self._api.simulation.getPendingVehicles())

    def loaded(self) -> Sequence[str]:
        return tuple(self._api.vehicle.getLoadedIDList())

    def under_way(self) -> set[str]:
        """Driving, parked, jumping or teleporting."""
        return {*self._api.vehicle.getIDList(), *self._api.vehicle.getTeleportingIDList()}

    def exists(self, vehicle: str) -> bool:
        return self.route_id(vehicle) is not None

    def route_id(self, vehicle: str) -> str | None:
        """It changes whenever the route does. None if the vehicle has left."""
        try:
            return str(self._api.vehicle.getRouteID(vehicle))
        except self._refusal:
            return None

    def route(self, vehicle: str) -> EdgePath:
        """The edges behind it too."""
        return tuple(self._api.vehicle.getRoute(vehicle))

    def route_index(self, vehicle: str) -> int:
        return int(self._api.vehicle.getRouteIndex(vehicle))

    def edge_of(self, vehicle: str) -> str:
        """Empty while it is off the road."""
        return str(self._api.vehicle.getRoadID(vehicle))

    def waiting_s(self, vehicle: str) -> float:
        """How long it has been held up, not counting its stops."""
        return float(self._api.vehicle.getWaitingTime(vehicle))

    def stop_end_s(self, vehicle: str) -> float | None:
        """When the stop that it is making ends: never if it waits for a passenger. None if it makes none."""
        stops = self._api.vehicle.getStops(vehicle, 1)
        if not stops or stops[0].arrival < 0:
            return None
        stop = stops[0]
        return (
            math.inf
            if stop.stopFlags & _AWAITS_A_LOAD
            else float(max(self.now_s + stop.duration, stop.until))
        )

    def has_device(self, vehicle: str, device: str) -> bool:
        with suppress(self._refusal):
            return bool(self._api.vehicle.getParameter(vehicle, f"has.{device}.device") == "true")
        return False

    def reroutes_itself(self, vehicle: str) -> bool:
        return self.has_device(vehicle, "rerouting") and (
            sumo_seconds(self._api.vehicle.getParameter(vehicle, "device.rerouting.period")) > 0
        )

    def parameter(self, vehicle: Vehicle, key: str) -> str:
        """Its own, or else its type's."""
        own = self._api.vehicle.getParameter(vehicle.id, key)
        return str(own or self._api.vehicletype.getParameter(vehicle.type, key))

    def at_a_standstill(self, min_s: float) -> dict[str, str]:
        """The vehicles that have stood this long, not counting stops, and their edges. In a junction, the last."""
        api = self._api.vehicle
        return {
            v: api.getRoute(v)[api.getRouteIndex(v)]
            for v in api.getIDList()
            if api.getWaitingTime(v) >= min_s
        }

    def expected_count(self) -> int:
        """The vehicles, flows and persons that SUMO still expects to move."""
        return int(self._api.simulation.getMinExpectedNumber())

    def describe(self, vehicle: str) -> Vehicle:
        """One that has already left again has only its id and its time."""
        get = self._api.vehicle
        try:
            route = tuple(get.getRoute(vehicle)[max(get.getRouteIndex(vehicle), 0) :])
            return Vehicle(
                id=vehicle,
                type=get.getTypeID(vehicle),
                vehicle_class=get.getVehicleClass(vehicle),
                emission_class=get.getEmissionClass(vehicle),
                depart_s=get.getDeparture(vehicle),
                delay_s=get.getDepartDelay(vehicle),
                route=route,
                is_on_first_edge=get.getRoadID(vehicle) == route[0],
                via=tuple(get.getVia(vehicle)),
                stops=tuple(self._stop(vehicle, at, stop) for at, stop in enumerate(get.getStops(vehicle))),
                line=get.getLine(vehicle),
            )
        except self._refusal:
            return Vehicle(vehicle, depart_s=self.step_began_s)

    def _stop(self, vehicle: str, position: int, stop: Any) -> Stop:
        def parameter(name: str) -> str:
            return str(self._api.vehicle.getStopParameter(vehicle, position, name))

        return Stop(
            edge=stop.lane.rpartition("_")[0] or parameter("edge"),
            parking_area=stop.stoppingPlaceID if stop.stopFlags & _AT_A_PARKING_AREA else "",
            is_timetabled=bool(stop.stopFlags & _AT_A_BUS_STOP) and stop.until >= 0,
            jumps=not parameter("jump").startswith("-"),
        )

    def set_path(self, vehicle: Vehicle, path: Sequence[str]) -> bool:
        """False, with the vehicle's route as it was, if a road of the path is closed."""
        api = self._api.vehicle
        if tuple(path) != vehicle.route:
            try:
                api.setRoute(vehicle.id, path)
            except self._refusal:
                return False
            if not api.isRouteValid(vehicle.id):  # Under --ignore-route-errors, SUMO accepts anything.
                with suppress(self._refusal):
                    api.setRoute(vehicle.id, vehicle.route)
                return False
        self.hold_path(vehicle.id)
        return True

    def hold_path(self, vehicle: str) -> None:
        """A periodic rerouting device would overwrite the path."""
        if self._api.vehicle.getParameter(vehicle, "has.rerouting.device") == "true":
            self._api.vehicle.setParameter(vehicle, "device.rerouting.period", "0")

    def is_route_open(self, vehicle: str) -> bool:
        with suppress(self._refusal):
            return bool(self._api.vehicle.isRouteValid(vehicle))
        return True

    def reroute_by_time(self, vehicle: str) -> bool:
        """Let SUMO find a way round a road that closed ahead of the vehicle, and say whether it did."""
        with suppress(self._refusal):
            self._api.vehicle.rerouteTraveltime(vehicle, False)
        return self.is_route_open(vehicle)

    def ensure_type(self, name: str, vehicle_class: str, emission_class: str) -> None:
        types = self._api.vehicletype
        if name not in types.getIDList():
            types.copy("DEFAULT_VEHTYPE", name)
            types.setVehicleClass(name, vehicle_class)
            types.setEmissionClass(name, emission_class)

    def add_vehicle(self, vehicle: str, type_id: str, path: Sequence[str]) -> bool:
        """False if a road of the path is closed. A path of two edges that do not meet is a trip."""
        # SUMO keeps an added route for ever, so there is one only for each first edge, or trip.
        start = tuple(path if len(path) == 2 else path[:1])
        route_id = f"flowrota.{'..'.join(start)}"
        loaded_before = self.statistic("vehicles.loaded")
        try:
            if route_id not in self._routes:
                self._api.route.add(route_id, start)
                self._routes.add(route_id)
            self._api.vehicle.add(vehicle, route_id, type_id, departLane="best")
        except self._refusal:
            return False
        finally:
            self.added_count += (
                self.statistic("vehicles.loaded") - loaded_before
            )  # SUMO counts a refused one too.
        with suppress(self._refusal):
            if len(path) > 2:
                self._api.vehicle.setRoute(vehicle, path)
            if len(path) == 2 or self._api.vehicle.isRouteValid(vehicle):
                return True
        self.remove(vehicle)
        return False

    def fastest_path(self, origin: str, destination: str, type_id: str) -> EdgePath:
        """Empty if there is none."""
        with suppress(self._refusal):
            return tuple(self._api.simulation.findRoute(origin, destination, type_id).edges)
        return ()

    def remove(self, vehicle: str) -> None:
        with suppress(self._refusal):
            self._api.vehicle.remove(vehicle)

    def stop_departures(self) -> int:
        """Discard every vehicle that is not yet due, and count them. SUMO does not enforce --end under TraCI."""
        self._api.simulation.setScale(0)
        api = self._api.vehicle
        not_due = [v for v in api.getLoadedIDList() if api.getDeparture(v) < 0 and api.getDepartDelay(v) <= 0]
        for vehicle in not_due:
            api.remove(vehicle)
        return len(not_due)

    def emission_rates(self) -> Iterator[tuple[str, float, float]]:
        """Each vehicle's edge, and its NOx and CO2 in mg/s."""
        api = self._api.vehicle
        for vehicle in api.getIDList():
            yield api.getRoadID(vehicle), api.getNOxEmission(vehicle), api.getCO2Emission(vehicle)
