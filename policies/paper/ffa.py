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
    return plan_corridors(problem, lambda _, __, graph: _every_day(problem, graph, np.ones(len(graph.heads))))


def plan_shortest(problem: ProblemData) -> Policy:
    """The paper's FFA(Dij)."""
    return plan_corridors(problem, lambda _, __, graph: _every_day(problem, graph, graph.arc_length_m))


def _every_day(problem: ProblemData, graph: CorridorGraph, arc_cost: Floats) -> Rotation:
    max_flow = cheapest_max_flow(graph, arc_cost)
    return Rotation([paths_of(graph, max_flow)] * problem.days, max_flow, notes={})


def wave_paths(network: Network, corridor: Corridor) -> list[Ints]:
    """The shortest max flow, in the order of its paths' ends. A wave has one vehicle between the ends of each."""
    graph = corridor_graph(network, corridor)
    shortest = cheapest_max_flow(graph, graph.arc_length_m)
    return sorted(map(graph.real_edges, paths_of(graph, shortest)), key=corridor.ends_of)
