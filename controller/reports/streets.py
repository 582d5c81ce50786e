"""The streets whose residents gain and lose most."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from controller.reports.exposure import Exposure
from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats, Ints

SAMPLE_M = 10.0
# A home belongs to the nearest street with a name within this, and else to the nearest road.
ADDRESS_M = 80.0
LISTED = 8
LEAST_CHANGE = 0.03  # Less is within the noise between seeds.


class Street(NamedTuple):
    name: str
    people: float
    before_ug_m3: float  # The mean over its residents.
    after_ug_m3: float
    xy: Floats  # The home at which the change counts most.


def worse_and_better(before: Exposure, after: Exposure) -> tuple[list[Street], list[Street]]:
    """Ranked by the change times the people who live there."""
    network = after.atmosphere.network
    residents = after.atmosphere.residents
    labels = [network.label(edge) for edge in street_of_each(network, residents.xy).tolist()]
    names, street = np.unique(labels, return_inverse=True)
    people = np.bincount(street, residents.people)
    old, new = (np.bincount(street, residents.people * each.home_ug_m3) for each in (before, after))
    at_home = residents.people * (after.home_ug_m3 - before.home_ug_m3)

    def listed(sign: int) -> list[Street]:
        ranked = np.argsort(-sign * (new - old), kind="stable")
        ranked = ranked[(sign * (new - old) > LEAST_CHANGE * old)[ranked]][:LISTED]
        return [
            Street(
                name=str(names[at]),
                people=people[at],
                before_ug_m3=old[at] / people[at],
                after_ug_m3=new[at] / people[at],
                xy=residents.xy[np.argmax(np.where(street == at, sign * at_home, -np.inf))],
            )
            for at in ranked
        ]

    return listed(+1), listed(-1)


def street_of_each(network: Network, home_xy: Floats) -> Ints:
    points = points_along(network, SAMPLE_M)
    is_road = (points.edge < network.normal_count) & network.may_emit[points.edge]
    edges: Ints = points.edge[is_road][KDTree(points.xy[is_road]).query(home_xy)[1]]
    is_named = np.isin(points.edge, np.flatnonzero(list(map(bool, network.street_names))))
    if is_named.any():
        distance_m, nearest = KDTree(points.xy[is_named]).query(home_xy)
        edges = np.where(distance_m <= ADDRESS_M, points.edge[is_named][nearest], edges)
    return edges
