"""Keep the ledger: what becomes of every vehicle that SUMO loads, however it came and went."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from controller.loop.passages import Passages
from controller.loop.recorder import Recorder
from controller.loop.taxi_meter import TaxiMeter
from controller.loop.tracking import Tracker
from controller.store.ledger import DiscardReason, Incident, IncidentKind, Removal, RemovalReason
from controller.store.vehicles import Departure, Reroute, RerouteCause, UnderWay, VehicleKey
from controller.sumo import events
from controller.sumo.simulation import Simulation
from policies.steering.outcomes import STEERED, Outcome
from scenarios.roads.road_graph import EdgePath
from scenarios.scenario import Scenario
from scenarios.support.durations import sumo_seconds

MAX_DIVERSIONS = 3  # The most for one trip, so that no driver is sent to and fro.


class DiscardCounter:
    """Counts the vehicles that SUMO drops without a word: those that it loaded, did not insert and no longer holds.

    The vehicles of our own waves are left out, as `WaveRelease` counts them.
    """

    def __init__(
        self, scenario: Scenario, simulation: Simulation, waves: Collection[str], *, is_resumed: bool
    ) -> None:
        """`waves` is a live view of the waves' vehicles that wait to depart."""
        self.simulation = simulation
        self._waves = waves
        self._is_scaled = float(simulation.option("scale")) < 1 or scenario.demand.scales_types
        gives_up = sumo_seconds(simulation.option("max-depart-delay")) >= 0
        self._usual_reason = DiscardReason.NO_ROOM if gives_up else DiscardReason.REFUSED
        self._calibrator_prefixes = tuple(f"{name}." for name in scenario.rules.calibrators)
        self._has_cut_off = False
        self._discards: Counter[DiscardReason] = Counter()
        self._loaded_count = self._loaded_by_others()
        held = simulation.loaded().difference(simulation.under_way(), waves)
        # How many of the vehicles that SUMO no longer holds have departed, or were discarded for a known reason.
        self._explained = self._loaded_count - len(held)
        if not is_resumed:  # What SUMO dropped as it read the first routes.
            gone = set(simulation.listed(events.LOADED)) - simulation.loaded()
            reason = DiscardReason.SCALED if self._is_scaled else DiscardReason.REFUSED
            self._discards[reason] = min(len(gone), self._explained)

    def after_step(self, departed: Collection[str]) -> None:
        """Count the vehicles that SUMO loaded and dropped within this step, where the reason can be told."""
        if not (self._is_scaled or self._has_cut_off or self._calibrator_prefixes):
            return
        simulation = self.simulation
        loaded = simulation.listed(events.LOADED)
        if not loaded:
            return
        gone = [vehicle for vehicle in loaded if vehicle not in departed and not simulation.exists(vehicle)]
        trials = sum(vehicle.startswith(self._calibrator_prefixes) for vehicle in gone)
        self._discard(DiscardReason.TRIAL, trials)
        # SUMO also lists, but does not count, the cars that it only builds to route a person.
        count_before = self._loaded_count
        self._loaded_count = self._loaded_by_others()
        kept_count = len(loaded) - len(gone)
        counted_gone = self._loaded_count - count_before - kept_count
        dropped = min(len(gone), counted_gone) - trials
        if dropped > 0 and (self._has_cut_off or self._is_scaled):
            self._discard(DiscardReason.NOT_DUE if self._has_cut_off else DiscardReason.SCALED, dropped)

    def depart(self) -> None:
        self._explained += 1

    def cut_off(self, removed: int) -> None:
        """Enter the vehicles that we have taken out of SUMO, as they were not due before departures stopped."""
        self._has_cut_off = True
        self._loaded_count = self._loaded_by_others()
        self._discard(DiscardReason.NOT_DUE, removed)

    def take(self, not_departed: set[str], *, is_last: bool) -> Counter[DiscardReason]:
        """The discards since the last call, given whom SUMO still holds. At the end, also those never due."""
        held = not_departed.difference(self._waves)
        self._discard(self._usual_reason, max(self._loaded_by_others() - len(held) - self._explained, 0))
        if is_last:
            self._discards[DiscardReason.NOT_DUE] += len(held.difference(self.simulation.waiting()))
        discards, self._discards = self._discards, Counter()
        return discards

    def _discard(self, reason: DiscardReason, count: int) -> None:
        self._explained += count
        self._discards[reason] += count

    def _loaded_by_others(self) -> int:
        return self.simulation.statistic("vehicles.loaded") - self.simulation.added_count


@dataclass
class Bookkeeper:
    simulation: Simulation
    recorder: Recorder
    tracker: Tracker
    discards: DiscardCounter
    meter: TaxiMeter
    passages: Passages
    under_way: dict[str, VehicleKey] = field(default_factory=dict)
    steered: dict[str, UnderWay] = field(default_factory=dict)
    # The whole route of each vehicle that may be sent round a jam.
    divertible: dict[str, EdgePath] = field(default_factory=dict)
    # What each vehicle would drive unsteered, for as long as only we change its route.
    own_routes: dict[str, EdgePath] = field(default_factory=dict)

    def depart(self, departure: Departure) -> None:
        vehicle = departure.vehicle
        assignment = departure.assignment
        if vehicle in self.under_way:  # Another client has removed it, and used its id again.
            self._leave(vehicle, RemovalReason.CLIENT)
        self.recorder.unwritten.departures.append((self.recorder.day, departure))
        key = VehicleKey(self.recorder.day, departure.depart_s, vehicle)
        trip = UnderWay(key, assignment.outcome, departure.journey, diversions=0)
        self.follow(trip, assignment.path or departure.own_path)
        if vehicle in self.steered and assignment.outcome != Outcome.LEGS:
            self.own_routes[vehicle] = departure.own_path

    def follow(self, trip: UnderWay, route: EdgePath = ()) -> None:
        """Book a vehicle from its departure, or from a checkpoint."""
        vehicle = trip.key.id
        self.under_way[vehicle] = trip.key
        if trip.outcome in STEERED:
            self.steered[vehicle] = trip
            self._note_route(trip, route if self.simulation.edges_begun(vehicle) == 1 else ())
        self.tracker.follow(vehicle, trip.journey.origin, trip.outcome, route)
        self.passages.follow(vehicle, trip.journey.vehicle_class, trip.journey.emission_class)
        if trip.outcome in (Outcome.TAXI, Outcome.LEGS):
            self.meter.follow(vehicle)

    def _note_route(self, trip: UnderWay, whole_route: EdgePath = ()) -> None:
        """Keep the route of a vehicle that may be diverted. SUMO is asked for it, unless it is given."""
        vehicle = trip.key.id
        self.divertible.pop(vehicle, None)
        is_divertible = trip.outcome not in (Outcome.FLOW, Outcome.LEGS) and trip.diversions < MAX_DIVERSIONS
        if is_divertible and (whole_route or self.simulation.exists(vehicle)):
            self.divertible[vehicle] = whole_route or self.simulation.route(vehicle)

    def after_step(self) -> None:
        """Enter this step's teleports, arrivals and removals, and the routes that others have changed."""
        gone = self.simulation.listed(events.ARRIVED)
        time_s = self.simulation.step_began_s
        teleports, removed_as_stuck = self.tracker.teleports(gone)
        for vehicle, edge in teleports:
            self.recorder.note([Incident(time_s, IncidentKind.TELEPORT, vehicle, edge)])
        for vehicle in gone:
            if vehicle in self.under_way:
                is_stuck = vehicle in removed_as_stuck
                self._leave(vehicle, RemovalReason.STUCK if is_stuck else self.tracker.why_removed(vehicle))
        for vehicle, path in self.tracker.new_routes():
            cause = RerouteCause.CLIENT if self.tracker.is_routed_by_a_client(vehicle) else RerouteCause.SUMO
            reroute = Reroute(self.under_way[vehicle], time_s, path, cause)
            self.recorder.unwritten.reroutes.append(reroute)
            self.own_routes.pop(vehicle, None)
            if vehicle in self.steered:
                self._note_route(self.steered[vehicle])
        self.meter.after_step()
        self.recorder.running = len(self.under_way)

    def unbooked(self) -> list[str]:
        """Vehicles on the road whose departure we never saw, such as those of a saved state."""
        return sorted(self.simulation.under_way().difference(self.under_way))

    def reconcile(self, *, is_last: bool = False) -> None:
        """Hold the books against SUMO, which lists neither a discard nor what another client removes."""
        simulation = self.simulation
        recorder = self.recorder
        loaded = simulation.loaded()
        for vehicle in sorted(self.under_way.keys() - loaded):
            self._leave(vehicle, RemovalReason.CLIENT)
        self.passages.look()
        unlisted = Incident(simulation.step_began_s, IncidentKind.TELEPORT, vehicle="", edge="")
        recorder.note([unlisted] * self.tracker.new_teleport_count())
        recorder.unwritten.discards += self.discards.take(loaded - self.under_way.keys(), is_last=is_last)
        recorder.running = len(self.under_way)
        recorder.waiting = len(simulation.waiting())
        if is_last:
            if left := simulation.taxis.persons_left_waiting():
                recorder.warn(f"Persons still waited for a ride when the simulation ended: {left:,}.")
            recorder.note(
                Incident(simulation.step_began_s, IncidentKind.STILL_STOPPED, vehicle, "")
                for vehicle in self.under_way
                if simulation.stop_end_s(vehicle) is not None
            )

    def note_detour(self, vehicle: str) -> None:
        """Enter that the vehicle has been given a way round a closed road."""
        self.recorder.note([Incident(self.simulation.step_began_s, IncidentKind.DETOUR, vehicle, "")])
        self._note_route(self.steered[vehicle])

    def note_new_path(self, vehicle: str, cause: RerouteCause, detour: float | None) -> None:
        """Enter the path that we have just given a vehicle under way."""
        trip = self.steered[vehicle]
        route = self.simulation.route(vehicle)
        origin = trip.journey.origin
        path = route[route.index(origin) :] if origin in route else route
        reroute = Reroute(trip.key, self.simulation.step_began_s, path, cause, detour)
        self.recorder.unwritten.reroutes.append(reroute)
        if cause == RerouteCause.JAM:
            self.steered[vehicle] = trip._replace(diversions=trip.diversions + 1)
        self._note_route(self.steered[vehicle], route)
        self.tracker.expect(vehicle, route)

    def _leave(self, vehicle: str, reason: RemovalReason | None) -> None:
        """Enter that the vehicle was removed for this reason, or, without one, that it has arrived."""
        key = self.under_way.pop(vehicle)
        seen = self.tracker.forget(vehicle)
        unwritten = self.recorder.unwritten
        time_s = self.simulation.step_began_s
        self.steered.pop(vehicle, None)
        self.divertible.pop(vehicle, None)
        self.own_routes.pop(vehicle, None)
        self.passages.forget(vehicle)
        self.meter.forget(vehicle, has_arrived=reason is None)
        if reason:
            edges_driven = seen.edges_driven if seen else None
            unwritten.removals.append(Removal(key, time_s, reason, edges_driven))
            return
        unwritten.arrivals.append((time_s, key))
        if seen and (path := self.tracker.shortened_path(seen)):
            unwritten.reroutes.append(Reroute(key, time_s, path, RerouteCause.SUMO))
