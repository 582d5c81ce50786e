"""What the controller asks of SUMO to give a vehicle a new path in mid-trip."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from scenarios.roads.road_graph import EdgePath

LANE_CHANGE_M = 50.0  # Nearer to a junction, a driver has chosen a lane, and cannot brake for another turn.
STANDING_M_S = 0.1


class Whereabouts(NamedTuple):
    route: EdgePath  # The edges behind it too.
    at: int
    last_fixed: int  # The position of the last edge that it can no longer avoid.
    exits: frozenset[str] | None  # Where it stands before a junction: the edges that its own lane leads to.
    stops: EdgePath  # The edges of those that it has yet to reach.


class RoadApi:
    def __init__(self, api: Any, refusal: type[Exception], *, is_mesoscopic: bool) -> None:
        self._api = api
        self._refusal = refusal
        self._is_mesoscopic = is_mesoscopic

    def whereabouts(self, vehicle: str) -> Whereabouts | None:
        """None for a vehicle that cannot safely be given another route now."""
        get = self._api.vehicle
        route = tuple(get.getRoute(vehicle))
        at = get.getRouteIndex(vehicle)
        edge = get.getRoadID(vehicle)
        stops = self.stops_ahead(vehicle)
        if not edge or at < 0 or (self._is_mesoscopic and stops):
            return None
        last_fixed = at + 1
        exits = None
        lane = get.getLaneID(vehicle)
        if edge == route[at] and lane and not self._is_mesoscopic:
            if self._api.lane.getLength(lane) - get.getLanePosition(vehicle) > LANE_CHANGE_M:
                last_fixed = at
            elif get.getSpeed(vehicle) < STANDING_M_S:
                last_fixed = at
                exits = frozenset(link[0].rpartition("_")[0] for link in self._api.lane.getLinks(lane))
        return Whereabouts(route, at, last_fixed, exits, stops) if last_fixed < len(route) - 1 else None

    def stops_ahead(self, vehicle: str) -> EdgePath:
        return tuple(
            stop.lane.rpartition("_")[0] for stop in self._api.vehicle.getStops(vehicle) if stop.arrival < 0
        )

    def change_path(self, vehicle: str, before: Whereabouts, ahead: Sequence[str]) -> bool:
        """`ahead` starts on its present edge. False, with its route as it was, if a road of it is closed."""
        api = self._api.vehicle
        with suppress(self._refusal):
            api.setRoute(vehicle, ahead)
            if api.isRouteValid(vehicle):
                return True
            api.setRoute(vehicle, before.route[before.at :])
        return False

    def closed_edges(self, edges: Iterable[str], vehicle_class: str) -> set[str]:
        """Those on which every lane is closed to the class at this moment."""
        lane = self._api.lane
        return {
            edge
            for edge in edges
            if all(
                vehicle_class in lane.getDisallowed(f"{edge}_{at}")
                for at in range(self._api.edge.getLaneNumber(edge))
            )
        }
