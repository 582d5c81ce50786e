"""Fit each turn's volume-delay function to the measured days: its capacity, and its delay in light traffic."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from policies.parameters import TrafficParameters
from policies.routing.times import free_flow_s
from policies.traffic.capacity import capacities_of, mean_by_turn
from policies.traffic.delay import TurnDelays
from policies.traffic.history import WeightedDay
from policies.traffic.observations import (
    SLIGHT_S,
    FirstEstimate,
    Observation,
    mean_queue_s,
    observe,
    total_weight,
)
from policies.traffic.regression import Feature, fitted_values, shrunk_towards
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Floats, Ints

CORRECTIONS = 2.0 ** (np.arange(-15, 10) / 6)  # The capacities that are tried, over the first estimate.


def fit_delays(network: Network, days: Sequence[WeightedDay], parameters: TrafficParameters) -> TurnDelays:
    approaches = turn_graph(network).tails
    features = _light_delay_features(network, parameters)
    estimate = _first_estimate(network, features, parameters)
    observations = observe(network, days, estimate, parameters)
    vehicles = total_weight(observations, len(approaches))
    fit = _DrivenTurns(observations, vehicles, estimate, parameters)

    # With the first estimate of capacity, the delay that queues leave unexplained tells what is usual in this town.
    light_s: Floats = np.zeros(len(approaches))
    light_s[fit.turns] = fit.unexplained_s(fit.queues_s(1.0))
    prior_s = fitted_values(features, light_s, vehicles, parameters)

    correction = np.ones(len(approaches))
    correction[fit.turns] = fit.posterior_correction(prior_s[fit.turns])
    light_s[fit.turns] = fit.unexplained_s(fit.queues_s(correction[fit.turns]))

    # A turn that few took is like the others from its edge, with which it queues.
    light_offset_s = _mean_of_siblings(light_s - prior_s, vehicles, approaches, parameters)
    light_s = shrunk_towards(np.maximum(prior_s + light_offset_s, 0), light_s, vehicles, parameters)
    log_offset = _mean_of_siblings(np.log(correction), vehicles, approaches, parameters)
    correction *= np.exp(shrunk_towards(log_offset, np.zeros(len(approaches)), vehicles, parameters))

    seen_vc_ratio = np.full(len(approaches), parameters.safe_vc_ratio)
    for observation in observations:
        for period in observation.periods:
            seen_vc_ratio = np.maximum(seen_vc_ratio, period.vc_ratio)
    return TurnDelays(
        estimate.capacities, correction, estimate.j, light_s, seen_vc_ratio, parameters.unseen_load_weight
    )


@dataclass(frozen=True, eq=False)
class _DrivenTurns:
    """The fit on the turns that somebody took. Its methods take and give a value for each of `turns`."""

    observations: Sequence[Observation]
    vehicles: Floats  # On every turn, weighted and summed over the days.
    estimate: FirstEstimate
    parameters: TrafficParameters

    @cached_property
    def turns(self) -> Ints:
        return np.flatnonzero(self.vehicles)

    def queues_s(self, correction: float | Floats) -> list[Floats]:
        """Each day's mean wait in a queue, at this multiple of the estimated capacity."""
        return [mean_queue_s(day.periods, self.turns, self.estimate, correction) for day in self.observations]

    def unexplained_s(self, queues_s: Sequence[Floats]) -> Floats:
        """The mean delay that these queues leave, which is then that of light traffic."""
        total_s: Floats = np.zeros(len(self.turns))
        for day, queue_s in zip(self.observations, queues_s, strict=True):
            total_s += day.weight[self.turns] * (day.delay_s[self.turns] - queue_s)
        return np.maximum(total_s / self.vehicles[self.turns], 0)

    def posterior_correction(self, prior_s: Floats) -> Floats:
        """The geometric mean of the corrections tried, each weighted by how well it fits."""
        misfits = np.array([self._misfit(correction, prior_s) for correction in CORRECTIONS])
        posterior = np.exp((misfits.min(axis=0) - misfits) / 2)
        return np.asarray(np.exp(np.log(CORRECTIONS) @ posterior / posterior.sum(axis=0)))

    def _misfit(self, correction: float, prior_s: Floats) -> Floats:
        """The sum of the squared errors, in standard deviations: of the capacity, the light delay and each day."""
        parameters = self.parameters
        queues_s = self.queues_s(correction)
        light_s = shrunk_towards(prior_s, self.unexplained_s(queues_s), self.vehicles[self.turns], parameters)
        capacity_error = np.log(correction) / parameters.capacity_error
        light_error = _log_ratio(light_s, prior_s) / parameters.light_delay_error
        squares = capacity_error**2 + light_error**2
        for day, queue_s in zip(self.observations, queues_s, strict=True):
            weight = day.weight[self.turns]
            trust = weight / (weight + parameters.prior_vehicles)
            day_error = _log_ratio(day.delay_s[self.turns], light_s + queue_s) / parameters.measurement_error
            squares += trust * day_error**2
        return np.asarray(squares)


def _first_estimate(
    network: Network, features: Sequence[Feature], parameters: TrafficParameters
) -> FirstEstimate:
    interrupted = mean_by_turn(network, (network.turn_signalled | network.turn_gives_way).astype(float))
    unmeasured = np.zeros(len(interrupted))
    return FirstEstimate(
        capacities=capacities_of(network, parameters),
        j=parameters.priority_j + interrupted * (parameters.interrupted_j - parameters.priority_j),
        light_s=fitted_values(features, unmeasured, unmeasured, parameters),
    )


def _light_delay_features(network: Network, parameters: TrafficParameters) -> list[Feature]:
    """Of each turn's delay in light traffic, in seconds."""
    approach_s = free_flow_s(network)[turn_graph(network).tails]
    websters_wait_s = parameters.signal_cycle_s / 2 * (1 - network.turn_green) ** 2
    return [
        Feature("dawdling, for each second of the approach", approach_s, 0.15),
        Feature("waiting at red", mean_by_turn(network, websters_wait_s), 0.8),
        Feature(
            "pulling away from a signal", mean_by_turn(network, network.turn_signalled.astype(float)), 2.0
        ),
        Feature("giving way", mean_by_turn(network, network.turn_gives_way.astype(float)), 2.5),
        Feature("slowing for a corner", mean_by_turn(network, (~network.turn_straight).astype(float)), 0.7),
    ]


def _mean_of_siblings(
    values: Floats, vehicles: Floats, approaches: Ints, parameters: TrafficParameters
) -> Floats:
    """The mean over the other turns from the same edge, shrunk towards zero where few took them."""
    sums = np.bincount(approaches, vehicles * values)[approaches] - vehicles * values
    counts = np.bincount(approaches, vehicles)[approaches] - vehicles
    return np.asarray(sums / (counts + parameters.prior_vehicles))


def _log_ratio(first_s: Floats, second_s: Floats) -> Floats:
    return np.log((first_s + SLIGHT_S) / (second_s + SLIGHT_S))
