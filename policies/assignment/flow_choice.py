"""The choice of one corridor's flow on one day, with all other days and corridors as they are."""

from collections.abc import Iterable

import numpy as np

from policies.assignment.corridor_demand import Flow
from policies.assignment.scoring import Prediction
from policies.assignment.week import Week
from policies.paper.overlap import roads_of
from policies.policy import Prices
from policies.traffic.loads import Load
from policies.traffic.measured import Totals
from scenarios.support.arrays import Floats, Ints


class FlowChoice:
    def __init__(self, week: Week, prediction: Prediction, corridor: int, day: int, k: int | None) -> None:
        """`day` counts from the first that is left. Without a `k`, days may share any number of roads."""
        self._week = week
        self._prediction = prediction
        self._corridor = corridor
        self._day = day
        self._k = k
        self._network = week.router.network
        self._max_flows = week.corridors[corridor]
        self._demand = week.forecast.corridors[corridor]

        flows = prediction.plan.flows[corridor]
        self.present = flows[day]
        self._load_of_others = prediction.loads[day].plus(self._demand.load(self.present), -1)
        self._other_days = week.mean_day([*prediction.totals[:day], *prediction.totals[day + 1 :]])
        other_flows = [*week.driven.flows[corridor], *flows[:day], *flows[day + 1 :]]
        self._other_days_roads = np.zeros((len(other_flows), self._network.edge_road.max() + 1), bool)
        for row, flow in enumerate(other_flows):
            self._other_days_roads[row, roads_of(self._network, flow)] = True

    def prices(self, own_share: float) -> Prices:
        """For the vehicles of one path, with this share of the day's present flow counted in the air."""
        objective = self._week.objective
        demand = self._demand
        load = self._load_of_others.plus(demand.load(self.present), own_share)
        price_s_per_mg = objective.price_s_per_mg(self._mean_day(load))
        by_period = []
        for period, share in enumerate(demand.period_shares):
            vehicles = max(share * demand.vehicles_per_path, 1)
            by_period.append(objective.edge_prices(self._load_of_others, period, price_s_per_mg, vehicles))
        return Prices(*np.tensordot(demand.period_shares, by_period, 1))

    def samples(
        self, prices: Prices, toll_s: float, away_from: Flow, seed: np.random.SeedSequence
    ) -> list[Flow]:
        """Candidates at these prices, with a toll on other days' roads: most where `away_from` breaks k."""
        tolls_s = toll_s * self._repulsion(away_from)
        return list(self._max_flows.samples(self._demand, prices, tolls_s, seed))

    def roads_over_k(self, flow: Flow) -> Ints:
        """How many roads beyond k it shares with each other day."""
        shared: Ints = self._other_days_roads[:, roads_of(self._network, flow)].sum(axis=1)
        return np.zeros_like(shared) if self._k is None else (shared - self._k).clip(0)

    def repeats_a_day(self, flow: Flow) -> bool:
        """Whether another day has all of its roads. A large k would allow that."""
        return bool(self._other_days_roads[:, roads_of(self._network, flow)].all(axis=1).any())

    def rough_cost_s(self, flow: Flow, prices: Prices) -> float:
        """Of one vehicle on each path. It is quick, and so can pick the few that are worth predicting."""
        conflict_s = self._max_flows.conflict_s(flow, self._demand) / self._demand.vehicles_per_path
        return self._max_flows.price_s(flow, self._demand, prices) + conflict_s

    def with_best_of(self, candidates: Iterable[Flow]) -> Prediction:
        """The present flow stays unless one of these is nearer to k, or as near and better."""
        by_content = {tuple(path.tobytes() for path in flow): flow for flow in (self.present, *candidates)}
        distinct = list(by_content.values())
        excesses = [int(self.roads_over_k(flow).sum()) for flow in distinct]
        nearest = [flow for flow, excess in zip(distinct, excesses, strict=True) if excess == min(excesses)]
        best = min(nearest, key=self._objective_with) if len(nearest) > 1 else nearest[0]

        loads = list(self._prediction.loads)
        totals = list(self._prediction.totals)
        loads[self._day] = self._load_with(best)
        totals[self._day] = self._week.model.predict(loads[self._day])
        return Prediction(self._prediction.plan.with_flow(self._corridor, self._day, best), loads, totals)

    def _repulsion(self, flow: Flow) -> Floats:
        """By edge: the other days that use its road, with those at full weight with which this flow breaks k."""
        day_weights = (self.roads_over_k(flow) > 0) + self._week.parameters.search.within_k_repulsion
        by_road = day_weights @ self._other_days_roads
        by_edge = np.zeros(len(self._network.edge_ids))
        by_edge[: self._network.normal_count] = by_road[self._network.edge_road]
        return by_edge

    def _objective_with(self, flow: Flow) -> float:
        mean_day = self._mean_day(self._load_with(flow))
        conflict_s = self._max_flows.conflict_s(flow, self._demand) / self._week.counted_days
        return self._week.objective.value(mean_day._replace(time_s=mean_day.time_s + conflict_s))

    def _load_with(self, flow: Flow) -> Load:
        return self._load_of_others.plus(self._demand.load(flow))

    def _mean_day(self, load: Load) -> Totals:
        """Of the rotation, if this day has this load."""
        day = self._week.model.predict(load)
        return self._other_days.plus(day.times(1 / self._week.counted_days))
