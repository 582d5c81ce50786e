"""Where a vehicle may drive: the edges and turns that its new path must keep off, and those that it must keep."""

from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath
from scenarios.roads.vehicle_classes import class_bit
from scenarios.sumo_files.road_rules import RoadRules, Span


class ClosedEdges(NamedTuple):
    wholly: set[str]
    partly: set[str]


class Barriers:
    def __init__(self, network: Network, rules: RoadRules) -> None:
        self._rules = rules
        self._limits = network.limits
        # Edges on which a vehicle may be given another route, or be taken off the road.
        self.controlled = frozenset({*self._rules.directing, *self._rules.removing})
        self.slow_edges = {closure.edge for closure in rules.slow_roads}
        # A road type can have thousands of edges, so closures that are alike are looked at together.
        self._closures: defaultdict[tuple[Span, int, bool], set[str]] = defaultdict(set)
        for edge, span, exempt_classes, is_partial in (*rules.closures, *rules.slow_roads):
            self._closures[span, exempt_classes, is_partial].add(edge)
        self._has_rules = bool(self.controlled or self._limits or self._closures or rules.charging_lanes)
        self.slowed_by_the_loop: set[str] = set()
        self.held_at_red: set[tuple[str, str]] = set()  # By a user's loop.
        self._over_limit = lru_cache(maxsize=256)(
            lambda key, value: frozenset(edge for edge, limit in self._limits[key].items() if limit < value)
        )
        self._shared = lru_cache(maxsize=256)(frozenset[str])  # So that like vehicles share one set.

    @property
    def are_none(self) -> bool:
        return not (self._has_rules or self.slowed_by_the_loop)

    def closed(self, vehicle_class: str, from_s: float, until_s: float) -> ClosedEdges:
        """The edges that are wholly or partly closed to the class at any time between these two."""
        bit = class_bit(vehicle_class)
        closed = ClosedEdges(wholly=set(), partly=set(self.slowed_by_the_loop))
        for (span, exempt_classes, is_partial), edges in self._closures.items():
            if span.overlaps(from_s, until_s) and not exempt_classes & bit:
                (closed.partly if is_partial else closed.wholly).update(edges)
        return closed

    def barred(
        self,
        own_route: Collection[str],
        closed: ClosedEdges,
        parameter: Callable[[str], str] = lambda key: "",
        parking_areas: Collection[str] = (),
    ) -> frozenset[str]:
        """The edges that a vehicle's new path must not enter. Edges of its own route count only if wholly closed.

        `parameter` gives the vehicle's value for a key that edges may limit, such as its weight.
        """
        no_entry = {*self.controlled, *closed.partly, *self.signs_for(parking_areas)}
        for key in self._limits:
            with suppress(ValueError):
                no_entry |= self._over_limit(key, float(parameter(key)))
        if no_entry:
            no_entry.difference_update(own_route)
        return self._shared(frozenset(closed.wholly | no_entry))

    def has_a_new_red(self, path: EdgePath, own_route: EdgePath) -> bool:
        """Whether the path has a turn that may never get green, and that the vehicle's own route does not have."""
        red_turns = self._rules.red_turns | self.held_at_red if self.held_at_red else self._rules.red_turns
        return bool(red_turns and red_turns.intersection(pairwise(path)).difference(pairwise(own_route)))

    def charging_lanes(self, own_route: EdgePath, has_device: Callable[[str], bool]) -> set[str]:
        """The edges of its own route on which the vehicle charges in passing."""
        edges = self._rules.charging_lanes.intersection(own_route)
        return edges if edges and has_device("battery") else set()

    def signs_for(self, parking_areas: Collection[str]) -> set[str]:
        """The edges on which a driver bound for one of these parking areas may be sent to another."""
        if not parking_areas:
            return set()
        signs = self._rules.parking_signs
        return {edge for edge, areas in signs.items() if not areas.isdisjoint(parking_areas)}
