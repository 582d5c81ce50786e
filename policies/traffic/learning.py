"""Fit each turn's volume-delay function, and each edge's NOx, to the measured days."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from policies.assignment.parameters import Parameters
from policies.routing.times import free_flow_s, interior_edges
from policies.traffic.capacity import Capacities, capacities_of, mean_by_turn
from policies.traffic.deadlocks import Deadlocks, learn_deadlocks
from policies.traffic.delay import TurnDelays, queue_s
from policies.traffic.loads import Load, driven_load
from policies.traffic.measured import MeasuredDay
from policies.traffic.periods import find_periods
from policies.traffic.regression import Feature, blended, delay_features, expected, nox_features, worths
from policies.traffic.turn_split import centred, shifts_s
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Floats, Ints

CORRECTIONS = 2.0 ** (np.arange(-15, 10) / 6)  # The capacities that are tried, over the first estimate.
# How far each is expected to be off, as the standard deviation of its logarithm.
CAPACITY_ERROR = 0.5
LIGHT_DELAY_ERROR = 0.6
MEASUREMENT_ERROR = 0.25
SLIGHT_S = 3.0  # Added to a delay before its logarithm is taken.


class Learnt(NamedTuple):
    delays: TurnDelays
    moving_mg: Floats  # The reference car's NOx on each edge, without what its delay adds.
    waiting_mg_s: float  # What each second of delay adds. It depends on the town's fleet.
    deadlocks: Deadlocks


class _Day(NamedTuple):
    measured: MeasuredDay
    weight: float
    hours: Floats
    load: Load


class _Observation(NamedTuple):
    """One day, on each turn."""

    weight: Floats  # Its vehicles, times what is left of the day's weight.
    delay_s: Floats
    periods: list[
        tuple[float, Floats, Floats]
    ]  # Each one's hours, share of the day's vehicles, and v/c ratio.


def learn(
    network: Network, days: Sequence[MeasuredDay], factor_of: Callable[[str], float], parameters: Parameters
) -> Learnt:
    """`days` are oldest first."""
    loaded = []
    for age, day in enumerate(reversed(days)):
        periods = find_periods(day.trips.depart_s)
        trips = day.trips
        load = driven_load(trips, factor_of, periods)
        loaded.append(_Day(day, parameters.forgetting**age, periods.hours, load))
    deadlocks = learn_deadlocks(
        network, [(day.load.vehicles, day.hours, day.measured.teleports) for day in loaded]
    )
    return Learnt(_fit_delays(network, loaded, parameters), *_fit_nox(network, loaded, parameters), deadlocks)


def _fit_delays(network: Network, days: list[_Day], parameters: Parameters) -> TurnDelays:
    graph = turn_graph(network)
    busiest = np.zeros(network.normal_count)
    for day in days:
        an_hour = (day.load.vehicles / day.hours[:, None]).max(axis=0)
        busiest = np.maximum(busiest, day.weight * np.bincount(graph.tails, an_hour, network.normal_count))
    capacities = capacities_of(network, busiest, parameters)
    features = delay_features(network, parameters)
    interrupted = mean_by_turn(network, 1.0 * (network.turn_signalled | network.turn_gives_way))
    j = parameters.priority_j + interrupted * (parameters.interrupted_j - parameters.priority_j)
    nothing = np.zeros(len(j))
    guess_s = expected(features, nothing, nothing)
    observations = [_observe(network, day, capacities, guess_s, j, parameters) for day in days]
    vehicles = sum((each.weight for each in observations), nothing)
    turns = np.flatnonzero(vehicles)
    if parameters.learns_turn_split:
        observations = _split_by_trips(network, days, observations, vehicles)

    def queues_and_rest_s(correction: float | Floats) -> tuple[list[Floats], Floats]:
        """On the turns that were driven: each day's queueing, and the mean delay that it leaves unexplained."""
        queues = [_mean_queue_s(each, turns, capacities, j, correction) for each in observations]
        rests = (
            each.weight[turns] * (each.delay_s[turns] - queue)
            for each, queue in zip(observations, queues, strict=True)
        )
        return queues, np.maximum(sum(rests, nothing[turns]) / vehicles[turns], 0)

    rest_s = nothing.copy()
    correction = np.ones(len(j))
    rest_s[turns] = queues_and_rest_s(1.0)[1]
    prior_s = expected(features, rest_s, vehicles)

    def misfit(tried: float) -> Floats:
        queues, rest = queues_and_rest_s(tried)
        light_s = blended(prior_s[turns], rest, vehicles[turns], parameters)
        squares = (np.log(tried) / CAPACITY_ERROR) ** 2 + (
            _log_ratio(light_s, prior_s[turns]) / LIGHT_DELAY_ERROR
        ) ** 2
        for each, queue in zip(observations, queues, strict=True):
            trust = each.weight[turns] / (each.weight[turns] + parameters.prior_vehicles)
            squares += trust * (_log_ratio(each.delay_s[turns], light_s + queue) / MEASUREMENT_ERROR) ** 2
        return np.asarray(squares)

    misfits = np.array([misfit(tried) for tried in CORRECTIONS])
    posterior = np.exp((misfits.min(axis=0) - misfits) / 2)
    correction[turns] = np.exp(np.log(CORRECTIONS) @ posterior / posterior.sum(axis=0))
    rest_s[turns] = queues_and_rest_s(correction[turns])[1]
    seen = np.max(
        [
            nothing + parameters.safe_saturation,
            *(ratio for each in observations for *_, ratio in each.periods),
        ],
        axis=0,
    )
    # A turn that few took is like the others from its edge, with which it queues.
    on_approach = np.bincount(graph.tails, vehicles)[graph.tails] - vehicles

    def like_its_approach(values: Floats) -> Floats:
        others = np.bincount(graph.tails, vehicles * values)[graph.tails] - vehicles * values
        return np.asarray(others / (on_approach + parameters.prior_vehicles))

    light_s = blended(
        np.maximum(prior_s + like_its_approach(rest_s - prior_s), 0), rest_s, vehicles, parameters
    )
    correction *= np.exp(blended(like_its_approach(np.log(correction)), nothing, vehicles, parameters))
    return TurnDelays(capacities, correction, j, light_s, seen, parameters.unseen_load_weight)


def _observe(
    network: Network, day: _Day, capacities: Capacities, guess_s: Floats, j: Floats, parameters: Parameters
) -> _Observation:
    """The log has time by edge. A turn gets its junction's, and shares its approach's as the first estimates do."""
    graph = turn_graph(network)
    by_turn = day.load.vehicles.sum(axis=0)
    periods = [
        (hours, vehicles / np.maximum(by_turn, 1), capacities.saturation(vehicles / hours))
        for hours, vehicles in zip(day.hours.tolist(), day.load.vehicles, strict=True)
    ]
    observation = _Observation(day.weight * by_turn, guess_s, periods)
    likely_s = SLIGHT_S + guess_s + _mean_queue_s(observation, np.arange(len(j)), capacities, j, 1.0)
    edge_mean_s = np.bincount(graph.tails, by_turn * likely_s) / np.maximum(
        np.bincount(graph.tails, by_turn), 1
    )
    vehicles = np.maximum(day.load.by_edge(network)[0], 1)
    lost_s = np.clip(day.measured.vehicle_s / vehicles - free_flow_s(network), 0, parameters.max_delay_s)
    lost_s += parameters.teleport_s * day.measured.teleports / vehicles
    on_approach_s = lost_s[graph.tails] * likely_s / np.maximum(edge_mean_s[graph.tails], SLIGHT_S)
    return observation._replace(delay_s=on_approach_s + interior_edges(graph) @ lost_s)


def _split_by_trips(
    network: Network, days: list[_Day], observations: list[_Observation], vehicles: Floats
) -> list[_Observation]:
    mean_s = sum(each.weight * each.delay_s for each in observations) / np.maximum(vehicles, 1e-9)
    timed = [(day.measured.trips, each.delay_s) for day, each in zip(days, observations, strict=True)]
    shift_s = shifts_s(timed, vehicles, SLIGHT_S + mean_s)
    approaches = turn_graph(network).tails
    return [
        each._replace(delay_s=np.maximum(each.delay_s + centred(shift_s, each.weight, approaches), 0))
        for each in observations
    ]


def _mean_queue_s(
    observation: _Observation, turns: Ints, capacities: Capacities, j: Floats, correction: float | Floats
) -> Floats:
    capacity = capacities.lane_flow[turns] * capacities.lanes[turns] * correction
    waits = (
        share[turns] * queue_s(ratio[turns] / correction, capacity, j[turns], hours)
        for hours, share, ratio in observation.periods
    )
    return sum(waits, np.zeros(len(turns)))


def _log_ratio(first_s: Floats, second_s: Floats) -> Floats:
    return np.log((first_s + SLIGHT_S) / (second_s + SLIGHT_S))


def _fit_nox(network: Network, days: list[_Day], parameters: Parameters) -> tuple[Floats, float]:
    """The reference car's NOx on each edge in motion, and for each second that it loses anywhere."""
    emitted_mg, lost_s, all_cars, all_vehicles = np.zeros((4, len(network.edge_ids)))
    for day in days:
        vehicles, cars = day.load.by_edge(network)
        each_lost_s = np.maximum(day.measured.vehicle_s / np.maximum(vehicles, 1) - free_flow_s(network), 0)
        emitted_mg += day.weight * np.where(cars > 0, day.measured.nox_mg, 0)
        lost_s += day.weight * cars * each_lost_s
        all_cars += day.weight * cars
        all_vehicles += day.weight * vehicles * (cars > 0)
    emitted_mg, lost_s = (each / np.maximum(all_cars, 1e-9) for each in (emitted_mg, lost_s))
    features = nox_features(network)
    waiting = {"a second lost": Feature(lost_s, parameters.waiting_mg_s)}
    waiting_mg_s = float(worths(waiting | features, emitted_mg, all_vehicles)[0])
    moving_mg = np.maximum(emitted_mg - waiting_mg_s * lost_s, 0.1 * emitted_mg)
    return blended(
        expected(features, moving_mg, all_vehicles), moving_mg, all_vehicles, parameters
    ), waiting_mg_s
