"""The one place in which a vehicle's path is chosen."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

from policies.policy import Choice, Day, steers_anyone
from policies.steering.outcomes import Assignment, Outcome
from scenarios.corridors import Corridor
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath, road_graph

if TYPE_CHECKING:
    from policies.steering.priced import PricedRouter

DETOUR_ROUNDING = 6e-4  # Detours are recorded to three decimals.


class _Offer(NamedTuple):
    tally: str | None  # Under which its uses are counted, where it shares vehicles with other paths.
    assignment: Assignment
    share: float = 1.0  # Beside those other paths.


class _Choices(NamedTuple):
    listed: Sequence[Choice]
    by_driver: dict[str, Choice]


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
    shares_by_capacity: bool = False  # Otherwise a flow's paths get as many vehicles each.
    _flow_offers: dict[Journey, list[_Offer]] = field(default_factory=dict)

    @property
    def steers_anyone(self) -> bool:
        return steers_anyone(self.day)

    @property
    def has_prices(self) -> bool:
        return self.day.prices is not None or self.day.tolls is not None

    def choose(
        self, journey: Journey, take: Callable[[EdgePath], bool], driver: str, since_s: float
    ) -> Assignment:
        """`take` puts the vehicle on a path, or returns False if a road of it is closed.

        `since_s` is when it was due to depart, since the day began.
        """
        was_refused = False
        period = self.period_at(since_s)
        limit = self.limit_of(journey, driver)
        for tally, assignment, _ in self._offers(journey, driver, period, limit):
            if not journey.is_served_by(assignment.path or ()):
                was_refused = True
                continue
            # The planner has yet to move such a trip, and flowrota itself gives out no path that long.
            is_too_long = (assignment.detour or 0) > limit + DETOUR_ROUNDING
            if is_too_long or take(assignment.path or ()):
                if tally:
                    self.uses[tally] += 1
                return Assignment(Outcome.LONG_ROUTE) if is_too_long else assignment
            was_refused = True
        if was_refused:
            return Assignment(Outcome.CLOSED_ROAD)
        is_ours = self.has_prices or driver in self.day.paths or self._belongs_to_a_corridor(journey)
        return Assignment(Outcome.NO_PATH if is_ours else Outcome.OUTSIDE_CORRIDORS)

    def period_at(self, since_s: float) -> int:
        return sum(period.begin_s <= since_s for period in self.day.later_periods)

    def limit_of(self, journey: Journey, driver: str) -> float:
        own = self._choices(journey).by_driver.get(driver)
        return min(self.max_detour, (own.limit if own else self.day.max_detour) or self.max_detour)

    def _offers(self, journey: Journey, driver: str, period: int, limit: float) -> Iterator[_Offer]:
        """Best first; among the paths that can serve the journey, the least used."""
        own_path = tuple(self.day.paths.get(driver, ()))
        if (
            own_path
            and journey._replace(barred=frozenset()).is_served_by(own_path)
            and not road_graph(self.network, journey.vehicle_class).fault_of(own_path)
        ):
            yield _Offer(None, Assignment(Outcome.PLANNED, own_path))
        if self.day.flows:
            if journey not in self._flow_offers:
                self._flow_offers[journey] = list(self._serving_flows(journey))
            yield from sorted(self._flow_offers[journey], key=self._uses_of)
        jammed = self.jammed_edges() if self.has_prices else frozenset()
        for offer in sorted(self._planned(journey, driver, period, limit), key=self._uses_of):
            path = offer.assignment.path or ()
            # A jam that the plan keeps feeding can last all day, where one that is left alone clears.
            met = len(jammed.intersection(path[1:]))
            other = self.router.route(journey, period, limit, jammed) if met else None
            if other and len(jammed.intersection(other.path[1:])) < met:
                yield offer._replace(
                    assignment=Assignment(Outcome.ROUND_A_JAM, other.path, detour=other.detour)
                )
            yield offer
        if self.has_prices and (choice := self.router.route(journey, period, limit, jammed)):
            yield _Offer(None, Assignment(Outcome.PRICED, choice.path, detour=choice.detour))

    def _uses_of(self, offer: _Offer) -> float:
        return (self.uses[offer.tally or ""] + 0.5) / offer.share

    def _planned(self, journey: Journey, driver: str, period: int, limit: float) -> Iterator[_Offer]:
        """The driver's own path; or for one whom the plan did not expect, the others' of this period."""
        choices = self._choices(journey)
        if own := choices.by_driver.get(driver):
            yield _Offer(None, Assignment(Outcome.PLANNED, own.path, detour=own.detour))
            return
        for at, choice in enumerate(choices.listed):
            if not choice.driver or (choice.period == period and choice.detour <= limit):
                tally = f"{at} {journey[:-1]}" if len(choices.listed) > 1 else None
                yield _Offer(tally, Assignment(Outcome.PLANNED, choice.path, detour=choice.detour))

    @cached_property
    def _choices(self) -> Callable[[Journey], _Choices]:
        @lru_cache(maxsize=4096)
        def choices(journey: Journey) -> _Choices:
            # A plan made before a road closed still serves the journeys that keep off that road.
            planned = self.day.journeys.get(journey) or self.day.journeys.get(
                journey._replace(barred=frozenset()), ()
            )
            listed = [Choice(*choice) for choice in planned]
            return _Choices(listed, {choice.driver: choice for choice in listed if choice.driver})

        return choices

    def _serving_flows(self, journey: Journey) -> Iterator[_Offer]:
        # Flows between zone pairs reach vehicles only as planned journeys, which keep the detour limit.
        flows = self.day.flows if self.corridors or not self.day.journeys else {}
        unbarred = journey._replace(barred=frozenset())  # So that a closure is counted as the reason.
        for corridor, flow in flows.items():
            for at, path in enumerate(map(EdgePath, flow)):
                if unbarred.is_served_by(path) and not road_graph(
                    self.network, journey.vehicle_class
                ).fault_of(path):
                    yield _Offer(
                        f"{at} {corridor}",
                        Assignment(Outcome.FLOW, path, corridor),
                        self._shares[corridor][at],
                    )

    def _belongs_to_a_corridor(self, journey: Journey) -> bool:
        return any(
            journey.origin in sources and not sinks.isdisjoint(journey.destinations)
            for sources, sinks in self._terminals
        )

    @cached_property
    def _shares(self) -> dict[str, list[float]]:
        if not self.shares_by_capacity:
            return {corridor: [1.0] * len(flow) for corridor, flow in self.day.flows.items()}
        from policies.steering.shares import path_capacities  # It loads scipy, which most days never need.

        return {corridor: path_capacities(self.network, flow) for corridor, flow in self.day.flows.items()}

    @cached_property
    def _terminals(self) -> list[tuple[set[str], set[str]]]:
        ids = self.network.ids
        return [(set(ids(corridor.sources)), set(ids(corridor.sinks))) for corridor in self.corridors]

    @cached_property
    def router(self) -> "PricedRouter":
        # It loads compiled code, which most days never need.
        from policies.steering.priced import PricedRouter

        return PricedRouter(self.network, self.day, self.emission_factor)
