"""What a departing vehicle must keep, and whether it can be steered at all."""

from collections import defaultdict
from functools import cached_property
from itertools import pairwise

from controller.sumo.simulation import Vehicle
from policies.steering.outcomes import Outcome
from scenarios.demand import Journey, for_vehicle
from scenarios.scenario import Scenario
from scenarios.vehicle_classes import MOTOR_CLASSES


class JourneyReader:
    def __init__(self, scenario: Scenario) -> None:
        self._demand, self._network = scenario.demand, scenario.network

    def read(self, vehicle: Vehicle) -> tuple[Journey, Outcome | None]:
        """The journey, and the reason if no planner may ever change it."""
        waypoints = _waypoints(vehicle)
        journey = Journey(
            vehicle_class=vehicle.vehicle_class,
            emission_class=vehicle.emission_class,
            origin=vehicle.route[0],
            waypoints=waypoints or (),
            destinations=self._destinations(vehicle),
        )
        if (
            vehicle.line
            or vehicle.calls_at_bus_stop
            or (vehicle.stops and vehicle.vehicle_class in ("bus", "coach"))
        ):
            return journey, Outcome.SCHEDULED
        if vehicle.vehicle_class not in MOTOR_CLASSES:
            return journey, Outcome.NOT_MOTOR
        if vehicle.is_taxi:
            return journey, Outcome.TAXI
        if not vehicle.is_on_first_edge:
            return journey, Outcome.UNDER_WAY
        return journey, Outcome.LOOP if waypoints is None else None

    def _destinations(self, vehicle: Vehicle) -> tuple[str, ...]:
        zone = for_vehicle(self._demand.to_zone, vehicle.id)
        if zone in self._demand.zones:
            edges = self._demand.zones[zone].sinks
        else:  # With --junction-taz, a zone's name may be a junction's.
            edges = self._edges_into.get(zone or for_vehicle(self._demand.to_junction, vehicle.id) or "", [])
        last = vehicle.route[-1]
        return tuple(sorted(set(edges))) if last in edges and last not in vehicle.stops else (last,)

    @cached_property
    def _edges_into(self) -> dict[str, list[str]]:
        network, edges = self._network, defaultdict(list)
        if self._demand.to_junction or self._demand.to_zone:
            for edge, junction in enumerate(network.edge_to[: network.normal_count].tolist()):
                edges[network.junction_ids[junction]].append(network.edge_ids[edge])
        return edges


def _waypoints(vehicle: Vehicle) -> tuple[str, ...] | None:
    """Stops and via edges in the order of the vehicle's own route; None if a new path could lose one."""
    route = vehicle.route
    # Where a route passes an edge twice, only SUMO knows on which pass it stops or arrives there.
    if any(route.count(edge) > 1 for edge in (*vehicle.stops, route[-1])):
        return None
    if not vehicle.stops and not vehicle.via:
        return ()
    positions = set()
    for edges in (vehicle.stops, vehicle.via):
        at = 0
        for edge in edges:
            if edge not in route[at:]:
                return None
            at = route.index(edge, at)
            positions.add(at)
    waypoints = tuple(route[at] for at in sorted(positions))
    return None if any(a == b for a, b in pairwise(waypoints)) else waypoints
