"""What to expect of a turn or an edge that few have driven, from those that are like it."""

from typing import NamedTuple

import numpy as np

from policies.assignment.parameters import Parameters
from policies.routing.times import free_flow_s
from policies.traffic.capacity import mean_by_turn
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Bools, Floats, Ints

TRUSTED_VEHICLES = 20.0  # No measurement counts for more than this, and nor does a guess.
REWEIGHTINGS = 3


class Feature(NamedTuple):
    values: Floats
    guess: float  # Its worth before any day is measured: about what SUMO's default car shows.


def delay_features(network: Network, parameters: Parameters) -> dict[str, Feature]:
    """Of each turn's delay in light traffic, in seconds."""
    websters_wait_s = parameters.signal_cycle_s / 2 * (1 - network.turn_green) ** 2
    return {
        "dawdling, for each second of the approach": Feature(
            free_flow_s(network)[turn_graph(network).tails], 0.15
        ),
        "waiting at red": Feature(mean_by_turn(network, websters_wait_s), 0.8),
        "pulling away from a signal": Feature(mean_by_turn(network, 1.0 * network.turn_signalled), 2.0),
        "giving way": Feature(mean_by_turn(network, 1.0 * network.turn_gives_way), 2.5),
        "slowing for a corner": Feature(mean_by_turn(network, 1.0 * ~network.turn_straight), 0.7),
    }


def nox_features(network: Network) -> dict[str, Feature]:
    """Of the reference car's NOx on each edge, in mg, apart from what its delay adds."""
    count = len(network.edge_ids)
    entry = network.turn_via[:, 0]
    is_internal = np.arange(count) >= network.normal_count

    def share_of_turns(edges: Ints, flags: Bools) -> Floats:
        known = edges >= 0
        return np.bincount(edges[known], flags[known], count) / np.maximum(
            np.bincount(edges[known], None, count), 1
        )

    return {
        "a second": Feature(free_flow_s(network), 0.0),
        "a metre of road": Feature(network.length_m * ~is_internal, 0.07),
        "a metre of junction": Feature(network.length_m * is_internal, 0.07),
        "any edge": Feature(np.ones(count), 0.2),
        "after a signal": Feature(share_of_turns(network.turn_to, network.turn_signalled), 2.0),
        "through a signal": Feature(share_of_turns(entry, network.turn_signalled), 1.5),
        "after giving way": Feature(share_of_turns(entry, network.turn_gives_way), 1.0),
        "round a corner": Feature(share_of_turns(entry, ~network.turn_straight), 0.5),
    }


def expected(features: dict[str, Feature], measured: Floats, vehicles: Floats) -> Floats:
    table = np.column_stack([feature.values for feature in features.values()])
    return np.asarray(table @ worths(features, measured, vehicles))


def worths(features: dict[str, Feature], measured: Floats, vehicles: Floats) -> Floats:
    """Non-negative least squares, drawn towards the guesses, and reweighted so that jams do not set the norm."""
    table = np.column_stack([feature.values for feature in features.values()])
    guess = np.array([feature.guess for feature in features.values()])
    seen = vehicles > 1e-6
    if not seen.any():
        return guess
    from scipy.optimize import nnls  # Slow to load, and a plan for waves has nothing to fit.

    typical = np.sqrt((table**2).sum(axis=0) / np.maximum((table > 0).sum(axis=0), 1))
    pull = np.diag(np.sqrt(TRUSTED_VEHICLES) * typical + 1e-6)
    worth = guess
    for _ in range(REWEIGHTINGS):
        surprise = measured[seen] / (table[seen] @ worth + 1)
        trust = np.sqrt(np.minimum(vehicles[seen], TRUSTED_VEHICLES)) / np.maximum(surprise / 2, 1)
        rows = np.vstack([table[seen] * trust[:, None], pull])
        wanted = np.append(measured[seen] * trust, pull @ guess)
        worth = nnls(rows, wanted)[0]
    return np.asarray(worth)


def blended(prior: Floats, measured: Floats, vehicles: Floats, parameters: Parameters) -> Floats:
    return prior + vehicles / (vehicles + parameters.prior_vehicles) * (measured - prior)
