"""The steered trips of one day, re-routed a batch at a time against everyone else's load."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from policies.balanced.loads import Load, load_of
from policies.planned_trips import PlannedTrips
from policies.policy import Prices
from policies.problem import Problem, Trips
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.routing.router import Router, Tariff
from scenarios.arrays import Bools, Floats, Ints

BATCHES = 40
# A trip changes path only for this much gain, which keeps days from see-sawing on noise.
WORTHWHILE = 0.02


@dataclass
class _Group:
    rows: Ints
    journeys: Journeys
    factors: Floats
    fastest_s: Floats
    found: Bools
    planned: Paths


class TripPlan:
    def __init__(self, router: Router, trips: Trips | None, problem: Problem) -> None:
        self._router, self._compliance, self._trips = router, problem.compliance, trips
        self._max_detour = problem.options.max_detour
        self.groups: list[_Group] = []
        self.load = Load(*np.zeros((2, len(router.edge_s))))
        if trips is None:
            return
        steered = np.flatnonzero(trips.steerable & (trips.corridor < 0))
        order = steered[
            np.random.default_rng(problem.seeds(len(problem.corridors))).permutation(len(steered))
        ]
        factors = trips.factors(problem.emission_factor)
        for rows in np.array_split(order, min(BATCHES, len(order))) if len(order) else ():
            journeys, own, driven = trips.journeys.take(rows), trips.own.take(rows), trips.driven.take(rows)
            fastest, found = router.fastest(journeys)
            planned = driven.where(journeys.served_by(driven), own)
            self.groups.append(_Group(rows, journeys, factors[rows], router.total_s(fastest), found, planned))
            self.load = self.load.plus(load_of(own, factors[rows]), 1 - self._compliance)
            self.load = self.load.plus(load_of(planned, factors[rows]), self._compliance)

    def improve(self, prices_for: Callable[[Load], Prices], share: float) -> None:
        """Only this share of the trips, drawn anew for each plan, may change path."""
        router = self._router
        for group in self.groups[: math.ceil(share * len(self.groups))]:
            before, limit_s = load_of(group.planned, group.factors), self._max_detour * group.fastest_s + 1e-6
            # With half of its own load in place, a batch neither chases its own shadow nor ignores it.
            by_edge = prices_for(self.load.plus(before, -self._compliance / 2))
            delay_s, nox_s = (router.arc_edges @ prices for prices in (by_edge.delay_s, by_edge.nox_s))
            best, _ = router.route(group.journeys, group.factors, Tariff(router, delay_s, nox_s), limit_s)
            best_cost, cost = (
                paths.sums(router.time_s + delay_s) + group.factors * paths.sums(nox_s)
                for paths in (best, group.planned)
            )
            is_unfit = (router.total_s(group.planned) > limit_s) | ~group.journeys.served_by(group.planned)
            changes = group.found & (is_unfit | (best_cost < (1 - WORTHWHILE) * cost))
            group.planned = group.planned.where(~changes, best)
            self.load = self.load.plus(
                load_of(group.planned, group.factors).plus(before, -1), self._compliance
            )

    def journeys(self) -> PlannedTrips | None:
        if self._trips is None or not self.groups:
            return None
        rows = np.concatenate([group.rows for group in self.groups])
        paths = Paths.joined([group.planned for group in self.groups])
        journeys = self._trips.journeys.take(rows)
        detours = self._router.total_s(paths) / np.concatenate([group.fastest_s for group in self.groups])
        kept = np.flatnonzero(journeys.served_by(paths))
        return PlannedTrips(journeys.take(kept), paths.take(kept), detours[kept])
