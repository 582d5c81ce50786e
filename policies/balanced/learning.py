"""Learn each edge's delay and NOx from measured days. Edges that nobody drove borrow from their like."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import nnls

from policies.balanced.capacity import capacity_an_hour
from policies.balanced.caution import Caution
from policies.balanced.deadlocks import Deadlocks
from policies.balanced.loads import Load, load_of
from policies.problem import MeasuredDay
from policies.routing.times import free_flow_s
from scenarios.arrays import Bools, Floats, Ints
from scenarios.durations import HOUR_S
from scenarios.network import Network
from scenarios.road_graph import RoadGraph
from scenarios.vehicle_classes import IGNORING

# The vehicles an hour on one lane at which delay has doubled.
KNEE_FREE, KNEE_SIGNAL, KNEE_GIVE_WAY = 900.0, 450.0, 400.0
FULL_DELAY_S = 15.0  # The further delay on an edge at its capacity.
FULLEST, TRUSTED_FULLNESS, TRUSTED_GROWTH = 0.9, 0.6, 1.15
FORGETTING = 0.7  # Of a day's weight, with each later day.
PRIOR_VEHICLES = 5.0
WAITING_MG_S = 0.55  # The reference car's NOx for each second that it loses in a queue.
TELEPORT_S = 300.0
LONGEST_DELAY_S = 180.0  # Beyond it, an edge only suffers from a jam somewhere else.

# The first guess at each feature's worth, in the order of `_features`.
_DELAY_S = np.array([0.15, 0.0, 0.0, 0.0, 11.0, 2.0, 0.5, 0.5, 1.0, 0.7])
_NOX_MG = np.array([0.0, 0.07, 0.07, 0.2, 0.0, 0.0, 2.0, 1.5, 1.0, 0.5])
_GUESS_VEHICLES = 20.0


@dataclass(frozen=True, eq=False)
class EdgeModel:
    free_s: Floats
    light_delay_s: Floats  # On an otherwise empty edge.
    knee: Floats  # In vehicles a day.
    moving_mg: Floats  # The reference car's NOx, without what its delay adds.
    capacity: Floats  # In vehicles a day.
    seen_strain: Floats  # The strain under which the edge was measured, whose delay is already learnt.
    trusted: Floats  # Beyond this many vehicles a queue may grow all day, so loads approach it by steps.
    caution: Caution
    deadlocks: Deadlocks
    day_s: float

    @cached_property
    def usual_s(self) -> Floats:
        """Each edge's time in light traffic, against which detours are measured."""
        return self.free_s + self.light_delay_s

    def delay_s(self, vehicles: Floats) -> Floats:
        unseen_strain = np.maximum(_strain(vehicles / self.capacity) - self.seen_strain, 0)
        queue_s = self.day_s / 2 * np.square(np.maximum(vehicles / self.trusted - 1, 0))
        expected_s = self.light_delay_s * _crowding(vehicles, self.knee) + FULL_DELAY_S * unseen_strain
        return expected_s + self.caution.delay_s(vehicles, queue_s)

    def car_mg(self, vehicles: Floats) -> Floats:
        return self.moving_mg + WAITING_MG_S * self.delay_s(vehicles)

    def nox_mg(self, load: Load) -> Floats:
        return load.cars * self.car_mg(load.vehicles)

    def total_s(self, load: Load) -> float:
        vehicles = load.vehicles
        return float(vehicles @ (self.free_s + self.delay_s(vehicles))) + self.deadlocks.total_s(vehicles)


def _crowding(vehicles: Floats, knee: Floats) -> Floats:
    return 1 + np.square(vehicles / knee)


def _strain(fullness: Floats) -> Floats:
    return np.square(np.square(fullness))


def learn(
    graph: RoadGraph, days: Sequence[MeasuredDay], day_s: float, factor_of: Callable[[str], float]
) -> EdgeModel:
    """`days` are oldest first, and `day_s` is how long departures last on the day to be planned."""
    features, knee_an_hour = _features(graph.network)
    free_s = free_flow_s(graph.network)
    delay_s, queueing, vehicles, moving_mg, cars, strain, busiest = np.zeros((7, len(free_s)))
    observed = []
    for age, day in enumerate(reversed(days)):
        weight = FORGETTING**age
        load = load_of(day.trips.driven, day.trips.factors(factor_of))
        lost_s = np.clip(day.vehicle_s / np.maximum(load.vehicles, 1) - free_s, 0, LONGEST_DELAY_S)
        delay_s += weight * (load.vehicles * lost_s + TELEPORT_S * day.teleports)
        an_hour = load.vehicles * HOUR_S / day.departures_s
        observed.append((load.vehicles * day_s / day.departures_s, lost_s))
        queueing += weight * load.vehicles * _crowding(an_hour, knee_an_hour)
        strain += weight * load.vehicles * _strain(an_hour)
        busiest = np.maximum(busiest, weight * an_hour)
        vehicles += weight * load.vehicles
        emitted_mg = np.where(load.cars > 0, day.nox_mg, 0)
        waiting_mg = (
            WAITING_MG_S * load.cars * np.maximum(day.vehicle_s / np.maximum(load.vehicles, 1) - free_s, 0)
        )
        moving_mg += weight * np.maximum(emitted_mg - waiting_mg, 0.1 * emitted_mg)
        cars += weight * load.cars
    seen = (strain / np.maximum(vehicles, 1)) ** 0.25 * day_s / HOUR_S
    # A load that an edge has carried disproves any lower estimate of its capacity.
    capacity = np.maximum(capacity_an_hour(graph.network, busiest) * day_s / HOUR_S, seen / FULLEST)
    light_s, knee = _estimate(features, _DELAY_S, delay_s, queueing, vehicles), knee_an_hour * day_s / HOUR_S
    surprises = [(carried, lost_s - light_s * _crowding(carried, knee)) for carried, lost_s in observed]
    return EdgeModel(
        free_s=free_s,
        light_delay_s=light_s,
        knee=knee,
        moving_mg=_estimate(features, _NOX_MG, moving_mg, cars, vehicles),
        capacity=capacity,
        seen_strain=_strain(seen / capacity),
        trusted=np.maximum(TRUSTED_FULLNESS * capacity, TRUSTED_GROWTH * seen),
        caution=Caution(seen, light_s, surprises, day_s / HOUR_S),
        deadlocks=Deadlocks(graph.network, day_s),
        day_s=day_s,
    )


def _estimate(features: Floats, guess: Floats, total: Floats, exposure: Floats, vehicles: Floats) -> Floats:
    """Total over exposure, drawn towards what a regression expects of such an edge where few drove it."""
    seen = exposure > 1e-6
    observed = total[seen] / exposure[seen]
    pull = np.diag(
        np.sqrt(_GUESS_VEHICLES)
        * np.sqrt((features**2).sum(axis=0) / np.maximum((features > 0).sum(axis=0), 1))
        + 1e-6
    )
    worth = guess
    for _ in range(3):  # Reweighted, so that a few jammed edges do not set the norm.
        surprise = observed / (features[seen] @ worth + 1)
        trust = np.sqrt(np.minimum(vehicles[seen], 20) / np.maximum(surprise / 2, 1) ** 2)
        worth = nnls(
            np.vstack([features[seen] * trust[:, None], pull]), np.append(observed * trust, pull @ guess)
        )[0]
    estimate: Floats = features @ worth
    confidence = vehicles[seen] / (vehicles[seen] + PRIOR_VEHICLES)
    estimate[seen] += confidence * (observed - estimate[seen])
    return estimate


@lru_cache(maxsize=2)
def _features(network: Network) -> tuple[Floats, Floats]:
    """What sets an edge's delay and NOx, a column each; and its knee in vehicles an hour."""
    count = len(network.edge_ids)
    is_internal = np.arange(count) >= network.normal_count

    def share_of_turns(edges: Ints, flags: Bools) -> Floats:
        known = edges >= 0
        return np.bincount(edges[known], flags[known], count) / np.maximum(
            np.bincount(edges[known], minlength=count), 1
        )

    entry, yields = network.turn_via[:, 0], network.turn_yields
    before_signal = share_of_turns(network.turn_from, network.turn_signalled)
    before_give_way = share_of_turns(network.turn_from, yields) ** 2
    features = np.column_stack(
        [
            free_flow_s(network),
            network.length_m * ~is_internal,
            network.length_m * is_internal,
            np.ones(count),
            before_signal,
            before_give_way,
            share_of_turns(network.turn_to, network.turn_signalled),
            share_of_turns(entry, network.turn_signalled),
            share_of_turns(entry, network.turn_gives_way),
            share_of_turns(entry, ~network.turn_straight),
        ]
    )
    lanes = np.maximum(network.lanes(IGNORING), 1).astype(float)
    inner_lanes = np.maximum(np.bincount(entry[entry >= 0], minlength=count)[network.normal_count :], 1)
    knee = (
        KNEE_FREE + before_signal * (KNEE_SIGNAL - KNEE_FREE) + before_give_way * (KNEE_GIVE_WAY - KNEE_FREE)
    )
    return features, knee * np.concatenate([lanes, inner_lanes])
