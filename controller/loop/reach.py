"""Whether a vehicle can drive a path from the lane that it is in. SUMO's own check looks only at edges."""

from controller.sumo.road import Whereabouts
from controller.sumo.simulation import Simulation, Vehicle
from scenarios.roads.lanes import ANY_LANE, Lane, LaneGraph, lane_bit, lane_graph
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath


class LaneReach:
    def __init__(self, network: Network, simulation: Simulation) -> None:
        self._network = network
        self._simulation = simulation

    def bound_turns(self, vehicle: Vehicle) -> int:
        """How many turns of its own route a departing vehicle keeps, as its lane leaves it less choice there."""
        graph = lane_graph(self._network, vehicle.vehicle_class)
        lanes = self._at_departure(graph, vehicle)
        return 0 if lanes == ANY_LANE else graph.bound_turns(vehicle.route, lanes)

    def can_drive(self, vehicle_class: str, path: EdgePath) -> bool:
        """Whether the class can drive the path from the best lane of its first edge."""
        return self._simulation.is_mesoscopic or lane_graph(self._network, vehicle_class).can_drive(path)

    def can_depart_on(self, vehicle: Vehicle, path: EdgePath) -> bool:
        if self._simulation.is_mesoscopic:
            return True
        graph = lane_graph(self._network, vehicle.vehicle_class)
        stops = [Lane(stop.edge, stop.lane_number) for stop in vehicle.stops]
        return graph.can_drive(path, self._at_departure(graph, vehicle), stops)

    def can_go_on(self, vehicle_class: str, where: Whereabouts, path: EdgePath) -> bool:
        """Whether a vehicle under way can drive `path`, which begins on its present edge."""
        if where.lane is None:
            return True
        graph = lane_graph(self._network, vehicle_class)
        if where.lane.edge not in path[:2]:  # It is in a junction, on a lane that has left its route.
            return graph.can_drive(path, ANY_LANE, where.stop_lanes)
        skipped = path.index(where.lane.edge)
        stops = [stop for stop in where.stop_lanes if stop.edge not in path[:skipped]]
        return graph.can_drive(path[skipped:], _usable_lanes(graph, where.lane, where.is_held_in_lane), stops)

    def out_of_reach(self, vehicle_class: str, where: Whereabouts) -> set[str]:
        """The edges beyond its last fixed one to which only other lanes lead."""
        if where.lane is None or where.lane.edge != where.route[where.last_fixed]:
            return set()
        graph = lane_graph(self._network, vehicle_class)
        return graph.out_of_reach(where.lane.edge, _usable_lanes(graph, where.lane, where.is_held_in_lane))

    def _at_departure(self, graph: LaneGraph, vehicle: Vehicle) -> int:
        edge = vehicle.route[0]
        if edge not in graph.divided or self._simulation.is_mesoscopic:
            return ANY_LANE
        number = self._simulation.lane_number(vehicle.id)
        return graph.within_reach(Lane(edge, number)) if number >= 0 else ANY_LANE


def _usable_lanes(graph: LaneGraph, lane: Lane, is_held: bool) -> int:
    return lane_bit(lane.number) if is_held else graph.within_reach(lane)
