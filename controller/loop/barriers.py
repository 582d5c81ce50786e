"""The edges that a new path must keep off, for one vehicle at one time."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import lru_cache

from scenarios.roads.vehicle_classes import class_bit
from scenarios.scenario import Scenario


class Barriers:
    def __init__(self, scenario: Scenario) -> None:
        self._rules = scenario.rules
        self._limits = scenario.network.limits
        self._controlled = frozenset({*self._rules.directing, *self._rules.removing})
        self._over_limit = lru_cache(maxsize=256)(self._edges_with_limit_under)
        self._shared = lru_cache(maxsize=256)(frozenset[str])  # So that like vehicles share one set.

    def closed(self, vehicle_class: str, from_s: float, until_s: float) -> tuple[set[str], set[str]]:
        """The edges that are closed at any time between these, and those that are partly closed."""
        bit = class_bit(vehicle_class)
        wholly = set[str]()
        partly = set[str]()
        for closure in self._rules.closures:
            if closure.span.meets(from_s, until_s) and not closure.exempt_classes & bit:
                (partly if closure.is_partial else wholly).add(closure.edge)
        return wholly, partly

    def barred(
        self,
        own_route: Collection[str],
        closed: tuple[set[str], set[str]],
        parameter: Callable[[str], str] = lambda key: "",
        parking_areas: Collection[str] = (),
    ) -> frozenset[str]:
        """Only a closed edge is barred to a vehicle whose own route has it. `parameter` gives its weight, say."""
        wholly, partly = closed
        no_entry = {*self._controlled, *partly, *self.signs_for(parking_areas)}
        for key in self._limits:
            with suppress(ValueError):
                no_entry |= self._over_limit(key, float(parameter(key)))
        return self._shared(frozenset(wholly | no_entry.difference(own_route)))

    def signs_for(self, parking_areas: Collection[str]) -> set[str]:
        """The edges on which a driver bound for one of these may be sent to another."""
        signs = self._rules.parking_signs if parking_areas else {}
        return {edge for edge, areas in signs.items() if not areas.isdisjoint(parking_areas)}

    def _edges_with_limit_under(self, key: str, value: float) -> frozenset[str]:
        return frozenset(edge for edge, limit in self._limits[key].items() if limit < value)
