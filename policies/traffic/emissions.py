"""What the reference car emits on each edge, in motion and while it waits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies.parameters import TrafficParameters
from policies.routing.times import free_flow_s
from policies.traffic.regression import Feature, WeightedDay, fit_coefficients, fitted_values, shrunk_towards
from scenarios.emissions.pollutants import PollutantName
from scenarios.roads.network import Network
from scenarios.support.arrays import Bools, Floats, Ints

LEAST_MOVING_SHARE = 0.1  # Waiting is never taken to explain this last share of an edge's emission.


class _Guesses(NamedTuple):
    """About what SUMO's default car emits, in mg. These serve until a day is measured."""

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
    """On an edge, the reference car emits moving_mg + waiting_mg_s * its delay there."""

    moving_mg: Floats  # On each edge, without what its delay adds.
    waiting_mg_s: float  # What each second of delay adds. It depends on the town's fleet.


def fit_emissions(
    network: Network, days: Sequence[WeightedDay], pollutant: PollutantName, parameters: TrafficParameters
) -> Emissions:
    emitted_mg, lost_s, car_equivalents, vehicles = np.zeros((4, len(network.edge_ids)))
    for day in days:
        load = day.load.by_edge(network)
        has_emitters = load.car_equivalents > 0
        mean_time_s = day.measured.vehicle_s / np.maximum(load.vehicles, 1)
        emitted_mg += day.weight * np.where(has_emitters, day.measured.emitted_mg, 0)
        lost_s += day.weight * load.car_equivalents * np.maximum(mean_time_s - free_flow_s(network), 0)
        car_equivalents += day.weight * load.car_equivalents
        vehicles += day.weight * load.vehicles * has_emitters
    mg_per_car = emitted_mg / np.maximum(car_equivalents, 1e-9)
    lost_s_per_car = lost_s / np.maximum(car_equivalents, 1e-9)

    features = _moving_features(network, _GUESSES[pollutant])
    waiting = Feature(lost_s_per_car, _GUESSES[pollutant].a_second_lost)
    waiting_mg_s = float(fit_coefficients([waiting, *features], mg_per_car, vehicles, parameters)[0])
    moving_mg = np.maximum(mg_per_car - waiting_mg_s * lost_s_per_car, LEAST_MOVING_SHARE * mg_per_car)
    prior_mg = fitted_values(features, moving_mg, vehicles, parameters)
    return Emissions(shrunk_towards(prior_mg, moving_mg, vehicles, parameters), waiting_mg_s)


def _moving_features(network: Network, guesses: _Guesses) -> list[Feature]:
    """The features that explain what the reference car emits on each edge, apart from what its delay adds."""
    edges = len(network.edge_ids)
    is_internal = np.arange(edges) >= network.normal_count
    first_inside = network.turn_via[:, 0]

    def share_of_connections(edge_of_connection: Ints, flags: Bools) -> Floats:
        has_edge = edge_of_connection >= 0
        flagged = np.bincount(edge_of_connection[has_edge], flags[has_edge], edges)
        connections = np.bincount(edge_of_connection[has_edge], minlength=edges)
        return flagged / np.maximum(connections, 1)

    return [
        Feature(free_flow_s(network), 0.0),
        Feature(network.length_m * ~is_internal, guesses.a_metre),
        Feature(network.length_m * is_internal, guesses.a_metre),
        Feature(np.ones(edges), guesses.any_edge),
        Feature(share_of_connections(network.turn_to, network.turn_signalled), guesses.after_a_signal),
        Feature(share_of_connections(first_inside, network.turn_signalled), guesses.through_a_signal),
        Feature(share_of_connections(first_inside, network.turn_gives_way), guesses.after_giving_way),
        Feature(share_of_connections(first_inside, ~network.turn_straight), guesses.round_a_corner),
    ]
