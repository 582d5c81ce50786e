"""Residential streets, which stand in for homes where nothing better is known."""

import numpy as np

from scenarios.people.residents import Homes
from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.support.arrays import Bools

HOME_EVERY_M = 20.0
SETBACK_M = 10.0
HEADING_STEP_M = 0.5  # A street's heading at a point is taken over this distance.


def is_residential(network: Network) -> Bools:
    """Whether each edge is a residential street, by the type that netconvert keeps from OpenStreetMap."""
    flags = np.zeros(len(network.edge_ids), bool)
    flags[: network.normal_count] = ["residential" in kind or "living" in kind for kind in network.road_types]
    return flags


def homes_along_streets(network: Network) -> Homes:
    """A resident for every 20 m of each direction, on the side of its kerb."""
    points = points_along(network, HOME_EVERY_M)
    ahead = points_along(network, HOME_EVERY_M, onward_m=HEADING_STEP_M)
    kept = is_residential(network)[points.edge]
    heading = (ahead.xy - points.xy)[kept]
    step_m = np.maximum(np.hypot(*heading.T), 1e-9)
    right = heading[:, ::-1] * [1, -1] / step_m[:, None]
    outward = -right if network.is_left_hand else right
    people = network.length_m[points.edge] * points.share / HOME_EVERY_M
    return Homes(points.xy[kept] + SETBACK_M * outward, people[kept])
