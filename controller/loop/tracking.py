"""Follow the vehicles whose route may change, or end early. SUMO says nothing of one once it has left."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from controller.store.ledger import RemovalReason
from controller.sumo import events
from controller.sumo.simulation import Simulation
from policies.steering.outcomes import Outcome
from scenarios.roads.road_graph import EdgePath
from scenarios.scenario import Scenario

# In this process a route's id is read in every step too. Over a socket that would cost more than the step.
READ_EDGES_EVERY_S = 10.0
MAX_SPEED_M_S = 70.0
_FIND_THEIR_OWN_WAY = (Outcome.TAXI, Outcome.LEGS, Outcome.SELF_DIRECTED, Outcome.COUPLES)
_COLLISION_OPTIONS = ("collision.action", "intermodal-collision.action")


@dataclass
class Sighting:
    """A vehicle as it was last seen."""

    route_id: str | None
    route: EdgePath
    depart_index: int  # The position in the route of the edge on which it departed.
    route_index: int  # The position of the edge on which it was seen.
    is_watched_closely: bool  # Whether its place on the route is read in every step.
    finds_its_own_way: bool
    ends_early: bool
    arrival_index: int | None  # Where it ends early, if that is known.
    waiting_s: float = 0.0
    is_off_the_road: bool = False
    steps_on_its_edge: int = 0

    @property
    def last_index(self) -> int:
        """The furthest position in its route that it can reach."""
        if self.arrival_index is not None and self.route_index <= self.arrival_index < len(self.route):
            return self.arrival_index
        # SUMO names a taxi's last edge twice where it finds no way round to it, and the taxi ends on the first.
        return len(self.route) - 1 - (self.route[-2:-1] == self.route[-1:])

    @property
    def edges_driven(self) -> int | None:
        return self.route_index - self.depart_index + 1 if self.is_watched_closely else None


class Tracker:
    def __init__(self, scenario: Scenario, simulation: Simulation, *, has_other_clients: bool) -> None:
        self._simulation = simulation
        self._network = scenario.network
        self._demand = scenario.demand
        self._removing_spans = scenario.rules.removing
        self._has_rerouters = scenario.rules.has_rerouters
        self._has_other_clients = has_other_clients
        self._removes_stuck = simulation.option("time-to-teleport.remove") == "true"
        self._removes_colliding = any(simulation.option(name) == "remove" for name in _COLLISION_OPTIONS)
        self._directing_edges = scenario.rules.directing
        self._controlled_edges = {*self._directing_edges, *self._removing_spans}
        self._edges_read_s = -math.inf
        self._teleport_count = simulation.statistic("teleports.total")
        self._collided: Collection[str] = ()
        self._seen: dict[str, Sighting] = {}

    def follow(self, vehicle: str, origin: str, outcome: Outcome, route: EdgePath = ()) -> None:
        """Follow a vehicle from its departure or from a checkpoint, if its route may change or end early.

        `route` is its route from its departure, where that is known.
        """
        simulation = self._simulation
        if not simulation.exists(vehicle):
            return
        is_watched_closely = (
            self._removes_stuck
            or self._removes_colliding
            or outcome in (Outcome.ENDS_EARLY, *_FIND_THEIR_OWN_WAY)
            or not self._controlled_edges.isdisjoint(route or simulation.route(vehicle))
        )
        may_be_rerouted = self._has_other_clients or self._has_rerouters
        if not (is_watched_closely or may_be_rerouted or simulation.reroutes_itself(vehicle)):
            return
        whole_route = simulation.route(vehicle)
        if route:
            depart_index = len(whole_route) - len(route)
        else:
            depart_index = whole_route.index(origin) if origin in whole_route else 0
        self._seen[vehicle] = Sighting(
            route_id=simulation.route_id(vehicle),
            route=whole_route,
            depart_index=depart_index,
            route_index=simulation.route_index(vehicle),
            is_watched_closely=is_watched_closely,
            finds_its_own_way=outcome in _FIND_THEIR_OWN_WAY,
            ends_early=outcome == Outcome.ENDS_EARLY,
            arrival_index=self._demand.traits_of(vehicle).arrival_index,
        )

    def new_routes(self) -> Iterator[tuple[str, EdgePath]]:
        """Look at the vehicles again, and yield each whose route has changed, with its path from its departure.

        Call it after each step, once the vehicles that left have been forgotten.
        """
        simulation = self._simulation
        if self._removes_colliding:  # SUMO may list such a vehicle as gone only in the next step.
            self._collided = simulation.listed(events.COLLIDING)
        # SUMO uses a route's id again, so two changes between looks show only in the edges themselves.
        reads_edges = simulation.now_s >= self._edges_read_s + READ_EDGES_EVERY_S
        if reads_edges:
            self._edges_read_s = simulation.now_s
        for vehicle, seen in self._seen.items():
            is_due = reads_edges or seen.is_watched_closely
            if not (is_due or simulation.is_in_process):
                continue
            route_id = simulation.route_id(vehicle)
            if route_id is None:
                continue
            if is_due or route_id != seen.route_id:
                old_route = seen.route
                seen.route_id = route_id
                seen.route = simulation.route(vehicle)
                if seen.route != old_route:
                    if not self._controlled_edges.isdisjoint(seen.route):
                        seen.is_watched_closely = True
                    yield vehicle, seen.route[seen.depart_index :]
            if seen.is_watched_closely:
                route_index = simulation.route_index(vehicle)
                seen.steps_on_its_edge = seen.steps_on_its_edge + 1 if route_index == seen.route_index else 0
                seen.route_index = route_index
                seen.waiting_s = simulation.waiting_s(vehicle)
                seen.is_off_the_road = not simulation.edge_of(vehicle)

    def is_routed_by_a_client(self, vehicle: str) -> bool:
        """Whether a new route of this vehicle can only have come from the user's loop."""
        seen = self._seen[vehicle]
        is_directed = (
            self._has_rerouters or seen.finds_its_own_way or self._simulation.reroutes_itself(vehicle)
        )
        return self._has_other_clients and not is_directed

    def teleports(self, gone: Collection[str]) -> tuple[list[tuple[str, str]], list[str]]:
        """This step's teleports, and those of the vehicles `gone` that SUMO removed in place of moving them on.

        A teleport is a vehicle and the edge where it was stuck. Both are empty if SUMO counts but does not list it.
        """
        simulation = self._simulation
        listed = simulation.listed(events.STARTING_TELEPORT)
        may_have_removed = self._removes_stuck and bool(gone)
        # In mesoscopic mode teleports are counted, but not listed.
        if not (listed or may_have_removed or simulation.is_mesoscopic):
            return [], []
        count = self.new_teleport_count()
        if len(listed) > count or self._removes_stuck:
            # A planned jump is listed too, and begins as its stop ends.
            jumping = simulation.listed(events.STOP_ENDING)
            listed = [vehicle for vehicle in listed if vehicle not in jumping]
        teleports = [(vehicle, simulation.road.edge_before_teleport(vehicle)) for vehicle in listed]

        removed: list[str] = []
        if self._removes_stuck:
            candidates = [vehicle for vehicle in gone if vehicle in self._seen and vehicle not in listed]
            if not simulation.is_mesoscopic:  # The count also holds the unlisted teleports after a collision.
                candidates = [vehicle for vehicle in candidates if self._seen[vehicle].waiting_s]
            candidates.sort(key=lambda vehicle: -self._seen[vehicle].waiting_s)
            removed = candidates[: max(count - len(listed), 0)]
        teleports += [(each, self._seen[each].route[self._seen[each].route_index]) for each in removed]
        return teleports + [("", "")] * (count - len(teleports)), removed

    def new_teleport_count(self) -> int:
        """How many teleports SUMO has counted since the last call. It does not list those after some collisions."""
        count_before = self._teleport_count
        self._teleport_count = self._simulation.statistic("teleports.total")
        return self._teleport_count - count_before

    def expect(self, vehicle: str, route: EdgePath) -> None:
        """Take note of a route that we have set, so that `new_routes` does not report it again."""
        if seen := self._seen.get(vehicle):
            seen.route = route

    def has_route(self, vehicle: str, route: EdgePath) -> bool:
        """Whether the vehicle was last seen with this route."""
        return vehicle in self._seen and self._seen[vehicle].route == route

    def forget(self, vehicle: str) -> Sighting | None:
        return self._seen.pop(vehicle, None)

    def why_removed(self, vehicle: str) -> RemovalReason | None:
        """Why SUMO removed a vehicle that it lists as arrived in this step. None if it has truly arrived."""
        if self._removes_colliding and vehicle in (
            *self._collided,
            *self._simulation.listed(events.COLLIDING),
        ):
            return RemovalReason.COLLISION
        seen = self._seen.get(vehicle)
        if seen is None or not seen.is_watched_closely:
            return None
        now_s = self._simulation.now_s
        since_s = now_s - 2 * self._simulation.step_s
        last_index = seen.last_index
        # One that has driven along its edge is likelier to have met a rerouter that ends its route on the next.
        has_driven_on = seen.steps_on_its_edge > 1 and not seen.waiting_s
        may_be_directed = not self._directing_edges.isdisjoint(seen.route[seen.route_index + 1 :][:1])
        # Vehicles are removed as they enter such an edge, or by a calibrator that clears a jam on it.
        for position in self._within_a_step(seen):
            if position == seen.route_index and has_driven_on and may_be_directed:
                continue
            spans = self._removing_spans.get(seen.route[position], ())
            is_removing = any(span.overlaps(since_s, now_s) for span in spans)
            is_about_to_arrive = position == seen.route_index == last_index and not seen.is_off_the_road
            if is_removing and not is_about_to_arrive:
                return RemovalReason.CALIBRATOR
        return None

    def shortened_path(self, seen: Sighting) -> EdgePath | None:
        """The path of a vehicle that has arrived, if that ended before its route did. Otherwise None."""
        if not seen.is_watched_closely:
            return None
        reachable = list(self._within_a_step(seen))
        # A rerouter may end a route as the vehicle enters its edge.
        directed = [position for position in reachable[1:] if seen.route[position] in self._directing_edges]
        if directed:
            last = directed[0]
        elif seen.ends_early and seen.arrival_index not in reachable:
            last = seen.route_index
        else:
            last = seen.last_index
        return seen.route[seen.depart_index : last + 1] if last < len(seen.route) - 1 else None

    def _within_a_step(self, seen: Sighting) -> Iterator[int]:
        """The positions in its route that it can have reached since it was seen."""
        reach_m = MAX_SPEED_M_S * self._simulation.step_s
        for position in range(seen.route_index, seen.last_index + 1):
            yield position
            if position > seen.route_index:
                reach_m -= self._network.length_m[self._network.edge_index[seen.route[position]]]
            if reach_m < 0:
                return
