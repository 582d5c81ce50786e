"""One corridor's max flows for the days ahead, each sampled by the chain with prices as its energy."""

from collections.abc import Iterator

import numpy as np

from policies.assignment.corridor_demand import CorridorDemand, Flow
from policies.paper.chain.chain import Chain
from policies.paper.chain.faces import trace_faces
from policies.paper.chain.space import build_space, roads_driven_both_ways
from policies.paper.corridor_graph import VIRTUAL, corridor_graph
from policies.paper.max_flow import cheapest_max_flow, paths_of
from policies.policy import Prices
from policies.problem import Problem
from policies.routing.router import Router
from policies.routing.times import arcs_of, fastest_path
from policies.traffic.measured import Trips
from policies.traffic.periods import Periods
from scenarios.corridors import Corridor
from scenarios.roads.journey import Journey
from scenarios.support.arrays import Floats

TEMPERATURE_S = 2.0  # A flow that costs this much more is e times less likely.
CONFLICT_S = 10.0
SAMPLES = 12
STEPS_A_SAMPLE = 4000


class CorridorFlows(CorridorDemand):
    def __init__(
        self, router: Router, problem: Problem, corridor: Corridor, trips: Trips | None, periods: Periods
    ) -> None:
        self._router = router
        self.corridor = corridor
        self._moves = problem.options.moves
        self.graph = graph = corridor_graph(problem.network, corridor)
        self._faces = trace_faces(graph)
        self._is_real = graph.road_arcs != VIRTUAL
        self._arcs = router.graph.arcs_between(
            *(graph.edges[ends[self._is_real]] for ends in (graph.tails, graph.heads))
        )
        self.fastest = cheapest_max_flow(graph, self._by_arc(router.edge_s))
        super().__init__(problem, corridor, self.fastest.value, trips, periods)

    def fastest_flow(self) -> Flow:
        return [self.graph.real_edges(path) for path in paths_of(self.graph, self.fastest)]

    def unsteered_flow(self) -> Flow:
        """The fastest path between the ends of each path of a max flow, whatever room it has."""
        network = self.graph.network
        vehicle_class = self.corridor.vehicle_class
        ends = [network.ids(path[[0, -1]]) for path in self.fastest_flow()]
        return [
            network.indices(fastest_path(network, Journey(vehicle_class, "", first, (), (last,))))
            for first, last in ends
        ]

    def cheapest_flow(self, cost_by_edge: Floats) -> Flow:
        cheapest = cheapest_max_flow(self.graph, self._by_arc(cost_by_edge))
        return [self.graph.real_edges(path) for path in paths_of(self.graph, cheapest)]

    def conflict_s(self, flow: Flow) -> float:
        """Lanes are not throughput: where paths meet without a signal, one waits for gaps in the other."""
        network = self.graph.network
        roads = self._router.graph
        arcs = np.concatenate([arcs_of(roads, path) for path in flow])
        junctions = network.edge_to[roads.tails[arcs]]
        turns = roads.turns[arcs]
        gives_way = network.turn_yields[turns]
        _, edge, per_edge = np.unique(roads.tails[arcs], return_inverse=True, return_counts=True)
        others = np.bincount(junctions, minlength=len(network.junction_ids))[junctions] - per_edge[edge]
        return float(CONFLICT_S * self.vehicles_a_path * (gives_way * others).sum())

    def price_s(self, flow: Flow, prices: Prices) -> float:
        """What its vehicles would pay. It leaves out how they delay each other, and is quick to work out."""
        graph = self._router.graph
        network = self.graph.network
        via = network.turn_via[graph.turns[np.concatenate([arcs_of(graph, path) for path in flow])]]
        edges = np.concatenate([*flow, via[via >= 0]])
        return float(
            (prices.usual_s[edges] + prices.delay_s[edges] + self.factor * prices.nox_s[edges]).sum()
        )

    def samples(self, prices: Prices, extra_s: Floats, seed: np.random.SeedSequence) -> Iterator[Flow]:
        """The cheapest flow at these prices, and then the chain's samples around it."""
        graph = self.graph
        cost_s = self._by_arc(self._router.edge_s + prices.delay_s + self.factor * prices.nox_s + extra_s)
        cheapest = cheapest_max_flow(graph, cost_s)
        start = paths_of(graph, cheapest)
        guide = (cost_s + cheapest.shadow_price[graph.heads]) / TEMPERATURE_S / 4
        both_ways = roads_driven_both_ways(graph, start)
        chain = Chain(
            build_space(graph, cost_s / TEMPERATURE_S, guide, both_ways, self._moves, self._faces),
            start,
            seed,
        )
        for sample in range(SAMPLES):
            if sample:
                chain.run(STEPS_A_SAMPLE)
            yield [graph.real_edges(path) for path in chain.paths]

    def _by_arc(self, by_edge: Floats) -> Floats:
        by_arc = self.graph.of_edges(by_edge)[self.graph.heads]
        by_arc[self._is_real] = (self._router.arc_edges @ by_edge)[self._arcs]
        return by_arc
