"""The steered trips of one day, re-routed a batch at a time against everyone else's load."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from policies.balanced.loads import Load, load_of
from policies.policy import Choice, Prices
from policies.problem import Problem, Trip
from policies.routing.paths import Paths
from policies.routing.router import Batch, Router
from scenarios.arrays import Ints
from scenarios.demand import Journey

BATCHES = 40
# A trip changes path only for this much gain, which keeps days from see-sawing on noise.
WORTHWHILE = 0.02


@dataclass
class _Group:
    batch: Batch
    own: Paths
    planned: Paths


def _path_to_start_from(router: Router, trip: Trip) -> Ints:
    """A vehicle that was removed on its way has driven only a part of one."""
    return (
        trip.driven_path if trip.journey.is_served_by(router.network.ids(trip.driven_path)) else trip.own_path
    )


class TripPlan:
    def __init__(self, router: Router, trips: Sequence[Trip], problem: Problem) -> None:
        self._router, self._compliance = router, problem.compliance
        order = np.random.default_rng(problem.seeds(len(problem.corridors))).permutation(len(trips))
        self.groups: list[_Group] = []
        self.load = Load(*np.zeros((2, len(router.edge_s))))
        for rows in np.array_split(order, min(BATCHES, len(trips))) if trips else ():
            chosen = [trips[row] for row in rows]
            factors = np.array([problem.emission_factor(trip.journey.emission_class) for trip in chosen])
            batch = router.prepare([trip.journey for trip in chosen], factors, problem.options.max_detour)
            own = Paths.of_edges(router.graph, [trip.own_path for trip in chosen])
            driven = Paths.of_edges(router.graph, [_path_to_start_from(router, trip) for trip in chosen])
            self.groups.append(_Group(batch, own, driven))
            self.load = self.load.plus(self._load(batch, own), 1 - self._compliance)
            self.load = self.load.plus(self._load(batch, driven), self._compliance)

    def improve(self, prices_for: Callable[[Load], Prices], share: float) -> None:
        """Only this share of the trips, drawn anew for each plan, may change path."""
        router = self._router
        for group in self.groups[: math.ceil(share * len(self.groups))]:
            batch, before = group.batch, self._load(group.batch, group.planned)
            # With half of its own load in place, a batch neither chases its own shadow nor ignores it.
            by_edge = prices_for(self.load.plus(before, -self._compliance / 2))
            delay_s, nox_s = (router.arc_edges @ prices for prices in (by_edge.delay_s, by_edge.nox_s))
            best = router.route(batch, delay_s, nox_s)
            best_cost, cost = (
                paths.sums(router.roads.time_s + delay_s) + batch.requests.factor * paths.sums(nox_s)
                for paths in (best, group.planned)
            )
            is_too_long = group.planned.sums(router.roads.time_s) > batch.requests.limit_s
            changes = batch.found & (is_too_long | (best_cost < (1 - WORTHWHILE) * cost))
            group.planned = group.planned.replaced(changes, best)
            self.load = self.load.plus(self._load(batch, group.planned).plus(before, -1), self._compliance)

    def journeys(self) -> dict[Journey, list[Choice]]:
        """A choice stands as often as it should be taken, since the dispatcher takes them in turn."""
        journeys = defaultdict(list)
        for group in self.groups:
            for journey, choice in zip(
                group.batch.journeys, self._router.choices(group.batch, group.planned), strict=True
            ):
                if choice:
                    journeys[journey].append(choice)
        return {journey: same[:1] if len(set(same)) == 1 else same for journey, same in journeys.items()}

    def _load(self, batch: Batch, paths: Paths) -> Load:
        return load_of(self._router.graph, batch.origins, paths, batch.requests.factor)
