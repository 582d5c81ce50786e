"""What the controller asks of SUMO to give a vehicle a new path in mid-trip."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from scenarios.roads.road_graph import EdgePath

LANE_CHANGE_M = 50.0  # Nearer to a junction, a driver has chosen a lane, and cannot brake for another turn.
STANDING_M_S = 0.1


class Whereabouts(NamedTuple):
    """Where a vehicle is on its route, and how much of that route can still be changed."""

    route: EdgePath  # With the edges behind it.
    route_index: int  # The position of its present edge.
    last_fixed: int  # The position of the last edge that it can no longer avoid.
    exits: frozenset[str] | None  # Where it stands before a junction: the edges that its own lane leads to.
    stops: EdgePath  # The edges of the stops that it has yet to reach.

    @property
    def avoidable_edges(self) -> EdgePath:
        return self.route[self.last_fixed + 1 :]


def edge_of_lane(lane: str) -> str:
    return lane.rpartition("_")[0]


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
        exits = None
        lane = vehicles.getLaneID(vehicle)
        if edge == route[route_index] and lane and not self._is_mesoscopic:
            to_junction_m = self._api.lane.getLength(lane) - vehicles.getLanePosition(vehicle)
            if to_junction_m > LANE_CHANGE_M:
                last_fixed = route_index
            elif vehicles.getSpeed(vehicle) < STANDING_M_S:
                last_fixed = route_index
                exits = frozenset(edge_of_lane(next_lane) for next_lane, *_ in self._api.lane.getLinks(lane))
        if last_fixed >= len(route) - 1:
            return None
        return Whereabouts(route, route_index, last_fixed, exits, stops)

    def stops_ahead(self, vehicle: str) -> EdgePath:
        """The edges of the stops that the vehicle has yet to reach."""
        stops = self._api.vehicle.getStops(vehicle)
        return tuple(edge_of_lane(stop.lane) for stop in stops if stop.arrival < 0)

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
