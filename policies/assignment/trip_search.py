"""Improve a plan's trips, a batch at a time, each against everybody else's load."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from policies.assignment.forecast import Batch
from policies.assignment.limits import Limits
from policies.assignment.plan import Plan, mean_flow_load
from policies.assignment.week import Week
from policies.routing.paths import Paths
from policies.routing.router import ArcCosts, Router
from policies.traffic.loads import Load
from scenarios.support.arrays import Floats

# The air is priced anew for each batch on a map of up to this many edges, and less often on a larger one.
EDGES_PRICED_PER_BATCH = 30_000

Advance = Callable[[float], None]  # Told of each share of a pass that has been done.


def no_progress(share: float) -> None:
    pass


class Pass(NamedTuple):
    """One pass over the trips."""

    steps: dict[float, Plan]  # The plan after each share of the pass: all of it, half of it, and so on.
    relative_gap: float  # The share of their cost that the trips could have saved, as each batch found them.
    trips: int  # How many were routed.


def improve_trips(week: Week, plan: Plan, among: Sequence[Paths] = ()) -> Plan:
    return trip_pass(week, plan, no_progress, among).steps[1]


def trip_pass(week: Week, plan: Plan, advance: Advance, among: Sequence[Paths] = ()) -> Pass:
    """Trips may take any path, or with `among` only theirs in one of those, which each have a row for every trip."""
    router = week.router
    forecast = week.forecast
    trips = plan.trips
    everybody_else = forecast.background.plus(mean_flow_load(week, plan))
    batches = forecast.batches
    batches_per_pricing = 1 + len(router.network.edge_ids) // EDGES_PRICED_PER_BATCH
    steps = {1.0: plan}
    paid_s = 0.0
    saved_s = 0.0

    for number, batch in enumerate(batches):
        limits = week.limits[number]
        paths = trips.by_batch[number]
        own_load = batch.load(paths)
        # Half of the batch's own load is left in, to damp oscillation.
        load = everybody_else.plus(trips.load.plus(own_load, -forecast.compliance / 2))
        if number % batches_per_pricing == 0:
            price_s_per_mg = week.objective.price_s_per_mg(
                week.mean_day_if_all_like(week.model.predict(load))
            )
        costs = _arc_costs(week, load, batch.period, price_s_per_mg)

        offers = [paths_of_all.take(batch.rows) for paths_of_all in among]
        if not offers:
            offers = [router.route(batch.journeys, limits.priced_factors, costs, limits.time_s).paths]
        for offer in offers:
            present_s = _cost_s(router, batch, limits, costs, paths)
            offer_s = _cost_s(router, batch, limits, costs, offer)
            is_worth_it = offer_s < (1 - week.parameters.search.min_gain) * present_s
            paths = paths.where(~is_worth_it, offer)
            has_a_cost = np.isfinite(present_s)
            paid_s += present_s[has_a_cost].sum()
            saved_s += np.maximum(present_s[has_a_cost] - offer_s[has_a_cost], 0).sum()
        trips = trips.with_batch(number, paths, own_load)
        if number + 1 in _halvings(len(batches)):
            steps[(number + 1) / len(batches)] = replace(plan, trips=trips)
        advance(1 / len(batches))
    return Pass(
        dict(sorted(steps.items(), reverse=True)),
        float(saved_s / (paid_s or 1)),
        sum(len(batch.rows) for batch in batches),
    )


def _halvings(count: int) -> list[int]:
    return [count >> shift for shift in range(count.bit_length())]


def _arc_costs(week: Week, load: Load, period: int, price_s_per_mg: Floats) -> ArcCosts:
    prices = week.objective.turn_prices(load, period, price_s_per_mg)
    emission_s = prices.waiting_emission_s + week.router.arc_edges @ prices.moving_emission_s
    return ArcCosts(week.router, prices.delay_s, emission_s)


def _cost_s(router: Router, batch: Batch, limits: Limits, costs: ArcCosts, paths: Paths) -> Floats:
    """What each trip would pay on its path; infinite where it may not take it."""
    is_allowed = batch.has_a_path & (router.total_s(paths) <= limits.time_s) & batch.journeys.served_by(paths)
    time_s = paths.sums(costs.time_and_delay_s)
    emission_s = limits.priced_factors * paths.sums(costs.emission_s)
    return np.where(is_allowed, time_s + emission_s, np.inf)
