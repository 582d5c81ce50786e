"""The rotation being planned: the days already driven, and the trips and flows of the days ahead."""

from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from policies.aims.objective import Aim, Objective, TurnPrices
from policies.aims.people import People
from policies.aims.places import places_of
from policies.assignment.allowances import Allowances
from policies.assignment.corridor_demand import Flow
from policies.assignment.flows import CorridorFlows
from policies.assignment.forecast import forecast, traffic_ahead
from policies.assignment.parameters import DEFAULTS, Parameters
from policies.assignment.trips import TripPlan
from policies.policy import Period
from policies.problem import Problem
from policies.routing.paths import Paths
from policies.routing.planned_trips import PlannedTrips
from policies.routing.router import Router
from policies.traffic.learning import learn
from policies.traffic.loads import Load, load_of
from policies.traffic.measured import MeasuredDay
from policies.traffic.model import TrafficModel
from policies.traffic.periods import Periods, find_periods
from scenarios.support.arrays import Floats

# The air is priced anew for each batch on a map of up to this many edges, and less often on a larger one.
EDGES_PRICED_A_BATCH = 30_000


class Week:
    def __init__(self, problem: Problem, parameters: Parameters = DEFAULTS) -> None:
        self.problem = problem
        self.parameters = parameters
        network = problem.network
        history = [day for day in (*problem.rehearsed, *problem.measured) if day.trips]
        self._learnt = learn(network, history, problem.emission_factor, parameters)
        self.router = Router(network, TrafficModel(network, *self._learnt, np.ones(1), parameters).usual_s)

        self.position = problem.first_day % problem.days
        self.days_left = problem.days - self.position
        driven = [day for day in problem.measured if day.day >= problem.first_day - self.position]
        self._driven_days = len(driven)
        self._driven_s = float(sum(day.vehicle_s.sum() for day in driven))
        self._driven_mg: Floats = sum((day.nox_mg for day in driven), np.zeros(len(network.edge_ids)))
        self.allowances = Allowances(problem.options)
        for day in driven:
            self.allowances.record(day.trips.drivers, day.trips.detours)

        self._keeps_own_routes = False
        self._expect(forecast(problem, problem.first_day))
        self.objective = Objective(self.model, self._aim(), problem.options.spread)
        self.driven_flows = [
            [self._as_flow(flows[corridor.name]) for flows in problem.flows_so_far if corridor.name in flows]
            for corridor in problem.corridors
        ]
        self.flows = [self._flows_to_start_from(each) for each in self.corridors]

    @property
    def days(self) -> int:
        return self._driven_days + self.days_left

    @property
    def is_crowded(self) -> bool:
        return self._movable < 1

    def keep_own_routes(self) -> None:
        """For every day that is left of this plan."""
        self._keeps_own_routes = True
        self.trips.start_from_own_routes()

    def improve_trips(
        self, advance: Callable[[float], None] = lambda share: None, among: Sequence[Paths] = ()
    ) -> None:
        """The days ahead are taken to drive as today does, with as much traffic as is forecast for them."""
        if self._keeps_own_routes:
            self.trips.start_from_own_routes()
            advance(1)
            return
        others = self.background.plus(self._mean_flow_load())
        ahead = traffic_ahead(self.problem, self._today)
        batches = count()
        every = 1 + len(self._driven_mg) // EDGES_PRICED_A_BATCH
        seconds_a_mg: Floats = np.zeros(0)

        def prices(trips: Load, period: int) -> TurnPrices:
            nonlocal seconds_a_mg
            load = others.plus(trips)
            if next(batches) % every == 0:
                total_s, nox_mg = self.model.outcome(load)
                means = (
                    (self._driven_s + ahead * total_s) / self.days,
                    (self._driven_mg + ahead * nox_mg) / self.days,
                )
                seconds_a_mg = self.objective.seconds_a_mg(*means)
            return self.objective.prices(load, period, seconds_a_mg)

        self.trips.improve(prices, self._movable, advance, among)

    def todays_periods(self) -> list[Period]:
        loads = self.loads_ahead()
        objective = self.objective
        outcomes = (
            list(map(self.model.outcome, loads))
            if self.corridors
            else [self.model.outcome(loads[0])] * len(loads)
        )
        seconds_a_mg = objective.seconds_a_mg(*self.means(outcomes))
        return [
            Period(begin_s, objective.by_edge(objective.prices(loads[0], period, seconds_a_mg)))
            for period, begin_s in enumerate(self.periods.bounds_s[:-1].tolist())
        ]

    def mean_load(self) -> Load:
        return self.background.plus(self.trips.load).plus(self._mean_flow_load())

    def drive_today(self, planned: PlannedTrips | None) -> None:
        """Move on as if today had gone as planned."""
        total_s, nox_mg = self.model.outcome(self.loads_ahead()[0])
        self._driven_s = self._driven_s + total_s
        self._driven_mg = self._driven_mg + nox_mg
        self._driven_days = self._driven_days + 1
        self.position = self.position + 1
        self.days_left = self.days_left - 1
        for driven, ahead in zip(self.driven_flows, self.flows, strict=True):
            driven.append(ahead.pop(0))
        if planned and planned.drivers:
            self.allowances.record(planned.drivers.ids, planned.drivers.limits)

    def begin_next_day(self) -> None:
        """For a plan that holds the trips of more than one day."""
        if (like := forecast(self.problem, self._today)) is self._like:
            self.trips.take_limits()
        else:
            self._expect(like)
            self.objective = Objective(self.model, self.objective.aim, self.objective.spread)

    def means(self, outcomes: Sequence[tuple[float, Floats]]) -> tuple[float, Floats]:
        """What the driven days and these add to the rotation's mean travel time and NOx."""
        total_s = self._driven_s + sum(total_s for total_s, _ in outcomes)
        return total_s / self.days, sum((nox_mg for _, nox_mg in outcomes), self._driven_mg) / self.days

    def loads_ahead(self) -> list[Load]:
        loads = [self.background.plus(self.trips.load)] * self.days_left
        for corridor, flows in zip(self.corridors, self.flows, strict=True):
            loads = [load.plus(corridor.load(flow)) for load, flow in zip(loads, flows, strict=True)]
        return loads

    @property
    def _today(self) -> int:
        return self.problem.first_day - self.problem.first_day % self.problem.days + self.position

    def _expect(self, like: MeasuredDay | None) -> None:
        problem = self.problem
        parameters = self.parameters
        trips = like.trips if like else None
        self._like = like
        self.periods = find_periods(trips.depart_s) if trips else Periods(np.array([0, problem.day_s]))
        self.model = TrafficModel(problem.network, *self._learnt, self.periods.hours, parameters)
        self.background = Load.none(problem.network, len(self.periods.hours))
        if trips:
            fixed = np.flatnonzero(~trips.steerable & (trips.corridor < 0))
            factors = trips.factors(problem.emission_factor)[fixed]
            period = self.periods.of(trips.depart_s[fixed])
            self.background = load_of(trips.driven.take(fixed), factors, period, len(self.periods.hours))
        self.trips = TripPlan(self.router, trips, self.periods, self.allowances, problem, parameters)
        self.corridors = [
            CorridorFlows(self.router, problem, each, trips, self.periods) for each in problem.corridors
        ]
        saturation = self.model.mean_saturation(self.background.plus(self.trips.load))
        self._movable = (
            parameters.free_step_saturation / max(saturation, parameters.free_step_saturation)
        ) ** 3

    def _aim(self) -> Aim:
        problem = self.problem
        atmosphere = problem.atmosphere() if problem.options.protect == "people" else None
        if atmosphere is None:
            return places_of(problem.network, tuple(problem.sites))
        if problem.rehearsed:
            unsteered_mg = np.mean([day.nox_mg for day in problem.rehearsed], axis=0)
        else:  # Waves need no rehearsal, as left alone they would take the fastest paths.
            load = self.background
            for corridor in self.corridors:
                load = load.plus(corridor.load(corridor.unsteered_flow()))
            unsteered_mg = self.model.outcome(load)[1]
        return People(atmosphere, problem.sites, unsteered_mg, self.parameters)

    def _mean_flow_load(self) -> Load:
        mean = Load.none(self.problem.network, len(self.periods.hours))
        for corridor, flows in zip(self.corridors, self.flows, strict=True):
            for flow in flows:
                mean = mean.plus(corridor.load(flow), 1 / len(flows))
        return mean

    def _flows_to_start_from(self, corridor: CorridorFlows) -> list[Flow]:
        """The last plan's days ahead, which are known to keep k."""
        name = corridor.corridor.name
        current = self.problem.current
        days = current.days[self.problem.position_in_current + 1 :] if current else []
        ahead = [day.flows[name] for day in days if name in day.flows]
        if len(ahead) == self.days_left and all(len(flow) == corridor.fastest.value for flow in ahead):
            return list(map(self._as_flow, ahead))
        return [corridor.fastest_flow()] * self.days_left

    def _as_flow(self, paths: Sequence[Sequence[str]]) -> Flow:
        return [self.problem.network.indices(list(path)) for path in paths]
