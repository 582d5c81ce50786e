"""Give each of the scenario's departing vehicles a path from today's plan."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from controller.fleet import Fleet
from controller.loop.jams import Jams
from controller.loop.journeys import JourneyReader
from controller.records import Assignment, Departure, Outcome
from controller.setup import Setup
from controller.store.policies import DayRow
from controller.sumo.simulation import Simulation, Vehicle
from policies.policy import Day
from policies.policy_file import visits_in_order
from scenarios.demand import Journey
from scenarios.road_graph import EdgePath, road_graph

if TYPE_CHECKING:
    from policies.routing.priced import PricedRouter


class _Offer(NamedTuple):
    tally: str | None  # Under which its uses are counted, where it shares vehicles with other paths.
    assignment: Assignment


class Dispatcher:
    def __init__(self, setup: Setup, simulation: Simulation, today: DayRow, plan: Day) -> None:
        self._setup, self._simulation = setup, simulation
        self._journeys, self._fleet = JourneyReader(setup.scenario), Fleet(setup)
        self._jams = Jams(simulation)
        self._terminals = [
            (set(setup.network.ids(corridor.sources)), set(setup.network.ids(corridor.sinks)))
            for corridor in setup.corridors
        ]
        self.serve(today, plan)

    def serve(self, today: DayRow, plan: Day) -> None:
        self._day, self._plan = today.day, plan
        self._router: PricedRouter | None = None
        self._flow_offers: dict[Journey, list[_Offer]] = {}
        self.uses: Counter[str] = Counter()

    def dispatch(self, vehicle: Vehicle) -> Departure:
        journey, reason = self._journeys.read(vehicle)
        reason = reason or self._reason_to_leave(vehicle)
        assignment = Assignment(reason) if reason else self._assign(vehicle, journey)
        return Departure(
            vehicle.id, vehicle.type, vehicle.depart_s, vehicle.delay_s, journey, vehicle.route, assignment
        )

    def _reason_to_leave(self, vehicle: Vehicle) -> Outcome | None:
        if not (self._plan.flows or self._plan.journeys or self._plan.prices):
            return Outcome.OBSERVED
        if not self._fleet.includes(vehicle.id, vehicle.type):
            return Outcome.OUTSIDE_FLEET
        return None if self._fleet.complies(vehicle.id, self._day) else Outcome.DID_NOT_COMPLY

    def _assign(self, vehicle: Vehicle, journey: Journey) -> Assignment:
        was_refused = False
        for tally, assignment in self._offers(journey):
            # The planner has yet to move such a trip, and flowrota itself gives out no path that long.
            is_too_long = (assignment.detour or 0) > self._setup.settings.policy.max_detour + 1e-3
            if is_too_long or self._simulation.set_path(vehicle, assignment.path or ()):
                self.uses.update([tally] if tally else [])
                return Assignment(Outcome.LONG_ROUTE) if is_too_long else assignment
            was_refused = True
        if was_refused:
            return Assignment(Outcome.CLOSED_ROAD)
        belongs = any(
            journey.origin in sources and not sinks.isdisjoint(journey.destinations)
            for sources, sinks in self._terminals
        )
        return Assignment(Outcome.NO_PATH if belongs or self._plan.prices else Outcome.OUTSIDE_CORRIDORS)

    def _offers(self, journey: Journey) -> Iterator[_Offer]:
        """Best first; among the paths that can serve the journey, the least used."""
        if journey not in self._flow_offers:
            self._flow_offers[journey] = list(self._serving_flows(journey))
        choices = self._plan.journeys.get(journey, ())
        planned = [
            _Offer(
                f"{at} {journey}" if len(choices) > 1 else None,
                Assignment(Outcome.PLANNED, path, None, detour),
            )
            for at, (path, detour) in enumerate(choices)
        ]
        yield from sorted(self._flow_offers[journey], key=self._uses_of)
        jammed = self._jams.edges() if self._plan.prices else frozenset()
        for offer in sorted(planned, key=self._uses_of):
            if round_the_jam := self._way_round(journey, offer.assignment.path or (), jammed):
                yield offer._replace(assignment=round_the_jam)
            yield offer
        if self._plan.prices and (choice := self._priced_router().route(journey, jammed)):
            yield _Offer(None, Assignment(Outcome.PRICED, choice.path, None, choice.detour))

    def _uses_of(self, offer: _Offer) -> int:
        return self.uses[offer.tally or ""]

    def _way_round(self, journey: Journey, path: EdgePath, jammed: frozenset[str]) -> Assignment | None:
        """A jam that the plan keeps feeding can last all day, where one that is left alone clears."""
        met = len(jammed.intersection(path[1:]))
        choice = self._priced_router().route(journey, jammed) if met else None
        if choice is None or len(jammed.intersection(choice.path[1:])) >= met:
            return None
        return Assignment(Outcome.ROUND_A_JAM, choice.path, None, choice.detour)

    def _serving_flows(self, journey: Journey) -> Iterator[_Offer]:
        # Flows between zone pairs reach vehicles only as planned journeys, which keep the detour limit.
        flows = self._plan.flows if self._setup.corridors or not self._plan.journeys else {}
        for corridor, flow in flows.items():
            for at, path in enumerate(map(EdgePath, flow)):
                if (
                    path[0] == journey.origin
                    and path[-1] in journey.destinations
                    and visits_in_order(path, journey.waypoints)
                    and not road_graph(self._setup.network, journey.vehicle_class).fault_of(path)
                ):
                    yield _Offer(f"{at} {corridor}", Assignment(Outcome.FLOW, path, corridor))

    def _priced_router(self) -> "PricedRouter":
        if self._router is None:
            from controller.sumo.emission_factors import emission_factor
            from policies.routing.priced import PricedRouter

            assert self._plan.prices is not None
            limit = self._setup.settings.policy.max_detour
            self._router = PricedRouter(self._setup.network, self._plan.prices, limit, emission_factor)
        return self._router
