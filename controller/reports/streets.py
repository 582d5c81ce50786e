"""The stretches of street whose residents gain and lose most."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from controller.reports.exposure import Exposure
from scenarios.air.exposure import who_gains_and_loses
from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.support.arrays import Bools, Floats, Ints

SAMPLE_M = 10.0
# A home belongs to the nearest street with a name within this, and else to the nearest road.
ADDRESS_M = 80.0
STRETCH_CELL_M = 80.0  # A street's homes are one stretch while their cells touch.
MAX_LISTED = 8
_SIDES = ("north", "east", "south", "west")


class Stretch(NamedTuple):
    name: str
    people: float
    before_ug_m3: float  # The mean over its residents.
    after_ug_m3: float
    xy: Floats  # The home at which the change counts most.


class Group(NamedTuple):
    """All residents who breathe over a tenth more, or less, as the verdict counts them."""

    is_in_it: Bools  # Whether each home belongs to it.
    people: float
    stretches: list[Stretch]  # The first few, by their change times their people.


def worse_and_better(before: Exposure, after: Exposure) -> tuple[Group, Group]:
    network = after.atmosphere.network
    residents = after.atmosphere.residents
    streets = np.array(network.street_names)[address_edges(network, residents.xy)]
    is_better, is_worse = who_gains_and_loses(before.home_ug_m3, after.home_ug_m3)
    weight = residents.people * np.abs(after.home_ug_m3 - before.home_ug_m3)

    def group(is_in_it: Bools) -> Group:
        homes = np.flatnonzero(is_in_it & (residents.people > 0))
        stretch_of = _stretch_of_each(streets[homes], residents.xy[homes])
        stretches = []
        for number in np.argsort(-np.bincount(stretch_of, weight[homes]), kind="stable")[:MAX_LISTED]:
            its_homes = homes[stretch_of == number]
            people = residents.people[its_homes]
            home = its_homes[weight[its_homes].argmax()]
            before_ug_m3 = float(np.average(before.home_ug_m3[its_homes], weights=people))
            after_ug_m3 = float(np.average(after.home_ug_m3[its_homes], weights=people))
            name = _place_name(network, str(streets[home]), residents.xy[home])
            stretches.append(Stretch(name, people.sum(), before_ug_m3, after_ug_m3, residents.xy[home]))
        return Group(is_in_it, float(residents.people[homes].sum()), _told_apart(stretches))

    return group(is_worse), group(is_better)


def _told_apart(stretches: list[Stretch]) -> list[Stretch]:
    """Stretches that share a name, as on both sides of a crossing, say on which side they lie."""
    named = []
    for stretch in stretches:
        namesakes_xy = [other.xy for other in stretches if other.name == stretch.name]
        east_m, north_m = stretch.xy - np.mean(namesakes_xy, axis=0)
        side = _SIDES[round(np.arctan2(east_m, north_m) / (np.pi / 2)) % len(_SIDES)]
        named.append(stretch._replace(name=f"{stretch.name} ({side})") if namesakes_xy[1:] else stretch)
    return named


def _stretch_of_each(streets: np.ndarray, home_xy: Floats) -> Ints:
    if not len(streets):
        return np.zeros(0, np.int64)
    _, street = np.unique(streets, return_inverse=True)
    # Streets lie apart on a third axis, so that only cells of the same one touch.
    cells, cell_of = np.unique(
        np.column_stack([home_xy // STRETCH_CELL_M, 2 * street]), axis=0, return_inverse=True
    )
    touching = KDTree(cells).query_pairs(1, p=np.inf, output_type="ndarray")
    graph = coo_array((np.ones(len(touching)), touching.T), shape=(len(cells), len(cells)))
    return np.asarray(connected_components(graph, directed=False)[1][cell_of.ravel()])


def _place_name(network: Network, street: str, xy: Floats) -> str:
    """A name such as "Main Street, near Mill Lane". On a map without names, the nearest edge."""
    names = np.array(network.street_names)
    distance_m = np.hypot(*(network.junction_xy[network.edge_from] - xy).T)
    is_other = (names != street) & (names != "")
    if not is_other.any():
        return street or network.label(int(distance_m.argmin()))
    nearest = names[np.where(is_other, distance_m, np.inf).argmin()]
    return f"{street or 'An unnamed road'}, near {nearest}"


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
