"""New paths for steered vehicles under way: round a jam, round a closed road, and to a taxi's next stop."""

import zlib
from collections import Counter
from functools import partial
from typing import NamedTuple

from controller.config.run_config import RunConfig
from controller.loop.barriers import Barriers
from controller.loop.bookkeeper import Bookkeeper
from controller.loop.dispatch import Dispatcher
from controller.loop.jams import JamsAhead
from controller.loop.journeys import LOOK_AHEAD_S
from controller.store.meta import Checkpoint
from controller.store.vehicles import RerouteCause
from controller.sumo.road import Whereabouts
from controller.sumo.simulation import Simulation
from policies.policy import Choice
from policies.steering.outcomes import Onward, Outcome
from scenarios.roads.journey import Journey
from scenarios.roads.road_graph import EdgePath

HORIZON_M = 800.0  # A jam further ahead may well have cleared, and those who come later can still go round.
MAX_AT_ONCE = 40  # The most vehicles that are tried at one look for jams.
CLOSURE_TRIES = 4  # A way round may be closed too, which only shows when SUMO is asked.
# Each such group makes its new roads dearer for the next, which needs the network priced anew.
ROUTED_TOGETHER = 8


class _Seeker(NamedTuple):
    """A vehicle that is looking for another way."""

    vehicle: str
    where: Whereabouts
    request: Onward
    jams_ahead: int = 0

    def path_from_here(self, choice: Choice) -> EdgePath:
        fixed_count = self.where.last_fixed - self.where.route_index + 1
        return choice.path[len(self.request.driven) - fixed_count :]

    def avoidable_edges(self, choice: Choice) -> EdgePath:
        """The part of a new path beyond the edges to which the vehicle is already committed."""
        return choice.path[len(self.request.driven) :]

    def is_helped_by(self, choice: Choice | None, jammed: frozenset[str]) -> bool:
        return choice is not None and len(jammed.intersection(self.avoidable_edges(choice))) < self.jams_ahead


class Diversions:
    def __init__(
        self, config: RunConfig, simulation: Simulation, dispatcher: Dispatcher, books: Bookkeeper
    ) -> None:
        self._simulation = simulation
        self._barriers = Barriers(config.network, config.scenario.rules)
        self._dispatcher = dispatcher
        self._books = books
        self._jams_ahead = JamsAhead(config.network, simulation)
        # The searches that found no way round the jams, for as long as those and the day's plan stay the same.
        self._in_vain: tuple[object, set[_Seeker]] = None, set()

    def round_jams(self) -> None:
        """Divert the vehicles that are heading into a jam, the nearest first. Call it after each step."""
        jams = self._dispatcher.jams
        if (
            not self._dispatcher.chooser.has_prices
            or not jams.look_if_due(self._books.under_way)
            or not jams.stuck
        ):
            return
        jammed = jams.edges()
        approaching = (
            self._seeker_of(vehicle, jammed) for vehicle in self._approaching(jammed)[:MAX_AT_ONCE]
        )
        seekers = self._with_a_way_round([seeker for seeker in approaching if seeker], jammed)
        sent = Counter[str]()  # How many vehicles have just been diverted on to each edge.
        for first in range(0, len(seekers), ROUTED_TOGETHER):
            group = seekers[first : first + ROUTED_TOGETHER]
            for seeker, choice in zip(group, self._cheapest(group, jammed, sent), strict=True):
                if (
                    choice
                    and seeker.is_helped_by(choice, jammed)
                    and self._divert(seeker, choice, RerouteCause.JAM)
                ):
                    sent.update(set(seeker.avoidable_edges(choice)).difference(seeker.where.avoidable_edges))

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
        divertible = self._books.divertible
        distances_m = self._jams_ahead.distances_m(divertible, jammed)
        # One that has just got stuck is the jam, and goes first.
        distances_m |= dict.fromkeys(self._dispatcher.jams.newly_stuck.intersection(divertible), -1.0)
        near = [
            (distance_m, vehicle) for vehicle, distance_m in distances_m.items() if distance_m < HORIZON_M
        ]
        return [vehicle for _, vehicle in sorted(near)]

    def _seeker_of(self, vehicle: str, jammed: frozenset[str]) -> _Seeker | None:
        where = self._simulation.road.whereabouts(vehicle)
        request = self._request(vehicle, where) if where else None
        if where is None or request is None:
            return None
        ahead = where.avoidable_edges
        jams_ahead = len(jammed.intersection(ahead))
        # Often only the turn before which it is stuck is blocked, so it tries one other.
        if vehicle in self._dispatcher.jams.newly_stuck and where.is_held_in_lane:
            return _Seeker(
                vehicle, where, request._replace(not_next=request.not_next | {ahead[0]}), jams_ahead + 1
            )
        return _Seeker(vehicle, where, request, jams_ahead) if jams_ahead else None

    def _with_a_way_round(self, seekers: list[_Seeker], jammed: frozenset[str]) -> list[_Seeker]:
        """In a gridlock most have none. One search by jams and time alone shows that for all of them."""
        chooser = self._dispatcher.chooser
        if self._in_vain[0] != (chooser, jammed):
            self._in_vain = (chooser, jammed), set()
        in_vain = self._in_vain[1]
        untried = [seeker for seeker in seekers if seeker not in in_vain]
        choices = chooser.router.onward([seeker.request for seeker in untried], None, jammed, sent={})
        for seeker, choice in zip(untried, choices, strict=True):
            if not seeker.is_helped_by(choice, jammed):
                in_vain.add(seeker)
        return [seeker for seeker in untried if seeker not in in_vain]

    def _cheapest(
        self, seekers: list[_Seeker], jammed: frozenset[str], sent: Counter[str]
    ) -> list[Choice | None]:
        requests = [seeker.request for seeker in seekers]
        return self._dispatcher.chooser.router.onward(requests, self._dispatcher.period, jammed, sent)

    def _round_a_closure(self, vehicle: str) -> bool:
        """Divert the vehicle by today's prices, and say whether that could be done."""
        if not self._dispatcher.chooser.has_prices:
            return False
        road = self._simulation.road
        where = road.whereabouts(vehicle)
        request = self._request(vehicle, where) if where else None
        if where is None or request is None or self._books.steered[vehicle].outcome == Outcome.LEGS:
            return False
        vehicle_class = request.journey.vehicle_class
        closed = road.closed_edges(where.avoidable_edges, vehicle_class)
        for _ in range(CLOSURE_TRIES):
            seeker = _Seeker(vehicle, where, request._replace(barred=request.barred | closed))
            (choice,) = self._cheapest([seeker], self._dispatcher.jams.edges(), Counter())
            if choice is None:
                return False
            also_closed = road.closed_edges(seeker.avoidable_edges(choice), vehicle_class)
            if not also_closed:
                return self._divert(seeker, choice, RerouteCause.CLOSURE)
            closed |= also_closed
        return False

    def _request(self, vehicle: str, where: Whereabouts) -> Onward | None:
        trip = self._books.steered[vehicle]
        journey = trip.journey
        if not _is_still_its_journey(journey, where):
            return None
        chooser = self._dispatcher.chooser
        now_s = self._simulation.now_s
        # What a driver has saved up is for today's trip, and not for one left over from yesterday.
        is_todays = trip.key.day == self._dispatcher.day
        return Onward(
            journey,
            driven=where.route[where.route.index(journey.origin) : where.last_fixed + 1],
            max_detour=chooser.limit_of(journey, vehicle) if is_todays else chooser.common_limit,
            barred=self._barriers.barred(
                where.route, self._barriers.closed(journey.vehicle_class, now_s, now_s)
            ),
            not_next=frozenset(self._dispatcher.reach.out_of_reach(journey.vehicle_class, where)),
        )

    def _divert(self, seeker: _Seeker, choice: Choice, cause: RerouteCause) -> bool:
        """Give the vehicle the new path if it can drive it, and say whether it can."""
        vehicle_class = seeker.request.journey.vehicle_class
        path = seeker.path_from_here(choice)
        if not self._dispatcher.try_path_under_way(seeker.vehicle, vehicle_class, seeker.where, path):
            return False
        self._books.note_new_path(seeker.vehicle, cause, choice.detour)
        return True


def _is_still_its_journey(journey: Journey, where: Whereabouts) -> bool:
    """False if a rerouter or another client has given the vehicle another end, or other stops."""
    has_passed_origin = journey.origin in where.route[: where.route_index + 1]
    if not has_passed_origin or not set(where.stops) <= set(journey.waypoints):
        return False
    from_origin = where.route[where.route.index(journey.origin) :]
    return journey._replace(barred=frozenset()).is_served_by(from_origin)


class Legs:
    def __init__(
        self, config: RunConfig, simulation: Simulation, dispatcher: Dispatcher, books: Bookkeeper
    ) -> None:
        self._scenario = config.scenario
        self._simulation = simulation
        self._barriers = Barriers(config.network, config.scenario.rules)
        self._dispatcher = dispatcher
        self._books = books
        self._digests: dict[str, int] = {}  # Of each taxi's route and next stop, as we left them.

    def steer_new_legs(self) -> None:
        """Steer each taxi whose route or next stop has changed. Call it after each step."""
        steered = self._books.steered
        self._digests = {taxi: digest for taxi, digest in self._digests.items() if taxi in steered}
        if not self._dispatcher.chooser.has_prices:
            return
        for taxi in sorted(self._books.meter.taxis):
            is_steered_by_legs = taxi in steered and steered[taxi].outcome == Outcome.LEGS
            if not is_steered_by_legs or self._digests.get(taxi) == self._digest(taxi):
                continue
            where = self._simulation.road.whereabouts(taxi)
            if where is not None:
                self._steer(taxi, where)
                self._digests[taxi] = self._digest(taxi)

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(legs=self._digests)

    def restore(self, checkpoint: Checkpoint) -> None:
        self._digests = dict(checkpoint.legs)

    def _digest(self, taxi: str) -> int:
        """A checksum of the taxi's route and stops. Checkpoints store it, so its form must not change."""
        route = self._simulation.route(taxi)
        stops = tuple(lane.edge for lane in self._simulation.road.stops_ahead(taxi))
        return zlib.crc32(f"{route} {stops[:1]} {len(stops)}".encode())

    def _steer(self, taxi: str, where: Whereabouts) -> None:
        stop_index = _next_stop_index(where)
        if stop_index is None:
            return
        own_leg = where.route[where.last_fixed : stop_index + 1]
        new_leg = self._better_leg(taxi, where, own_leg)
        if new_leg is None:
            return
        before_leg = where.route[where.route_index : where.last_fixed]
        after_leg = where.route[stop_index + 1 :]
        vehicle_class = self._books.steered[taxi].journey.vehicle_class
        if self._dispatcher.try_path_under_way(taxi, vehicle_class, where, before_leg + new_leg + after_leg):
            self._books.note_new_path(taxi, RerouteCause.LEG, detour=None)

    def _better_leg(self, taxi: str, where: Whereabouts, own_leg: EdgePath) -> EdgePath | None:
        """The cheapest path between the ends of the taxi's own leg. None if it is to keep its own."""
        simulation = self._simulation
        dispatcher = self._dispatcher
        rules = self._scenario.rules
        vehicle = simulation.describe(taxi)
        if not rules.directing.isdisjoint(own_leg) or not rules.removing.keys().isdisjoint(own_leg):
            return None
        now_s = simulation.now_s
        closed = self._barriers.closed(vehicle.vehicle_class, now_s, now_s + LOOK_AHEAD_S)
        barred = self._barriers.barred(own_leg, closed, partial(simulation.parameter, vehicle))
        journey = self._books.steered[taxi].journey._replace(
            origin=own_leg[0],
            destinations=own_leg[-1:],
            barred=barred | dispatcher.reach.out_of_reach(vehicle.vehicle_class, where),
        )
        chooser = dispatcher.chooser
        max_detour = chooser.common_limit
        choice = chooser.router.route(journey, dispatcher.period, max_detour, dispatcher.jams.edges())
        if choice is None or choice.path == own_leg:
            return None
        return choice.path


def _next_stop_index(where: Whereabouts) -> int | None:
    """The position in its route of a taxi's next stop. None if there is no leg to it that can be steered."""
    if not where.stops:
        return None
    stop_edge = where.stops[0]
    # With a stop on an edge that it cannot avoid, only SUMO knows whether it must first go round the block.
    if stop_edge in where.route[where.route_index : where.last_fixed + 1]:
        return None
    if stop_edge not in where.avoidable_edges:
        return None
    return where.route.index(stop_edge, where.route_index)
