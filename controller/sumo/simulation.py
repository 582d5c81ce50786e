"""The few things that the controller asks of SUMO, in its own words."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from scenarios.errors import FlowrotaError
from scenarios.road_graph import EdgePath


class SumoError(FlowrotaError):
    """SUMO stopped in mid-run. Its reason may only be in its log."""


class Vehicle(NamedTuple):
    """A vehicle in the step of its departure."""

    id: str
    type: str
    vehicle_class: str
    emission_class: str
    depart_s: float
    delay_s: float
    route: EdgePath  # From the edge that it is on.
    is_on_first_edge: bool
    via: tuple[str, ...]
    stops: tuple[str, ...]  # Their edges.
    calls_at_bus_stop: bool
    line: str
    is_taxi: bool


class Simulation:
    """The same calls serve libsumo and traci; only their exception classes differ."""

    def __init__(self, api: Any, refusal: type[Exception], fatal: type[Exception]) -> None:
        self._api = api
        self._refusal = refusal
        self.errors = (refusal, fatal)
        self._routes = set(api.route.getIDList())
        self.step_s: float = api.simulation.getDeltaT()
        self.now_s: float = api.simulation.getTime()

    def step(self) -> None:
        try:
            self._api.simulationStep()
        except self.errors as error:
            raise SumoError(str(error)) from None
        self.read_time()

    def read_time(self) -> None:
        self.now_s = self._api.simulation.getTime()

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

    def teleported(self) -> Iterator[tuple[str, str]]:
        """Each vehicle that began a teleport, with the edge on which it was stuck."""
        for vehicle in self._api.simulation.getStartingTeleportIDList():
            edge = ""
            with suppress(self._refusal):  # It may have teleported past its destination.
                edge = self._api.vehicle.getRoute(vehicle)[
                    max(self._api.vehicle.getRouteIndex(vehicle) - 1, 0)
                ]
            yield vehicle, edge

    def waiting(self) -> Sequence[str]:
        """The vehicles that are due, but have found no room to depart."""
        return tuple(self._api.simulation.getPendingVehicles())

    def loaded(self) -> Sequence[str]:
        return tuple(self._api.vehicle.getLoadedIDList())

    def edges_at_standstill(self, min_s: float) -> Iterator[str]:
        """Where a vehicle has stood this long, not counting its stops. In a junction, the edge before."""
        api = self._api.vehicle
        for vehicle in api.getIDList():
            if api.getWaitingTime(vehicle) >= min_s:
                yield api.getRoute(vehicle)[api.getRouteIndex(vehicle)]

    def is_empty(self) -> bool:
        return bool(self._api.simulation.getMinExpectedNumber() == 0)

    def describe(self, vehicle: str) -> Vehicle | None:
        """None if the vehicle has already left."""
        get = self._api.vehicle
        try:
            route = tuple(get.getRoute(vehicle)[max(get.getRouteIndex(vehicle), 0) :])
            stops = get.getStops(vehicle)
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
                stops=tuple(stop.lane.rpartition("_")[0] for stop in stops),
                calls_at_bus_stop=any(stop.stoppingPlaceID and stop.until >= 0 for stop in stops),
                line=get.getLine(vehicle),
                is_taxi=get.getParameter(vehicle, "has.taxi.device") == "true",
            )
        except self._refusal:
            return None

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

    def detour_if_closed(self, vehicle: str) -> bool:
        """Let SUMO find a way round a road that closed ahead of the vehicle, and say whether it did."""
        with suppress(self._refusal):
            if not self._api.vehicle.isRouteValid(vehicle):
                self._api.vehicle.rerouteTraveltime(vehicle, False)
                return bool(self._api.vehicle.isRouteValid(vehicle))
        return False

    def ensure_type(self, name: str, vehicle_class: str, emission_class: str) -> None:
        types = self._api.vehicletype
        if name not in types.getIDList():
            types.copy("DEFAULT_VEHTYPE", name)
            types.setVehicleClass(name, vehicle_class)
            types.setEmissionClass(name, emission_class)

    def add_vehicle(self, vehicle: str, type_id: str, route_id: str, path: Sequence[str]) -> bool:
        """False if a road of the path is closed. A path of two edges that do not meet is a trip."""
        try:
            if route_id not in self._routes:
                self._api.route.add(route_id, path)
                self._routes.add(route_id)
            self._api.vehicle.add(vehicle, route_id, type_id, departLane="best")
            if len(path) == 2 or self._api.vehicle.isRouteValid(vehicle):
                return True
            self.remove(vehicle)
        except self._refusal:
            pass
        return False

    def fastest_path(self, origin: str, destination: str, type_id: str) -> EdgePath:
        """Empty if there is none."""
        with suppress(self._refusal):
            return tuple(self._api.simulation.findRoute(origin, destination, type_id).edges)
        return ()

    def remove(self, vehicle: str) -> None:
        with suppress(self._refusal):
            self._api.vehicle.remove(vehicle)

    def stop_departures(self) -> None:
        """Discard every vehicle that is not yet due. SUMO does not enforce its own --end under TraCI."""
        self._api.simulation.setScale(0)
        api = self._api.vehicle
        for vehicle in api.getLoadedIDList():
            if api.getDeparture(vehicle) < 0 and api.getDepartDelay(vehicle) <= 0:
                api.remove(vehicle)

    def emission_rates(self) -> Iterator[tuple[str, float, float]]:
        """Each vehicle's edge, and its NOx and CO2 in mg/s."""
        api = self._api.vehicle
        for vehicle in api.getIDList():
            yield api.getRoadID(vehicle), api.getNOxEmission(vehicle), api.getCO2Emission(vehicle)
