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
MAX_LISTED = 8
LEAST_CHANGE = 0.03  # Less is within the noise between seeds.


class Street(NamedTuple):
    name: str
    people: float
    before_ug_m3: float  # The mean over its residents.
    after_ug_m3: float
    xy: Floats  # The home at which the change counts most.


def worse_and_better(before: Exposure, after: Exposure) -> tuple[list[Street], list[Street]]:
    """The streets that got worse and those that got better, each ranked by its change times its people."""
    network = after.atmosphere.network
    residents = after.atmosphere.residents
    labels = [network.label(edge) for edge in address_edges(network, residents.xy).tolist()]
    names, street_of_home = np.unique(labels, return_inverse=True)
    people = np.bincount(street_of_home, residents.people)
    # A burden is a level times the people who breathe it.
    burden_before = np.bincount(street_of_home, residents.people * before.home_ug_m3)
    burden_after = np.bincount(street_of_home, residents.people * after.home_ug_m3)
    burden_change_at_home = residents.people * (after.home_ug_m3 - before.home_ug_m3)

    def most_changed(sign: int) -> list[Street]:
        change = sign * (burden_after - burden_before)
        is_beyond_noise = change > LEAST_CHANGE * burden_before
        ranked = np.argsort(-change, kind="stable")
        streets = []
        for street in ranked[is_beyond_noise[ranked]][:MAX_LISTED]:
            home = np.argmax(np.where(street_of_home == street, sign * burden_change_at_home, -np.inf))
            streets.append(
                Street(
                    name=str(names[street]),
                    people=people[street],
                    before_ug_m3=burden_before[street] / people[street],
                    after_ug_m3=burden_after[street] / people[street],
                    xy=residents.xy[home],
                )
            )
        return streets

    return most_changed(+1), most_changed(-1)


def address_edges(network: Network, home_xy: Floats) -> Ints:
    """The edge that gives each home its address."""
    points = points_along(network, SAMPLE_M)
    is_road = (points.edge < network.normal_count) & network.may_emit[points.edge]
    _, nearest_on_road = KDTree(points.xy[is_road]).query(home_xy)
    edges: Ints = points.edge[is_road][nearest_on_road]
    named_edges = np.flatnonzero([bool(name) for name in network.street_names])
    is_named = np.isin(points.edge, named_edges)
    if is_named.any():
        distance_m, nearest_named = KDTree(points.xy[is_named]).query(home_xy)
        edges = np.where(distance_m <= ADDRESS_M, points.edge[is_named][nearest_named], edges)
    return edges
