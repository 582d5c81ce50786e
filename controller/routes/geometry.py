"""Positions on edges, the legs between them, and their lines and bearings on the map."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyproj import Geod

from policies.routing.times import arcs_of, interior_edges
from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Bools, Floats, Ints, offsets_of

WGS84 = Geod(ellps="WGS84")
_SAME_POINT_M = 0.01


class Spot(NamedTuple):
    """A position on an edge."""

    edge: int
    share: float  # How far along the edge it lies, from 0 to 1.
    away_m: float = 0.0  # The distance from the point that was asked for.
    right_m: float = 0.0  # How far that point lies to the right of the edge; to the left, negative.


class Leg(NamedTuple):
    """The part of a route from one point to the next."""

    edges: list[int]
    start: Spot
    end: Spot
    corridor: str | None = None

    def followed_by(self, following: "Leg") -> "Leg":
        """One leg in place of two, of which the second begins where the first ends."""
        return Leg(self.edges + following.edges[1:], self.start, following.end)


class LegLine(NamedTuple):
    """The points of a leg, at least two. It crosses each junction in a straight line."""

    xy: Floats
    nodes: Ints  # Rows of the network's `shape_xy`. Each end of the leg has the row just beyond it.
    along_m: Floats  # The distance from the start of the leg.
    along_s: Floats  # The time from there, in light traffic.
    edge_ends: Ints  # The point at which each edge is left.


def bearings(network: Network, from_xy: Floats, to_xy: Floats) -> Floats:
    """Degrees clockwise from true north, from which a projection's own north may differ."""
    starts, ends = to_lon_lat(network, from_xy), to_lon_lat(network, to_xy)
    return np.asarray(np.mod(WGS84.inv(*starts.T.tolist(), *ends.T.tolist())[0], 360), float)


def _shares_of_shape(network: Network, edge: int) -> Floats:
    """How far along the edge each point of its shape lies."""
    along_m = np.append(0, np.hypot(*np.diff(network.shape(edge), axis=0).T).cumsum())
    return np.asarray(along_m / (along_m[-1] or 1))


def xy_of(network: Network, spot: Spot) -> Floats:
    shares = _shares_of_shape(network, spot.edge)
    return np.array([np.interp(spot.share, shares, axis) for axis in network.shape(spot.edge).T])


def nodes_around(network: Network, spot: Spot) -> tuple[int, int]:
    """The rows in the network's `shape_xy` of the two ends of the spot's segment."""
    shares = _shares_of_shape(network, spot.edge)
    after = min(int(np.searchsorted(shares, spot.share, side="right")), len(shares) - 1)
    first = int(network.shape_offsets[spot.edge])
    return first + max(after - 1, 0), first + after


def edge_ids_of(network: Network, legs: Sequence[Leg]) -> list[str]:
    edges = list(legs[0].edges)
    for leg in legs[1:]:
        # A leg begins on the edge where the one before it ended, unless the car turned round.
        edges += leg.edges[1:] if leg.edges[0] == edges[-1] else leg.edges
    return [network.edge_ids[edge] for edge in edges]


def xy_along(lines: Sequence[LegLine]) -> Floats:
    """The points of a whole route, with a segment for each segment of its legs."""
    return np.vstack([lines[0].xy[:1], *(line.xy[1:] for line in lines)])


def tenths(amounts: Floats | float) -> Floats:
    """Round in two steps, so that the order in which a sum was taken cannot change the result."""
    return np.asarray(np.round(np.round(amounts, 6), 1))


def line_of(network: Network, edge_s: Floats, leg: Leg) -> LegLine:
    nodes_by_edge = _nodes_by_edge(network, leg)
    offsets = offsets_of([len(nodes) for nodes in nodes_by_edge])
    nodes = np.concatenate(nodes_by_edge)
    xy = network.shape_xy[nodes]
    xy[0] = xy_of(network, leg.start)
    xy[-1] = xy_of(network, leg.end)
    gaps_m = np.hypot(*np.diff(xy, axis=0).T)
    drawn_m = np.append(0, gaps_m.cumsum())

    is_kept = np.append(True, gaps_m > _SAME_POINT_M)
    is_kept[-1] |= not is_kept[1:].any()
    along_m = _along(network, leg, network.length_m, drawn_m, offsets, is_kept)
    along_s = _along(network, leg, edge_s, drawn_m, offsets, is_kept)
    edge_ends = is_kept.cumsum()[offsets[1:] - 1] - 1
    return LegLine(xy[is_kept], nodes[is_kept], along_m, along_s, edge_ends)


def _nodes_by_edge(network: Network, leg: Leg) -> list[Ints]:
    """The points of each edge's shape. The first and the last edge are cut, and keep a point for the cut."""
    nodes: list[Ints] = [np.arange(*network.shape_offsets[edge : edge + 2]) for edge in leg.edges]
    shares = _shares_of_shape(network, leg.edges[-1])
    before_end = nodes[-1][shares < leg.end.share]
    nodes[-1] = np.append(before_end, nodes_around(network, leg.end)[1])
    node_behind = nodes_around(network, leg.start)[0]
    nodes[0] = np.concatenate([[node_behind], nodes[0][:-1][nodes[0][:-1] > node_behind], nodes[0][-1:]])
    return nodes


def _along(
    network: Network, leg: Leg, by_edge: Floats, drawn_m: Floats, offsets: Ints, is_kept: Bools
) -> Floats:
    """The length or the time up to each point that is kept. SUMO's lengths need not be those of its shapes."""
    graph = turn_graph(network)
    edges = np.array(leg.edges)
    in_junction = np.append(0, interior_edges(graph)[arcs_of(graph, edges)] @ by_edge)
    on_edge = by_edge[edges]
    on_edge[-1] *= leg.end.share
    on_edge[0] -= leg.start.share * by_edge[edges[0]]
    at_end = (in_junction + on_edge).cumsum()

    # Where a network has no edges inside junctions, an edge's amount covers the junction before it.
    has_own_start = np.append(True, in_junction[1:] > 0)
    is_known = np.column_stack([has_own_start, np.ones(len(edges), bool)])
    known_points = np.column_stack([offsets[:-1], offsets[1:] - 1])[is_known]
    known_amounts = np.column_stack([at_end - on_edge, at_end])[is_known]
    along = np.interp(drawn_m[is_kept], drawn_m[known_points], known_amounts)
    along[[0, -1]] = 0, at_end[-1]
    return np.asarray(along)
