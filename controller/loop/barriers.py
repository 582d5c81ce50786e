"""The edges that a new path must keep off, for one vehicle at one time."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import class_bit
from scenarios.sumo_files.road_rules import RoadRules


class ClosedEdges(NamedTuple):
    wholly: set[str]
    partly: set[str]


class Barriers:
    def __init__(self, network: Network, rules: RoadRules) -> None:
        self._rules = rules
        self._limits = network.limits
        # Edges on which a vehicle may be given another route, or be taken off the road.
        self.controlled = frozenset({*self._rules.directing, *self._rules.removing})
        self.are_none = not (self.controlled or self._limits or self._rules.closures)
        self._over_limit = lru_cache(maxsize=256)(
            lambda key, value: frozenset(edge for edge, limit in self._limits[key].items() if limit < value)
        )
        self._shared = lru_cache(maxsize=256)(frozenset[str])  # So that like vehicles share one set.

    def closed(self, vehicle_class: str, from_s: float, until_s: float) -> ClosedEdges:
        """The edges that are wholly or partly closed to the class at any time between these two."""
        bit = class_bit(vehicle_class)
        closed = ClosedEdges(wholly=set(), partly=set())
        for closure in self._rules.closures:
            if closure.span.overlaps(from_s, until_s) and not closure.exempt_classes & bit:
                edges = closed.partly if closure.is_partial else closed.wholly
                edges.add(closure.edge)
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

    def signs_for(self, parking_areas: Collection[str]) -> set[str]:
        """The edges on which a driver bound for one of these parking areas may be sent to another."""
        if not parking_areas:
            return set()
        signs = self._rules.parking_signs
        return {edge for edge, areas in signs.items() if not areas.isdisjoint(parking_areas)}
