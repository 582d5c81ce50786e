"""A first estimate of what each turn can carry, from the network's lanes, signals and rights of way."""

from typing import NamedTuple

import numpy as np

from policies.assignment.parameters import Parameters
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Floats, Ints

LEAST_SHARE = 0.03  # Of a lane's flow. Even a turn that is never given a gap forces its way in the end.


class Capacities(NamedTuple):
    """Of each turn. The turns from one edge compete for its lanes as far as they share them."""

    tails: Ints
    lane_flow: Floats  # Vehicles an hour on one lane.
    lanes: Floats
    own_share: Floats  # What one of its own busy lanes adds to its v/c ratio.
    shared_share: Floats  # What any busy lane of its edge adds.

    def saturation(self, an_hour: Floats) -> Floats:
        """The v/c ratios of one period."""
        busy_lanes = an_hour / self.lane_flow
        return (
            self.own_share * busy_lanes + self.shared_share * np.bincount(self.tails, busy_lanes)[self.tails]
        )

    def adjoint(self, weights: Floats) -> Floats:
        """What one more vehicle an hour on each turn adds to the weighted sum of the v/c ratios."""
        shared = np.bincount(self.tails, self.shared_share * weights)[self.tails]
        return (self.own_share * weights + shared) / self.lane_flow


def mean_by_turn(network: Network, by_connection: Floats) -> Floats:
    """A turn has a connection for each pair of lanes that it joins."""
    turn = _turn_of_each_connection(network)
    size = len(turn_graph(network).heads)
    return np.asarray(
        np.bincount(turn, by_connection, size + 1)[:size] / np.bincount(turn, None, size + 1)[:size]
    )


def capacities_of(network: Network, edge_flow: Floats, parameters: Parameters) -> Capacities:
    """`edge_flow` is each edge's vehicles an hour at its busiest."""
    graph = turn_graph(network)
    count = network.normal_count
    edge = network.turn_from
    yields = network.turn_yields
    priority_flow = edge_flow[:count] * (np.bincount(edge, ~yields, count) > 0)
    opposing = (
        np.bincount(network.edge_to[:count], priority_flow)[network.edge_to[edge]] - priority_flow[edge]
    )
    share = np.where(yields, np.exp(-opposing / parameters.opposing_flow), network.turn_green)
    lane_flow = np.where(yields, parameters.give_way_flow, parameters.saturation_flow) * np.maximum(
        share, LEAST_SHARE
    )

    edge_lanes = np.maximum(graph.lanes, 1)[graph.tails]
    lanes = np.minimum(np.bincount(_turn_of_each_connection(network))[: len(graph.heads)], edge_lanes)
    claimed = np.bincount(graph.tails, lanes)[graph.tails]
    # From 0, where each turn has lanes of its own, to 1, where this one has all of its lanes in common with others.
    sharing = np.clip((claimed - edge_lanes) / np.maximum(claimed - lanes, 1), 0, 1)
    return Capacities(
        graph.tails,
        mean_by_turn(network, lane_flow),
        1.0 * lanes,
        (1 - sharing) / lanes,
        sharing / edge_lanes,
    )


def _turn_of_each_connection(network: Network) -> Ints:
    """One past the last turn for a connection from an edge to itself."""
    graph = turn_graph(network)
    return graph.arcs_between(network.turn_from, network.turn_to) % (len(graph.heads) + 1)
