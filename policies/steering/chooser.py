"""The one place in which a vehicle's path is chosen."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

from policies.policy import Choice, Day, shares_of, steers_anyone
from policies.routing.planned_trips import PlannedTrips
from policies.steering.outcomes import Assignment, Outcome
from scenarios.corridors import Corridor
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath, road_graph

if TYPE_CHECKING:
    from policies.steering.priced import PricedRouter

DETOUR_ROUNDING = 6e-4  # A little more than the error of a detour that is recorded to three decimals.
_NOT_COUNTED = ""  # The `use_key` of a path that does not share its vehicles with others.


class _Offer(NamedTuple):
    """A path that a vehicle could be given."""

    assignment: Assignment
    use_key: str = _NOT_COUNTED  # Its key in `PathChooser.uses`, where it takes turns with other paths.
    share: float = 1.0  # Its share of the vehicles, relative to the shares of those other paths.


@dataclass(eq=False)
class PathChooser:
    """Chooses paths on one day, from the corridors' flows, then the planned journeys, and then the day's prices."""

    network: Network
    corridors: Sequence[Corridor]
    day: Day
    max_detour: float
    emission_factor: Callable[[str, str], float]
    jammed_edges: Callable[[], frozenset[str]]
    uses: Counter[str] = field(default_factory=Counter)  # The vehicles sent on each shared path.
    # The longest detour that keeps a driver's mean within the day's `max_detour`, by what they have really driven.
    allowance_of: Callable[[str], float] = lambda driver: math.inf

    def __post_init__(self) -> None:
        self._flow_offers = cache(lambda journey: list(self._serving_flows(journey)))
        self._shared = lru_cache(maxsize=4096)(self._look_up_shared)
        self._choices = lru_cache(maxsize=4096)(self._look_up_choices)
        self._own_choice = lru_cache(maxsize=64)(self._look_up_own_choice)

    @property
    def steers_anyone(self) -> bool:
        return steers_anyone(self.day)

    @property
    def has_prices(self) -> bool:
        return self.day.prices is not None or self.day.tolls is not None

    def choose(
        self, journey: Journey, take: Callable[[EdgePath], bool], driver: str, since_s: float
    ) -> Assignment:
        """Give a vehicle the best path that is open to it, or say why there is none.

        `take` puts the vehicle on a path, or returns False if a road of it is closed. `since_s` is when it was
        due to depart, since the day began.
        """
        period = self.period_at(since_s)
        limit = self.limit_of(journey, driver)
        was_refused = False
        for offer in self._offers(journey, driver, period, limit):
            path = offer.assignment.path or ()
            if journey.is_served_by(path):
                detour = offer.assignment.detour
                # flowrota gives out no path over the limit, even if it is the driver's own route.
                is_too_long = detour is not None and detour > limit + DETOUR_ROUNDING
                if is_too_long or take(path):
                    if offer.use_key != _NOT_COUNTED:
                        self.uses[offer.use_key] += 1
                    return Assignment(Outcome.LONG_ROUTE) if is_too_long else offer.assignment
            was_refused = True
        if was_refused:
            return Assignment(Outcome.CLOSED_ROAD)
        if self.has_prices or driver in self.day.paths or self._belongs_to_a_corridor(journey):
            return Assignment(Outcome.NO_PATH)
        return Assignment(Outcome.OUTSIDE_CORRIDORS)

    def period_at(self, since_s: float) -> int:
        """The number of the period that holds this many seconds after the day began."""
        return sum(period.begin_s <= since_s for period in self.day.later_periods)

    @property
    def common_limit(self) -> float:
        """The longest detour for a trip that can draw on no driver's allowance."""
        return min(self.max_detour, self.day.max_detour or math.inf)

    def limit_of(self, journey: Journey, driver: str) -> float:
        """The longest detour that this driver may take today, by the settings, the plan and their mean."""
        own_choice = self._own_choice(journey, driver)
        planned_limit = own_choice.limit if own_choice else self.day.max_detour
        return min(self.max_detour, planned_limit or math.inf, self.allowance_of(driver))

    def _offers(self, journey: Journey, driver: str, period: int, limit: float) -> Iterator[_Offer]:
        """The paths to try, best first. Among those that take turns, the least used comes first."""
        own_path = tuple(self.day.paths.get(driver, ()))
        if own_path and self._can_drive(_unbarred(journey), own_path):
            yield _Offer(Assignment(Outcome.PLANNED, own_path))

        if self.day.flows:
            yield from sorted(self._flow_offers(journey), key=self._uses_per_share)

        jammed = self.jammed_edges() if self.has_prices else frozenset()
        for offer in sorted(self._planned(journey, driver, period, limit), key=self._uses_per_share):
            # A jam that the plan keeps feeding can last all day, where one that is left alone clears.
            jams_met = _jams_on(offer.assignment.path or (), jammed)
            if jams_met:
                diversion = self.router.route(journey, period, limit, jammed)
                if diversion and _jams_on(diversion.path, jammed) < jams_met:
                    yield offer._replace(assignment=_assignment(Outcome.ROUND_A_JAM, diversion))
            yield offer

        if self.has_prices:
            cheapest = self.router.route(journey, period, limit, jammed)
            if cheapest:
                yield _Offer(_assignment(Outcome.PRICED, cheapest))

    def _uses_per_share(self, offer: _Offer) -> float:
        """(uses + 1/2) / share, as in Webster's apportionment. Among unused paths the largest share goes first."""
        return (self.uses[offer.use_key] + 0.5) / offer.share

    def _planned(self, journey: Journey, driver: str, period: int, limit: float) -> Iterator[_Offer]:
        """The driver's own path; or for one whom the plan did not expect, the others' of this period."""
        if own_choice := self._own_choice(journey, driver):
            # A plan that is late, or driven twice, may count on an allowance that has been spent. Prices serve then.
            if not limit + DETOUR_ROUNDING < own_choice.detour <= (own_choice.limit or 0) + DETOUR_ROUNDING:
                yield _Offer(_assignment(Outcome.PLANNED, own_choice))
            return
        for choice, offer in self._shared(journey, period):
            if not choice.driver or choice.detour <= limit:
                yield offer

    def _look_up_shared(self, journey: Journey, period: int) -> list[tuple[Choice, _Offer]]:
        """A path that many drivers have is offered once, with a share for each of them."""
        choices = self._choices(journey)
        numbers: dict[EdgePath | int, list[int]] = {}
        for number, choice in enumerate(choices):
            if not choice.driver or choice.period == period:
                numbers.setdefault(choice.path if choice.driver else number, []).append(number)
        shared = []
        for first, *others in numbers.values():
            # The key leaves out the journey's last field, its barred edges.
            use_key = f"{first} {journey[:-1]}" if len(choices) > 1 else _NOT_COUNTED
            offer = _Offer(_assignment(Outcome.PLANNED, choices[first]), use_key, share=1 + len(others))
            shared.append((choices[first], offer))
        return shared

    def _look_up_own_choice(self, journey: Journey, driver: str) -> Choice | None:
        journeys = self.day.journeys
        if isinstance(journeys, PlannedTrips):
            return journeys.of_driver(driver, journey) or journeys.of_driver(driver, _unbarred(journey))
        return next((choice for choice in self._choices(journey) if driver and choice.driver == driver), None)

    def _look_up_choices(self, journey: Journey) -> Sequence[Choice]:
        # A plan made before a road closed still serves the journeys that keep off that road.
        planned = self.day.journeys.get(journey) or self.day.journeys.get(_unbarred(journey), ())
        return [Choice(*choice) for choice in planned]

    def _serving_flows(self, journey: Journey) -> Iterator[_Offer]:
        """The paths of the day's flows that can serve a journey."""
        if not self.corridors and self.day.journeys:
            # Flows between zone pairs reach vehicles only as planned journeys, which keep the detour limit.
            return
        unbarred = _unbarred(journey)  # So that a closure is counted as the reason.
        for corridor, flow in self.day.flows.items():
            shares = shares_of(self.day, corridor)
            for number, path in enumerate(map(EdgePath, flow)):
                if shares[number] and self._can_drive(unbarred, path):
                    assignment = Assignment(Outcome.FLOW, path, corridor)
                    yield _Offer(assignment, f"{number} {corridor}", shares[number])

    def _can_drive(self, journey: Journey, path: EdgePath) -> bool:
        """Whether the path serves the journey, and is legal for its vehicle class."""
        return journey.is_served_by(path) and not road_graph(self.network, journey.vehicle_class).fault_of(
            path
        )

    def _belongs_to_a_corridor(self, journey: Journey) -> bool:
        return any(
            journey.origin in sources and not sinks.isdisjoint(journey.destinations)
            for sources, sinks in self._terminals
        )

    @cached_property
    def _terminals(self) -> list[tuple[set[str], set[str]]]:
        """The ids of each corridor's sources and sinks."""
        ids = self.network.ids
        return [(set(ids(corridor.sources)), set(ids(corridor.sinks))) for corridor in self.corridors]

    @cached_property
    def router(self) -> "PricedRouter":
        # It loads compiled code, which most days never need.
        from policies.steering.priced import PricedRouter

        return PricedRouter(self.network, self.day, self.emission_factor)


def _unbarred(journey: Journey) -> Journey:
    return journey._replace(barred=frozenset())


def _jams_on(path: EdgePath, jammed: frozenset[str]) -> int:
    """How many jammed edges a path meets. Its first edge cannot be avoided, and so does not count."""
    return len(jammed.intersection(path[1:]))


def _assignment(outcome: Outcome, choice: Choice) -> Assignment:
    return Assignment(outcome, choice.path, detour=choice.detour)
