"""The rotation being planned: the days already driven, and the trips and flows of the days ahead."""

from collections.abc import Sequence

import numpy as np

from policies.balanced.flows import CorridorFlows, Flow
from policies.balanced.learning import learn
from policies.balanced.loads import Load, load_of
from policies.balanced.objective import Objective
from policies.balanced.places import places_of
from policies.balanced.trips import TripPlan
from policies.policy import Prices
from policies.problem import Problem
from policies.routing.router import Router
from scenarios.arrays import Floats
from scenarios.road_graph import turn_graph

# Where the roads driven are fuller than this, one bold day can lock a city, so fewer trips move at once.
ROOMY = 0.2


class Week:
    def __init__(self, problem: Problem) -> None:
        self.problem, network = problem, problem.network
        history = [day for day in (problem.rehearsal, *problem.measured) if day and day.trips]
        trips, day_s = (history[-1].trips, history[-1].departures_s) if history else (None, problem.day_s)
        model = learn(turn_graph(network), history, day_s, problem.emission_factor)
        self.router = router = Router(network, model.usual_s)
        self.objective = Objective(model, places_of(network, tuple(problem.sites)), problem.options.spread)

        self.position = problem.first_day % problem.days
        driven = [day for day in problem.measured if (day.day or 0) >= problem.first_day - self.position]
        self._driven_days = len(driven)
        self._driven_mg: Floats = sum((day.nox_mg for day in driven), np.zeros(len(network.edge_ids)))
        self._driven_s = float(sum(day.vehicle_s.sum() for day in driven))

        self.background = Load(*np.zeros((2, len(network.edge_ids))))
        if trips:
            fixed = np.flatnonzero(~trips.steerable & (trips.corridor < 0))
            self.background = load_of(trips.driven.take(fixed), trips.factors(problem.emission_factor)[fixed])
        self.trips = TripPlan(router, trips, problem)
        vehicles = self.background.plus(self.trips.load).vehicles
        driven_m = vehicles * network.length_m
        fullness = driven_m @ (vehicles / model.capacity) / max(driven_m.sum(), 1)
        self._movable = (ROOMY / max(float(fullness), ROOMY)) ** 3
        self.corridors = [CorridorFlows(router, problem, corridor, trips) for corridor in problem.corridors]
        self.days_left = problem.days - self.position
        self.driven_flows = [
            [self._as_flow(flows[corridor.name]) for flows in problem.flows_so_far if corridor.name in flows]
            for corridor in problem.corridors
        ]
        self.flows = [self._flows_to_start_from(each) for each in self.corridors]

    def improve_trips(self) -> None:
        others = self.background.plus(self._mean_flow_load())
        self.trips.improve(lambda trips: self._prices_if_every_day(others.plus(trips)), self._movable)

    def todays_prices(self) -> Prices:
        loads = self.loads_ahead()
        return self.objective.prices(loads[0], *self.means(loads))

    def mean_load(self) -> Load:
        return self.background.plus(self.trips.load).plus(self._mean_flow_load())

    def drive_today(self) -> None:
        """Move on as if today had gone as planned."""
        model, load = self.objective.model, self.loads_ahead()[0]
        self._driven_mg = self._driven_mg + model.nox_mg(load)
        self._driven_s += model.total_s(load)
        self._driven_days += 1
        self.position, self.days_left = self.position + 1, self.days_left - 1
        for driven, ahead in zip(self.driven_flows, self.flows, strict=True):
            driven.append(ahead.pop(0))

    @property
    def days(self) -> int:
        return self._driven_days + self.days_left

    def means(self, loads: Sequence[Load]) -> tuple[float, Floats]:
        """What the driven days and these loads add to the rotation's mean travel time and NOx."""
        model = self.objective.model
        total_s = self._driven_s + sum(map(model.total_s, loads))
        return total_s / self.days, sum(map(model.nox_mg, loads), self._driven_mg) / self.days

    def _prices_if_every_day(self, load: Load) -> Prices:
        model = self.objective.model
        mean_s = (self._driven_s + self.days_left * model.total_s(load)) / self.days
        return self.objective.prices(
            load, mean_s, (self._driven_mg + self.days_left * model.nox_mg(load)) / self.days
        )

    def loads_ahead(self) -> list[Load]:
        loads = [self.background.plus(self.trips.load)] * self.days_left
        for corridor, flows in zip(self.corridors, self.flows, strict=True):
            loads = [load.plus(corridor.load(flow)) for load, flow in zip(loads, flows, strict=True)]
        return loads

    def _mean_flow_load(self) -> Load:
        mean = Load(*np.zeros((2, len(self._driven_mg))))
        for corridor, flows in zip(self.corridors, self.flows, strict=True):
            for flow in flows:
                mean = mean.plus(corridor.load(flow), 1 / len(flows))
        return mean

    def _flows_to_start_from(self, corridor: CorridorFlows) -> list[Flow]:
        """The last plan's days ahead, which are known to keep k."""
        name, current = corridor.corridor.name, self.problem.current
        ahead = (
            [
                day.flows[name]
                for day in current.days[self.problem.position_in_current + 1 :]
                if name in day.flows
            ]
            if current
            else []
        )
        if len(ahead) == self.days_left and all(len(flow) == corridor.fastest.value for flow in ahead):
            return list(map(self._as_flow, ahead))
        return [corridor.fastest_flow()] * self.days_left

    def _as_flow(self, paths: Sequence[Sequence[str]]) -> Flow:
        return [self.problem.network.indices(list(path)) for path in paths]
