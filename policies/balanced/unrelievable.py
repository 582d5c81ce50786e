"""The hot spots that no routing can relieve, and why."""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np

from policies.aims.places import places_of
from policies.assignment.corridor_demand import Flow
from policies.assignment.plan import Plan, mean_load
from policies.assignment.week import Week
from policies.routing.paths import Paths
from policies.routing.router import ArcCosts
from scenarios.support.arrays import Floats

PLACES_EXAMINED = 3
APART_M = 200.0  # The least distance between those places.
TRIPS_SAMPLED = 300
UNRELIEVABLE_SHARE = 0.8  # A place is beyond relief if this share of its emission must stay.
AVOIDING_TOLL_S = 1e5  # The toll for crossing the place, far above any trip's time.

UNSTEERED = "the vehicles there are not steered"
ENDS = "trips start, stop or end there"
NO_WAY_ROUND = "there is no way round it within the detour limit"
BOTTLENECK = "every path of a corridor has to cross it"


class HotSpot(TypedDict):
    """A place beyond relief, as the policy's notes hold it."""

    street: str
    x: float
    y: float
    share: float  # The part of its emission that must stay.
    reason: str


def unrelievable(week: Week, plan: Plan) -> list[HotSpot]:
    """The hottest places at which most would still be emitted if all routing served that place alone."""
    network = week.problem.network
    places = places_of(network, tuple(week.problem.sites))
    load = mean_load(week, plan)
    emitted_mg = week.model.predict(load).emitted_mg
    cars = load.by_edge(network).car_equivalents
    # At a price of 1 s for each mg, a marginal cost is an emission.
    first_car_mg = week.model.marginal_costs(load, 0, np.ones(len(cars))).moving_emission_s
    mg_per_car = np.where(cars > 1e-6, emitted_mg / np.maximum(cars, 1e-6), first_car_mg)

    found = []
    levels_mg = places.shares @ emitted_mg
    for _ in range(PLACES_EXAMINED):
        place = int(np.argmax(levels_mg))
        if levels_mg[place] <= 0:
            break
        # What one reference car on each edge adds to this place.
        added_mg = places.shares[[place]].toarray()[0] * mg_per_car
        staying_mg = _least_mg_by_reason(week, plan, added_mg)
        share = min(1.0, sum(staying_mg.values()) / levels_mg[place])
        if share >= UNRELIEVABLE_SHARE:
            busiest_edge = int(np.argmax((added_mg * cars)[: network.normal_count]))
            x, y = places.xy[place].round().tolist()
            reason = max(staying_mg, key=staying_mg.__getitem__)
            found.append(
                HotSpot(street=network.label(busiest_edge), x=x, y=y, share=round(share, 2), reason=reason)
            )
        levels_mg[np.hypot(*(places.xy - places.xy[place]).T) < APART_M] = 0
    return found


def _least_mg_by_reason(week: Week, plan: Plan, added_mg: Floats) -> dict[str, float]:
    """What stays at a place when everybody who can keeps away from it."""
    network = week.router.network
    tolls_s = AVOIDING_TOLL_S * added_mg / added_mg.max()
    staying_mg = dict.fromkeys((UNSTEERED, ENDS, NO_WAY_ROUND, BOTTLENECK), 0.0)
    staying_mg[UNSTEERED] = float(week.forecast.background.by_edge(network).car_equivalents @ added_mg)
    for corridor, demand in zip(week.corridors, week.forecast.corridors, strict=True):
        cost_s = week.router.edge_s + tolls_s
        turn_s = week.router.arc_edges @ cost_s
        found = [
            (corridor.part_for(each).cheapest_path(each, turn_s, cost_s), each.vehicles)
            for each in demand.relations
        ]
        counts = np.array([count for path, count in found if path is not None])
        avoiding = Flow([path for path, _ in found if path is not None], counts)
        staying_mg[BOTTLENECK] += float(demand.load(avoiding).by_edge(network).car_equivalents @ added_mg)
    for reason, mg in _least_mg_of_trips(week, plan, added_mg, tolls_s):
        staying_mg[reason] += mg
    return staying_mg


def _least_mg_of_trips(
    week: Week, plan: Plan, added_mg: Floats, tolls_s: Floats
) -> Iterator[tuple[str, float]]:
    """For a sample of the trips that cross the place: why each adds to it, and how much, scaled up to all of them."""
    router = week.router
    costs = ArcCosts(router, router.arc_edges @ tolls_s)
    added_by_turn_mg = router.arc_edges @ added_mg

    def added_along(paths: Paths) -> Floats:
        return paths.sums(added_by_turn_mg) + added_mg[paths.origins]

    by_batch_mg = [added_along(paths) for paths in plan.trips.by_batch]
    crossing = sum(np.count_nonzero(planned_mg) for planned_mg in by_batch_mg)
    sampled = max(min(crossing, TRIPS_SAMPLED), 1)
    still_wanted = TRIPS_SAMPLED
    # The batches are in random order, so their first trips are a fair sample.
    for batch, limits, planned_mg in zip(week.forecast.batches, week.limits, by_batch_mg, strict=True):
        rows = np.flatnonzero(planned_mg)[:still_wanted]
        still_wanted -= len(rows)
        journeys = batch.journeys.take(rows)
        factors = batch.factors[rows]
        avoiding = router.route(journeys, factors, costs, limits.time_s[rows]).paths
        least_mg = np.minimum(added_along(avoiding), planned_mg[rows])
        for row, mg in enumerate(least_mg * factors * crossing / sampled):
            ends = np.append(journeys.stops.row(row), journeys.goals.row(row))
            yield ENDS if added_mg[ends].any() else NO_WAY_ROUND, mg
