"""What the controller asks of SUMO to give a vehicle a new path in mid-trip."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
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

    route: EdgePath  # With the edges behind it.
    route_index: int  # The position of its present edge.
    last_fixed: int  # The position of the last edge that it can no longer avoid.
    # The lane that it is on, or on its last fixed edge the one that it will enter. None in mesoscopic mode.
    lane: Lane | None
    is_held_in_lane: bool  # It stands before a junction, and so can no longer change lanes.
    stop_lanes: tuple[Lane, ...]  # Of the stops that it has yet to reach.

    @property
    def stops(self) -> EdgePath:
        return tuple(lane.edge for lane in self.stop_lanes)

    @property
    def avoidable_edges(self) -> EdgePath:
        return self.route[self.last_fixed + 1 :]


def lane_named(lane_id: str) -> Lane:
    edge, _, number = lane_id.rpartition("_")
    return Lane(edge, int(number or 0))


class RoadApi:
    def __init__(self, api: Any, refusal: type[Exception], *, is_mesoscopic: bool) -> None:
        self._api = api
        self._refusal = refusal
        self._is_mesoscopic = is_mesoscopic

    def whereabouts(self, vehicle: str) -> Whereabouts | None:
        """Where the vehicle is. None if it cannot safely be given another route now."""
        vehicles = self._api.vehicle
        route = tuple(vehicles.getRoute(vehicle))
        route_index = vehicles.getRouteIndex(vehicle)
        edge = vehicles.getRoadID(vehicle)
        stops = self.stops_ahead(vehicle)
        if not edge or route_index < 0 or (self._is_mesoscopic and stops):
            return None
        last_fixed = route_index + 1
        is_held = False
        lane_id = "" if self._is_mesoscopic else vehicles.getLaneID(vehicle)
        if edge == route[route_index] and lane_id:
            to_junction_m = self._api.lane.getLength(lane_id) - vehicles.getLanePosition(vehicle)
            is_held = to_junction_m <= LANE_CHANGE_M and vehicles.getSpeed(vehicle) < STANDING_M_S
            if to_junction_m > LANE_CHANGE_M or is_held:
                last_fixed = route_index
        if last_fixed >= len(route) - 1:
            return None
        lane = lane_named(lane_id) if lane_id else None
        if lane and last_fixed > route_index:
            onward = (lane_named(next_lane) for next_lane, *_ in self._api.lane.getLinks(lane_id))
            lane = next((each for each in onward if each.edge == route[last_fixed]), lane)
        return Whereabouts(route, route_index, last_fixed, lane, is_held, stops)

    def place(self, vehicle: str) -> RoutePosition:
        vehicles = self._api.vehicle
        return RoutePosition(
            max(vehicles.getRouteIndex(vehicle), 0), max(vehicles.getLanePosition(vehicle), 0.0)
        )

    def stops_ahead(self, vehicle: str) -> tuple[Lane, ...]:
        """The lanes of the stops that the vehicle has yet to reach."""
        stops = self._api.vehicle.getStops(vehicle)
        return tuple(lane_named(stop.lane) for stop in stops if stop.arrival < 0)

    def change_path(self, vehicle: str, before: Whereabouts, ahead: Sequence[str]) -> bool:
        """Send it along `ahead`, from its present edge. False, with its route as it was, if a road is closed."""
        vehicles = self._api.vehicle
        with suppress(self._refusal):
            vehicles.setRoute(vehicle, ahead)
            if vehicles.isRouteValid(vehicle):
                return True
            vehicles.setRoute(vehicle, before.route[before.route_index :])
        return False

    def closed_edges(self, edges: Iterable[str], vehicle_class: str) -> set[str]:
        """Those of the edges on which every lane is closed to the class at this moment."""
        return {edge for edge in edges if self._is_closed(edge, vehicle_class)}

    def _is_closed(self, edge: str, vehicle_class: str) -> bool:
        lanes = (f"{edge}_{number}" for number in range(self._api.edge.getLaneNumber(edge)))
        return all(vehicle_class in self._api.lane.getDisallowed(lane) for lane in lanes)
