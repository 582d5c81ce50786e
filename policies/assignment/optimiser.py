"""Improve a plan's trips until they converge, and never return a plan that is worse than everybody's own routes.

A pass routes the trips a batch at a time, on the marginal costs of everybody else's load. Its relative gap is
sum(cost of the present path - cost of the cheapest) / sum(cost of the present path), as in traffic assignment.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypedDict

import numpy as np

from policies.assignment.forecast import Batch
from policies.assignment.plan import Plan, mean_flow_load, score
from policies.assignment.week import DetourLimits, Week
from policies.routing.paths import Paths
from policies.routing.router import ArcCosts, Router
from scenarios.support.arrays import Floats

DECIMALS = 4
# The air is priced anew for each batch on a map of up to this many edges, and less often on a larger one.
EDGES_PRICED_PER_BATCH = 30_000


class TracedPass(TypedDict):
    """One pass, as the policy's notes hold it."""

    objective: float  # The score less that of everybody's own routes, so a gain is below zero.
    gap: float
    step: float  # The share of the pass that was kept.
    trips: int  # How many were routed.


class Optimum(NamedTuple):
    plan: Plan
    trace: list[TracedPass]
    keeps_own_routes: bool


def optimise_trips(
    week: Week, start: Plan, progress: Callable[[float], None] = lambda share: None
) -> Optimum:
    """`progress` is told of each share of the work that is done, counting on the most passes that there may be."""
    if not week.forecast.batches:
        return Optimum(start, [], keeps_own_routes=False)
    parameters = week.parameters.search
    on_own_routes = replace(start, trips=start.trips.on_own_routes())
    own_score = score(week, on_own_routes)
    plan = start
    # Yesterday's paths are no candidate, so the first pass may cost a little as detours pass on to other drivers.
    to_beat = max(score(week, start), own_score)
    trips = sum(len(batch.rows) for batch in week.forecast.batches)
    trace: list[TracedPass] = []
    for _ in range(parameters.max_passes):
        steps, gap = _pass(week, plan, (), lambda share: progress(share / parameters.max_passes))
        # A backtracking line search keeps the longest first part of the pass that gains.
        step = 0.0
        for share, candidate in steps.items():
            if (candidate_score := score(week, candidate)) < to_beat:
                step, plan, to_beat = share, candidate, candidate_score
                break
        gain = round(to_beat - own_score, DECIMALS)
        trace.append(
            TracedPass(objective=gain, gap=round(gap, DECIMALS), step=round(step, DECIMALS), trips=trips)
        )
        if not step or gap < parameters.converged_gap:
            break
    if to_beat < own_score:
        return Optimum(plan, trace, keeps_own_routes=False)
    return Optimum(on_own_routes, trace, keeps_own_routes=True)


def improve_trips(week: Week, plan: Plan, among: Sequence[Paths] = ()) -> Plan:
    """The plan after one whole pass. With `among`, a trip may only take its own row of one of those `Paths`."""
    steps, _ = _pass(week, plan, among, lambda share: None)
    return steps[1]


def _pass(
    week: Week, plan: Plan, among: Sequence[Paths], progress: Callable[[float], None]
) -> tuple[dict[float, Plan], float]:
    """The plan after all of the pass, after half of it, and so on; and the relative gap that the pass found."""
    router = week.router
    forecast = week.forecast
    trips = plan.trips
    everybody_else = forecast.background.plus(mean_flow_load(week, plan))
    batches = forecast.batches
    batches_per_pricing = 1 + len(router.network.edge_ids) // EDGES_PRICED_PER_BATCH
    halvings = [len(batches) >> shift for shift in range(len(batches).bit_length())]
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
            price_s_per_mg = week.objective.price_s_per_mg(week.projected_mean_day(week.model.predict(load)))
        marginal = week.model.marginal_costs(load, batch.period, price_s_per_mg)
        costs = ArcCosts(router, marginal.delay_s, marginal.emission_s)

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
        if number + 1 in halvings:
            steps[(number + 1) / len(batches)] = replace(plan, trips=trips)
        progress(1 / len(batches))
    return dict(sorted(steps.items(), reverse=True)), float(saved_s / (paid_s or 1))


def _cost_s(router: Router, batch: Batch, limits: DetourLimits, costs: ArcCosts, paths: Paths) -> Floats:
    """What each trip would pay on its path; infinite where it may not take it."""
    is_allowed = batch.has_a_path & (router.total_s(paths) <= limits.time_s) & batch.journeys.served_by(paths)
    time_s = paths.sums(costs.time_and_delay_s)
    emission_s = limits.priced_factors * paths.sums(costs.emission_s)
    return np.where(is_allowed, time_s + emission_s, np.inf)
