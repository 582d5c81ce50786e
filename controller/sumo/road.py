"""What the controller asks of SUMO about a vehicle's place on its route, and to give it a new path."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from scenarios.roads.lanes import Lane
from scenarios.roads.road_graph import EdgePath

LANE_CHANGE_M = 50.0  # Nearer to a junction, a driver has chosen a lane, and cannot brake for another turn.
STANDING_M_S = 0.1


class RoutePosition(NamedTuple):
    route_index: int
    along_m: float


class Whereabouts(NamedTuple):
    """Where a vehicle is on its route, and how much of that route can still be changed."""

    route: EdgePath  # The whole route, with the edges behind the vehicle.
    route_index: int  # The position of its present edge.
    last_fixed: int  # The position of the last edge that it can no longer avoid.
    # The lane that it is on, or on its last fixed edge the one that it will enter. None in mesoscopic mode.
    lane: Lane | None
    is_held_in_lane: bool  # It stands before a junction, and so can no longer change lanes.
    stop_lanes: tuple[Lane, ...]  # The lanes of the stops that it has yet to reach.

    @property
    def stops(self) -> EdgePath:
        return tuple(lane.edge for lane in self.stop_lanes)

    @property
    def avoidable_edges(self) -> EdgePath:
        return self.route[self.last_fixed + 1 :]


def lane_named(lane_id: str) -> Lane:
    edge, _, number = lane_id.rpartition("_")
    return Lane(edge, int(number or 0))


@dataclass
class RoadApi:
    api: Any
    refusal: type[Exception]
    is_mesoscopic: bool

    def whereabouts(self, vehicle: str) -> Whereabouts | None:
        """Where the vehicle is. None if it cannot safely be given another route now."""
        vehicles = self.api.vehicle
        route = tuple(vehicles.getRoute(vehicle))
        route_index = vehicles.getRouteIndex(vehicle)
        edge = vehicles.getRoadID(vehicle)
        stops = self.stops_ahead(vehicle)
        if not edge or route_index < 0 or (self.is_mesoscopic and stops):
            return None
        last_fixed = route_index + 1
        is_held = False
        lane_id = "" if self.is_mesoscopic else vehicles.getLaneID(vehicle)
        if edge == route[route_index] and lane_id:
            to_junction_m = self.api.lane.getLength(lane_id) - vehicles.getLanePosition(vehicle)
            is_held = to_junction_m <= LANE_CHANGE_M and vehicles.getSpeed(vehicle) < STANDING_M_S
            if to_junction_m > LANE_CHANGE_M or is_held:
                last_fixed = route_index
        if last_fixed >= len(route) - 1:
            return None
        lane = lane_named(lane_id) if lane_id else None
        if lane and last_fixed > route_index:
            onward = (lane_named(next_lane) for next_lane, *_ in self.api.lane.getLinks(lane_id))
            lane = next((each for each in onward if each.edge == route[last_fixed]), lane)
        return Whereabouts(route, route_index, last_fixed, lane, is_held, stops)

    def position(self, vehicle: str) -> RoutePosition:
        vehicles = self.api.vehicle
        return RoutePosition(
            max(vehicles.getRouteIndex(vehicle), 0), max(vehicles.getLanePosition(vehicle), 0.0)
        )

    def stops_ahead(self, vehicle: str) -> tuple[Lane, ...]:
        """The lanes of the stops that the vehicle has yet to reach."""
        stops = self.api.vehicle.getStops(vehicle)
        return tuple(lane_named(stop.lane) for stop in stops if stop.arrival < 0)

    def change_path(self, vehicle: str, path: Sequence[str], old_path: EdgePath) -> bool:
        """Send it along `path`, from its present edge. False, with `old_path` restored, if a road is closed."""
        vehicles = self.api.vehicle
        with suppress(self.refusal):
            vehicles.setRoute(vehicle, path)
            if vehicles.isRouteValid(vehicle):  # Under --ignore-route-errors, SUMO accepts anything.
                return True
            vehicles.setRoute(vehicle, old_path)
        return False

    def edge_before_teleport(self, vehicle: str) -> str:
        """The edge from which it began its teleport. Empty if it has teleported past its destination."""
        with suppress(self.refusal):
            route = self.api.vehicle.getRoute(vehicle)
            route_index = self.api.vehicle.getRouteIndex(vehicle)
            return str(route[max(route_index - 1, 0)])
        return ""

    def is_route_open(self, vehicle: str) -> bool:
        with suppress(self.refusal):
            return bool(self.api.vehicle.isRouteValid(vehicle))
        return True

    def reroute_by_time(self, vehicle: str) -> bool:
        """Let SUMO find a way round a road that closed ahead of the vehicle, and say whether it did."""
        with suppress(self.refusal):
            self.api.vehicle.rerouteTraveltime(vehicle, False)
        return self.is_route_open(vehicle)

    def fastest_path(self, origin: str, destination: str, type_id: str) -> EdgePath:
        """The fastest path by SUMO's own router. Empty if there is none."""
        with suppress(self.refusal):
            return tuple(self.api.simulation.findRoute(origin, destination, type_id).edges)
        return ()

    def speed_limit_m_s(self, lane: str) -> float:
        return float(self.api.lane.getMaxSpeed(lane))

    def given_travel_s(self, edge: str, time_s: float) -> float:
        """The travel time that SUMO's router has been given for the edge. Negative if it has none."""
        return float(self.api.edge.getAdaptedTraveltime(edge, time_s))

    def signal_states(self, light: str, until_s: float | None) -> list[str]:
        """The light's present state, and if it switches before `until_s`, all others of its program."""
        lights = self.api.trafficlight
        states = [lights.getRedYellowGreenState(light)]
        if until_s is not None and lights.getNextSwitch(light) < until_s:
            program = lights.getProgram(light)
            logics = (logic for logic in lights.getAllProgramLogics(light) if logic.programID == program)
            states += [phase.state for logic in logics for phase in logic.phases]
        return states

    def closed_edges(self, edges: Iterable[str], vehicle_class: str) -> set[str]:
        """The edges among these on which every lane is closed to the class at this moment."""
        return {edge for edge in edges if self._is_closed(edge, vehicle_class)}

    def _is_closed(self, edge: str, vehicle_class: str) -> bool:
        lanes = (f"{edge}_{number}" for number in range(self.api.edge.getLaneNumber(edge)))
        return all(vehicle_class in self.api.lane.getDisallowed(lane) for lane in lanes)
