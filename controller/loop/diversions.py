"""New paths for steered vehicles that meet a jam or a closure which the plan did not foresee."""

import math
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from controller.config.run_config import RunConfig
from controller.loop.barriers import Barriers
from controller.loop.bookkeeper import Bookkeeper
from controller.loop.dispatch import Dispatcher
from controller.store.vehicles import RerouteCause
from controller.sumo.road import Whereabouts
from controller.sumo.simulation import Simulation
from policies.steering.outcomes import Outcome
from scenarios.roads.journey import Journey
from scenarios.roads.road_graph import EdgePath

HORIZON_M = 800.0  # A jam further ahead may well have cleared, and those who come later can still go round.
MAX_DIVERSIONS = 3  # Of one trip, so that no driver is sent to and fro.
MAX_AT_ONCE = 40  # The most vehicles that are tried at one look for jams.
CLOSURE_TRIES = 4  # A way round may be closed too, which only shows when SUMO is asked.
_NEXT_EDGE_M = 1.0  # The distance to a jam on the next edge. Above 0, so that the newly stuck go first.


class _Diversion(NamedTuple):
    path: EdgePath  # From the vehicle's present edge.
    avoidable_edges: EdgePath  # Its part beyond the edges to which the vehicle is already committed.
    detour: float  # Of the whole trip.


class Diversions:
    def __init__(
        self, config: RunConfig, simulation: Simulation, dispatcher: Dispatcher, books: Bookkeeper
    ) -> None:
        self._network = config.network
        self._simulation = simulation
        self._barriers = Barriers(config.scenario)
        self._dispatcher = dispatcher
        self._books = books

    def round_jams(self) -> None:
        """Divert the vehicles that are heading into a jam, the nearest first. Call it after each step."""
        jams = self._dispatcher.jams
        if not self._dispatcher.chooser.has_prices or not jams.look_if_due() or not jams.stuck:
            return
        jammed = jams.edges()
        sent = Counter[str]()  # How many vehicles have just been diverted on to each edge.
        for vehicle in self._approaching(jammed)[:MAX_AT_ONCE]:
            sent.update(self._round_a_jam(vehicle, jammed, sent))

    def round_closures(self) -> None:
        """Divert the vehicles that have a closed road ahead.

        Where today's prices give no way within the detour limit, SUMO finds the fastest.
        """
        simulation = self._simulation
        for vehicle in sorted(self._books.steered):
            if simulation.is_route_open(vehicle):
                continue
            if self._round_a_closure(vehicle) or simulation.reroute_by_time(vehicle):
                self._books.note_detour(vehicle)

    def _approaching(self, jammed: frozenset[str]) -> list[str]:
        """The vehicles that may be diverted and have a jam within the horizon, the nearest first."""
        near = []
        for vehicle, trip in self._books.steered.items():
            if trip.outcome in (Outcome.FLOW, Outcome.LEGS) or trip.diversions >= MAX_DIVERSIONS:
                continue
            distance_m = self._distance_to_a_jam_m(vehicle, jammed)
            if distance_m <= HORIZON_M:
                near.append((distance_m, vehicle))
        return [vehicle for _, vehicle in sorted(near)]

    def _distance_to_a_jam_m(self, vehicle: str, jammed: frozenset[str]) -> float:
        """The distance along its route, from the end of its present edge. Infinite if no jam lies ahead."""
        if vehicle in self._dispatcher.jams.newly_stuck:
            return 0.0
        simulation = self._simulation
        if not simulation.exists(vehicle):
            return math.inf
        route = simulation.route(vehicle)
        if jammed.isdisjoint(route):
            return math.inf
        distance_m = _NEXT_EDGE_M
        for edge in route[simulation.route_index(vehicle) + 1 :]:
            if edge in jammed:
                return distance_m
            distance_m += self._network.length_m[self._network.edge_index[edge]]
        return math.inf

    def _round_a_jam(self, vehicle: str, jammed: frozenset[str], sent: Counter[str]) -> set[str]:
        """Divert the vehicle if there is a better way, and give the edges that are then new to its route."""
        where = self._simulation.road.whereabouts(vehicle)
        if where is None:
            return set()
        ahead = where.avoidable_edges
        # One that is stuck before a junction is the jam. Often only its own turn is blocked, so it tries one other.
        is_blocked = vehicle in self._dispatcher.jams.newly_stuck and where.is_held_in_lane
        blocked_turn = ahead[:1] if is_blocked else ()
        diversion = self._find_diversion(vehicle, where, jammed, blocked_turn, sent)
        if diversion is None:
            return set()
        old_jams = len(jammed.intersection(ahead))
        if is_blocked:
            old_jams += 1
        new_jams = len(jammed.intersection(diversion.avoidable_edges))
        if new_jams < old_jams and self._divert(vehicle, where, diversion, RerouteCause.JAM):
            return set(diversion.avoidable_edges).difference(ahead)
        return set()

    def _round_a_closure(self, vehicle: str) -> bool:
        """Divert the vehicle by today's prices, and say whether that could be done."""
        if not self._dispatcher.chooser.has_prices:
            return False
        road = self._simulation.road
        trip = self._books.steered[vehicle]
        where = road.whereabouts(vehicle)
        if where is None or trip.outcome == Outcome.LEGS:
            return False
        vehicle_class = trip.journey.vehicle_class
        jammed = self._dispatcher.jams.edges()
        closed = road.closed_edges(where.avoidable_edges, vehicle_class)
        for _ in range(CLOSURE_TRIES):
            diversion = self._find_diversion(vehicle, where, jammed, closed, sent=Counter())
            if diversion is None:
                return False
            also_closed = road.closed_edges(diversion.avoidable_edges, vehicle_class)
            if not also_closed:
                return self._divert(vehicle, where, diversion, RerouteCause.CLOSURE)
            closed |= also_closed
        return False

    def _find_diversion(
        self,
        vehicle: str,
        where: Whereabouts,
        jammed: frozenset[str],
        avoided: Collection[str],
        sent: Counter[str],
    ) -> _Diversion | None:
        """The cheapest way on that keeps off `avoided`. None if there is none within the detour limit."""
        trip = self._books.steered[vehicle]
        journey = trip.journey
        if not _is_still_its_journey(journey, where):
            return None
        chooser = self._dispatcher.chooser
        now_s = self._simulation.now_s
        origin_index = where.route.index(journey.origin)
        closed = self._barriers.closed(journey.vehicle_class, now_s, now_s)
        barred = self._barriers.barred(where.route, closed)
        choice = chooser.router.onward(
            journey,
            driven=where.route[origin_index : where.last_fixed + 1],
            period=self._dispatcher.period,
            # What a driver has saved up is for today's trip, and not for one left over from yesterday.
            max_detour=chooser.limit_of(journey, vehicle)
            if trip.key.day == self._dispatcher.day
            else chooser.common_limit,
            jammed=jammed,
            barred=barred.union(avoided, self._dispatcher.reach.out_of_reach(journey.vehicle_class, where)),
            sent=sent,
        )
        if choice is None:
            return None
        path = choice.path[where.route_index - origin_index :]
        fixed_count = where.last_fixed - where.route_index + 1
        return _Diversion(path, path[fixed_count:], choice.detour)

    def _divert(self, vehicle: str, where: Whereabouts, diversion: _Diversion, cause: RerouteCause) -> bool:
        """Give the vehicle the diversion if it can drive it, and say whether it can."""
        vehicle_class = self._books.steered[vehicle].journey.vehicle_class
        if not self._dispatcher.try_path_under_way(vehicle, vehicle_class, where, diversion.path):
            return False
        self._books.note_new_path(vehicle, cause, diversion.detour)
        return True


def _is_still_its_journey(journey: Journey, where: Whereabouts) -> bool:
    """False if a rerouter or another client has given the vehicle another end, or other stops."""
    has_passed_origin = journey.origin in where.route[: where.route_index + 1]
    if not has_passed_origin or not set(where.stops) <= set(journey.waypoints):
        return False
    from_origin = where.route[where.route.index(journey.origin) :]
    return journey._replace(barred=frozenset()).is_served_by(from_origin)
