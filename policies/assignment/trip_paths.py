"""A path for each steered trip of one day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from policies.assignment.forecast import Forecast
from policies.assignment.week import Week
from policies.routing.paths import Paths
from policies.routing.planned_trips import Drivers, PlannedTrips
from policies.traffic.loads import Load
from scenarios.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class TripPaths:
    forecast: Forecast
    by_batch: Sequence[Paths]
    load: Load  # Of all batches, with those who do not comply on their own routes.

    def with_batch(self, number: int, paths: Paths, load_before: Load | None = None) -> "TripPaths":
        """With other paths for one batch. `load_before` is that of its present ones, if the caller has it."""
        batch = self.forecast.batches[number]
        change = batch.load(paths).plus(load_before or batch.load(self.by_batch[number]), -1)
        by_batch = list(self.by_batch)
        by_batch[number] = paths
        return replace(self, by_batch=by_batch, load=self.load.plus(change, self.forecast.compliance))

    def on_own_routes(self) -> "TripPaths":
        trips = self
        for number, batch in enumerate(self.forecast.batches):
            trips = trips.with_batch(number, batch.own_routes)
        return trips

    def within_limits(self, week: Week) -> "TripPaths":
        """A driver whose path is over today's limit starts from their own route again."""
        trips = self
        for number, batch in enumerate(self.forecast.batches):
            paths = self.by_batch[number]
            fits = week.router.total_s(paths) <= week.limits[number].time_s
            if not fits.all():
                trips = trips.with_batch(number, paths.where(fits, batch.own_routes))
        return trips


def starting_trips(week: Week) -> TripPaths:
    """Each trip on the path that it last drove, if it may drive that again."""
    forecast = week.forecast
    by_batch = []
    load = Load.none(week.router.network, forecast.periods)
    for batch in forecast.batches:
        own_routes = batch.own_routes
        last_driven = batch.trips.driven.take(batch.rows)
        paths = last_driven.where(batch.journeys.served_by(last_driven), own_routes)
        by_batch.append(paths)
        load = load.plus(batch.load(paths), forecast.compliance)
        if forecast.compliance < 1:
            load = load.plus(batch.load(own_routes), 1 - forecast.compliance)
    return TripPaths(forecast, by_batch, load).within_limits(week)


def for_the_policy(
    week: Week, trips: TripPaths, *, saves_allowance: bool, only_rows: Ints | None = None
) -> PlannedTrips | None:
    """The paths as a day of a policy holds them; None if nobody is steered.

    A plan that will not be made anew tomorrow saves most of each unused allowance for its later days.
    """
    batches = week.forecast.batches
    if not batches:
        return None
    measured = batches[0].trips
    rows = np.concatenate([batch.rows for batch in batches])
    journeys = measured.journeys.take(rows)
    paths = Paths.joined(trips.by_batch)
    detours = week.router.total_s(paths) / np.concatenate([batch.fastest_s for batch in batches])
    is_kept = journeys.served_by(paths)
    if only_rows is not None:
        is_kept &= np.isin(rows, only_rows)
    kept = np.flatnonzero(is_kept)

    drivers = None
    limits_the_mean = week.driven.allowances.limits_the_mean
    if limits_the_mean or len(week.forecast.periods.hours) > 1:
        limits = np.concatenate([each.detour for each in week.limits])
        if saves_allowance and limits_the_mean:
            limits = np.minimum(limits, (detours + week.parameters.search.jam_reserve).round(3))
        periods = np.concatenate([np.full(len(batch.rows), batch.period) for batch in batches])
        drivers = Drivers(measured.drivers_of(rows[kept]), periods[kept], limits[kept])
    return PlannedTrips(journeys.take(kept), paths.take(kept), detours[kept], drivers, rows[kept])
