"""Follow the vehicles whose route may change, or end early. SUMO says nothing of one once it has left."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from controller.store.ledger import RemovalReason
from controller.sumo.simulation import Simulation
from policies.steering.outcomes import Outcome
from scenarios.roads.road_graph import EdgePath
from scenarios.scenario import Scenario

# In this process a route's id is read in every step too. Over a socket that would cost more than the step.
READ_EDGES_EVERY_S = 10.0
MAX_SPEED_M_S = 70.0
_FIND_THEIR_OWN_WAY = (Outcome.TAXI, Outcome.LEGS, Outcome.SELF_DIRECTED, Outcome.COUPLES)


@dataclass
class Sighting:
    """A vehicle as it was last seen."""

    route_id: str | None
    route: EdgePath
    first: int  # The position in it of the edge on which it departed.
    at: int
    is_watched_closely: bool
    ends_early: bool
    waiting_s: float = 0.0
    is_off_the_road: bool = False

    @property
    def edges_driven(self) -> int | None:
        return self.at - self.first + 1 if self.is_watched_closely else None


class Tracker:
    def __init__(self, scenario: Scenario, simulation: Simulation, *, has_other_clients: bool) -> None:
        self._simulation = simulation
        self._network = scenario.network
        self._removing = scenario.rules.removing
        self._follows_all = has_other_clients or scenario.rules.has_rerouters
        self._removes_stuck = simulation.option("time-to-teleport.remove") == "true"
        self._removes_colliding = "remove" in map(
            simulation.option, ("collision.action", "intermodal-collision.action")
        )
        self._directing = scenario.rules.directing
        self._eventful = {*self._directing, *self._removing}
        self._read_at_s = -math.inf
        self._teleport_count = simulation.statistic("teleports.total")
        self._collided: Collection[str] = ()
        self._seen: dict[str, Sighting] = {}

    def follow(self, vehicle: str, origin: str, outcome: Outcome, route: EdgePath = ()) -> None:
        """From its departure, or from a checkpoint. `route` is given where it is already known."""
        simulation = self._simulation
        ends_early = outcome == Outcome.ENDS_EARLY
        if not simulation.exists(vehicle):
            return
        is_close = (
            self._removes_stuck
            or self._removes_colliding
            or ends_early
            or outcome in _FIND_THEIR_OWN_WAY
            or not self._eventful.isdisjoint(route or simulation.route(vehicle))
        )
        if is_close or self._follows_all or simulation.reroutes_itself(vehicle):
            whole = simulation.route(vehicle)
            at = simulation.route_index(vehicle)
            first = len(whole) - len(route) if route else whole.index(origin) if origin in whole else 0
            self._seen[vehicle] = Sighting(
                simulation.route_id(vehicle), whole, first, at, is_close, ends_early
            )

    def new_routes(self) -> Iterator[tuple[str, EdgePath]]:
        """Call it after each step, once the vehicles that left have been forgotten."""
        simulation = self._simulation
        if self._removes_colliding:  # SUMO may list such a vehicle as gone only in the next step.
            self._collided = simulation.colliding()
        # SUMO uses a route's id again, so two changes between looks show only in the edges themselves.
        reads_edges = simulation.now_s >= self._read_at_s + READ_EDGES_EVERY_S
        if reads_edges:
            self._read_at_s = simulation.now_s
        for vehicle, seen in self._seen.items():
            is_due = reads_edges or seen.is_watched_closely
            if not (is_due or simulation.is_in_process) or (route_id := simulation.route_id(vehicle)) is None:
                continue
            if is_due or route_id != seen.route_id:
                before = seen.route
                seen.route_id = route_id
                seen.route = simulation.route(vehicle)
                if seen.route != before:
                    seen.is_watched_closely |= not self._eventful.isdisjoint(seen.route)
                    yield vehicle, seen.route[seen.first :]
            if seen.is_watched_closely:
                seen.at = simulation.route_index(vehicle)
                seen.waiting_s = simulation.waiting_s(vehicle)
                seen.is_off_the_road = not simulation.edge_of(vehicle)

    def teleports(self, left: Collection[str]) -> tuple[list[tuple[str, str]], list[str]]:
        """This step's, each with the edge on which it was stuck; and those among them that were removed for it."""
        simulation = self._simulation
        began = simulation.leaving_the_road()
        # In mesoscopic mode teleports are counted, but not listed.
        if not began and not (left and self._removes_stuck) and not simulation.is_mesoscopic:
            return [], []
        before = self._teleport_count
        self._teleport_count = simulation.statistic("teleports.total")
        count = self._teleport_count - before
        if (
            len(began) > count or self._removes_stuck
        ):  # A planned jump is listed too, and begins as its stop ends.
            jumping = simulation.ending_a_stop()
            began = [vehicle for vehicle in began if vehicle not in jumping]
        teleports = [(vehicle, simulation.edge_before_teleport(vehicle)) for vehicle in began]
        candidates = [vehicle for vehicle in left if vehicle in self._seen and vehicle not in began]
        candidates.sort(key=lambda vehicle: -self._seen[vehicle].waiting_s)
        removed = candidates[: max(count - len(began), 0)] if self._removes_stuck else []
        teleports += [(vehicle, self._seen[vehicle].route[self._seen[vehicle].at]) for vehicle in removed]
        return teleports + [("", "")] * (count - len(teleports)), removed

    def expect(self, vehicle: str, route: EdgePath) -> None:
        """A change that is ours, and already in the books."""
        if seen := self._seen.get(vehicle):
            seen.route = route

    def forget(self, vehicle: str) -> Sighting | None:
        return self._seen.pop(vehicle, None)

    def why_removed(self, vehicle: str) -> RemovalReason | None:
        """For a vehicle that SUMO lists as arrived in this step; None if it truly has."""
        if self._removes_colliding and vehicle in (*self._collided, *self._simulation.colliding()):
            return RemovalReason.COLLISION
        seen = self._seen.get(vehicle)
        if seen is None or not seen.is_watched_closely:
            return None
        now_s = self._simulation.now_s
        step_s = self._simulation.step_s
        # Vehicles are removed as they enter such an edge, or by a calibrator that clears a jam on it.
        for at in self._within_a_step(seen):
            is_active = any(
                span.meets(now_s - 2 * step_s, now_s) for span in self._removing.get(seen.route[at], ())
            )
            is_about_to_arrive = at == seen.at == len(seen.route) - 1 and not seen.is_off_the_road
            if is_active and not is_about_to_arrive:
                return RemovalReason.CALIBRATOR
        return None

    def shortened_path(self, seen: Sighting) -> EdgePath | None:
        """For a vehicle that has arrived: its path, if that ended before its route did."""
        if not seen.is_watched_closely:
            return None
        # A rerouter may end a route as the vehicle enters its edge.
        directed = [
            at for at in self._within_a_step(seen) if at > seen.at and seen.route[at] in self._directing
        ]
        last = directed[0] if directed else seen.at if seen.ends_early else len(seen.route) - 1
        return seen.route[seen.first : last + 1] if last < len(seen.route) - 1 else None

    def _within_a_step(self, seen: Sighting) -> Iterator[int]:
        """The positions in its route that it can have reached since it was seen."""
        reach_m = MAX_SPEED_M_S * self._simulation.step_s
        for at in range(seen.at, len(seen.route)):
            yield at
            if at > seen.at:
                reach_m -= self._network.length_m[self._network.edge_index[seen.route[at]]]
            if reach_m < 0:
                return
