"""Steer each taxi to its next stop, whoever dispatched it. The rest of its route stays until that leg's turn comes."""

import zlib
from functools import partial

from controller.config.run_config import RunConfig
from controller.loop.barriers import Barriers
from controller.loop.bookkeeper import Bookkeeper
from controller.loop.dispatch import Dispatcher
from controller.loop.diversions import out_of_reach
from controller.loop.journeys import LOOK_AHEAD_S
from controller.store.meta import Checkpoint
from controller.store.vehicles import RerouteCause
from controller.sumo.road import Whereabouts
from controller.sumo.simulation import Simulation
from policies.steering.outcomes import Outcome


class Legs:
    def __init__(
        self, config: RunConfig, simulation: Simulation, dispatcher: Dispatcher, books: Bookkeeper
    ) -> None:
        self._scenario = config.scenario
        self._simulation = simulation
        self._barriers = Barriers(config.scenario)
        self._dispatcher = dispatcher
        self._books = books
        self._seen: dict[str, int] = {}  # A digest of each taxi's route and next stop, as we left them.

    def steer_new_legs(self) -> None:
        """Call it after each step."""
        books = self._books
        simulation = self._simulation
        self._seen = {taxi: digest for taxi, digest in self._seen.items() if taxi in books.steered}
        for taxi in sorted(books.meter.taxis) if self._dispatcher.chooser.has_prices else ():
            is_ours = taxi in books.steered and books.steered[taxi].outcome == Outcome.LEGS
            if (
                is_ours
                and self._seen.get(taxi) != self._digest(taxi)
                and (now := simulation.road.whereabouts(taxi))
            ):
                self._steer(taxi, now)
                self._seen[taxi] = self._digest(taxi)

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(legs=self._seen)

    def restore(self, checkpoint: Checkpoint) -> None:
        self._seen = dict(checkpoint.legs)

    def _digest(self, taxi: str) -> int:
        route = self._simulation.route(taxi)
        stops = self._simulation.road.stops_ahead(taxi)
        return zlib.crc32(f"{route} {stops[:1]} {len(stops)}".encode())

    def _steer(self, taxi: str, now: Whereabouts) -> None:
        # With a stop on an edge that it cannot avoid, only SUMO knows whether it must first go round the block.
        if (
            not now.stops
            or now.stops[0] in now.route[now.at : now.last_fixed + 1]
            or now.stops[0] not in now.route[now.at :]
        ):
            return
        simulation = self._simulation
        dispatcher = self._dispatcher
        rules = self._scenario.rules
        end = now.route.index(now.stops[0], now.at)
        own = now.route[now.last_fixed : end + 1]
        vehicle = simulation.describe(taxi)
        if not rules.directing.isdisjoint(own) or not rules.removing.keys().isdisjoint(own):
            return
        closed = self._barriers.closed(
            vehicle.vehicle_class, simulation.now_s, simulation.now_s + LOOK_AHEAD_S
        )
        barred = self._barriers.barred(own, closed, partial(simulation.parameter, vehicle))
        leg = self._books.steered[taxi].journey._replace(
            origin=own[0], destinations=own[-1:], barred=barred | out_of_reach(self._scenario.network, now)
        )
        limit = dispatcher.chooser.limit_of(leg, "")
        choice = dispatcher.chooser.router.route(leg, dispatcher.period, limit, dispatcher.jams.edges())
        if choice and choice.path != own and not dispatcher.meets_a_new_red(choice.path, own):
            ahead = now.route[now.at : now.last_fixed] + choice.path + now.route[end + 1 :]
            if simulation.road.change_path(taxi, now, ahead):
                self._books.note_new_path(taxi, RerouteCause.LEG, None)
