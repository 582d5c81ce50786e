"""The paper's baselines: one max flow, driven every day."""

import numpy as np

from policies.paper.corridor_graph import CorridorGraph, corridor_graph
from policies.paper.max_flow import cheapest_max_flow, paths_of
from policies.paper.rotation import Rotation, plan_corridors
from policies.policy import Policy
from policies.problem_data import ProblemData
from scenarios.corridors import Corridor
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath
from scenarios.support.arrays import Floats


def plan_fewest_edges(problem: ProblemData) -> Policy:
    """The paper's FFA(BFS)."""
    return plan_corridors(problem, _fewest_edges_every_day)


def plan_shortest(problem: ProblemData) -> Policy:
    """The paper's FFA(Dij)."""
    return plan_corridors(problem, _shortest_every_day)


def _fewest_edges_every_day(problem: ProblemData, position: int, graph: CorridorGraph) -> Rotation:
    return _cheapest_every_day(graph, np.ones(len(graph.heads)), problem.days)


def _shortest_every_day(problem: ProblemData, position: int, graph: CorridorGraph) -> Rotation:
    return _cheapest_every_day(graph, graph.arc_length_m, problem.days)


def _cheapest_every_day(graph: CorridorGraph, arc_cost: Floats, days: int) -> Rotation:
    max_flow = cheapest_max_flow(graph, arc_cost)
    return Rotation([paths_of(graph, max_flow)] * days, max_flow, notes={})


def unsteered_trips(network: Network, corridor: Corridor) -> list[EdgePath]:
    """The first and last edge of each path of the shortest max flow, between which SUMO can route waves."""
    graph = corridor_graph(network, corridor)
    shortest = cheapest_max_flow(graph, graph.arc_length_m)
    paths = graph.edge_paths(paths_of(graph, shortest))
    return [(path[0], path[-1]) if len(path) > 1 else path for path in paths]
