"""A corridor's max flows at given prices: the cheapest, and the paper's chain around it with prices as its energy."""

from collections.abc import Iterator

import numpy as np

from policies.assignment.corridor_demand import CorridorDemand, Flow
from policies.assignment.parameters import SearchParameters
from policies.paper.chain.chain import Chain
from policies.paper.chain.faces import trace_faces
from policies.paper.chain.space import build_space, roads_driven_both_ways
from policies.paper.corridor_graph import VIRTUAL, corridor_graph
from policies.paper.max_flow import MaxFlow, cheapest_max_flow, paths_of
from policies.policy import Prices
from policies.routing.router import Router
from policies.routing.times import arcs_of, fastest_path
from scenarios.corridors import Corridor
from scenarios.roads.journey import Journey
from scenarios.support.arrays import Floats, Ints

GUIDE_DAMPING = 4  # A walk follows prices this much less keenly than the chain does, so that it explores.


class CorridorFlows:
    """It holds no day of its own. What depends on the day's vehicles takes their `CorridorDemand`."""

    def __init__(self, router: Router, corridor: Corridor, moves: str, parameters: SearchParameters) -> None:
        self.corridor = corridor
        self.graph = corridor_graph(router.network, corridor)
        self._router = router
        self._network = router.network
        self._moves = moves
        self._parameters = parameters
        self._faces = trace_faces(self.graph)
        self._is_real_arc = self.graph.road_arcs != VIRTUAL
        self._turn_of_real_arc = router.graph.arcs_between(
            self.graph.edges[self.graph.tails[self._is_real_arc]],
            self.graph.edges[self.graph.heads[self._is_real_arc]],
        )
        self.fastest = cheapest_max_flow(self.graph, self._by_arc(router.edge_s))

    def fastest_flow(self) -> Flow:
        return self._as_flow(self.fastest)

    def cheapest_flow(self, cost_by_edge: Floats) -> Flow:
        return self._as_flow(cheapest_max_flow(self.graph, self._by_arc(cost_by_edge)))

    def unsteered_flow(self) -> Flow:
        """The fastest path between the ends of each path of a max flow, whatever room it has."""
        flow = []
        for path in self.fastest_flow():
            origin, destination = self._network.ids(path[[0, -1]])
            journey = Journey(self.corridor.vehicle_class, "", origin, (), (destination,))
            flow.append(self._network.indices(fastest_path(self._network, journey)))
        return flow

    def conflict_s(self, flow: Flow, demand: CorridorDemand) -> float:
        """The time that its vehicles lose in a day where its paths meet without a signal, and one waits for gaps."""
        turn_graph = self._router.graph
        turns = self._turns_of(flow)
        approaches = turn_graph.tails[turns]
        junctions = self._network.edge_to[approaches]
        at_same_junction = np.bincount(junctions)[junctions]
        on_same_approach = np.bincount(approaches)[approaches]
        gives_way = self._network.turn_yields[turn_graph.turns[turns]]
        conflicts = (gives_way * (at_same_junction - on_same_approach)).sum()
        return float(self._parameters.conflict_s * demand.vehicles_per_path * conflicts)

    def price_s(self, flow: Flow, demand: CorridorDemand, prices: Prices) -> float:
        """What one vehicle on each path would pay. It leaves out how they delay each other, and so is quick."""
        interiors = self._network.turn_via[self._router.graph.turns[self._turns_of(flow)]]
        edges = np.concatenate([*flow, interiors[interiors >= 0]])
        time_s = prices.usual_s[edges] + prices.delay_s[edges]
        return float((time_s + demand.emission_factor * prices.nox_s[edges]).sum())

    def samples(
        self, demand: CorridorDemand, prices: Prices, tolls_s: Floats, seed: np.random.SeedSequence
    ) -> Iterator[Flow]:
        """The cheapest flow at these prices and tolls, and then the chain's samples around it."""
        graph = self.graph
        temperature_s = self._parameters.temperature_s
        edge_cost_s = self._router.edge_s + prices.delay_s + demand.emission_factor * prices.nox_s + tolls_s
        arc_cost_s = self._by_arc(edge_cost_s)
        cheapest = cheapest_max_flow(graph, arc_cost_s)
        start = paths_of(graph, cheapest)
        space = build_space(
            graph,
            arc_cost_s / temperature_s,
            (arc_cost_s + cheapest.shadow_price[graph.heads]) / temperature_s / GUIDE_DAMPING,
            roads_driven_both_ways(graph, start),
            self._moves,
            self._faces,
        )
        chain = Chain(space, start, seed)
        for sample in range(self._parameters.flow_samples):
            if sample:
                chain.run(self._parameters.steps_per_sample)
            yield [graph.real_edges(path) for path in chain.paths]

    def _as_flow(self, max_flow: MaxFlow) -> Flow:
        return [self.graph.real_edges(path) for path in paths_of(self.graph, max_flow)]

    def _turns_of(self, flow: Flow) -> Ints:
        return np.concatenate([arcs_of(self._router.graph, path) for path in flow])

    def _by_arc(self, by_edge: Floats) -> Floats:
        """Costs for the corridor's arcs. A real one also pays for the inside of its junction."""
        by_arc = self.graph.by_node(by_edge)[self.graph.heads]
        by_arc[self._is_real_arc] = (self._router.arc_edges @ by_edge)[self._turn_of_real_arc]
        return by_arc
