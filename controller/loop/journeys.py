"""What a departing vehicle must keep, and whether it can be steered at all."""

import math
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property, partial

from controller.loop.barriers import Barriers
from controller.loop.reach import LaneReach
from controller.sumo.simulation import Simulation, Vehicle
from policies.steering.outcomes import Outcome
from scenarios.roads.journey import Journey
from scenarios.roads.vehicle_classes import MOTOR_CLASSES
from scenarios.scenario import Scenario
from scenarios.sumo_files.demand import PLAIN, Traits
from scenarios.sumo_files.reviewed import SELF_DIRECTING_DEVICES
from scenarios.support.durations import HOUR_S

# A closure counts if it is in force at any time this soon after a departure; for a vehicle that stops, at all.
LOOK_AHEAD_S = HOUR_S


class JourneyReader:
    def __init__(
        self, scenario: Scenario, simulation: Simulation, barriers: Barriers, reach: LaneReach
    ) -> None:
        self._demand = scenario.demand
        self._network = scenario.network
        self._rules = scenario.rules
        self._simulation = simulation
        self._barriers = barriers
        self._reach = reach
        possible = simulation.possible_devices
        self._devices = [name for name in SELF_DIRECTING_DEVICES if possible is None or name in possible]

    def read(self, vehicle: Vehicle) -> tuple[Journey, Outcome | None]:
        """The journey, and the reason if no planner may change it."""
        route = vehicle.route
        traits = self._demand.traits_of(vehicle.id)
        if not route:
            return Journey("", "", "", (), ()), Outcome.UNDER_WAY
        journey = Journey(vehicle.vehicle_class, vehicle.emission_class, route[0], (), route[-1:])
        if reason := self._reason_in_vehicle(vehicle) or self._reason_in_route(vehicle):
            return journey, reason
        is_plain = not (vehicle.stops or vehicle.via or traits != PLAIN or self._reach.bound_turns(vehicle))
        if is_plain and self._barriers.are_none:
            return journey, None
        parking_areas = {stop.parking_area for stop in vehicle.stops} - {""}
        charging_lanes = self._barriers.charging_lanes(
            route, partial(self._simulation.has_device, vehicle.id)
        )
        waypoints = self._waypoints(vehicle, self._barriers.signs_for(parking_areas) | charging_lanes)
        if waypoints is None:
            return journey, Outcome.STOP_OFF_ROUTE
        now_s = self._simulation.now_s
        until_s = math.inf if vehicle.stops else now_s + LOOK_AHEAD_S
        closed = self._barriers.closed(vehicle.vehicle_class, now_s, until_s)
        parameter = partial(self._simulation.parameter, vehicle)
        barred = self._barriers.barred(route, closed, parameter, parking_areas)
        destinations = route[-1:] if route[-1] in waypoints else self._destinations(route[-1], traits)
        return journey._replace(waypoints=waypoints, destinations=destinations, barred=barred), None

    def _reason_in_vehicle(self, vehicle: Vehicle) -> Outcome | None:
        """What about the vehicle itself keeps it from being steered, if anything."""
        if self._simulation.has_device(vehicle.id, "taxi"):
            return Outcome.TAXI
        is_bus_with_stops = bool(vehicle.stops) and vehicle.vehicle_class in ("bus", "coach")
        if vehicle.line or is_bus_with_stops or any(stop.is_timetabled for stop in vehicle.stops):
            return Outcome.SCHEDULED
        return self.hindrance(vehicle)

    def hindrance(self, vehicle: Vehicle) -> Outcome | None:
        """What keeps even a taxi from being steered."""
        has_device = partial(self._simulation.has_device, vehicle.id)
        traits = self._demand.traits_of(vehicle.id)
        if vehicle.vehicle_class not in MOTOR_CLASSES:
            return Outcome.NOT_MOTOR
        if traits.hindrance:
            return Outcome(traits.hindrance)
        if any(stop.jumps for stop in vehicle.stops):
            return Outcome.JUMPS
        if any(map(has_device, self._devices)):
            return Outcome.SELF_DIRECTED
        for classes, types in self._rules.preferences:
            is_for_all = not classes and not types
            if is_for_all or vehicle.vehicle_class in classes or vehicle.plain_type in types:
                return Outcome.PREFERENCES
        return None

    def _reason_in_route(self, vehicle: Vehicle) -> Outcome | None:
        """What about its route, or its place on it, keeps the vehicle from being steered, if anything."""
        route = vehicle.route
        if not vehicle.is_on_first_edge:
            return Outcome.UNDER_WAY
        # Where a route passes an edge twice, only SUMO knows on which pass it stops or arrives there.
        if route.count(route[-1]) > 1 or any(route.count(stop.edge) > 1 for stop in vehicle.stops):
            return Outcome.LOOP
        if self._simulation.is_mesoscopic and vehicle.stops and vehicle.stops[0].edge == route[0]:
            return Outcome.STARTS_AT_A_STOP  # With a new route it would lose all of its stops.
        if not self._rules.directing.isdisjoint(route):
            return Outcome.DIRECTED
        if not self._rules.removing.keys().isdisjoint(route):
            return Outcome.CALIBRATED
        return None

    def _waypoints(self, vehicle: Vehicle, kept: Collection[str]) -> tuple[str, ...] | None:
        """The vehicle's stops, via edges, bound turns and `kept` edges, in route order. None if one is off it."""
        route = vehicle.route
        positions = {position for position, edge in enumerate(route) if edge in kept} if kept else set()
        positions.update(range(1, self._reach.bound_turns(vehicle) + 1))
        stop_edges = [stop.edge for stop in vehicle.stops]
        for places in (stop_edges, vehicle.via):
            position = 0
            for place in places:
                # SUMO names a junction on the way as the edge that collects all that enter it.
                is_junction = place.endswith("-sink") and place not in self._network.edge_index
                edges = self._edges_into_zone(place.removesuffix("-sink")) if is_junction else [place]
                position = next((at for at in range(position, len(route)) if route[at] in edges), -1)
                if position < 0:
                    return None
                positions.add(position)
        return tuple(route[position] for position in sorted(positions))

    def _destinations(self, last_edge: str, traits: Traits) -> tuple[str, ...]:
        """The edges into the zone or junction that its demand names, if its route ends on one; or its last edge."""
        zone = traits.to_zone or traits.to_junction
        edges = self._edges_into_zone(zone) if zone else []
        if last_edge not in edges:
            return (last_edge,)
        return tuple(sorted({edge for edge in edges if edge in self._network.edge_index}))

    def _edges_into_zone(self, name: str) -> list[str]:
        """The edges on which a trip to the zone may end. With --junction-taz, every junction is a zone too."""
        zone = self._demand.zones.get(name)
        return zone.sinks if zone else self._edges_into_junction.get(name, [])

    @cached_property
    def _edges_into_junction(self) -> dict[str, list[str]]:
        network = self._network
        edges = defaultdict(list)
        for edge, junction in enumerate(network.edge_to[: network.normal_count].tolist()):
            edges[network.junction_ids[junction]].append(network.edge_ids[edge])
        return edges
