"""New paths for steered vehicles that meet a jam or a closure which the plan did not foresee."""

from collections import Counter
from collections.abc import Collection

from controller.config.run_config import RunConfig
from controller.loop.barriers import Barriers
from controller.loop.bookkeeper import Bookkeeper
from controller.loop.dispatch import Dispatcher
from controller.store.vehicles import RerouteCause
from controller.sumo.road import Whereabouts
from controller.sumo.simulation import Simulation
from policies.steering.outcomes import Outcome
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath, turn_graph

HORIZON_M = 800.0  # A jam further ahead may well have cleared, and those who come later can still go round.
MAX_DIVERSIONS = 3  # Of one trip, so that no driver is sent to and fro.
MAX_AT_ONCE = 40
CLOSURE_TRIES = 4  # A way round may be closed too, which only shows when SUMO is asked.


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
        """Call it after each step. The vehicles nearest to a jam go first."""
        jams = self._dispatcher.jams
        if not self._dispatcher.chooser.has_prices or not jams.look_if_due() or not jams.stuck:
            return
        jammed = jams.edges()
        sent = Counter[str]()
        near = sorted(
            (distance_m, vehicle)
            for vehicle, trip in self._books.steered.items()
            if trip.outcome not in (Outcome.FLOW, Outcome.LEGS) and trip.diversions < MAX_DIVERSIONS
            if (distance_m := self._distance_to_a_jam_m(vehicle, jammed)) <= HORIZON_M
        )
        for _, vehicle in near[:MAX_AT_ONCE]:
            if (now := self._simulation.road.whereabouts(vehicle)) is None:
                continue
            ahead = now.route[now.last_fixed + 1 :]
            # One that is stuck before a junction is the jam. Often only its own turn is blocked, so it tries one other.
            is_blocked = vehicle in jams.newly_stuck and now.exits is not None
            way = self._way_on(vehicle, now, jammed, ahead[:1] if is_blocked else (), sent)
            if way is None:
                continue
            new = way[0][now.last_fixed - now.at + 1 :]
            is_better = len(jammed.intersection(new)) < len(jammed.intersection(ahead)) + is_blocked
            if is_better and self._take(vehicle, now, *way, RerouteCause.JAM):
                sent.update(set(new).difference(ahead))

    def round_closures(self) -> None:
        """Where today's prices give no way within the detour limit, SUMO finds the fastest."""
        simulation = self._simulation
        for vehicle in sorted(self._books.steered):
            if not simulation.is_route_open(vehicle) and (
                self._round_a_closure(vehicle) or simulation.reroute_by_time(vehicle)
            ):
                self._books.note_detour(vehicle)

    def _round_a_closure(self, vehicle: str) -> bool:
        road = self._simulation.road
        trip = self._books.steered[vehicle]
        now = road.whereabouts(vehicle) if self._dispatcher.chooser.has_prices else None
        if now is None or trip.outcome == Outcome.LEGS:
            return False
        closed = road.closed_edges(now.route[now.last_fixed + 1 :], trip.journey.vehicle_class)
        for _ in range(CLOSURE_TRIES):
            if (way := self._way_on(vehicle, now, self._dispatcher.jams.edges(), closed, Counter())) is None:
                return False
            if not (
                also := road.closed_edges(way[0][now.last_fixed - now.at + 1 :], trip.journey.vehicle_class)
            ):
                return self._take(vehicle, now, *way, RerouteCause.CLOSURE)
            closed |= also
        return False

    def _distance_to_a_jam_m(self, vehicle: str, jammed: frozenset[str]) -> float:
        if vehicle in self._dispatcher.jams.newly_stuck:
            return 0.0
        simulation = self._simulation
        distance_m = 1.0
        if simulation.exists(vehicle) and not jammed.isdisjoint(route := simulation.route(vehicle)):
            for edge in route[simulation.route_index(vehicle) + 1 :]:
                if edge in jammed:
                    return distance_m
                distance_m += self._network.length_m[self._network.edge_index[edge]]
        return float("inf")

    def _way_on(
        self,
        vehicle: str,
        now: Whereabouts,
        jammed: frozenset[str],
        barred: Collection[str],
        sent: Counter[str],
    ) -> tuple[EdgePath, float] | None:
        """From its present edge, with the detour of the whole trip."""
        journey = self._books.steered[vehicle].journey
        dispatcher = self._dispatcher
        if not _is_still_its_journey(journey, now):
            return None
        now_s = self._simulation.now_s
        first = now.route.index(journey.origin)
        closed = self._barriers.barred(now.route, self._barriers.closed(journey.vehicle_class, now_s, now_s))
        choice = dispatcher.chooser.router.onward(
            journey,
            driven=now.route[first : now.last_fixed + 1],
            period=dispatcher.period,
            max_detour=dispatcher.chooser.limit_of(journey, vehicle),
            jammed=jammed,
            barred=closed.union(barred, out_of_reach(self._network, now)),
            sent=sent,
        )
        return choice and (choice.path[now.at - first :], choice.detour)

    def _take(
        self, vehicle: str, now: Whereabouts, ahead: EdgePath, detour: float, cause: RerouteCause
    ) -> bool:
        if self._dispatcher.meets_a_new_red(ahead, now.route) or not self._simulation.road.change_path(
            vehicle, now, ahead
        ):
            return False
        self._books.note_new_path(vehicle, cause, detour)
        return True


def out_of_reach(network: Network, now: Whereabouts) -> set[str]:
    """The edges beyond the next junction to which only other lanes lead."""
    if now.exits is None:
        return set()
    graph = turn_graph(network)
    edge = network.edge_index[now.route[now.at]]
    return set(network.ids(graph.heads[graph.offsets[edge] : graph.offsets[edge + 1]])) - now.exits


def _is_still_its_journey(journey: Journey, now: Whereabouts) -> bool:
    """A rerouter or another client may have given it another end, or other stops."""
    if journey.origin not in now.route[: now.at + 1] or not set(now.stops) <= set(journey.waypoints):
        return False
    return journey._replace(barred=frozenset()).is_served_by(now.route[now.route.index(journey.origin) :])
