"""The paper's baselines: one max flow, driven every day."""

import numpy as np

from policies.corridor_graph import CorridorGraph
from policies.max_flow import cheapest_max_flow, paths_of
from policies.policy import Policy
from policies.problem import Problem
from policies.rotation import Rotation, plan_corridors
from scenarios.arrays import Floats


def plan_fewest_edges(problem: Problem) -> Policy:
    return plan_corridors(
        problem, lambda _, __, graph: _repeated(graph, np.ones(len(graph.heads)), problem.days)
    )


def plan_shortest(problem: Problem) -> Policy:
    return plan_corridors(problem, lambda _, __, graph: _repeated(graph, graph.arc_length_m, problem.days))


def _repeated(graph: CorridorGraph, arc_cost: Floats, days: int) -> Rotation:
    flow = cheapest_max_flow(graph, arc_cost)
    return Rotation([paths_of(graph, flow)] * days, flow, {})
