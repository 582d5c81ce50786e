"""Keep the ledger: what becomes of every vehicle that SUMO has, however it came and went."""

from collections.abc import Iterable

from controller.loop.insertions import InsertionBook
from controller.loop.recorder import Recorder
from controller.loop.tracking import Tracker
from controller.store.incidents import Incident, IncidentKind
from controller.store.ledger import Removal, RemovalReason
from controller.store.vehicles import Departure, Reroute, RerouteCause, UnderWay, VehicleKey
from controller.sumo.simulation import Simulation
from policies.steering.outcomes import STEERED


class Bookkeeper:
    def __init__(
        self, simulation: Simulation, recorder: Recorder, tracker: Tracker, insertions: InsertionBook
    ) -> None:
        self._simulation, self._recorder, self._tracker = simulation, recorder, tracker
        self.insertions = insertions
        self.under_way: dict[str, VehicleKey] = {}
        self.steered: set[str] = set()

    def restore(self, vehicles: Iterable[UnderWay]) -> None:
        """Take over the vehicles that were under way at a checkpoint."""
        for key, outcome, journey in vehicles:
            self.under_way[key.id] = key
            if outcome in STEERED:
                self.steered.add(key.id)
            self._tracker.follow(key.id, journey.origin, outcome)

    def depart(self, departure: Departure) -> None:
        vehicle, assignment = departure.vehicle, departure.assignment
        if vehicle in self.under_way:  # Another client has removed it, and used its id again.
            self._leave(vehicle, RemovalReason.CLIENT)
        self._recorder.unwritten.departures.append((self._recorder.day, departure))
        self.under_way[vehicle] = VehicleKey(self._recorder.day, departure.depart_s, vehicle)
        if assignment.outcome in STEERED:
            self.steered.add(vehicle)
        self._tracker.follow(
            vehicle, departure.journey.origin, assignment.outcome, assignment.path or departure.own_path
        )

    def after_step(self) -> None:
        left, time_s = self._simulation.arrived(), self._simulation.step_began_s
        teleports, stuck = self._tracker.teleports(left)
        if teleports:
            self._recorder.note(
                Incident(time_s, IncidentKind.TELEPORT, vehicle, edge) for vehicle, edge in teleports
            )
        for vehicle in left:
            if vehicle in self.under_way:
                self._leave(
                    vehicle, RemovalReason.STUCK if vehicle in stuck else self._tracker.why_removed(vehicle)
                )
        for vehicle, path in self._tracker.new_routes():
            self._recorder.unwritten.reroutes.append(
                Reroute(self.under_way[vehicle], time_s, path, RerouteCause.SUMO)
            )
        self._recorder.running = len(self.under_way)

    def unbooked(self) -> list[str]:
        """Vehicles on the road whose departure we never saw, such as those of a saved state."""
        return sorted(self._simulation.under_way().difference(self.under_way))

    def reconcile(self, *, is_last: bool = False) -> None:
        """Hold the books against SUMO, which lists neither a discard nor what another client removes."""
        simulation, recorder = self._simulation, self._recorder
        for vehicle in sorted(self.under_way.keys() - set(simulation.loaded())):
            self._leave(vehicle, RemovalReason.CLIENT)
        recorder.unwritten.discards += self.insertions.take_discards(is_last=is_last)
        recorder.running, recorder.waiting = len(self.under_way), len(simulation.waiting())
        if is_last:
            stopped = (vehicle for vehicle in self.under_way if simulation.stop_end_s(vehicle) is not None)
            recorder.note(
                Incident(simulation.step_began_s, IncidentKind.STILL_STOPPED, v, "") for v in stopped
            )

    def detour_round_closures(self) -> None:
        """For the steered vehicles ahead of which a road has closed."""
        simulation = self._simulation
        for vehicle in filter(simulation.detour_if_closed, sorted(self.steered)):
            self._recorder.note([Incident(simulation.step_began_s, IncidentKind.DETOUR, vehicle, "")])

    def _leave(self, vehicle: str, reason: RemovalReason | None) -> None:
        key, seen, unwritten = (
            self.under_way.pop(vehicle),
            self._tracker.forget(vehicle),
            self._recorder.unwritten,
        )
        time_s = self._simulation.step_began_s
        self.steered.discard(vehicle)
        if reason:
            unwritten.removals.append(Removal(key, time_s, reason, seen.edges_driven if seen else None))
            return
        unwritten.arrivals.append((time_s, key))
        if seen and (path := self._tracker.shortened_path(seen)):
            unwritten.reroutes.append(Reroute(key, time_s, path, RerouteCause.SUMO))
