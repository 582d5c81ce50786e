"""Improve a week's corridor flows one day at a time, first to keep k and then to lower the objective."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from policies.assignment.corridor_demand import Flow
from policies.assignment.week import Week
from policies.paper.overlap import largest_overlap, overlap_matrix, roads_of
from policies.policy import Prices
from policies.traffic.loads import Load
from scenarios.support.arrays import Floats, Ints

SWEEPS = 4
# While k is broken, the toll on a road shared with another day doubles from this, up to this many times.
FIRST_TOLL_S = 0.25
TOLL_ROUNDS = 12
# A day that is already within k repels less, so that the overlap is not just handed on to it.
WITHIN_K_REPULSION = 0.25


def improve_flows(week: Week) -> None:
    for at in range(len(week.corridors)):
        for sweep in range(SWEEPS):
            _sweep(week, at, sweep, 0.0)
        for doubling in range(TOLL_ROUNDS):
            if breaks_k(week, at):
                _sweep(week, at, SWEEPS + doubling, FIRST_TOLL_S * 2**doubling)


def k_of(week: Week, at: int) -> int:
    flows = week.driven_flows[at] + week.flows[at]
    return largest_overlap(overlap_matrix([roads_of(week.problem.network, flow) for flow in flows]))


def breaks_k(week: Week, at: int) -> bool:
    k = week.problem.options.k
    return k != "auto" and k_of(week, at) > k


def _sweep(week: Week, at: int, number: int, toll_s: float) -> None:
    days = days_ahead(week)
    k = week.problem.options.k
    for day in range(week.days_left):
        choice = FlowChoice(week, at, day, days, None if k == "auto" else k)
        # Prices are only a slope, so sweeps take it with and without the day's own flow, in turn.
        prices = choice.prices((number % 2) / 2)
        seed = week.problem.seeds(at, week.position, day, number)
        choice.take_best(
            week.corridors[at].samples(prices, toll_s * choice.repulsion(week.flows[at][day]), seed)
        )


class DayAhead(NamedTuple):
    load: Load
    total_s: float
    nox_mg: Floats


def days_ahead(week: Week) -> list[DayAhead]:
    return [DayAhead(load, *week.model.outcome(load)) for load in week.loads_ahead()]


class FlowChoice:
    """One corridor's flow on one day, with all other days and corridors as they are."""

    def __init__(self, week: Week, at: int, day: int, days: list[DayAhead], k: int | None) -> None:
        """`take_best` keeps `days` up to date."""
        self._week = week
        self._day = day
        self._days = days
        self._k = k
        self._corridor = week.corridors[at]
        self._flows = week.flows[at]
        self._network = week.problem.network
        self._rest = days[day].load.plus(self._corridor.load(self._flows[day]), -1)
        self._other_s, self._other_mg = week.means([each[1:] for each in days[:day] + days[day + 1 :]])
        others = week.driven_flows[at] + self._flows[:day] + self._flows[day + 1 :]
        self.roads_of_others = np.zeros((len(others), self._network.edge_road.max() + 1), bool)
        for row, other in enumerate(others):
            self.roads_of_others[row, roads_of(self._network, other)] = True

    def prices(self, own_share: float) -> Prices:
        """For a path's vehicles, with this share of the day's present flow counted in the air."""
        corridor = self._corridor
        objective = self._week.objective
        load = self._rest.plus(corridor.load(self._flows[self._day]), own_share)
        seconds_a_mg = objective.seconds_a_mg(*self._means(load))
        by_period = [
            objective.by_edge(
                objective.prices(self._rest, period, seconds_a_mg, max(share * corridor.vehicles_a_path, 1))
            )
            for period, share in enumerate(corridor.period_shares)
        ]
        return Prices(*np.tensordot(corridor.period_shares, by_period, 1))

    def excess(self, flow: Flow) -> Ints:
        """The roads beyond k that it shares with each other day."""
        shared: Ints = self.roads_of_others[:, roads_of(self._network, flow)].sum(axis=1)
        return np.zeros_like(shared) if self._k is None else (shared - self._k).clip(0)

    def repeats(self, flow: Flow) -> bool:
        """Whether another day has all of its roads. A large k would allow that."""
        return bool(self.roads_of_others[:, roads_of(self._network, flow)].all(axis=1).any())

    def repulsion(self, flow: Flow) -> Floats:
        """By edge: how much to shun it for the days that use its road, most for those with which this flow breaks k."""
        network = self._network
        by_edge = np.zeros(len(self._network.edge_ids))
        by_road = ((self.excess(flow) > 0) + WITHIN_K_REPULSION) @ self.roads_of_others
        by_edge[: network.normal_count] = by_road[network.edge_road]
        return by_edge

    def take_best(self, flows: Iterable[Flow]) -> None:
        """Its present flow stays unless one of these is nearer to k, or as near and better."""
        distinct = {tuple(path.tobytes() for path in flow): flow for flow in (self._flows[self._day], *flows)}
        excesses = [int(self.excess(flow).sum()) for flow in distinct.values()]
        nearest = [
            flow for flow, excess in zip(distinct.values(), excesses, strict=True) if excess == min(excesses)
        ]
        self._flows[self._day] = best = min(nearest, key=self._value) if len(nearest) > 1 else nearest[0]
        load = self._rest.plus(self._corridor.load(best))
        self._days[self._day] = DayAhead(load, *self._week.model.outcome(load))

    def _value(self, flow: Flow) -> float:
        total_s, nox_mg = self._means(self._rest.plus(self._corridor.load(flow)))
        return self._week.objective.value(total_s + self._corridor.conflict_s(flow) / self._week.days, nox_mg)

    def _means(self, load: Load) -> tuple[float, Floats]:
        total_s, nox_mg = self._week.model.outcome(load)
        return self._other_s + total_s / self._week.days, self._other_mg + nox_mg / self._week.days
