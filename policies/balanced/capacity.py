"""A first estimate of how many vehicles an hour each edge can pass, from the network's geometry and signals."""

import numpy as np

from scenarios.arrays import Floats
from scenarios.network import Network
from scenarios.vehicle_classes import IGNORING

FREE_LANE, GIVE_WAY_LANE = 1600.0, 700.0
# Each this many vehicles an hour with right of way leave e times fewer gaps to those that give way.
CLOSING_GAPS = 1800.0
LEAST_SHARE = 0.03
QUEUED_CAR_M, CYCLES_AN_HOUR = 7.5, 40.0


def capacity_an_hour(network: Network, vehicles_an_hour: Floats) -> Floats:
    """A turn's capacity is put on its edge inside the junction, and an approach has its best turn's."""
    count, edge = network.normal_count, network.turn_from
    yields = network.turn_yields
    has_priority = np.bincount(edge, ~yields, count) > 0
    priority_flow = vehicles_an_hour[:count] * has_priority
    opposing = (
        np.bincount(network.edge_to[:count], priority_flow)[network.edge_to[edge]] - priority_flow[edge]
    )
    share = np.where(yields, np.exp(-opposing / CLOSING_GAPS), network.turn_green)
    a_lane = np.where(yields, GIVE_WAY_LANE, FREE_LANE) * np.maximum(share, LEAST_SHARE)
    best = np.zeros(count)
    np.maximum.at(best, edge, a_lane)

    # Traffic that turns towards a red light has only that edge to wait on. Past it, a junction locks up.
    meets_signal = ~network.turn_straight & np.isin(network.turn_to, edge[network.turn_signalled])
    storage = np.maximum(network.length_m[network.turn_to] / QUEUED_CAR_M, 1) * CYCLES_AN_HOUR
    a_lane = np.where(meets_signal, np.minimum(a_lane, storage), a_lane)

    entry = network.turn_via[:, 0]
    capacity = np.bincount(entry[entry >= 0], a_lane[entry >= 0], len(network.edge_ids)).astype(float)
    capacity[:count] = best * network.lanes(IGNORING)
    return np.where(capacity > 0, capacity, np.inf)
