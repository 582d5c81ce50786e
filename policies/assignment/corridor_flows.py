"""The max flows of one corridor that hold given paths: finding such paths, and sampling the rest with the chain."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from policies.assignment.corridor_demand import Relation
from policies.options import PlanOptions
from policies.paper.chain.chain import Chain
from policies.paper.chain.faces import trace_faces
from policies.paper.chain.state import build_space
from policies.paper.corridor_graph import VIRTUAL, CorridorGraph, corridor_graph
from policies.paper.max_flow import cheapest_max_flow, paths_of, without_loops
from policies.paper.sampler import pull_per_m
from policies.routing.times import cheapest_between
from scenarios.corridors import Corridor
from scenarios.roads.lanes import lane_graph
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Floats, Ints

_NO_EDGES = np.zeros(0, int)
_FULL_EDGE_ENERGY = 100.0  # It keeps the chain's random walks off the lanes that are taken.


class CorridorFlows:
    """A corridor has one max flow a day, or if its waves drive between several pairs of ends, one for each pair.

    In one joint flow no two pairs could share a one-lane main road, however light their traffic.
    """

    def __init__(self, network: Network, corridor: Corridor, options: PlanOptions) -> None:
        self.corridor = corridor
        self.joint = MaxFlowSet(network, corridor, options)
        pairs = sorted(set(map(corridor.ends_of, self.joint.shortest_paths))) if corridor.waves else []
        self.parts = [self.joint]
        if len(pairs) > 1:
            self.parts = [MaxFlowSet(network, corridor.between(ends), options) for ends in pairs]

    @property
    def shortest_paths(self) -> list[Ints]:
        return [path for part in self.parts for path in part.shortest_paths]

    def part_for(self, relation: Relation) -> "MaxFlowSet":
        ends = [np.array([relation.origins[0], relation.destinations[0]])]
        # The scenario's own vehicles may drive between ends that the waves do not.
        return next((part for part in self.parts if part.own(ends)), self.joint)

    def edges_in_the_way(self, paths: Sequence[Ints]) -> Ints:
        return np.concatenate([part.edges_in_the_way(part.own(paths)) for part in self.parts])


class MaxFlowSet:
    """All max flows between some sources and sinks. Paths are network edges, and costs go by its `turn_graph`."""

    def __init__(self, network: Network, corridor: Corridor, options: PlanOptions) -> None:
        self.corridor = corridor
        self.graph = corridor_graph(network, corridor)
        self.shortest = cheapest_max_flow(self.graph, self.graph.arc_length_m)
        self._network = network
        self._options = options
        self._in_the_way: dict[frozenset[bytes], Ints] = {}
        graph = self.graph
        self._is_turn = graph.road_arcs != VIRTUAL
        self._turns = turn_graph(network).arcs_between(
            graph.edges[graph.tails[self._is_turn]], graph.edges[graph.heads[self._is_turn]]
        )

    @property
    def shortest_paths(self) -> list[Ints]:
        return [self.graph.real_edges(path) for path in paths_of(self.graph, self.shortest)]

    def own(self, paths: Sequence[Ints]) -> list[Ints]:
        """The paths among these that join its sources to its sinks."""
        return [
            path for path in paths if path[0] in self.corridor.sources and path[-1] in self.corridor.sinks
        ]

    def cheapest_path(
        self,
        relation: Relation,
        turn_cost: Floats,
        first_edge_cost: Floats,
        beside: Sequence[Ints] = (),
        avoiding: Ints = _NO_EDGES,
    ) -> Ints | None:
        """The relation's cheapest path on the lanes that the paths `beside` it leave free, if there is one."""
        graph = self.graph
        tail_edges = graph.edges[graph.tails]
        head_edges = graph.edges[graph.heads]
        is_full = self._without(self.own(beside)).capacity[graph.heads] <= 0
        is_other_start = (tail_edges == VIRTUAL) & ~np.isin(head_edges, [VIRTUAL, *relation.origins])
        is_other_end = (head_edges == VIRTUAL) & ~np.isin(tail_edges, [VIRTUAL, *relation.destinations])
        cost = graph.by_node(first_edge_cost)[graph.heads]
        cost[self._is_turn] = turn_cost[self._turns]
        cost[is_full | is_other_start | is_other_end | np.isin(head_edges, avoiding)] = np.inf
        nodes = cheapest_between(graph.as_matrix(cost), np.array([graph.start]), np.array([graph.end]))
        if not len(nodes):
            return None
        path = graph.real_edges(without_loops(graph, nodes.tolist()))
        return path if relation.is_served_by(path) else None

    def can_be_driven(self, path: Ints) -> bool:
        """Whether lanes join all of its turns. A max flow knows only edges, and so does not ensure that."""
        return lane_graph(self._network, self.corridor.vehicle_class).can_drive(self._network.ids(path))

    def edges_in_the_way(self, paths: Sequence[Ints]) -> Ints:
        """The edges of these paths that keep them out of every max flow. There are none if they lie in one.

        Paths that leave too little room have crossed a minimum cut of what is left more than once.
        """
        key = frozenset(path.tobytes() for path in paths)
        if key not in self._in_the_way:
            rest = cheapest_max_flow(self._without(paths), self.graph.arc_length_m)
            crossed = np.intersect1d(self.graph.edges[rest.cut], np.concatenate([_NO_EDGES, *paths]))
            self._in_the_way[key] = _NO_EDGES if rest.value + len(paths) == self.shortest.value else crossed
        return self._in_the_way[key]

    def sample_reserves(
        self, paths: Sequence[Ints], edge_energy: Floats, seed: np.random.SeedSequence, count: int, steps: int
    ) -> tuple[list[list[Ints]], Chain | None]:
        """Samples of the other paths of a max flow that holds these, and the chain that drew them, if any did.

        A sample's weight is the paper's, lambda ** length, times exp(-the `edge_energy` of its edges).
        """
        if len(paths) == self.shortest.value:
            return [[]] * count, None
        graph = self._without(paths)
        added_energy = graph.by_node(edge_energy)[graph.heads]
        energy = -math.log(self._options.lambda_) * graph.arc_length_m + added_energy
        guide = pull_per_m(graph, self._options) * graph.arc_length_m + added_energy
        likeliest = cheapest_max_flow(graph, guide)
        start = paths_of(graph, likeliest)
        guide += (likeliest.shadow_price + _FULL_EDGE_ENERGY * (graph.capacity == 0))[graph.heads]
        space = build_space(
            graph, energy, guide, graph.roads_driven_both_ways(start), self._options.moves, self._faces
        )
        chain = Chain(space, start, seed)
        samples = [start]
        for _ in range(count - 1):
            chain.run(steps)
            samples.append(chain.paths)
        return [[graph.real_edges(path) for path in sample] for sample in samples], chain

    @cached_property
    def _faces(self) -> tuple[Ints, Ints]:
        return trace_faces(self.graph)

    def _without(self, paths: Sequence[Ints]) -> CorridorGraph:
        """The graph with one lane less wherever one of these paths drives."""
        taken = np.bincount(np.concatenate([_NO_EDGES, *paths]), minlength=len(self._network.edge_ids))
        lanes_taken = self.graph.by_node(taken.astype(float)).astype(int)
        return replace(self.graph, capacity=self.graph.capacity - lanes_taken)
