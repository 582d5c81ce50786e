"""What the reference car emits on each edge, in motion and while it waits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies.parameters import TrafficParameters
from policies.routing.times import free_flow_s
from policies.traffic.history import WeightedDay
from policies.traffic.regression import Feature, fit_coefficients, fitted_values, shrunk_towards
from scenarios.emissions.pollutants import PollutantName
from scenarios.roads.network import Network
from scenarios.support.arrays import Bools, Floats, Ints

LEAST_MOVING_SHARE = 0.1  # Of an edge's emission, however much of it waiting would explain.


class _Guesses(NamedTuple):
    """In mg, about what SUMO's default car shows. They serve until a day is measured."""

    a_second_lost: float  # Pulling away included.
    a_metre: float
    any_edge: float
    after_a_signal: float
    through_a_signal: float
    after_giving_way: float
    round_a_corner: float


_GUESSES = {
    "nox": _Guesses(0.55, 0.07, 0.2, 2.0, 1.5, 1.0, 0.5),
    "pm25": _Guesses(0.01, 0.016, 0.0, 0.04, 0.03, 0.02, 0.01),  # Nearly all is wear, which goes by distance.
}


class Emissions(NamedTuple):
    """Of one pollutant, for the reference car."""

    moving_mg: Floats  # On each edge, without what its delay adds.
    waiting_mg_s: float  # What each second of delay adds. It depends on the town's fleet.


class _EdgeMeans(NamedTuple):
    """On each edge, for one reference car, over the measured days."""

    emitted_mg: Floats
    lost_s: Floats
    vehicles: Floats  # That these means rest on.


def fit_emissions(
    network: Network, days: Sequence[WeightedDay], pollutant: PollutantName, parameters: TrafficParameters
) -> Emissions:
    guesses = _GUESSES[pollutant]
    means = _edge_means(network, days)
    features = _moving_features(network, guesses)
    waiting = Feature("a second lost", means.lost_s, guesses.a_second_lost)
    coefficients = fit_coefficients([waiting, *features], means.emitted_mg, means.vehicles, parameters)
    waiting_mg_s = float(coefficients[0])

    measured_mg = np.maximum(
        means.emitted_mg - waiting_mg_s * means.lost_s, LEAST_MOVING_SHARE * means.emitted_mg
    )
    prior_mg = fitted_values(features, measured_mg, means.vehicles, parameters)
    return Emissions(shrunk_towards(prior_mg, measured_mg, means.vehicles, parameters), waiting_mg_s)


def _edge_means(network: Network, days: Sequence[WeightedDay]) -> _EdgeMeans:
    emitted_mg, lost_s, car_equivalents, vehicles = np.zeros((4, len(network.edge_ids)))
    for day in days:
        load = day.load.by_edge(network)
        has_emitters = load.car_equivalents > 0
        mean_time_s = day.measured.vehicle_s / np.maximum(load.vehicles, 1)
        mean_lost_s = np.maximum(mean_time_s - free_flow_s(network), 0)
        emitted_mg += day.weight * np.where(has_emitters, day.measured.emitted_mg, 0)
        lost_s += day.weight * load.car_equivalents * mean_lost_s
        car_equivalents += day.weight * load.car_equivalents
        vehicles += day.weight * load.vehicles * has_emitters
    divisor = np.maximum(car_equivalents, 1e-9)
    return _EdgeMeans(emitted_mg / divisor, lost_s / divisor, vehicles)


def _moving_features(network: Network, guesses: _Guesses) -> list[Feature]:
    """Of what the reference car emits on each edge, in mg, apart from what its delay adds."""
    edges = len(network.edge_ids)
    is_internal = np.arange(edges) >= network.normal_count
    first_inside = network.turn_via[:, 0]

    def share_of_connections(edge_of_connection: Ints, flags: Bools) -> Floats:
        has_edge = edge_of_connection >= 0
        flagged = np.bincount(edge_of_connection[has_edge], flags[has_edge], edges)
        connections = np.bincount(edge_of_connection[has_edge], minlength=edges)
        return flagged / np.maximum(connections, 1)

    return [
        Feature("a second", free_flow_s(network), 0.0),
        Feature("a metre of road", network.length_m * ~is_internal, guesses.a_metre),
        Feature("a metre of junction", network.length_m * is_internal, guesses.a_metre),
        Feature("any edge", np.ones(edges), guesses.any_edge),
        Feature(
            "after a signal",
            share_of_connections(network.turn_to, network.turn_signalled),
            guesses.after_a_signal,
        ),
        Feature(
            "through a signal",
            share_of_connections(first_inside, network.turn_signalled),
            guesses.through_a_signal,
        ),
        Feature(
            "after giving way",
            share_of_connections(first_inside, network.turn_gives_way),
            guesses.after_giving_way,
        ),
        Feature(
            "round a corner",
            share_of_connections(first_inside, ~network.turn_straight),
            guesses.round_a_corner,
        ),
    ]
