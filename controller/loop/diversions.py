"""New paths for steered vehicles under way: round a jam, round a closed road, and to a taxi's next stop."""

import zlib
from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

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
# Each group of vehicles makes its new roads dearer for the next, which needs the network priced anew.
ROUTED_TOGETHER = 8


class _Search(NamedTuple):
    """One vehicle's search for another way."""

    vehicle: str
    where: Whereabouts
    request: Onward
    jams_ahead: int = 0

    def avoidable_edges(self, choice: Choice) -> EdgePath:
        """The part of a new path beyond the edges to which the vehicle is already committed."""
        return choice.path[len(self.request.driven) :]

    def is_helped_by(self, choice: Choice | None, jammed: frozenset[str]) -> bool:
        return choice is not None and len(jammed.intersection(self.avoidable_edges(choice))) < self.jams_ahead


@dataclass
class Diversions:
    simulation: Simulation
    dispatcher: Dispatcher
    books: Bookkeeper

    def __post_init__(self) -> None:
        self._jams_ahead = JamsAhead(self.dispatcher.config.network, self.simulation)
        # The searches that found no way round the jams, for as long as those and the day's plan stay the same.
        self._in_vain: tuple[object, set[_Search]] = None, set()
        self._digests: dict[str, int] = {}  # Each taxi's route and next stop as we left them, as a checksum.

    def round_jams(self) -> None:
        """Divert the vehicles that are heading into a jam, the nearest first. Call it after each step."""
        chooser, jams = self.dispatcher.chooser, self.dispatcher.jams
        if not (chooser.has_prices and jams.look_if_due(self.books.under_way) and jams.stuck):
            return
        jammed = jams.edges()
        distances_m = self._jams_ahead.distances_m(self.books.divertible, jammed)
        # A vehicle that has just got stuck is the jam, and goes first.
        distances_m |= dict.fromkeys(jams.newly_stuck.intersection(self.books.divertible), -1.0)
        near = sorted((metres, vehicle) for vehicle, metres in distances_m.items() if metres < HORIZON_M)
        searches = [
            search
            for _, vehicle in near[:MAX_AT_ONCE]
            if (search := self._search_round_jams(vehicle, jammed))
        ]
        searches = self._with_a_way_round(searches, jammed)
        sent = Counter[str]()  # How many vehicles have just been diverted on to each edge.
        for first in range(0, len(searches), ROUTED_TOGETHER):
            group = searches[first : first + ROUTED_TOGETHER]
            choices = chooser.router.onward(
                [each.request for each in group], self.dispatcher.period, jammed, sent
            )
            for search, choice in zip(group, choices, strict=True):
                if (
                    choice
                    and search.is_helped_by(choice, jammed)
                    and self._divert(search, choice, RerouteCause.JAM)
                ):
                    sent.update(set(search.avoidable_edges(choice)).difference(search.where.avoidable_edges))

    def round_closures(self) -> None:
        """Divert the vehicles that have a closed road ahead.

        Where today's prices give no way within the detour limit, SUMO finds the fastest.
        """
        road = self.simulation.road
        for vehicle in sorted(self.books.steered):
            if not road.is_route_open(vehicle) and (
                self._round_a_closure(vehicle) or road.reroute_by_time(vehicle)
            ):
                self.books.note_detour(vehicle)

    def steer_taxi_legs(self) -> None:
        """Steer each taxi whose route or next stop has changed to that stop. Call it after each step.

        The rest of its route stays until that leg's turn comes, whoever dispatched it.
        """
        steered = self.books.steered
        self._digests = {taxi: digest for taxi, digest in self._digests.items() if taxi in steered}
        if not self.dispatcher.chooser.has_prices:
            return
        for taxi in sorted(self.books.meter.taxis):
            is_steered_by_legs = taxi in steered and steered[taxi].outcome == Outcome.LEGS
            is_new_leg = is_steered_by_legs and self._digests.get(taxi) != self._digest(taxi)
            if is_new_leg and (where := self.simulation.road.whereabouts(taxi)):
                self._steer_leg(taxi, where)
                self._digests[taxi] = self._digest(taxi)

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(legs=self._digests)

    def restore(self, checkpoint: Checkpoint) -> None:
        self._digests = dict(checkpoint.legs)

    def _search_round_jams(self, vehicle: str, jammed: frozenset[str]) -> _Search | None:
        """The vehicle's search for a way round the jams ahead of it, if it has any and can be diverted."""
        search = self._search_of(vehicle)
        if search is None:
            return None
        ahead = search.where.avoidable_edges
        jams_ahead = len(jammed.intersection(ahead))
        # Often only the turn before which it is stuck is blocked, so it tries one other.
        if vehicle in self.dispatcher.jams.newly_stuck and search.where.is_held_in_lane:
            request = search.request._replace(not_next=search.request.not_next | {ahead[0]})
            return search._replace(request=request, jams_ahead=jams_ahead + 1)
        return search._replace(jams_ahead=jams_ahead) if jams_ahead else None

    def _with_a_way_round(self, searches: list[_Search], jammed: frozenset[str]) -> list[_Search]:
        """The searches that can avoid a jam. In a gridlock few can, which one search by jams and time alone shows."""
        chooser = self.dispatcher.chooser
        if self._in_vain[0] != (chooser, jammed):
            self._in_vain = (chooser, jammed), set()
        in_vain = self._in_vain[1]
        untried = [search for search in searches if search not in in_vain]
        choices = chooser.router.onward([search.request for search in untried], None, jammed, sent={})
        for search, choice in zip(untried, choices, strict=True):
            if not search.is_helped_by(choice, jammed):
                in_vain.add(search)
        return [search for search in untried if search not in in_vain]

    def _round_a_closure(self, vehicle: str) -> bool:
        """Divert the vehicle by today's prices, and say whether that could be done."""
        dispatcher, road = self.dispatcher, self.simulation.road
        search = self._search_of(vehicle) if dispatcher.chooser.has_prices else None
        if search is None or self.books.steered[vehicle].outcome == Outcome.LEGS:
            return False
        vehicle_class = search.request.journey.vehicle_class
        closed = road.closed_edges(search.where.avoidable_edges, vehicle_class)
        for _ in range(CLOSURE_TRIES):
            request = search.request._replace(barred=search.request.barred | closed)
            (choice,) = dispatcher.chooser.router.onward(
                [request], dispatcher.period, dispatcher.jams.edges(), {}
            )
            if choice is None:
                return False
            also_closed = road.closed_edges(search.avoidable_edges(choice), vehicle_class)
            if not also_closed:
                return self._divert(search, choice, RerouteCause.CLOSURE)
            closed |= also_closed
        return False

    def _search_of(self, vehicle: str) -> _Search | None:
        """The vehicle's request for a path from where it is. None if it cannot be given one now."""
        trip = self.books.steered[vehicle]
        journey = trip.journey
        where = self.simulation.road.whereabouts(vehicle)
        if where is None or not _is_still_its_journey(journey, where):
            return None
        chooser, barriers = self.dispatcher.chooser, self.dispatcher.barriers
        now_s = self.simulation.now_s
        # A driver's allowance for detours is for today's trip, and not for one left over from yesterday.
        is_todays = trip.key.day == self.dispatcher.day
        request = Onward(
            journey,
            driven=where.route[where.route.index(journey.origin) : where.last_fixed + 1],
            max_detour=chooser.limit_of(journey, vehicle) if is_todays else chooser.common_limit,
            barred=barriers.barred(where.route, barriers.closed(journey.vehicle_class, now_s, now_s)),
            not_next=frozenset(self.dispatcher.reach.out_of_reach(journey.vehicle_class, where)),
        )
        return _Search(vehicle, where, request)

    def _divert(self, search: _Search, choice: Choice, cause: RerouteCause) -> bool:
        """Give the vehicle the new path if it can drive it, and say whether it can."""
        vehicle, where, request, _ = search
        fixed_count = where.last_fixed - where.route_index + 1
        path = choice.path[len(request.driven) - fixed_count :]
        if not self.dispatcher.try_path_under_way(vehicle, request.journey.vehicle_class, where, path):
            return False
        self.books.note_new_path(vehicle, cause, choice.detour)
        return True

    def _digest(self, taxi: str) -> int:
        """A checksum of the taxi's route and stops. Checkpoints store it, so its form must not change."""
        stops = tuple(lane.edge for lane in self.simulation.road.stops_ahead(taxi))
        return zlib.crc32(f"{self.simulation.route(taxi)} {stops[:1]} {len(stops)}".encode())

    def _steer_leg(self, taxi: str, where: Whereabouts) -> None:
        """Give the taxi the cheapest path to its next stop, if that is not its own."""
        fixed = where.route[where.route_index : where.last_fixed + 1]
        # With a stop on an edge that it cannot avoid, only SUMO knows whether it must first go round the block.
        if not where.stops or where.stops[0] in fixed or where.stops[0] not in where.avoidable_edges:
            return
        stop_index = where.route.index(where.stops[0], where.route_index)
        own_leg = where.route[where.last_fixed : stop_index + 1]
        dispatcher = self.dispatcher
        charges = dispatcher.barriers.charging_lanes(own_leg, partial(self.simulation.has_device, taxi))
        if charges or not dispatcher.barriers.controlled.isdisjoint(own_leg):
            return
        vehicle = self.simulation.describe(taxi)
        now_s = self.simulation.now_s
        closed = dispatcher.barriers.closed(vehicle.vehicle_class, now_s, now_s + LOOK_AHEAD_S)
        barred = dispatcher.barriers.barred(own_leg, closed, partial(self.simulation.parameter, vehicle))
        journey = self.books.steered[taxi].journey._replace(
            origin=own_leg[0],
            destinations=own_leg[-1:],
            barred=barred | dispatcher.reach.out_of_reach(vehicle.vehicle_class, where),
        )
        chooser = dispatcher.chooser
        choice = chooser.router.route(
            journey, dispatcher.period, chooser.common_limit, dispatcher.jams.edges()
        )
        if choice and choice.path != own_leg:
            path = fixed[:-1] + choice.path + where.route[stop_index + 1 :]
            if dispatcher.try_path_under_way(taxi, journey.vehicle_class, where, path):
                self.books.note_new_path(taxi, RerouteCause.LEG, detour=None)


def _is_still_its_journey(journey: Journey, where: Whereabouts) -> bool:
    """Whether the vehicle keeps its end and stops, which a rerouter or another client may have changed."""
    has_passed_origin = journey.origin in where.route[: where.route_index + 1]
    if not has_passed_origin or not set(where.stops) <= set(journey.waypoints):
        return False
    from_origin = where.route[where.route.index(journey.origin) :]
    return journey._replace(barred=frozenset()).is_served_by(from_origin)
