"""The paper's waves: at each beat, one new vehicle on every path of today's flow."""

from controller.config.run_config import RunConfig
from controller.loop.barriers import Barriers
from controller.store.incidents import Incident, IncidentKind
from controller.store.meta import Checkpoint, WaitingWave
from controller.store.vehicles import Departure
from controller.sumo.additionals import wave_type
from controller.sumo.simulation import Simulation, Vehicle
from policies.policy import Day
from policies.steering.outcomes import Assignment, Outcome
from scenarios.roads.journey import Journey
from scenarios.roads.road_graph import EdgePath


class WaveRelease:
    def __init__(self, config: RunConfig, simulation: Simulation, begin_s: float, plan: Day) -> None:
        self._config = config
        self._simulation = simulation
        self._begin_s = begin_s
        self._waves = {at: corridor.waves for at, corridor in enumerate(config.corridors) if corridor.waves}
        for at, waves in self._waves.items():
            simulation.ensure_type(wave_type(at), config.corridors[at].vehicle_class, waves.emission_class)
        self._released = [0] * len(config.corridors)
        self.waiting: dict[str, WaitingWave] = {}
        self._barriers = Barriers(config.scenario)
        self._failed: list[Incident] = []
        self._unsteered: dict[int, list[EdgePath]] = {}
        self.serve(plan)

    def serve(self, plan: Day) -> None:
        self._count_discarded()
        self._plan = plan
        # A vehicle drives the flow of the day on which it departs, and its first edge cannot be changed.
        for vehicle, waiting in list(self.waiting.items()):
            self._simulation.remove(vehicle)
            self._add(vehicle, waiting)

    def release(self) -> None:
        now_s = self._simulation.now_s
        for at in self._waves:
            while self._due_s(at) <= now_s:
                for path in range(len(self._paths(at))):
                    self._add(f"wave{at}_{self._released[at]}_{path}", WaitingWave(at, path, now_s))
                self._released[at] += 1

    def take_unreleased(self) -> list[Incident]:
        """The vehicles that closed roads kept back, or that SUMO dropped while they waited."""
        self._count_discarded()
        failed = self._failed
        self._failed = []
        return failed

    def claim(self, vehicle: Vehicle) -> Departure | None:
        """The departure of one of our own vehicles; None for any other."""
        waiting = self.waiting.pop(vehicle.id, None)
        if waiting is None:
            return None
        name = self._config.corridors[waiting.corridor].name
        path = self._path(waiting)
        if name not in self._plan.flows:
            assignment = Assignment(Outcome.OBSERVED, corridor=name)
        elif not self._barred(waiting.corridor).intersection(path[1:]) and self._simulation.set_path(
            vehicle, path
        ):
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

    def _due_s(self, at: int) -> float:
        return self._begin_s + self._released[at] * self._waves[at].every_s - 1e-6

    def _count_discarded(self) -> None:
        """SUMO drops a waiting vehicle whose first edge closes, or that waits past --max-depart-delay."""
        loaded = set(self._simulation.loaded()) if self.waiting else set()
        for vehicle in [vehicle for vehicle in self.waiting if vehicle not in loaded]:
            self._give_up(vehicle, self.waiting[vehicle], self._simulation.step_began_s)

    def _give_up(self, vehicle: str, waiting: WaitingWave, time_s: float) -> None:
        self.waiting.pop(vehicle, None)
        self._failed.append(Incident(time_s, IncidentKind.NOT_RELEASED, vehicle, self._path(waiting)[0]))

    def _add(self, vehicle: str, waiting: WaitingWave) -> None:
        simulation = self._simulation
        type_id = wave_type(waiting.corridor)
        path = self._path(waiting)
        is_steered = self._config.corridors[waiting.corridor].name in self._plan.flows

        def add(edges: EdgePath) -> bool:
            return bool(edges) and simulation.add_vehicle(vehicle, type_id, edges)

        if is_steered and (barred := self._barred(waiting.corridor)).intersection(path[1:]):
            is_added = add(self._way_round(waiting.corridor, path, barred))
        else:
            is_added = add(path) or add(simulation.fastest_path(path[0], path[-1], type_id))
        if is_added:
            self.waiting[vehicle] = waiting
        else:
            self._give_up(vehicle, waiting, simulation.now_s)

    def _barred(self, corridor: int) -> frozenset[str]:
        """A wave leaves at once, so only what is closed now counts; a later closure finds it a detour."""
        vehicle_class = self._config.corridors[corridor].vehicle_class
        now_s = self._simulation.now_s
        return self._barriers.barred((), self._barriers.closed(vehicle_class, now_s, now_s))

    def _way_round(self, corridor: int, path: EdgePath, barred: frozenset[str]) -> EdgePath:
        from policies.routing.times import fastest_path  # It loads scipy, which most days never need.

        journey = Journey(self._config.corridors[corridor].vehicle_class, "", path[0], (), path[-1:], barred)
        return fastest_path(self._config.network, journey)

    def _path(self, waiting: WaitingWave) -> EdgePath:
        paths = self._paths(waiting.corridor)
        return paths[waiting.path % len(paths)]

    def _paths(self, at: int) -> list[EdgePath]:
        flow = self._plan.flows.get(self._config.corridors[at].name)
        if not flow and at not in self._unsteered:
            from policies.paper.ffa import (
                unsteered_trips,  # It loads scipy, which a day with flows never needs.
            )

            self._unsteered[at] = unsteered_trips(self._config.network, self._config.corridors[at])
        return list(map(EdgePath, flow)) if flow else self._unsteered[at]
