"""Steer each taxi to its next stop, whoever dispatched it. The rest of its route stays until that leg's turn comes."""

import zlib
from functools import partial

from controller.config.run_config import RunConfig
from controller.loop.barriers import Barriers
from controller.loop.bookkeeper import Bookkeeper
from controller.loop.dispatch import Dispatcher
from controller.loop.journeys import LOOK_AHEAD_S
from controller.store.meta import Checkpoint
from controller.store.vehicles import RerouteCause
from controller.sumo.road import Whereabouts
from controller.sumo.simulation import Simulation
from policies.steering.outcomes import Outcome
from scenarios.roads.road_graph import EdgePath


class Legs:
    def __init__(
        self, config: RunConfig, simulation: Simulation, dispatcher: Dispatcher, books: Bookkeeper
    ) -> None:
        self._scenario = config.scenario
        self._simulation = simulation
        self._barriers = Barriers(config.scenario)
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
