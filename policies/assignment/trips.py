"""The steered trips of one day, re-routed a batch at a time against everyone else's load."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from policies.aims.objective import TurnPrices
from policies.assignment.allowances import Allowances
from policies.assignment.parameters import Parameters
from policies.problem import Problem
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.routing.planned_trips import Drivers, PlannedTrips
from policies.routing.router import Router, Tariff
from policies.traffic.loads import Load, load_of
from policies.traffic.measured import Trips
from policies.traffic.periods import Periods
from scenarios.support.arrays import Bools, Floats, Ints

MIN_BATCHES = 4  # Of one period.
JAM_RESERVE = 0.05  # The further detour that such a plan still allows, for going round a jam.


@dataclass
class Batch:
    """Trips of one period."""

    period: int
    rows: Ints
    journeys: Journeys
    factors: Floats
    priced_factors: Floats  # Lower for a driver who has had their share of detours.
    fastest_s: Floats
    limits: Floats
    found: Bools
    planned: Paths

    @property
    def limit_s(self) -> Floats:
        return self.limits * self.fastest_s + 1e-6


class TripPlan:
    def __init__(
        self,
        router: Router,
        trips: Trips | None,
        periods: Periods,
        allowances: Allowances,
        problem: Problem,
        parameters: Parameters,
    ) -> None:
        self._router = router
        self._compliance = problem.compliance
        self._trips = trips
        self._allowances = allowances
        self._parameters = parameters
        self._periods = len(periods.hours)
        self.batches: list[Batch] = []
        self.load = Load.none(router.network, self._periods)
        if trips is None:
            return
        rng = np.random.default_rng(problem.seeds(len(problem.corridors)))
        factors = trips.factors(problem.emission_factor)
        order = rng.permutation(np.flatnonzero(trips.steerable & (trips.corridor < 0)))
        period = periods.of(trips.depart_s)
        by_turn = []
        for at in np.unique(period[order]).tolist():
            rows = order[period[order] == at]
            count = min(len(rows), max(round(parameters.batches * len(rows) / len(order)), MIN_BATCHES))
            by_turn += [(number / count, at, part) for number, part in enumerate(np.array_split(rows, count))]
        for _, at, rows in sorted(by_turn, key=lambda each: each[:2]):
            self._add_batch(trips, at, rows, factors[rows])
        self.take_limits()

    def _add_batch(self, trips: Trips, period: int, rows: Ints, factors: Floats) -> None:
        journeys = trips.journeys.take(rows)
        own = trips.own.take(rows)
        driven = trips.driven.take(rows)
        fastest, found = self._router.fastest(journeys)
        batch = Batch(
            period=period,
            rows=rows,
            journeys=journeys,
            factors=factors,
            priced_factors=factors,
            fastest_s=self._router.total_s(fastest),
            limits=np.ones(len(rows)),
            found=found,
            planned=driven.where(journeys.served_by(driven), own),
        )
        self.batches.append(batch)
        self.load = self.load.plus(self._load_of(batch, batch.planned), self._compliance)
        if self._compliance < 1:
            self.load = self.load.plus(self._load_of(batch, own), 1 - self._compliance)

    def take_limits(self) -> None:
        """For a new day. A driver who may not repeat their last path starts from their own route again."""
        for batch in self.batches:
            assert self._trips is not None
            drivers = self._drivers_of(batch.rows)
            reluctance = 1 + self._parameters.turn_taking * self._allowances.used_shares(drivers)
            batch.limits = self._allowances.limits(drivers)
            batch.priced_factors = _in_classes(batch.factors / reluctance)
            if not (fits := self._router.total_s(batch.planned) <= batch.limit_s).all():
                self._replace(batch, batch.planned.where(fits, self._trips.own.take(batch.rows)))

    def improve(
        self,
        prices_for: Callable[[Load, int], TurnPrices],
        share: float,
        advance: Callable[[float], None],
        among: Sequence[Paths],
    ) -> None:
        """Only this share of the trips, drawn anew for each plan, may change path.

        They may take any path, or with `among` only theirs in one of those, which each have a row for every trip.
        """
        router = self._router
        moving = self.batches[: math.ceil(share * len(self.batches))]
        for batch in moving:
            # Remove half of the batch's own load, to damp oscillation.
            before = self._load_of(batch, batch.planned)
            prices = prices_for(self.load.plus(before, -self._compliance / 2), batch.period)
            tariff = Tariff(
                router, prices.delay_s, prices.waiting_nox_s + router.arc_edges @ prices.moving_nox_s
            )
            offers = [each.take(batch.rows) for each in among]
            planned = batch.planned
            for offer in offers or [
                router.route(batch.journeys, batch.priced_factors, tariff, batch.limit_s).paths
            ]:
                cost_s, offer_s = (self._cost_s(batch, paths, tariff) for paths in (planned, offer))
                planned = planned.where(~(offer_s < (1 - self._parameters.min_gain) * cost_s), offer)
            self._replace(batch, planned, before)
            advance(1 / len(moving))

    def _cost_s(self, batch: Batch, paths: Paths, tariff: Tariff) -> Floats:
        """Infinite for a path that its trip may not take."""
        router = self._router
        is_fit = batch.found & (router.total_s(paths) <= batch.limit_s) & batch.journeys.served_by(paths)
        return np.where(
            is_fit,
            paths.sums(router.time_s + tariff.delay_s) + batch.priced_factors * paths.sums(tariff.nox_s),
            np.inf,
        )

    def start_from_own_routes(self) -> None:
        for batch in self.batches:
            assert self._trips is not None
            self._replace(batch, self._trips.own.take(batch.rows))

    def journeys(self, *, saves_allowance: bool, only: Ints | None = None) -> PlannedTrips | None:
        """A plan that will not be made anew tomorrow saves most of each unused allowance for its later days.

        `only` are the rows of the trips that it is to hold.
        """
        if self._trips is None or not self.batches:
            return None
        rows, fastest_s, limits = (
            np.concatenate([getattr(b, name) for b in self.batches])
            for name in ("rows", "fastest_s", "limits")
        )
        paths = Paths.joined([batch.planned for batch in self.batches])
        journeys = self._trips.journeys.take(rows)
        kept = np.flatnonzero(journeys.served_by(paths) & (only is None or np.isin(rows, only)))
        detours = self._router.total_s(paths) / fastest_s
        drivers = None
        if self._allowances.has_limit or self._periods > 1:
            if saves_allowance and self._allowances.has_limit:
                limits = np.minimum(limits, (detours + JAM_RESERVE).round(3))
            period = np.concatenate([np.full(len(batch.rows), batch.period) for batch in self.batches])
            drivers = Drivers(self._drivers_of(rows[kept]), period[kept], limits[kept])
        return PlannedTrips(journeys.take(kept), paths.take(kept), detours[kept], drivers, rows[kept])

    def _drivers_of(self, rows: Ints) -> list[str]:
        assert self._trips is not None
        return list(map(self._trips.drivers.__getitem__, rows.tolist()))

    def _replace(self, batch: Batch, paths: Paths, before: Load | None = None) -> None:
        change = self._load_of(batch, paths).plus(before or self._load_of(batch, batch.planned), -1)
        batch.planned = paths
        self.load = self.load.plus(change, self._compliance)

    def _load_of(self, batch: Batch, paths: Paths) -> Load:
        return load_of(paths, batch.factors, np.full(len(paths), batch.period), self._periods)


def _in_classes(factors: Floats) -> Floats:
    """Rounded to a power of √2, as each distinct factor needs the whole network priced anew."""
    return np.where(factors > 0, 2 ** (np.round(2 * np.log2(np.maximum(factors, 1e-9))) / 2), 0)
