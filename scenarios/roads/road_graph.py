"""The graph that one vehicle class may drive: its nodes are edges, and its arcs are turns."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import CAR, IGNORING, class_bit
from scenarios.support.arrays import Bools, Ints, offsets_of

EdgePath = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class RoadGraph:
    """The arcs of edge e are `offsets[e]` to `offsets[e + 1]`, sorted by the edge that they lead to."""

    network: Network
    lanes: Ints
    offsets: Ints
    tails: Ints
    heads: Ints
    turns: Ints  # Each arc's row in the network's turn arrays.

    @cached_property
    def permissions(self) -> Ints:
        """The mask of the classes that may take each arc, on any of its lanes."""
        network = self.network
        arcs = self.arcs_between(network.turn_from, network.turn_to)
        # The spare last entry takes the turns without an arc.
        masks = np.zeros(len(self.heads) + 1, np.int64)
        np.bitwise_or.at(masks, arcs, network.turn_permissions)
        return masks[:-1]

    @cached_property
    def _successors(self) -> dict[str, frozenset[str]]:
        """For each edge that is open to the class, those that may follow it."""
        edge_ids = self.network.edge_ids
        head_ids = self.network.ids(self.heads)
        offsets = self.offsets.tolist()
        open_edges = np.flatnonzero(self.lanes).tolist()
        return {edge_ids[edge]: frozenset(head_ids[offsets[edge] : offsets[edge + 1]]) for edge in open_edges}

    @cached_property
    def _arc_keys(self) -> Ints:
        """One ascending number for each arc, and a sentinel so that no search runs off the end."""
        edge_count = len(self.lanes)
        return np.append(self.tails * edge_count + self.heads, edge_count * edge_count)

    def arcs_between(self, tails: Ints, heads: Ints) -> Ints:
        """The arc for each pair of edges, or -1 where that turn does not exist."""
        wanted_keys = tails * len(self.lanes) + heads
        arcs = np.searchsorted(self._arc_keys, wanted_keys)
        return np.where(self._arc_keys[arcs] == wanted_keys, arcs, -1)

    def arcs_into(self, edges: Iterable[str]) -> Bools:
        """Which arcs lead into one of these edges. Ids that the network lacks are passed over."""
        index = self.network.edge_index
        is_named = np.zeros(len(self.network.edge_ids), bool)
        is_named[[index[edge] for edge in edges if edge in index]] = True
        return is_named[self.heads]

    def reached_from(self, edges: Ints, *, backwards: bool = False) -> Bools:
        """Which edges can be driven to from these, or backwards, which lead to them."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        shape = (len(self.lanes), len(self.lanes))
        adjacency = csr_array((np.ones(len(self.heads)), self.heads, self.offsets), shape=shape)
        distances = dijkstra(adjacency.T if backwards else adjacency, indices=edges, min_only=True)
        return np.asarray(np.isfinite(distances))

    def fault_of(self, path: EdgePath) -> str | None:
        """Why the class may not drive this path, if it may not."""
        if not path:
            return "the path is empty"
        successors = self._successors
        if not all(map(successors.__contains__, path)):  # Faster than a loop, and most paths pass.
            edge = next(edge for edge in path if edge not in successors)
            index = self.network.edge_index.get(edge)
            if index is not None and index < len(self.lanes):
                return f'edge "{edge}" is closed to the vehicle class'
            return f'the network has no edge "{edge}"'
        for edge, following in pairwise(path):
            if following not in successors[edge]:
                return f'there is no turn from "{edge}" to "{following}"'
        return None


@lru_cache(maxsize=16)
def road_graph(network: Network, vehicle_class: str = CAR) -> RoadGraph:
    is_permitted = (network.turn_permissions & class_bit(vehicle_class)) > 0
    return _graph(network, is_permitted, network.lanes(vehicle_class))


@lru_cache(maxsize=4)
def turn_graph(network: Network) -> RoadGraph:
    """The graph with every turn, whoever may take it, so that all vehicles' paths share one set of arcs."""
    return _graph(network, np.ones(len(network.turn_from), bool), network.lanes(IGNORING))


def _graph(network: Network, has_turn: Bools, lanes: Ints) -> RoadGraph:
    """The graph with one arc for each pair of edges that the marked turns join."""
    edge_count = network.normal_count
    turns = np.flatnonzero(has_turn & (network.turn_from != network.turn_to))
    turn_keys = network.turn_from[turns] * edge_count + network.turn_to[turns]
    arc_keys, first_of_arc = np.unique(turn_keys, return_index=True)
    tails, heads = np.divmod(arc_keys, edge_count)
    offsets = offsets_of(np.bincount(tails, minlength=edge_count))
    return RoadGraph(network, lanes, offsets, tails, heads, turns[first_of_arc])
