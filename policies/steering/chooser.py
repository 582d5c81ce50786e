"""The one place in which a vehicle's path is chosen."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from policies.policy import Day
from policies.steering.outcomes import Assignment, Outcome
from scenarios.corridors import Corridor
from scenarios.demand import Journey
from scenarios.network import Network
from scenarios.road_graph import EdgePath, road_graph

if TYPE_CHECKING:
    from policies.steering.priced import PricedRouter

DETOUR_ROUNDING = 1e-3


class _Offer(NamedTuple):
    tally: str | None  # Under which its uses are counted, where it shares vehicles with other paths.
    assignment: Assignment


@dataclass(eq=False)
class PathChooser:
    """For one day. It tries the corridors' flows, then the planned journeys, and then the day's prices."""

    network: Network
    corridors: Sequence[Corridor]
    day: Day
    max_detour: float
    emission_factor: Callable[[str], float]
    jammed_edges: Callable[[], frozenset[str]]
    uses: Counter[str] = field(default_factory=Counter)
    _flow_offers: dict[Journey, list[_Offer]] = field(default_factory=dict)

    @property
    def steers_anyone(self) -> bool:
        return bool(self.day.flows or self.day.journeys or self.day.prices)

    def choose(self, journey: Journey, take: Callable[[EdgePath], bool]) -> Assignment:
        """`take` puts the vehicle on a path, or returns False if a road of it is closed."""
        was_refused = False
        for tally, assignment in self._offers(journey):
            if not journey.is_served_by(assignment.path or ()):
                was_refused = True
                continue
            # The planner has yet to move such a trip, and flowrota itself gives out no path that long.
            is_too_long = (assignment.detour or 0) > self.max_detour + DETOUR_ROUNDING
            if is_too_long or take(assignment.path or ()):
                if tally:
                    self.uses[tally] += 1
                return Assignment(Outcome.LONG_ROUTE) if is_too_long else assignment
            was_refused = True
        if was_refused:
            return Assignment(Outcome.CLOSED_ROAD)
        is_ours = self.day.prices or self._belongs_to_a_corridor(journey)
        return Assignment(Outcome.NO_PATH if is_ours else Outcome.OUTSIDE_CORRIDORS)

    def _offers(self, journey: Journey) -> Iterator[_Offer]:
        """Best first; among the paths that can serve the journey, the least used."""
        if journey not in self._flow_offers:
            self._flow_offers[journey] = list(self._serving_flows(journey))
        yield from sorted(self._flow_offers[journey], key=self._uses_of)
        jammed = self.jammed_edges() if self.day.prices else frozenset()
        for offer in sorted(self._planned(journey), key=self._uses_of):
            if round_the_jam := self._way_round(journey, offer.assignment.path or (), jammed):
                yield offer._replace(assignment=round_the_jam)
            yield offer
        if self.day.prices and (choice := self._router.route(journey, jammed)):
            yield _Offer(None, Assignment(Outcome.PRICED, choice.path, detour=choice.detour))

    def _uses_of(self, offer: _Offer) -> int:
        return self.uses[offer.tally or ""]

    def _planned(self, journey: Journey) -> Iterator[_Offer]:
        # A plan made before a road closed still serves the journeys that keep off that road.
        planned = self.day.journeys
        choices = planned.get(journey) or planned.get(journey._replace(barred=frozenset()), ())
        for at, (path, detour) in enumerate(choices):
            tally = f"{at} {journey[:-1]}" if len(choices) > 1 else None
            yield _Offer(tally, Assignment(Outcome.PLANNED, path, detour=detour))

    def _way_round(self, journey: Journey, path: EdgePath, jammed: frozenset[str]) -> Assignment | None:
        """A jam that the plan keeps feeding can last all day, where one that is left alone clears."""
        met = len(jammed.intersection(path[1:]))
        choice = self._router.route(journey, jammed) if met else None
        if choice is None or len(jammed.intersection(choice.path[1:])) >= met:
            return None
        return Assignment(Outcome.ROUND_A_JAM, choice.path, detour=choice.detour)

    def _serving_flows(self, journey: Journey) -> Iterator[_Offer]:
        # Flows between zone pairs reach vehicles only as planned journeys, which keep the detour limit.
        flows = self.day.flows if self.corridors or not self.day.journeys else {}
        unbarred = journey._replace(barred=frozenset())  # So that a closure is counted as the reason.
        for corridor, flow in flows.items():
            for at, path in enumerate(map(EdgePath, flow)):
                if unbarred.is_served_by(path) and not road_graph(
                    self.network, journey.vehicle_class
                ).fault_of(path):
                    yield _Offer(f"{at} {corridor}", Assignment(Outcome.FLOW, path, corridor))

    def _belongs_to_a_corridor(self, journey: Journey) -> bool:
        return any(
            journey.origin in sources and not sinks.isdisjoint(journey.destinations)
            for sources, sinks in self._terminals
        )

    @cached_property
    def _terminals(self) -> list[tuple[set[str], set[str]]]:
        ids = self.network.ids
        return [(set(ids(corridor.sources)), set(ids(corridor.sinks))) for corridor in self.corridors]

    @cached_property
    def _router(self) -> "PricedRouter":
        from policies.steering.priced import (
            PricedRouter,
        )  # It loads compiled code, which most days never need.

        assert self.day.prices is not None
        return PricedRouter(self.network, self.day.prices, self.max_detour, self.emission_factor)
