"""The paper's waves: at each beat, as many new vehicles as today's flow has paths, spread by the paths' shares."""

from bisect import bisect
from functools import cache, lru_cache, partial
from itertools import accumulate

from controller.config.run_config import RunConfig
from controller.loop.barriers import Barriers
from controller.loop.reach import LaneReach
from controller.store.ledger import Incident, IncidentKind
from controller.store.meta import Checkpoint, WaitingWave
from controller.store.vehicles import Departure
from controller.sumo.additionals import wave_type, zones_of
from controller.sumo.simulation import Simulation, Vehicle
from policies.policy import Day, shares_of
from policies.steering.outcomes import Assignment, Outcome
from scenarios.corridors import Corridor
from scenarios.emissions.fleets import DEFAULT_BY_VEHICLE_CLASS, DEFAULT_CAR
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath
from scenarios.support.arrays import Ints

_TIME_TOLERANCE_S = 1e-6  # So that a rounding error does not put a wave off by a step.


class WaveRelease:
    """Adds the vehicles of the waves to SUMO. A corridor is known by its position in the settings."""

    def __init__(
        self, config: RunConfig, simulation: Simulation, barriers: Barriers, reach: LaneReach, begin_s: float
    ) -> None:
        self._config = config
        self._simulation = simulation
        self._begin_s = begin_s
        self._every_s: dict[int, float] = {}  # The time between waves, for each corridor that has them.
        for position, corridor in enumerate(config.corridors):
            if corridor.waves:
                self._every_s[position] = corridor.waves.every_s
                default = DEFAULT_BY_VEHICLE_CLASS.get(corridor.vehicle_class, DEFAULT_CAR)
                simulation.ensure_type(
                    wave_type(position), corridor.vehicle_class, corridor.waves.emission_class or default
                )
        self._released = [0] * len(config.corridors)  # How many waves each corridor has had.
        self.waiting: dict[str, WaitingWave] = {}
        self._barriers = barriers
        self._reach = reach
        self._unreleased: list[Incident] = []
        self._shortest_flow = cache(partial(_shortest_flow, config.network))

    def serve(self, plan: Day) -> None:
        """Release waves on this day's flows from now on."""
        self._count_discarded()
        self._plan = plan
        # A vehicle drives the flow of the day on which it departs, and its first edge cannot be changed.
        for vehicle, waiting in list(self.waiting.items()):
            self._simulation.remove(vehicle)
            self._add(vehicle, waiting)

    def release(self) -> None:
        now_s = self._simulation.now_s
        for corridor, every_s in self._every_s.items():
            while self._begin_s + self._released[corridor] * every_s - _TIME_TOLERANCE_S <= now_s:
                wave = self._released[corridor]
                for place in range(self._wave_size(self._config.corridors[corridor])):
                    self._add(f"wave{corridor}_{wave}_{place}", WaitingWave(corridor, place, now_s))
                self._released[corridor] += 1

    def take_unreleased(self) -> list[Incident]:
        """The vehicles that closed roads kept back, or that SUMO dropped while they waited."""
        self._count_discarded()
        unreleased, self._unreleased = self._unreleased, []
        return unreleased

    def claim(self, vehicle: Vehicle) -> Departure | None:
        """The departure of one of our own vehicles; None for any other."""
        waiting = self.waiting.pop(vehicle.id, None)
        if waiting is None:
            return None
        name = self._config.corridors[waiting.corridor].name
        path = self._planned_path(waiting)
        if path is None:
            path = vehicle.route or self._shortest_path(waiting)
            assignment = Assignment(Outcome.OBSERVED, corridor=name)
        elif not self._reach.can_depart_on(vehicle, path):
            assignment = Assignment(Outcome.OUT_OF_REACH, corridor=name)
        elif self._barred(waiting.corridor).isdisjoint(path[1:]) and self._simulation.set_path(vehicle, path):
            assignment = Assignment(Outcome.FLOW, path, name)
        else:
            assignment = Assignment(Outcome.CLOSED_ROAD, corridor=name)
        journey = Journey(vehicle.vehicle_class, vehicle.emission_class, path[0], (), path[-1:])
        delay_s = round(vehicle.depart_s - waiting.due_s, 3)
        return Departure(
            vehicle.id, vehicle.type, vehicle.depart_s, delay_s, journey, vehicle.route, assignment
        )

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(released=self._released, waiting=self.waiting)

    def restore(self, checkpoint: Checkpoint) -> None:
        self._released = list(checkpoint.released)
        self.waiting.update(checkpoint.waiting)

    def _count_discarded(self) -> None:
        """Give up the waiting vehicles that SUMO has dropped: for a closed first edge, or for --max-depart-delay."""
        if not self.waiting:
            return
        loaded = set(self._simulation.loaded())
        for vehicle, waiting in list(self.waiting.items()):
            if vehicle not in loaded:
                self._give_up(vehicle, waiting, self._simulation.step_began_s)

    def _give_up(self, vehicle: str, waiting: WaitingWave, time_s: float) -> None:
        self.waiting.pop(vehicle, None)
        first_edge = (self._planned_path(waiting) or self._shortest_path(waiting))[0]
        self._unreleased.append(Incident(time_s, IncidentKind.NOT_RELEASED, vehicle, first_edge))

    def _add(self, vehicle: str, waiting: WaitingWave) -> None:
        """Add the vehicle to SUMO on its path, or on another if that is closed. Give it up if there is none."""
        simulation = self._simulation
        type_id = wave_type(waiting.corridor)
        corridor = self._config.corridors[waiting.corridor]
        path = self._planned_path(waiting)

        def add(edges: EdgePath) -> bool:
            return bool(edges) and simulation.add_vehicle(vehicle, type_id, edges)

        if path is None:
            shortest = self._shortest_path(waiting)
            ends = corridor.ends_of(self._config.network.indices(shortest))
            source, sink = zones_of(waiting.corridor, ends)
            # A SUMO that somebody else has started may lack our zones, and then routes from edge to edge.
            is_added = add((f"{source}-source", f"{sink}-sink")) or add(shortest[:1] + shortest[1:][-1:])
        # A max flow is made of edges, and may join turns that no lane joins.
        elif (barred := self._barred(waiting.corridor)).intersection(path[1:]) or not self._reach.can_drive(
            corridor.vehicle_class, path
        ):
            journey = Journey(corridor.vehicle_class, "", path[0], (), path[-1:], barred)
            network = self._config.network
            # A slow road is better than none.
            at_any_speed = journey._replace(
                barred=barred - self._barriers.slow_edges - self._barriers.slowed_by_the_loop
            )
            is_added = add(_way_round(network, journey) or _way_round(network, at_any_speed))
        else:
            is_added = add(path) or add(simulation.road.fastest_path(path[0], path[-1], type_id))
        if is_added:
            self.waiting[vehicle] = waiting
        else:
            self._give_up(vehicle, waiting, simulation.now_s)

    def _barred(self, corridor: int) -> frozenset[str]:
        """The edges that a vehicle of this corridor must keep off.

        A wave leaves at once, so only what is closed now counts; a later closure finds it a detour.
        """
        vehicle_class = self._config.corridors[corridor].vehicle_class
        now_s = self._simulation.now_s
        return self._barriers.barred((), self._barriers.closed(vehicle_class, now_s, now_s))

    def _wave_size(self, corridor: Corridor) -> int:
        """The corridor's max flow. But a flow without shares gets one vehicle on each path, however many it has."""
        plan = self._plan
        has_one_on_each = corridor.name in plan.flows and corridor.name not in (*plan.shares, *plan.unsteered)
        return len(plan.flows[corridor.name] if has_one_on_each else self._shortest_flow(corridor))

    def _planned_path(self, waiting: WaitingWave) -> EdgePath | None:
        """The vehicle's path in today's flow, or None if it keeps its ordinary route.

        The shares are laid end to end, and each wave takes evenly spaced points on that line (systematic sampling).
        So a vehicle's place in its wave decides its source and sink, and with equal shares also its path.
        """
        corridor = self._config.corridors[waiting.corridor]
        bounds = list(accumulate(shares_of(self._plan, corridor.name)))
        if not any(bounds):
            return None
        wave = int((waiting.due_s - self._begin_s + _TIME_TOLERANCE_S) // self._every_s[waiting.corridor])
        size = self._wave_size(corridor)
        point = (waiting.place % size + _van_der_corput(wave)) / size
        return tuple(self._plan.flows[corridor.name][bisect(bounds, point * bounds[-1])])

    def _shortest_path(self, waiting: WaitingWave) -> EdgePath:
        """The path between whose ends the vehicle drives when it is not steered."""
        paths = self._shortest_flow(self._config.corridors[waiting.corridor])
        return self._config.network.ids(paths[waiting.place % len(paths)])


def _van_der_corput(number: int) -> float:
    """A sequence of which any stretch covers 0 to 1 evenly: the number's last eight bits, mirrored."""
    return (int(f"{number % 256:08b}"[::-1], 2) + 0.5) / 256


def _shortest_flow(network: Network, corridor: Corridor) -> list[Ints]:
    from policies.paper.ffa import wave_paths  # It loads scipy, which a day with flows never needs.

    return wave_paths(network, corridor)


@lru_cache(maxsize=256)
def _way_round(network: Network, journey: Journey) -> EdgePath:
    """The fastest path that can be driven, or () if there is none."""
    # These modules load compiled code, which most days never need.
    from policies.routing.journeys import Journeys
    from policies.routing.router import Router

    paths, found = Router(network).fastest(Journeys.of(network, [journey]))
    return paths.ids(0) if found[0] else ()
