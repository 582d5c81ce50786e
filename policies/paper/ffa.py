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
    return plan_corridors(
        problem, lambda _, __, graph: _repeated(graph, np.ones(len(graph.heads)), problem.days)
    )


def plan_shortest(problem: ProblemData) -> Policy:
    return plan_corridors(problem, lambda _, __, graph: _repeated(graph, graph.arc_length_m, problem.days))


def _repeated(graph: CorridorGraph, arc_cost: Floats, days: int) -> Rotation:
    flow = cheapest_max_flow(graph, arc_cost)
    return Rotation([paths_of(graph, flow)] * days, flow, {})


def unsteered_trips(network: Network, corridor: Corridor) -> list[EdgePath]:
    """The first and last edge of each path of the shortest max flow, between which SUMO can route waves."""
    graph = corridor_graph(network, corridor)
    paths = graph.edge_paths(paths_of(graph, cheapest_max_flow(graph, graph.arc_length_m)))
    return [(path[0], path[-1]) if len(path) > 1 else path for path in paths]
