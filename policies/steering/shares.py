"""What each path of a flow can carry, by which the scenario's own vehicles are shared over them."""

from collections.abc import Sequence

import numpy as np

from policies.assignment.parameters import DEFAULTS
from policies.routing.times import arcs_of
from policies.traffic.capacity import capacities_of
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph


def path_capacities(network: Network, flow: Sequence[Sequence[str]]) -> list[float]:
    """Vehicles an hour at its tightest turn, when all of the flow's paths are in use."""
    graph = turn_graph(network)
    capacities = capacities_of(network, np.zeros(network.normal_count), DEFAULTS)
    turns = [arcs_of(graph, network.indices(list(path))) for path in flow]
    saturation = capacities.saturation(
        np.bincount(np.concatenate(turns), minlength=len(graph.heads)).astype(float)
    )
    return [1 / float(saturation[path].max(initial=1 / DEFAULTS.saturation_flow)) for path in turns]
