"""What each path of a flow can carry, by which the scenario's own vehicles are shared over them."""

from collections.abc import Sequence

import numpy as np

from policies.routing.times import arcs_of
from policies.traffic.capacity import capacities_of
from policies.traffic.parameters import TrafficParameters
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph


def path_capacities(network: Network, flow: Sequence[Sequence[str]]) -> list[float]:
    """Each path's vehicles an hour at its tightest turn, when all of the flow's paths are in use."""
    graph = turn_graph(network)
    parameters = TrafficParameters()
    capacities = capacities_of(network, parameters)
    turns_by_path = [arcs_of(graph, network.indices(list(path))) for path in flow]
    one_on_each_path = np.bincount(np.concatenate(turns_by_path), minlength=len(graph.heads))
    vc_ratios = capacities.vc_ratios(one_on_each_path.astype(float))
    free_lane_vc_ratio = 1 / parameters.saturation_flow
    return [1 / float(vc_ratios[turns].max(initial=free_lane_vc_ratio)) for turns in turns_by_path]
