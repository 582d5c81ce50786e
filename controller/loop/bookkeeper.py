"""Keep the ledger: what becomes of every vehicle that SUMO has, however it came and went."""

from collections.abc import Iterable

from controller.loop.insertions import InsertionBook
from controller.loop.recorder import Recorder
from controller.loop.taxi_meter import TaxiMeter
from controller.loop.tracking import Tracker
from controller.store.incidents import Incident, IncidentKind
from controller.store.ledger import Removal, RemovalReason
from controller.store.vehicles import Departure, Reroute, RerouteCause, UnderWay, VehicleKey
from controller.sumo.simulation import Simulation
from policies.steering.outcomes import STEERED, Outcome
from scenarios.roads.road_graph import EdgePath


class Bookkeeper:
    def __init__(
        self,
        simulation: Simulation,
        recorder: Recorder,
        tracker: Tracker,
        insertions: InsertionBook,
        meter: TaxiMeter,
    ) -> None:
        self._simulation = simulation
        self._recorder = recorder
        self._tracker = tracker
        self.insertions = insertions
        self.under_way: dict[str, VehicleKey] = {}
        self.steered: dict[str, UnderWay] = {}
        self.meter = meter

    def restore(self, vehicles: Iterable[UnderWay]) -> None:
        """Take over the vehicles that were under way at a checkpoint."""
        for trip in vehicles:
            self._follow(trip)

    def depart(self, departure: Departure) -> None:
        vehicle = departure.vehicle
        assignment = departure.assignment
        if vehicle in self.under_way:  # Another client has removed it, and used its id again.
            self._leave(vehicle, RemovalReason.CLIENT)
        self._recorder.unwritten.departures.append((self._recorder.day, departure))
        key = VehicleKey(self._recorder.day, departure.depart_s, vehicle)
        self._follow(
            UnderWay(key, assignment.outcome, departure.journey, 0), assignment.path or departure.own_path
        )

    def _follow(self, trip: UnderWay, route: EdgePath = ()) -> None:
        vehicle = trip.key.id
        self.under_way[vehicle] = trip.key
        if trip.outcome in STEERED:
            self.steered[vehicle] = trip
        self._tracker.follow(vehicle, trip.journey.origin, trip.outcome, route)
        if trip.outcome in (Outcome.TAXI, Outcome.LEGS):
            self.meter.follow(vehicle)

    def after_step(self) -> None:
        left = self._simulation.arrived()
        time_s = self._simulation.step_began_s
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
        self.meter.after_step()
        self._recorder.running = len(self.under_way)

    def unbooked(self) -> list[str]:
        """Vehicles on the road whose departure we never saw, such as those of a saved state."""
        return sorted(self._simulation.under_way().difference(self.under_way))

    def reconcile(self, *, is_last: bool = False) -> None:
        """Hold the books against SUMO, which lists neither a discard nor what another client removes."""
        simulation = self._simulation
        recorder = self._recorder
        for vehicle in sorted(self.under_way.keys() - set(simulation.loaded())):
            self._leave(vehicle, RemovalReason.CLIENT)
        recorder.unwritten.discards += self.insertions.take_discards(is_last=is_last)
        recorder.running = len(self.under_way)
        recorder.waiting = len(simulation.waiting())
        if is_last:
            stopped = (vehicle for vehicle in self.under_way if simulation.stop_end_s(vehicle) is not None)
            recorder.note(
                Incident(simulation.step_began_s, IncidentKind.STILL_STOPPED, v, "") for v in stopped
            )

    def note_detour(self, vehicle: str) -> None:
        """It has been given a way round a closed road."""
        self._recorder.note([Incident(self._simulation.step_began_s, IncidentKind.DETOUR, vehicle, "")])

    def note_new_path(self, vehicle: str, cause: RerouteCause, detour: float | None) -> None:
        """One that we have just given it."""
        trip = self.steered[vehicle]
        route = self._simulation.route(vehicle)
        path = route[route.index(trip.journey.origin) :] if trip.journey.origin in route else route
        self._recorder.unwritten.reroutes.append(
            Reroute(trip.key, self._simulation.step_began_s, path, cause, detour)
        )
        self.steered[vehicle] = trip._replace(diversions=trip.diversions + (cause == RerouteCause.JAM))
        self._tracker.expect(vehicle, route)

    def _leave(self, vehicle: str, reason: RemovalReason | None) -> None:
        key = self.under_way.pop(vehicle)
        seen = self._tracker.forget(vehicle)
        unwritten = self._recorder.unwritten
        time_s = self._simulation.step_began_s
        self.steered.pop(vehicle, None)
        self.meter.forget(vehicle, has_arrived=reason is None)
        if reason:
            unwritten.removals.append(Removal(key, time_s, reason, seen.edges_driven if seen else None))
            return
        unwritten.arrivals.append((time_s, key))
        if seen and (path := self._tracker.shortened_path(seen)):
            unwritten.reroutes.append(Reroute(key, time_s, path, RerouteCause.SUMO))
