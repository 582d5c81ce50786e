"""How drivers who are not steered change route when the load changes: they take the room that steering frees.

Each has a few routes, and chooses among them by a logit model on the times that SUMO's router sees. The model only
says who switches from the route that they were seen to drive, so with the measured load nobody does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.routing.router import ArcCosts, Router
from policies.routing.times import arc_edges, free_flow_s
from policies.traffic.loads import Load, driven_load
from policies.traffic.measured import EmissionFactor, Trips
from policies.traffic.model import TrafficModel
from policies.traffic.parameters import TrafficParameters
from policies.traffic.periods import Periods
from scenarios.support.arrays import Floats, Ints
from scenarios.support.durations import HOUR_S

MAX_DRIVERS = 5_000  # In one period. An even sample stands for more.
DELAY_SCALES = (0.0, 1.0, 3.0, 9.0)  # A driver's routes are the best with the delays taken so many times.
ROUNDS = 6  # Towards the equilibrium, by the method of successive averages.
MAX_UTILITY = 30.0


class _Drivers(NamedTuple):
    """Those of one period. Tables have a row for each of their other routes, and a column for each driver."""

    driven: Paths
    others: Sequence[Paths]
    shares: (
        Floats  # A table of the logit's shares at the measured load. A route that is listed twice has one.
    )
    lead_s: Floats  # A table of how much faster than the driven route each then seemed.
    noise_s: Floats
    factors: Floats
    weight: float  # How many drivers each stands for.

    def more_than_driven(self, by_arc: Floats) -> Floats:
        return np.array([paths.sums(by_arc) for paths in self.others]) - self.driven.sums(by_arc)

    def advantage(self, seen_s: Floats) -> Floats:
        """A table of what each other route has gained on the driven one since, in units of the noise."""
        gained_s = -self.more_than_driven(seen_s) - self.lead_s
        return np.asarray(np.minimum(gained_s / self.noise_s, MAX_UTILITY))

    def switching(self, advantage: Floats) -> Floats:
        """A table of the chances of changing to each route, for a driver who is known to have preferred their own."""
        odds = self.shares * np.expm1(np.maximum(advantage, 0))
        return np.asarray(odds / (1 + odds.sum(axis=0)))

    def moved(self, table: Floats) -> Floats:
        """By turn, what moving this much of each driver to each route changes: in vehicles, and in reference cars."""
        left = table.sum(axis=0)
        change = -self.driven.loads(left, left * self.factors)
        for paths, taken in zip(self.others, table, strict=True):
            change += paths.loads(taken, taken * self.factors)
        return self.weight * change


@dataclass(frozen=True, eq=False)
class Reaction:
    model: TrafficModel
    by_period: dict[int, _Drivers]

    def to(self, load: Load) -> Load:
        """What they change in this load, which has them on the routes that they drove."""
        change = Load.none(self.model.network, load.periods)
        for period, drivers in self.by_period.items():
            moved = np.zeros((2, load.vehicles.shape[1]))
            for done in range(ROUNDS):
                seen_s = _seen_s(self.model, load.vehicles[period] + moved[0], load.periods.hours[period])
                moved += (drivers.moved(drivers.switching(drivers.advantage(seen_s))) - moved) / (done + 1)
            change.vehicles[period] = moved[0]
            change.car_equivalents[period] = moved[1]
        return change

    def marginal_cost_s(self, load: Load, period: int, cost_s: Floats, emission_s: Floats) -> Floats:
        """What one more vehicle on each turn costs by the drivers whom it turns away. Below zero, that is a gain.

        `load` includes the reaction. A driver costs `cost_s` on each turn, and `emission_s` for each reference car.
        """
        drivers = self.by_period.get(period)
        if drivers is None:
            return np.zeros_like(cost_s)
        model = self.model
        vehicles = load.vehicles[period]
        hours = load.periods.hours[period]
        advantage = drivers.advantage(_seen_s(model, vehicles, hours))
        stay = 1 - drivers.switching(advantage).sum(axis=0)
        # The slope of `switching`, with its corner at no advantage rounded off.
        readiness = stay**2 * drivers.shares * np.exp(advantage) * expit(4 * advantage) / drivers.noise_s
        cost_of_switch_s = drivers.more_than_driven(cost_s)
        cost_of_switch_s += drivers.factors * drivers.more_than_driven(emission_s)
        cost_per_seen_s = -drivers.moved(readiness * cost_of_switch_s)[0] @ arc_edges(model.graph)

        on_edges = _on_edges(model, vehicles)
        delay_s = _mean_delay_s(model, vehicles, hours)
        one_more = vehicles * (1 + 1 / np.maximum(on_edges[model.graph.tails], 1))
        after_s = _edge_seen_s(model, on_edges + 1, _mean_delay_s(model, one_more, hours), hours)
        added_s = after_s - _edge_seen_s(model, on_edges, delay_s, hours)
        return np.asarray((cost_per_seen_s * added_s)[model.graph.tails])


def learn_reaction(
    model: TrafficModel,
    trips: Trips,
    rows: Ints,
    periods: Periods,
    emission_factor: EmissionFactor,
    parameters: TrafficParameters,
) -> Reaction:
    """Of the drivers in these rows of a measured day."""
    if not len(rows) or not parameters.route_choice_noise:
        return Reaction(model, {})
    router = Router(model.network)
    load = driven_load(trips, emission_factor, periods)
    factors = trips.factors(emission_factor)
    period_of_row = periods.of(trips.depart_s[rows])
    by_period = {}
    for period in np.unique(period_of_row).tolist():
        in_period = rows[period_of_row == period]
        sample = in_period[np.linspace(0, len(in_period) - 1, min(len(in_period), MAX_DRIVERS)).astype(int)]
        driven = trips.driven.take(sample)
        seen_s = _seen_s(model, load.vehicles[period], periods.hours[period])
        others = _other_routes(router, trips.journeys.take(sample), driven, seen_s)
        times_s = np.array([paths.sums(seen_s) for paths in (driven, *others)])
        noise_s = parameters.route_choice_noise * times_s[0] + 1
        utilities = np.where(_are_repeats([driven, *others], len(seen_s)), -np.inf, -times_s / noise_s)
        by_period[period] = _Drivers(
            driven=driven,
            others=others,
            shares=softmax(utilities, axis=0)[1:],
            lead_s=times_s[0] - times_s[1:],
            noise_s=noise_s,
            factors=factors[sample],
            weight=len(in_period) / len(sample),
        )
    return Reaction(model, by_period)


def _other_routes(router: Router, journeys: Journeys, driven: Paths, seen_s: Floats) -> list[Paths]:
    delay_s = np.maximum(seen_s - router.time_s, 0)
    no_limit_s = np.full(len(journeys), np.inf)
    routes = [
        router.route(journeys, np.zeros(len(journeys)), ArcCosts(router, scale * delay_s), no_limit_s)
        for scale in DELAY_SCALES
    ]
    return [paths.where(found, driven) for paths, found in routes]


def _are_repeats(routes: Sequence[Paths], arcs: int) -> Floats:
    """A table of whether each route is one that an earlier row has too."""
    marks = np.random.default_rng(0).random(arcs)
    sums = np.array([paths.sums(marks) for paths in routes])
    return np.array([(sums[:row] == sums[row]).any(axis=0) for row in range(len(routes))])


def _seen_s(model: TrafficModel, vehicles: Floats, hours: float) -> Floats:
    """Each turn's time as SUMO's router sees it."""
    edge_s = _edge_seen_s(model, _on_edges(model, vehicles), _mean_delay_s(model, vehicles, hours), hours)
    return np.asarray(arc_edges(model.graph) @ edge_s)


def _edge_seen_s(model: TrafficModel, vehicles: Floats, delay_s: Floats, hours: float) -> Floats:
    """SUMO averages an edge's speed over time, and takes an empty one to flow freely, even at a red light."""
    free_s = free_flow_s(model.network)
    time_s = free_s + delay_s
    occupied_share = -np.expm1(-vehicles * time_s / (hours * HOUR_S))
    return np.asarray(free_s / (1 - occupied_share + occupied_share * free_s / time_s))


def _on_edges(model: TrafficModel, by_turn: Floats) -> Floats:
    return np.asarray(
        np.bincount(model.graph.tails, np.maximum(by_turn, 0), len(model.network.edge_ids)), float
    )


def _mean_delay_s(model: TrafficModel, vehicles: Floats, hours: float) -> Floats:
    lost_s = _on_edges(model, vehicles * model.delays.delay_s(vehicles, hours))
    return np.asarray(lost_s / np.maximum(_on_edges(model, vehicles), 1e-9))
