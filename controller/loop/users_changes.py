"""Follow what a user's loop does to roads and signals, and give back a vehicle's own route where the loop needs it."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.loop.bookkeeper import Bookkeeper
from controller.loop.dispatch import Dispatcher
from controller.store.vehicles import RerouteCause
from controller.sumo.simulation import Simulation
from scenarios.roads.road_graph import EdgePath
from scenarios.sumo_files.road_rules import LONGEST_RED_S, SLOW_SPEED_SHARE, is_shunned, red_turns

LOOK_EVERY_S = 3.0  # Shorter than any usual green.


@dataclass
class UsersChanges:
    simulation: Simulation
    dispatcher: Dispatcher
    books: Bookkeeper
    commands: Counter[tuple[str, str]]  # A live count of the loop's commands, by TraCI domain and object.

    def __post_init__(self) -> None:
        self._network = self.dispatcher.config.network
        self._barriers = self.dispatcher.barriers
        self._commands_seen = Counter[tuple[str, str]]()
        self._looked_s = -math.inf
        self._slowed: set[str] = set()
        self._shunned: set[str] = set()
        self._lights: set[str] = set()
        self._last_green_s = np.full(len(self._network.turn_from), math.inf)  # Infinite without such a light.
        self._is_red = np.zeros(len(self._last_green_s), bool)

    def look_if_due(self) -> bool:
        """Bring the barriers up to date, and say whether the loop has blocked another edge or turn."""
        now_s = self.simulation.now_s
        is_due = now_s >= self._looked_s + LOOK_EVERY_S or len(self.commands) > len(self._commands_seen)
        if not (self.commands and is_due):
            return False
        self._looked_s = now_s
        changed = self.commands - self._commands_seen
        self._commands_seen = self.commands.copy()
        edges = {name for domain, name in changed if domain == "edge"}
        edges |= {name.rpartition("_")[0] for domain, name in changed if domain == "lane"}
        lights = {name for domain, name in changed if domain == "trafficlight"}
        return self._look_at_edges(edges) | self._look_at_lights(lights)

    def round_blocks(self) -> None:
        """Take the steered vehicles off paths that the loop has blocked."""
        for vehicle in sorted(self.books.own_routes):
            ahead = self._ahead(vehicle)
            if self._is_blocked(vehicle, ahead) and any(
                not self._is_blocked(vehicle, path) and self.simulation.road.change_path(vehicle, path, ahead)
                for path in self._ways_back(vehicle)
            ):
                self.books.note_new_path(vehicle, RerouteCause.CLOSURE, detour=None)
                self.books.note_detour(vehicle)

    def retry_on_own_route(self, vehicle: str, command: Callable[[], object]) -> bool:
        """Lead a steered vehicle back to its own route until SUMO accepts the command, and say whether it did."""
        if vehicle not in self.books.own_routes or not (ahead := self._ahead(vehicle)):
            return False
        road = self.simulation.road
        for path in self._ways_back(vehicle):
            if road.change_path(vehicle, path, ahead):
                with suppress(road.refusal):
                    command()
                    self.books.note_new_path(vehicle, RerouteCause.CLIENT, detour=None)
                    return True
                road.change_path(vehicle, ahead, ahead)
        return False

    def _look_at_edges(self, edges: set[str]) -> bool:
        """Read these edges' speeds and travel times, and say whether another has been slowed."""
        network, road = self._network, self.simulation.road
        edges = {edge for edge in edges if network.edge_index.get(edge, math.inf) < network.normal_count}
        slowed = set(filter(self._is_slow, edges))
        has_more = not slowed <= self._slowed
        self._slowed = self._slowed - edges | slowed
        self._shunned = {
            edge
            for edge in edges | self._shunned  # A travel time may run out without a command.
            if is_shunned(network, edge, road.given_travel_s(edge, self.simulation.now_s))
        }
        self._barriers.slowed_by_the_loop = self._slowed | self._shunned
        return has_more

    def _is_slow(self, edge: str) -> bool:
        network = self._network
        index = network.edge_index[edge]
        lanes = np.flatnonzero(
            network.lane_permissions[slice(*network.lane_edge.searchsorted([index, index + 1]))]
        )
        speeds_m_s = (self.simulation.road.speed_limit_m_s(f"{edge}_{lane}") for lane in lanes)
        return bool(min(speeds_m_s, default=math.inf) < SLOW_SPEED_SHARE * network.speed_m_s[index])

    def _look_at_lights(self, lights: set[str]) -> bool:
        """Say whether another turn is held at red. A loop's next state is unknown, so its past ones count."""
        now_s, road = self.simulation.now_s, self.simulation.road
        new_lights = {light for light in lights - self._lights if light in self._turns_of_lights}
        self._lights |= new_lights
        for light in self._lights:
            is_new = light in new_lights
            states = road.signal_states(light, now_s + LONGEST_RED_S if is_new else None)
            for turn, link in self._turns_of_lights[light]:
                if any(state[link : link + 1] in "GgOos" for state in states):
                    self._last_green_s[turn] = now_s
                elif is_new:
                    self._last_green_s[turn] = -math.inf
        was_red, self._is_red = self._is_red, self._last_green_s < now_s - LONGEST_RED_S
        if (was_red != self._is_red).any():
            self._barriers.held_at_red = red_turns(self._network, self._is_red)
        return bool((self._is_red & ~was_red).any())

    @cached_property
    def _turns_of_lights(self) -> dict[str, list[tuple[int, int]]]:
        """Each light's connections, with their positions in its state."""
        turns = defaultdict(list)
        for turn, (light, link) in enumerate(
            zip(self._network.turn_lights, self._network.turn_links, strict=True)
        ):
            if link >= 0:
                turns[light].append((turn, link))
        return turns

    def _is_blocked(self, vehicle: str, path: EdgePath) -> bool:
        """Whether the path meets a slowed edge or a red turn that the vehicle's own route does not."""
        own_route = self.books.own_routes[vehicle]
        is_slow = bool(self._slowed.intersection(path[1:]).difference(own_route))
        return is_slow or self._barriers.has_a_new_red(path, own_route)

    def _ahead(self, vehicle: str) -> EdgePath:
        """Its route from its present edge. Empty if the loop has removed it."""
        begun = self.simulation.edges_begun(vehicle)
        return self.simulation.route(vehicle)[begun - 1 :] if begun else ()

    def _ways_back(self, vehicle: str) -> Iterator[EdgePath]:
        """Paths from its present edge that keep its stops and join its own route, ever earlier."""
        simulation, dispatcher = self.simulation, self.dispatcher
        trip, own_route = self.books.steered[vehicle], self.books.own_routes[vehicle]
        if not self.books.tracker.has_route(vehicle, simulation.route(vehicle)):
            return  # The loop has just given it another.
        stops = tuple(lane.edge for lane in simulation.road.stops_ahead(vehicle))
        has_just_left = trip.key.depart_s >= simulation.step_began_s
        if has_just_left and _passes(own_route, stops):
            yield own_route
        where = simulation.road.whereabouts(vehicle)
        if where is None:
            return
        *fixed, here = where.route[where.route_index : where.last_fixed + 1]
        waypoints = tuple(edge for edge in trip.journey.waypoints if edge in where.avoidable_edges)
        vehicle_class, now_s = trip.journey.vehicle_class, simulation.now_s
        barred = self._barriers.barred(own_route, self._barriers.closed(vehicle_class, now_s, now_s))
        link = trip.journey._replace(origin=here, waypoints=(), barred=trip.journey.barred | barred)

        def onward_paths() -> Iterator[EdgePath]:
            if here in own_route:
                yield own_route[own_route.index(here) :]
            for position in reversed(range(len(own_route))):
                if own_route[position] in where.route[: where.last_fixed + 1]:
                    return
                journey = link._replace(destinations=(own_route[position],))
                if fastest := dispatcher.chooser.router.route(journey, 0, 1.0, frozenset()):
                    yield fastest.path + own_route[position + 1 :]

        for onward in onward_paths():
            path = (*fixed, *onward)
            if (
                _passes(path, stops)
                and _passes(path, waypoints)
                and dispatcher.reach.can_go_on(vehicle_class, where, path)
            ):
                yield path


def _passes(path: EdgePath, edges: EdgePath) -> bool:
    remaining = iter(path)
    return all(edge in remaining for edge in dict.fromkeys(edges))
