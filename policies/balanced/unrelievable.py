"""The hot spots that no routing can relieve, and why."""

from typing import Any

import numpy as np

from policies.aims.places import places_of
from policies.assignment.week import Week
from policies.routing.router import Tariff
from scenarios.support.arrays import Floats

PLACES_EXAMINED = 3
APART_M = 200.0
TRIPS_SAMPLED = 300
STUCK_SHARE = 0.8
AVOIDING_S = 1e5  # The toll for crossing the place, far above any trip's time.

UNSTEERED = "the vehicles there are not steered"
ENDS = "trips start, stop or end there"
NO_WAY_ROUND = "there is no way round it within the detour limit"
BOTTLENECK = "every max flow has to cross it"


def unrelievable(week: Week) -> list[dict[str, Any]]:
    """Each of the hottest places at which most NOx would stay even if all routing served that place alone."""
    network = week.router.network
    load = week.mean_load()
    places = places_of(network, tuple(week.problem.sites))
    nox_mg = week.model.outcome(load)[1]
    cars = load.by_edge(network)[1]
    car_mg = np.where(cars > 1e-6, nox_mg / np.maximum(cars, 1e-6), week.model.moving_mg)
    levels = places.shares @ nox_mg
    found = []
    for _ in range(PLACES_EXAMINED):
        place = int(np.argmax(levels))
        if levels[place] <= 0:
            break
        mg_a_car = places.shares[[place]].toarray()[0] * car_mg
        floor = _floor_mg(week, mg_a_car)
        if (share := min(1.0, sum(floor.values()) / levels[place])) >= STUCK_SHARE:
            street = network.label(int(np.argmax((mg_a_car * cars)[: network.normal_count])))
            x, y = places.xy[place].round().tolist()
            found.append(
                {
                    "street": street,
                    "x": x,
                    "y": y,
                    "share": round(share, 2),
                    "reason": max(floor, key=floor.__getitem__),
                }
            )
        levels[np.hypot(*(places.xy - places.xy[place]).T) < APART_M] = 0
    return found


def _floor_mg(week: Week, mg_a_car: Floats) -> dict[str, float]:
    router = week.router
    floor = dict.fromkeys((UNSTEERED, ENDS, NO_WAY_ROUND, BOTTLENECK), 0.0)
    floor[UNSTEERED] += float(week.background.by_edge(router.network)[1] @ mg_a_car)
    toll_s = AVOIDING_S * mg_a_car / mg_a_car.max()
    for corridor in week.corridors:
        coolest = corridor.cheapest_flow(router.edge_s + toll_s)
        floor[BOTTLENECK] += float(corridor.load(coolest).by_edge(router.network)[1] @ mg_a_car)

    by_arc = router.arc_edges @ mg_a_car
    batches = week.trips.batches
    emitted = [batch.planned.sums(by_arc) + mg_a_car[batch.planned.origins] for batch in batches]
    crossing = sum(map(np.count_nonzero, emitted))
    left = TRIPS_SAMPLED
    tariff = Tariff(router, router.arc_edges @ toll_s)
    for batch, planned_mg in zip(batches, emitted, strict=True):  # Already in random order.
        rows = np.flatnonzero(planned_mg)[:left]
        left -= len(rows)
        journeys = batch.journeys.take(rows)
        factors = batch.factors[rows]
        avoiding, _ = router.route(journeys, factors, tariff, batch.limit_s[rows])
        least_mg = np.minimum(avoiding.sums(by_arc) + mg_a_car[avoiding.origins], planned_mg[rows])
        for row, mg in enumerate(least_mg * factors * crossing / max(min(crossing, TRIPS_SAMPLED), 1)):
            ends = np.append(journeys.stops.row(row), journeys.goals.row(row))
            floor[ENDS if mg_a_car[ends].any() else NO_WAY_ROUND] += mg
    return floor
