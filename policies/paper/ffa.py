"""The paper's baselines: one max flow, driven every day."""

import numpy as np

from policies.paper.corridor_graph import CorridorGraph, corridor_graph
from policies.paper.max_flow import cheapest_max_flow, paths_of
from policies.paper.rotation import Rotation, plan_corridors
from policies.policy import Policy
from policies.problem_data import ProblemData
from scenarios.corridors import Corridor
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats, Ints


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


def wave_paths(network: Network, corridor: Corridor) -> list[Ints]:
    """The shortest max flow, in the order of its paths' ends. A wave has one vehicle between the ends of each."""
    graph = corridor_graph(network, corridor)
    shortest = cheapest_max_flow(graph, graph.arc_length_m)
    return sorted(map(graph.real_edges, paths_of(graph, shortest)), key=corridor.ends_of)
