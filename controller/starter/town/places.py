"""Where trips begin and end: homes, workplaces, shops and schools, and the roads that leave the map."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from controller.starter.map_shapes import SCHOOLS, Part, plain_tags
from controller.starter.town.survey import THROUGH_A_LANE, Attraction
from scenarios.people.buildings import estimated_residents, has_walls, is_building, stated_floors
from scenarios.people.residents import Residents
from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import CAR, class_bit
from scenarios.support.arrays import Bools, Floats, Ints

SAMPLE_M = 20.0
POINT_FLOOR_M2 = 200.0  # The floor of a shop or an office that is mapped as a point.
LEAST_WORKPLACE_M2 = 100.0
MINOR_GATE_A_LANE = 50  # Through vehicles a day on a lane of a road that `THROUGH_A_LANE` does not list.
# A minor road leaves the map if it ends this near its rim. Further in, it is a dead end.
RIM_M = 200.0
FIRST_CUT_ID = 9 * 10**12  # Dead ends at barriers are numbered from here, far beyond OpenStreetMap's nodes.
_MAJOR = ("motorway", "trunk", "primary", "secondary")
_NO_ADDRESSES = ("motorway", "trunk", "_link")
_NO_JOBS = (
    "garage",
    "garages",
    "shed",
    "parking",
    "barn",
    "greenhouse",
    "farm_auxiliary",
    "church",
    "houseboat",
)
_OUTINGS = (
    "restaurant",
    "cafe",
    "pub",
    "bar",
    "fast_food",
    "cinema",
    "theatre",
    "library",
    "place_of_worship",
)
_SERVICES = (
    "bank",
    "doctors",
    "dentist",
    "clinic",
    "pharmacy",
    "post_office",
    "fuel",
    "hospital",
    "townhall",
)
_RETAIL = ("retail", "supermarket")


@dataclass(frozen=True, eq=False)
class Places:
    edges: Ints
    xy: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.edges)

    def draw(self, rng: np.random.Generator, size: int | tuple[int, int]) -> Ints:
        return rng.choice(len(self), size, p=self.weights / self.weights.sum())


@dataclass(frozen=True, eq=False)
class Town:
    by_kind: dict[Attraction, Places]
    entries: Places  # The weight of an entry or an exit is its through traffic in a day.
    exits: Places
    outline: BaseGeometry  # The convex hull of its roads.
    place_counts: dict[Attraction, int]  # How many places of each kind the map shows.


def town_of(network: Network, residents: Residents, parts: Sequence[Part]) -> Town:
    is_core, leads_in, leads_out = _reach(network)
    is_street = np.array([not any(word in kind for word in _NO_ADDRESSES) for kind in network.road_types])
    is_street[network.indices(network.tunnel_edges)] = False
    has_addresses = is_core & is_street if (is_core & is_street).any() else is_core
    points = points_along(network, SAMPLE_M)
    is_address = np.isin(points.edge, np.flatnonzero(has_addresses))
    addresses = KDTree(points.xy[is_address])

    def on_roads(xy: Floats, weights: Floats) -> Places:
        xy = xy[weights > 0]
        return Places(points.edge[is_address][addresses.query(xy)[1]], xy, weights[weights > 0])

    homes = on_roads(residents.xy, residents.people)
    xy = np.array([part.middle_xy for part in parts]).reshape(-1, 2)
    uses = np.array([_uses(part) for part in parts]).reshape(-1, 4)
    work, shops, schools, outings = (on_roads(xy, weights) for weights in uses.T)
    by_kind: dict[Attraction, Places] = {
        "homes": homes,
        "work": _mixed(work) or homes,
        "shops": _mixed(shops) or _mixed(work) or homes,
        "school": _mixed(schools) or homes,
        "leisure": _mixed(homes, outings) or homes,
        "errands": _mixed(homes, shops, work) or homes,
    }
    outline = shapely.MultiPoint(network.junction_xy).convex_hull
    heads = network.edge_to[: network.normal_count]
    entries = _gates(network, outline, network.edge_from, heads, leads_in)
    exits = _gates(network, outline, heads, network.edge_from, leads_out)
    return Town(
        by_kind, entries, exits, outline, {"work": len(work), "shops": len(shops), "school": len(schools)}
    )


def _reach(network: Network) -> tuple[Bools, Ints, Ints]:
    """The largest set of edges between which cars can drive both ways, those that lead into it, and those out of it."""
    count = network.normal_count
    is_open = (network.turn_permissions & class_bit(CAR)) > 0
    arcs = network.turn_from[is_open], network.turn_to[is_open]
    turns = csr_array((np.ones(len(arcs[0])), arcs), shape=(count, count))
    _, component = connected_components(turns, connection="strong")
    is_core = component == np.bincount(component).argmax()
    in_core = int(is_core.argmax())
    leads_in, leads_out = (breadth_first_order(graph, in_core)[0] for graph in (turns.T.tocsr(), turns))
    return is_core, leads_in, leads_out


def _uses(part: Part) -> tuple[float, float, float, float]:
    """A place's floor area for work and for shops, whether it is a school, and its floor area for outings."""
    tags = plain_tags(part.tags)
    ground_m2 = float(shapely.area(part.shape))
    amenity = tags.get("amenity")
    is_shop = "shop" in tags or tags.get("building") in _RETAIL
    is_whole = (
        is_building(tags) and ground_m2 >= LEAST_WORKPLACE_M2 and not estimated_residents(tags, ground_m2)
    )
    if is_whole and has_walls(tags) and tags["building"] not in _NO_JOBS and amenity != "parking":
        work_m2 = ground_m2 * (stated_floors(tags) or 1)
    else:
        has_jobs = is_shop or "office" in tags or amenity in (*_OUTINGS, *_SERVICES)
        work_m2 = POINT_FLOOR_M2 * has_jobs
    floor_m2 = ground_m2 if is_whole else POINT_FLOOR_M2
    return work_m2, floor_m2 * is_shop, float(amenity in SCHOOLS), floor_m2 * (amenity in _OUTINGS)


def _mixed(*kinds: Places) -> Places | None:
    """These places together, weighted so that each kind that the map shows draws as many trips."""
    found = [kind for kind in kinds if len(kind)]
    if not found:
        return None
    return Places(
        np.concatenate([kind.edges for kind in found]),
        np.vstack([kind.xy for kind in found]),
        np.concatenate([kind.weights / kind.weights.sum() for kind in found]),
    )


def _gates(
    network: Network, outline: BaseGeometry, outer_ends: Ints, inner_ends: Ints, joined: Ints
) -> Places:
    """The `joined` edges beyond whose outer end no other road goes on. Two carriageways may end there together."""
    lanes = network.lanes(CAR)
    onward = np.bincount(inner_ends[lanes > 0], minlength=len(network.junction_ids))[outer_ends]
    pairs = set(zip(inner_ends[lanes > 0].tolist(), outer_ends[lanes > 0].tolist(), strict=True))
    has_a_way_back = [pair in pairs for pair in zip(outer_ends.tolist(), inner_ends.tolist(), strict=True)]
    edges = np.intersect1d(np.flatnonzero((onward == has_a_way_back) & (lanes > 0)), joined)
    xy = network.junction_xy[outer_ends[edges]]
    kinds = [network.road_types[edge].removeprefix("highway.").partition("|")[0] for edge in edges.tolist()]
    is_major = np.array([kind.removesuffix("_link") in _MAJOR for kind in kinds], bool)
    leaves = is_major | (shapely.distance(outline.boundary, shapely.points(xy)) <= RIM_M)
    ends = [network.junction_ids[end] for end in outer_ends[edges]]
    leaves &= np.array([not end.isdecimal() or int(end) < FIRST_CUT_ID for end in ends], bool)
    a_lane = [
        THROUGH_A_LANE.get("tertiary" if kind.endswith("_link") else kind, MINOR_GATE_A_LANE)
        for kind in kinds
    ]
    return Places(edges[leaves], xy[leaves], (lanes[edges] * np.array(a_lane, float))[leaves])
