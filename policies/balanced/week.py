"""The rotation being planned: the days already driven, and the trips and flows of the days ahead."""

from collections.abc import Sequence

import numpy as np

from policies.balanced.flows import CorridorFlows, Flow
from policies.balanced.learning import learn
from policies.balanced.loads import Load, load_of_edges
from policies.balanced.objective import Objective
from policies.balanced.places import places_of
from policies.balanced.trips import TripPlan
from policies.overlap import largest_overlap, overlap_matrix
from policies.policy import Prices
from policies.problem import Problem
from policies.routing.router import Router
from scenarios.arrays import Floats, Ints
from scenarios.road_graph import road_graph
from scenarios.vehicle_classes import IGNORING

SWEEPS = 4
# While k is broken, the toll on a road shared with another day doubles from this, up to this many times.
FIRST_TOLL_S, TOLL_ROUNDS = 0.25, 12


class Week:
    def __init__(self, problem: Problem) -> None:
        self._problem, network = problem, problem.network
        history = [day for day in (problem.rehearsal, *problem.measured) if day and day.trips]
        trips, day_s = (history[-1].trips, history[-1].departures_s) if history else ((), problem.day_s)
        model = learn(road_graph(network, IGNORING), history, day_s, problem.emission_factor)
        self.router = router = Router(network, model.usual_s)
        self.objective = Objective(model, places_of(network, tuple(problem.sites)), problem.options.spread)

        self.max_detour = problem.options.max_detour
        self.position = problem.first_day % problem.days
        driven = problem.measured[-self.position :] if self.position else ()
        self._driven_days = len(driven)
        self._driven_mg: Floats = sum((day.nox_mg for day in driven), np.zeros(len(network.edge_ids)))
        self._driven_s = float(sum(day.vehicle_s.sum() for day in driven))

        fixed = [trip for trip in trips if not trip.steerable and trip.corridor is None]
        factors = np.array([problem.emission_factor(trip.journey.emission_class) for trip in fixed])
        self.background = load_of_edges(router.graph, [trip.driven_path for trip in fixed], factors)
        self.trips = TripPlan(
            router, [trip for trip in trips if trip.steerable and trip.corridor is None], problem
        )
        self.corridors = [CorridorFlows(router, problem, corridor, trips) for corridor in problem.corridors]
        self.days_left = problem.days - self.position
        self.driven_flows = [
            [
                self._as_flow(day.flows[each.corridor.name])
                for day in driven
                if each.corridor.name in day.flows
            ]
            for each in self.corridors
        ]
        self.flows = [self._flows_to_start_from(each) for each in self.corridors]

    def improve_trips(self) -> None:
        others = self.background.plus(self._mean_flow_load())
        self.trips.improve(lambda trips: self._prices_if_every_day(others.plus(trips)))

    def improve_flows(self) -> None:
        for at in range(len(self.corridors)):
            for sweep in range(SWEEPS):
                self._sweep(at, sweep, 0.0)
            for doubling in range(TOLL_ROUNDS):
                if self.excess_over_k(at):
                    self._sweep(at, SWEEPS + doubling, FIRST_TOLL_S * 2**doubling)

    def k_of(self, at: int) -> int:
        return largest_overlap(overlap_matrix(list(map(self._roads, self.driven_flows[at] + self.flows[at]))))

    def excess_over_k(self, at: int) -> int:
        k = self._problem.options.k
        return 0 if k == "auto" else max(self.k_of(at) - k, 0)

    def todays_prices(self) -> Prices:
        loads = self._loads_ahead()
        return self.objective.prices(loads[0], *self._means(loads))

    def mean_load(self) -> Load:
        return self.background.plus(self.trips.load).plus(self._mean_flow_load())

    def drive_today(self) -> None:
        """Move on as if today had gone as planned."""
        model, load = self.objective.model, self._loads_ahead()[0]
        self._driven_mg = self._driven_mg + model.nox_mg(load)
        self._driven_s += model.total_s(load)
        self._driven_days += 1
        self.position, self.days_left = self.position + 1, self.days_left - 1
        for driven, ahead in zip(self.driven_flows, self.flows, strict=True):
            driven.append(ahead.pop(0))

    def _sweep(self, at: int, number: int, toll_s: float) -> None:
        loads = self._loads_ahead()
        for day in range(self.days_left):
            loads[day] = self._resample(at, day, loads, number, toll_s)

    def _resample(self, at: int, day: int, loads: list[Load], sweep: int, toll_s: float) -> Load:
        """Give one day the best of the chain's samples against all other days, and return its new load."""
        problem, corridor, flows = self._problem, self.corridors[at], self.flows[at]
        model, edge_road, k = self.objective.model, problem.network.edge_road, problem.options.k
        rest = loads[day].plus(corridor.load(flows[day]), -1)
        other_s, other_mg = self._means(loads[:day] + loads[day + 1 :])
        others = self.driven_flows[at] + flows[:day] + flows[day + 1 :]
        uses = np.zeros((len(others), edge_road.max() + 1), bool)
        for row, other in enumerate(others):
            uses[row, self._roads(other)] = True

        def means(load: Load) -> tuple[float, Floats]:
            return other_s + model.total_s(load) / self._days, other_mg + model.nox_mg(load) / self._days

        def excess(flow: Flow) -> Ints:
            shared: Ints = uses[:, self._roads(flow)].sum(axis=1)
            return np.zeros_like(shared) if k == "auto" else (shared - k).clip(0)

        def rank(flow: Flow) -> tuple[int, float]:
            total_s, nox_mg = means(rest.plus(corridor.load(flow)))
            return int(excess(flow).sum()), self.objective.value(
                total_s + corridor.conflict_s(flow) / self._days, nox_mg
            )

        # Prices are only a slope, so sweeps take it with and without the day's own flow, in turn.
        load = rest.plus(corridor.load(flows[day]), (sweep % 2) / 2)
        tolls_s = np.zeros(len(model.free_s))
        tolls_s[: len(edge_road)] = (
            toll_s * ((excess(flows[day]) > 0) + 0.25) @ uses[:, edge_road] if others else 0
        )
        seed = problem.seeds(at, self.position, day, sweep)
        samples = corridor.samples(
            self.objective.prices(rest, *means(load), max(corridor.vehicles_a_path, 1)), tolls_s, seed
        )
        flows[day] = min([flows[day], *samples], key=rank)
        return rest.plus(corridor.load(flows[day]))

    @property
    def _days(self) -> int:
        return self._driven_days + self.days_left

    def _means(self, loads: Sequence[Load]) -> tuple[float, Floats]:
        """What the driven days and these loads add to the rotation's mean travel time and NOx."""
        model = self.objective.model
        total_s = self._driven_s + sum(map(model.total_s, loads))
        return total_s / self._days, sum(map(model.nox_mg, loads), self._driven_mg) / self._days

    def _prices_if_every_day(self, load: Load) -> Prices:
        model = self.objective.model
        mean_s = (self._driven_s + self.days_left * model.total_s(load)) / self._days
        return self.objective.prices(
            load, mean_s, (self._driven_mg + self.days_left * model.nox_mg(load)) / self._days
        )

    def _loads_ahead(self) -> list[Load]:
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
        name, current = corridor.corridor.name, self._problem.current
        ahead = [day.flows[name] for day in current.days[1:] if name in day.flows] if current else []
        if len(ahead) == self.days_left and all(len(flow) == corridor.fastest.value for flow in ahead):
            return list(map(self._as_flow, ahead))
        return [corridor.fastest_flow()] * self.days_left

    def _as_flow(self, paths: Sequence[Sequence[str]]) -> Flow:
        return [self._problem.network.indices(list(path)) for path in paths]

    def _roads(self, flow: Flow) -> Ints:
        return np.unique(self._problem.network.edge_road[np.concatenate(flow)])
