"""The delay that each turn had on a measured day. The log has only the time on each edge."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies.parameters import TrafficParameters
from policies.routing.times import free_flow_s, interior_edges
from policies.traffic.capacity import Capacities
from policies.traffic.delay import queue_s
from policies.traffic.history import WeightedDay
from policies.traffic.turn_split import centred, delay_shifts_s
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Floats, Ints

SLIGHT_S = 3.0  # Added to a delay before it is divided by or its logarithm is taken.


class FirstEstimate(NamedTuple):
    """Of each turn, from the network alone."""

    capacities: Capacities
    j: Floats  # Akçelik's delay parameter.
    light_s: Floats


class PeriodLoad(NamedTuple):
    hours: float
    share_of_day: Floats  # Of each turn's vehicles.
    vc_ratio: Floats
    capacity: Floats  # In vehicles an hour, beside that period's other traffic.


class Observation(NamedTuple):
    """One day, on each turn."""

    weight: Floats  # Its vehicles, times the day's weight.
    delay_s: Floats
    periods: list[PeriodLoad]


def observe(
    network: Network, days: Sequence[WeightedDay], estimate: FirstEstimate, parameters: TrafficParameters
) -> list[Observation]:
    observations = [_observe_day(network, day, estimate, parameters) for day in days]
    if not parameters.learns_turn_split:
        return observations
    return _split_by_trips(network, days, observations, parameters)


def total_weight(observations: Sequence[Observation], turns: int) -> Floats:
    return sum((each.weight for each in observations), np.zeros(turns))


def mean_queue_s(
    periods: Sequence[PeriodLoad], turns: Ints, estimate: FirstEstimate, correction: float | Floats
) -> Floats:
    """The day's mean wait in a queue on these turns, were their capacity the first estimate times `correction`."""
    mean_s: Floats = np.zeros(len(turns))
    for period in periods:
        capacity = period.capacity[turns] * correction
        wait_s = queue_s(period.vc_ratio[turns] / correction, capacity, estimate.j[turns], period.hours)
        mean_s += period.share_of_day[turns] * wait_s
    return mean_s


def _observe_day(
    network: Network, day: WeightedDay, estimate: FirstEstimate, parameters: TrafficParameters
) -> Observation:
    """A turn gets the time lost inside its junction, and shares its approach's as the first estimates do."""
    graph = turn_graph(network)
    vehicles = day.load.vehicles.sum(axis=0)
    periods = [
        _period_load(estimate.capacities, in_period / hours, hours, in_period / np.maximum(vehicles, 1))
        for hours, in_period in zip(day.load.periods.hours.tolist(), day.load.vehicles, strict=True)
    ]
    every_turn = np.arange(len(vehicles))
    likely_s = SLIGHT_S + estimate.light_s + mean_queue_s(periods, every_turn, estimate, 1.0)
    on_approach = np.maximum(np.bincount(graph.tails, vehicles), 1)
    approach_likely_s = np.bincount(graph.tails, vehicles * likely_s) / on_approach

    lost_s = _lost_s_by_edge(network, day, parameters)
    before_junction_s = lost_s[graph.tails] * likely_s / np.maximum(approach_likely_s[graph.tails], SLIGHT_S)
    inside_junction_s = interior_edges(graph) @ lost_s
    return Observation(day.weight * vehicles, before_junction_s + inside_junction_s, periods)


def _period_load(capacities: Capacities, flow: Floats, hours: float, share_of_day: Floats) -> PeriodLoad:
    lane_flow = capacities.lane_flow(capacities.opposing_flow(flow))
    return PeriodLoad(
        hours, share_of_day, capacities.vc_ratios(flow, lane_flow), lane_flow * capacities.lanes
    )


def _lost_s_by_edge(network: Network, day: WeightedDay, parameters: TrafficParameters) -> Floats:
    """By the mean vehicle."""
    vehicles = np.maximum(day.load.by_edge(network).vehicles, 1)
    lost_s = np.clip(day.measured.vehicle_s / vehicles - free_flow_s(network), 0, parameters.max_delay_s)
    return np.asarray(lost_s + parameters.teleport_s * day.measured.teleports / vehicles)


def _split_by_trips(
    network: Network,
    days: Sequence[WeightedDay],
    observations: Sequence[Observation],
    parameters: TrafficParameters,
) -> list[Observation]:
    approaches = turn_graph(network).tails
    vehicles = total_weight(observations, len(approaches))
    mean_s = sum(each.weight * each.delay_s for each in observations) / np.maximum(vehicles, 1e-9)
    timed = [(day.measured.trips, each.delay_s) for day, each in zip(days, observations, strict=True)]
    shift_s = delay_shifts_s(timed, vehicles, SLIGHT_S + mean_s, parameters)
    return [
        each._replace(delay_s=np.maximum(each.delay_s + centred(shift_s, each.weight, approaches), 0))
        for each in observations
    ]
