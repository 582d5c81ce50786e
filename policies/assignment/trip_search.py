"""Improve a plan's trips, a batch at a time, each against everybody else's load."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from policies.assignment.forecast import Batch
from policies.assignment.limits import Limits
from policies.assignment.plan import Plan, mean_flow_load
from policies.assignment.week import Week
from policies.routing.paths import Paths
from policies.routing.router import Router, Tariff
from policies.traffic.loads import Load
from policies.traffic.model import Totals
from scenarios.support.arrays import Floats

# The air is priced anew for each batch on a map of up to this many edges, and less often on a larger one.
EDGES_PRICED_PER_BATCH = 30_000

Advance = Callable[[float], None]  # Told of each share of a pass that has been done.


def no_progress(share: float) -> None:
    pass


def improve_trips(
    week: Week, plan: Plan, advance: Advance = no_progress, among: Sequence[Paths] = ()
) -> Plan:
    """One pass, in which only the reroutable share of the trips may change path.

    They may take any path, or with `among` only theirs in one of those, which each have a row for every trip.
    """
    router = week.router
    forecast = week.forecast
    trips = plan.trips
    everybody_else = forecast.background.plus(mean_flow_load(week, plan))
    moving = forecast.batches[: math.ceil(trips.reroutable_share * len(forecast.batches))]
    traffic_ahead = week.calendar.traffic_ahead()
    batches_per_pricing = 1 + len(router.network.edge_ids) // EDGES_PRICED_PER_BATCH

    for number, batch in enumerate(moving):
        limits = week.limits[number]
        paths = trips.by_batch[number]
        own_load = batch.load(paths)
        # Half of the batch's own load is left in, to damp oscillation.
        load = everybody_else.plus(trips.load.plus(own_load, -forecast.compliance / 2))
        if number % batches_per_pricing == 0:
            price_s_per_mg = _price_s_per_mg(week, load, traffic_ahead)
        tariff = _tariff(week, load, batch.period, price_s_per_mg)

        offers = [paths_of_all.take(batch.rows) for paths_of_all in among]
        if not offers:
            offers = [router.route(batch.journeys, limits.priced_factors, tariff, limits.time_s).paths]
        for offer in offers:
            present_s = _cost_s(router, batch, limits, tariff, paths)
            offer_s = _cost_s(router, batch, limits, tariff, offer)
            is_worth_it = offer_s < (1 - week.parameters.search.min_gain) * present_s
            paths = paths.where(~is_worth_it, offer)
        trips = trips.with_batch(number, paths, own_load)
        advance(1 / len(moving))
    return replace(plan, trips=trips)


def _price_s_per_mg(week: Week, load: Load, traffic_ahead: float) -> Floats:
    """The days ahead are taken to drive as this load does, with `traffic_ahead` times its traffic in all."""
    day = week.model.predict(load)
    days_ahead = Totals(traffic_ahead * day.time_s, traffic_ahead * day.emitted_mg)
    return week.objective.price_s_per_mg(week.mean_day([days_ahead]))


def _tariff(week: Week, load: Load, period: int, price_s_per_mg: Floats) -> Tariff:
    prices = week.objective.turn_prices(load, period, price_s_per_mg)
    emission_s = prices.waiting_emission_s + week.router.arc_edges @ prices.moving_emission_s
    return Tariff(week.router, prices.delay_s, emission_s)


def _cost_s(router: Router, batch: Batch, limits: Limits, tariff: Tariff, paths: Paths) -> Floats:
    """What each trip would pay on its path; infinite where it may not take it."""
    is_allowed = batch.has_a_path & (router.total_s(paths) <= limits.time_s) & batch.journeys.served_by(paths)
    time_s = paths.sums(router.time_s + tariff.delay_s)
    emission_s = limits.priced_factors * paths.sums(tariff.emission_s)
    return np.where(is_allowed, time_s + emission_s, np.inf)
