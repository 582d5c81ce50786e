"""A first estimate of what each turn can carry, from the network's lanes, signals and rights of way."""

from typing import NamedTuple

import numpy as np

from policies.traffic.parameters import TrafficParameters
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Floats, Ints


class Capacities(NamedTuple):
    """Of each turn. The turns from one edge compete for its lanes as far as they share them."""

    approaches: Ints  # The edge that it leaves.
    lane_flow: Floats  # Vehicles an hour on one lane.
    lanes: Floats
    own_share: Floats  # What one of its own busy lanes adds to its v/c ratio.
    shared_share: Floats  # What any busy lane of its edge adds.

    def vc_ratios(self, vehicles_an_hour: Floats) -> Floats:
        """Each turn's volume over its capacity."""
        busy_lanes = vehicles_an_hour / self.lane_flow
        busy_on_approach = np.bincount(self.approaches, busy_lanes)[self.approaches]
        return self.own_share * busy_lanes + self.shared_share * busy_on_approach

    def adjoint(self, weights: Floats) -> Floats:
        """What one more vehicle an hour on each turn adds to the weighted sum of all v/c ratios."""
        on_approach = np.bincount(self.approaches, self.shared_share * weights)[self.approaches]
        return (self.own_share * weights + on_approach) / self.lane_flow


def capacities_of(network: Network, edge_flow: Floats, parameters: TrafficParameters) -> Capacities:
    """`edge_flow` is each edge's vehicles an hour at its busiest, which others may have to give way to."""
    graph = turn_graph(network)
    edge_lanes = np.maximum(graph.lanes, 1)[graph.tails]
    connections = np.bincount(_turn_of_each_connection(network))[: len(graph.heads)]
    turn_lanes = np.minimum(connections, edge_lanes)
    claimed_lanes = np.bincount(graph.tails, turn_lanes)[graph.tails]
    # From 0, where each turn has lanes of its own, to 1, where this one has all of its lanes in common with others.
    sharing = np.clip((claimed_lanes - edge_lanes) / np.maximum(claimed_lanes - turn_lanes, 1), 0, 1)
    return Capacities(
        approaches=graph.tails,
        lane_flow=mean_by_turn(network, _connection_flows(network, edge_flow, parameters)),
        lanes=turn_lanes.astype(float),
        own_share=(1 - sharing) / turn_lanes,
        shared_share=sharing / edge_lanes,
    )


def mean_by_turn(network: Network, by_connection: Floats) -> Floats:
    """The mean over each turn's connections, of which it has one for each pair of lanes that it joins."""
    turn = _turn_of_each_connection(network)
    turns = len(turn_graph(network).heads)
    sums = np.bincount(turn, by_connection, turns + 1)[:turns]
    counts = np.bincount(turn, minlength=turns + 1)[:turns]
    return np.asarray(sums / counts)


def _connection_flows(network: Network, edge_flow: Floats, parameters: TrafficParameters) -> Floats:
    """The vehicles an hour that each connection lets through, in its green time or in others' gaps."""
    edges = network.normal_count
    approach = network.turn_from
    yields = network.turn_yields
    has_priority = np.bincount(approach, ~yields, edges) > 0
    priority_flow = edge_flow[:edges] * has_priority
    into_junction = np.bincount(network.edge_to[:edges], priority_flow)
    opposing_flow = into_junction[network.edge_to[approach]] - priority_flow[approach]

    open_share = np.where(yields, np.exp(-opposing_flow / parameters.opposing_flow), network.turn_green)
    full_flow = np.where(yields, parameters.give_way_flow, parameters.saturation_flow)
    return np.asarray(full_flow * np.maximum(open_share, parameters.least_flow_share))


def _turn_of_each_connection(network: Network) -> Ints:
    """A connection from an edge to itself is no turn, and gets the number one past the last."""
    graph = turn_graph(network)
    return graph.arcs_between(network.turn_from, network.turn_to) % (len(graph.heads) + 1)
