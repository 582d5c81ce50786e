"""Fit each turn's volume-delay function to the measured days: its capacity, and its delay in light traffic."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from policies.parameters import TrafficParameters
from policies.routing.times import free_flow_s, interior_edges
from policies.traffic.capacity import capacities_of, mean_by_turn
from policies.traffic.delay import TurnDelays, queue_s
from policies.traffic.regression import Feature, WeightedDay, fitted_values, shrunk_towards
from policies.traffic.turn_split import centred, delay_shifts_s
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Floats, Ints

CORRECTIONS = 2.0 ** (np.arange(-15, 10) / 6)  # The capacities that are tried, over the first estimate.
SLIGHT_S = 3.0  # Added to a delay before it is divided by or its logarithm is taken.


class _Observation(NamedTuple):
    """One measured day. Its arrays have a column for each turn, and those from `share_of_day` a row for each period."""

    hours: list[float]  # The length of each period.
    weight: Floats  # The turn's vehicles, times the day's weight.
    delay_s: Floats
    j: Floats  # Akçelik's delay parameter.
    share_of_day: Floats
    vc_ratio: Floats
    capacity: Floats  # The first estimate in vehicles an hour, beside that period's other traffic.

    def on(self, turns: Ints) -> "_Observation":
        return _Observation(self.hours, *(values[..., turns] for values in self[1:]))

    def mean_queue_s(self, correction: float | Floats) -> Floats:
        """The day's mean wait in a queue, if the capacity is the first estimate times `correction`."""
        mean_s: Floats = np.zeros(len(self.j))
        for period, hours in enumerate(self.hours):
            wait_s = queue_s(
                self.vc_ratio[period] / correction, self.capacity[period] * correction, self.j, hours
            )
            mean_s += self.share_of_day[period] * wait_s
        return mean_s


def fit_delays(network: Network, days: Sequence[WeightedDay], parameters: TrafficParameters) -> TurnDelays:
    approaches = turn_graph(network).tails
    zeros = np.zeros(len(approaches))
    features = _light_delay_features(network, parameters)
    is_interrupted = mean_by_turn(network, (network.turn_signalled | network.turn_gives_way).astype(float))
    first_estimate = TurnDelays(
        capacities=capacities_of(network, parameters),
        correction=zeros + 1,
        j=parameters.priority_j + is_interrupted * (parameters.interrupted_j - parameters.priority_j),
        light_s=fitted_values(features, zeros, zeros, parameters),
        seen_vc_ratio=zeros + parameters.safe_vc_ratio,
        unseen_load_weight=parameters.unseen_load_weight,
    )
    observations = [_observe(network, day, first_estimate, parameters) for day in days]
    vehicles = sum((each.weight for each in observations), zeros)
    if days and parameters.learns_turn_split:
        mean_s = sum(each.weight * each.delay_s for each in observations) / np.maximum(vehicles, 1e-9)
        timed = [(day.measured.trips, each.delay_s) for day, each in zip(days, observations, strict=True)]
        shift_s = delay_shifts_s(timed, vehicles, SLIGHT_S + mean_s, parameters)
        observations = [
            each._replace(delay_s=np.maximum(each.delay_s + centred(shift_s, each.weight, approaches), 0))
            for each in observations
        ]
    turns = np.flatnonzero(vehicles)
    driven = [each.on(turns) for each in observations]

    # With the first estimate of capacity, the delay that queues leave unexplained tells what is usual in this town.
    light_s: Floats = zeros.copy()
    light_s[turns] = _unexplained_s(driven, vehicles[turns], 1.0)
    prior_s = fitted_values(features, light_s, vehicles, parameters)

    # The correction is the geometric mean of those tried, each weighted by its posterior, exp(-misfit / 2).
    misfits = np.array(
        [_misfit(driven, vehicles[turns], each, prior_s[turns], parameters) for each in CORRECTIONS]
    )
    posterior = np.exp((misfits.min(axis=0) - misfits) / 2)
    correction = zeros + 1
    correction[turns] = np.exp(np.log(CORRECTIONS) @ posterior / posterior.sum(axis=0))
    light_s[turns] = _unexplained_s(driven, vehicles[turns], correction[turns])

    def mean_of_siblings(values: Floats) -> Floats:
        """The mean over the other turns from the same edge, shrunk towards zero where few took them."""
        sums = np.bincount(approaches, vehicles * values)[approaches] - vehicles * values
        counts = np.bincount(approaches, vehicles)[approaches] - vehicles
        return np.asarray(sums / (counts + parameters.prior_vehicles))

    # A turn that few took is like the others from its edge, with which it queues.
    like_siblings_s = np.maximum(prior_s + mean_of_siblings(light_s - prior_s), 0)
    light_s = shrunk_towards(like_siblings_s, light_s, vehicles, parameters)
    correction *= np.exp(shrunk_towards(mean_of_siblings(np.log(correction)), zeros, vehicles, parameters))
    seen_vc_ratio = np.vstack([first_estimate.seen_vc_ratio, *(each.vc_ratio for each in observations)]).max(
        axis=0
    )
    return replace(first_estimate, correction=correction, light_s=light_s, seen_vc_ratio=seen_vc_ratio)


def _observe(
    network: Network, day: WeightedDay, estimate: TurnDelays, parameters: TrafficParameters
) -> _Observation:
    """The log has time by edge. A turn gets that lost inside its junction, and its estimated part of its approach's."""
    graph = turn_graph(network)
    capacities = estimate.capacities
    vehicles = day.load.vehicles.sum(axis=0)
    flows = day.load.vehicles / day.load.periods.hours[:, None]
    on_edges = np.maximum(day.load.by_edge(network).vehicles, 1)
    lost_s = np.clip(day.measured.vehicle_s / on_edges - free_flow_s(network), 0, parameters.max_delay_s)
    lost_s += parameters.teleport_s * day.measured.teleports / on_edges
    inside = _Observation(
        hours=day.load.periods.hours.tolist(),
        weight=day.weight * vehicles,
        delay_s=interior_edges(graph) @ lost_s,
        j=estimate.j,
        share_of_day=day.load.vehicles / np.maximum(vehicles, 1),
        vc_ratio=np.array([capacities.vc_ratios(flow) for flow in flows]),
        capacity=np.array([capacities.lane_flow(capacities.opposing_flow(flow)) for flow in flows])
        * capacities.lanes,
    )
    likely_s = SLIGHT_S + estimate.light_s + inside.mean_queue_s(1.0)
    on_approach = np.maximum(np.bincount(graph.tails, vehicles), 1)
    approach_likely_s = np.bincount(graph.tails, vehicles * likely_s) / on_approach
    before_junction_s = lost_s[graph.tails] * likely_s / np.maximum(approach_likely_s[graph.tails], SLIGHT_S)
    return inside._replace(delay_s=before_junction_s + inside.delay_s)


def _unexplained_s(days: Sequence[_Observation], vehicles: Floats, correction: float | Floats) -> Floats:
    """The mean delay that queues do not explain at this capacity, which is then the delay in light traffic."""
    total_s = sum(day.weight * (day.delay_s - day.mean_queue_s(correction)) for day in days)
    return np.maximum(total_s / vehicles, 0)


def _misfit(
    days: Sequence[_Observation],
    vehicles: Floats,
    correction: float,
    prior_s: Floats,
    parameters: TrafficParameters,
) -> Floats:
    """The sum of the squared log errors, in standard deviations, of the capacity, the light delay and each day."""
    light_s = shrunk_towards(prior_s, _unexplained_s(days, vehicles, correction), vehicles, parameters)
    light_error = np.log((light_s + SLIGHT_S) / (prior_s + SLIGHT_S)) / parameters.light_delay_error
    squares = (np.log(correction) / parameters.capacity_error) ** 2 + light_error**2
    for day in days:
        fitted_s = light_s + day.mean_queue_s(correction)
        day_error = np.log((day.delay_s + SLIGHT_S) / (fitted_s + SLIGHT_S)) / parameters.measurement_error
        squares += day.weight / (day.weight + parameters.prior_vehicles) * day_error**2
    return np.asarray(squares)


def _light_delay_features(network: Network, parameters: TrafficParameters) -> list[Feature]:
    """The features that explain each turn's delay in light traffic, in seconds."""
    # Webster's uniform delay at a signal without traffic is cycle / 2 * (1 - share of green) ** 2.
    red_s = parameters.signal_cycle_s / 2 * (1 - network.turn_green) ** 2
    return [
        Feature(free_flow_s(network)[turn_graph(network).tails], 0.15),  # Dawdling on the approach.
        Feature(mean_by_turn(network, red_s), 0.8),
        Feature(mean_by_turn(network, network.turn_signalled.astype(float)), 2.0),  # Pulling away.
        Feature(mean_by_turn(network, network.turn_gives_way.astype(float)), 2.5),
        Feature(mean_by_turn(network, (~network.turn_straight).astype(float)), 0.7),  # Slowing for a corner.
    ]
