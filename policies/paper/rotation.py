"""Assemble a policy from the flows that a planner chose for each corridor."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from policies.paper.corridor_graph import CorridorGraph, NodePaths, corridor_graph
from policies.paper.max_flow import MaxFlow
from policies.paper.overlap import largest_overlap, overlap_matrix, shared_traffic, traffic_by_edge
from policies.policy import Day, Policy, day_name, shares_of
from policies.problem_data import ProblemData
from scenarios.roads.network import Network
from scenarios.support.arrays import Ints
from scenarios.support.errors import InputError

MAX_DAYS_IN_MATRIX = 100


class Rotation(NamedTuple):
    """One corridor's flows, one for each day."""

    flows: list[NodePaths]
    max_flow: MaxFlow  # Any one, for its value and its minimum cut.
    notes: dict[str, Any]


def plan_corridors(
    problem: ProblemData, plan: Callable[[ProblemData, int, CorridorGraph], Rotation]
) -> Policy:
    """Plan each corridor on its own. `plan` gets the corridor's position and graph."""
    if not problem.corridors:
        raise InputError(
            "This planner needs a corridor. "
            "Name one under `corridors` (`flowrota init` proposes some), or use --planner balanced."
        )
    flows_by_corridor = {}
    notes = {}
    for position, corridor in enumerate(problem.corridors):
        graph = corridor_graph(problem.network, corridor)
        rotation = plan(problem, position, graph)
        flows_by_corridor[corridor.name] = [graph.edge_paths(flow) for flow in rotation.flows]
        notes[corridor.name] = describe_max_flow(graph, rotation.max_flow) | rotation.notes

    # With `stop: steps`, corridors can differ in how many flows they kept.
    day_count = min(len(flows) for flows in flows_by_corridor.values())
    days = [
        Day(day_name(day), {name: flows[day] for name, flows in flows_by_corridor.items()})
        for day in range(day_count)
    ]
    for name, flows in flows_by_corridor.items():
        paths_by_day = [[problem.network.indices(list(path)) for path in flow] for flow in flows[:day_count]]
        notes[name] |= describe_flows(problem.network, paths_by_day, [shares_of(day, name) for day in days])
    return Policy(days, {"corridors": notes})


def describe_max_flow(graph: CorridorGraph, flow: MaxFlow) -> dict[str, Any]:
    """A policy's notes on a corridor's capacity."""
    return {"max_flow": flow.value, "minimum_cut": graph.network.ids(graph.edges[flow.cut])}


def describe_flows(
    network: Network, paths_by_day: Sequence[Sequence[Ints]], shares_by_day: Sequence[Sequence[float]]
) -> dict[str, Any]:
    """A policy's notes on a corridor's flows. `shared_traffic` is the mean over the pairs of its first days."""
    overlaps = overlap_matrix(network, paths_by_day)
    days = list(zip(paths_by_day, shares_by_day, strict=True))
    lengths_m = [network.length_m[path].sum() for paths in paths_by_day for path in paths]
    shares = np.concatenate(shares_by_day)
    traffic = np.array([traffic_by_edge(network, *day) for day in days[:MAX_DAYS_IN_MATRIX]])
    shared = [share for day, own in enumerate(traffic) for share in shared_traffic(own, traffic[:day])]
    return {
        "k": largest_overlap(overlaps),
        "shared_traffic": round(float(np.mean(shared)), 3) if shared and shares.any() else None,
        "mean_path_m": round(float(np.average(lengths_m, weights=shares if shares.any() else None))),
        "overlaps": overlaps[:MAX_DAYS_IN_MATRIX, :MAX_DAYS_IN_MATRIX].tolist(),
    }
