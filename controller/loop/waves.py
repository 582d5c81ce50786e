"""The paper's waves: at each beat, one new vehicle on every path of today's flow."""

from functools import lru_cache

from controller.config.run_config import RunConfig
from controller.loop.barriers import Barriers
from controller.loop.reach import Reach
from controller.store.incidents import Incident, IncidentKind
from controller.store.meta import Checkpoint, WaitingWave
from controller.store.vehicles import Departure
from controller.sumo.additionals import wave_type
from controller.sumo.simulation import Simulation, Vehicle
from policies.policy import Day
from policies.steering.outcomes import Assignment, Outcome
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath

_TIME_TOLERANCE_S = 1e-6  # So that a rounding error does not put a wave off by a step.


class WaveRelease:
    """Adds the vehicles of the waves to SUMO. A corridor is known by its position in the settings."""

    def __init__(self, config: RunConfig, simulation: Simulation, begin_s: float, plan: Day) -> None:
        self._config = config
        self._simulation = simulation
        self._begin_s = begin_s
        self._every_s: dict[int, float] = {}  # The time between waves, for each corridor that has them.
        for position, corridor in enumerate(config.corridors):
            if corridor.waves:
                self._every_s[position] = corridor.waves.every_s
                simulation.ensure_type(
                    wave_type(position), corridor.vehicle_class, corridor.waves.emission_class
                )
        self._released = [0] * len(config.corridors)  # How many waves each corridor has had.
        self.waiting: dict[str, WaitingWave] = {}
        self._barriers = Barriers(config.scenario)
        self._reach = Reach(config.network, simulation)
        self._unreleased: list[Incident] = []
        self._unsteered_trips: dict[int, list[EdgePath]] = {}
        self.serve(plan)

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
        for corridor in self._every_s:
            while self._next_wave_s(corridor) <= now_s:
                wave = self._released[corridor]
                for path in range(len(self._paths(corridor))):
                    self._add(f"wave{corridor}_{wave}_{path}", WaitingWave(corridor, path, now_s))
                self._released[corridor] += 1

    def take_unreleased(self) -> list[Incident]:
        """The vehicles that closed roads kept back, or that SUMO dropped while they waited."""
        self._count_discarded()
        unreleased = self._unreleased
        self._unreleased = []
        return unreleased

    def claim(self, vehicle: Vehicle) -> Departure | None:
        """The departure of one of our own vehicles; None for any other."""
        waiting = self.waiting.pop(vehicle.id, None)
        if waiting is None:
            return None
        name = self._config.corridors[waiting.corridor].name
        path = self._path(waiting)
        if name not in self._plan.flows:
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

    def _next_wave_s(self, corridor: int) -> float:
        return self._begin_s + self._released[corridor] * self._every_s[corridor] - _TIME_TOLERANCE_S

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
        first_edge = self._path(waiting)[0]
        self._unreleased.append(Incident(time_s, IncidentKind.NOT_RELEASED, vehicle, first_edge))

    def _add(self, vehicle: str, waiting: WaitingWave) -> None:
        """Add the vehicle to SUMO on its path, or on another if that is closed. Give it up if there is none."""
        simulation = self._simulation
        type_id = wave_type(waiting.corridor)
        path = self._path(waiting)
        is_steered = self._config.corridors[waiting.corridor].name in self._plan.flows

        def add(edges: EdgePath) -> bool:
            return bool(edges) and simulation.add_vehicle(vehicle, type_id, edges)

        barred = self._barred(waiting.corridor) if is_steered else frozenset()
        vehicle_class = self._config.corridors[waiting.corridor].vehicle_class
        # A max flow is made of edges, and may join turns that no lane joins.
        if barred.intersection(path[1:]) or (is_steered and not self._reach.can_drive(vehicle_class, path)):
            journey = Journey(vehicle_class, "", path[0], (), path[-1:], barred)
            is_added = add(_way_round(self._config.network, journey))
        else:
            is_added = add(path) or add(simulation.fastest_path(path[0], path[-1], type_id))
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

    def _path(self, waiting: WaitingWave) -> EdgePath:
        paths = self._paths(waiting.corridor)
        return paths[waiting.path % len(paths)]

    def _paths(self, corridor: int) -> list[EdgePath]:
        """The paths of today's flow, or the corridor's unsteered trips on a day that gives it none."""
        flow = self._plan.flows.get(self._config.corridors[corridor].name)
        if flow:
            return [tuple(path) for path in flow]
        if corridor not in self._unsteered_trips:
            # It loads scipy, which a day with flows never needs.
            from policies.paper.ffa import unsteered_trips

            trips = unsteered_trips(self._config.network, self._config.corridors[corridor])
            self._unsteered_trips[corridor] = trips
        return self._unsteered_trips[corridor]


@lru_cache(maxsize=256)
def _way_round(network: Network, journey: Journey) -> EdgePath:
    """The fastest path that can be driven, or () if there is none."""
    # They load compiled code, which most days never need.
    from policies.routing.journeys import Journeys
    from policies.routing.router import Router

    paths, found = Router(network).fastest(Journeys.of(network, [journey]))
    return paths.ids(0) if found[0] else ()
