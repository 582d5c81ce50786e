"""A first estimate of what each turn can carry, from the network's lanes, signals and rights of way."""

from typing import NamedTuple

import numpy as np

from policies.parameters import TrafficParameters
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Bools, Floats, Ints


class Capacities(NamedTuple):
    """Each turn's capacity. The turns from one edge compete for its lanes as far as they share them.

    Flows are vehicles an hour on each turn.
    """

    approaches: Ints  # The edge that it leaves.
    junctions: Ints
    has_priority: Bools  # Whether others may have to give way to its approach.
    own_flow: Floats  # What one lane passes whatever else drives there.
    gap_flow: Floats  # What it passes besides in others' gaps, if there are no others.
    lanes: Floats
    own_share: Floats  # What one of its own busy lanes adds to its v/c ratio.
    shared_share: Floats  # What any busy lane of its edge adds.
    parameters: TrafficParameters

    def opposing_flow(self, flow: Floats) -> Floats:
        """The traffic with priority that enters its junction from the other approaches."""
        return self.on_other_approaches(self.has_priority * flow)

    def lane_flow(self, opposing_flow: Floats) -> Floats:
        """What one lane passes. The gaps in the opposing flow q fall as exp(-q / `opposing_flow`)."""
        gaps = np.exp(-opposing_flow / self.parameters.opposing_flow)
        return np.asarray(self.own_flow + self.gap_flow * np.maximum(gaps, self.parameters.least_flow_share))

    def vc_ratios(self, flow: Floats, lane_flow: Floats | None = None) -> Floats:
        """Each turn's volume over its capacity, by default with the gaps that this flow leaves."""
        busy_lanes = flow / (self.lane_flow(self.opposing_flow(flow)) if lane_flow is None else lane_flow)
        return self.own_share * busy_lanes + self.shared_share * self._on_its_approach(busy_lanes)

    def adjoint(self, weights: Floats, lane_flow: Floats) -> Floats:
        """What one more vehicle an hour on each turn adds to the weighted sum of its approach's v/c ratios."""
        return (self.own_share * weights + self._on_its_approach(self.shared_share * weights)) / lane_flow

    def on_other_approaches(self, by_turn: Floats) -> Floats:
        """For each turn, the sum over those that enter its junction from another edge."""
        at_junction = np.bincount(self.junctions, by_turn)[self.junctions]
        return np.asarray(at_junction - self._on_its_approach(by_turn))

    def _on_its_approach(self, by_turn: Floats) -> Floats:
        return np.asarray(np.bincount(self.approaches, by_turn)[self.approaches])


def capacities_of(network: Network, parameters: TrafficParameters) -> Capacities:
    graph = turn_graph(network)
    edge_lanes = np.maximum(graph.lanes, 1)[graph.tails]
    connections = np.bincount(_turn_of_each_connection(network))[: len(graph.heads)]
    turn_lanes = np.minimum(connections, edge_lanes)
    claimed_lanes = np.bincount(graph.tails, turn_lanes)[graph.tails]
    # From 0, where each turn has lanes of its own, to 1, where this one has all of its lanes in common with others.
    sharing = np.clip((claimed_lanes - edge_lanes) / np.maximum(claimed_lanes - turn_lanes, 1), 0, 1)
    yields = network.turn_yields
    green_flow = parameters.saturation_flow * np.maximum(network.turn_green, parameters.least_flow_share)
    added_flow = parameters.saturation_flow * parameters.actuation * network.turn_added_green
    return Capacities(
        approaches=graph.tails,
        junctions=network.edge_to[graph.tails],
        has_priority=np.bincount(network.turn_from, ~yields, network.normal_count)[graph.tails] > 0,
        own_flow=mean_by_turn(network, ~yields * green_flow),
        gap_flow=mean_by_turn(network, yields * parameters.give_way_flow + added_flow),
        lanes=turn_lanes.astype(float),
        own_share=(1 - sharing) / turn_lanes,
        shared_share=sharing / edge_lanes,
        parameters=parameters,
    )


def mean_by_turn(network: Network, by_connection: Floats) -> Floats:
    """The mean over each turn's connections, of which it has one for each pair of lanes that it joins."""
    turn = _turn_of_each_connection(network)
    turns = len(turn_graph(network).heads)
    sums = np.bincount(turn, by_connection, turns + 1)[:turns]
    counts = np.bincount(turn, minlength=turns + 1)[:turns]
    return np.asarray(sums / counts)


def _turn_of_each_connection(network: Network) -> Ints:
    """A connection from an edge to itself is no turn, and gets the number one past the last."""
    graph = turn_graph(network)
    return graph.arcs_between(network.turn_from, network.turn_to) % (len(graph.heads) + 1)
