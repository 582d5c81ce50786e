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
        """Of each arc: the classes that may take it on any of its lanes."""
        network = self.network
        masks = np.zeros(len(self.heads) + 1, np.int64)
        np.bitwise_or.at(
            masks, self.arcs_between(network.turn_from, network.turn_to), network.turn_permissions
        )
        return masks[:-1]

    @cached_property
    def _onward(self) -> dict[str, frozenset[str]]:
        """For each edge that is open to the class, those that may follow it."""
        ids = self.network.ids(self.heads)
        bounds = self.offsets.tolist()
        open_edges = np.flatnonzero(self.lanes).tolist()
        return {self.network.edge_ids[e]: frozenset(ids[bounds[e] : bounds[e + 1]]) for e in open_edges}

    @cached_property
    def _keys(self) -> Ints:
        size = len(self.lanes)
        return np.append(self.tails * size + self.heads, size * size)

    def arcs_between(self, tails: Ints, heads: Ints) -> Ints:
        """The arc for each pair of edges, or -1 where that turn does not exist."""
        size = len(self.lanes)
        keys = self._keys
        wanted = tails * size + heads
        found = np.searchsorted(keys, wanted)
        return np.where(keys[found] == wanted, found, -1)

    def arcs_into(self, edges: Iterable[str]) -> Bools:
        """Ids that the network lacks are passed over."""
        index = self.network.edge_index
        is_named = np.zeros(len(self.network.edge_ids), bool)
        is_named[[index[edge] for edge in edges if edge in index]] = True
        return is_named[self.heads]

    def reached_from(self, edges: Ints, *, backwards: bool = False) -> Bools:
        """Which edges can be driven to from these, or backwards, which lead to them."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        size = len(self.lanes)
        matrix = csr_array((np.ones(len(self.heads)), self.heads, self.offsets), shape=(size, size))
        return np.asarray(
            np.isfinite(dijkstra(matrix.T if backwards else matrix, indices=edges, min_only=True))
        )

    def fault_of(self, path: EdgePath) -> str | None:
        """Why the class may not drive this path, if it may not."""
        if not path:
            return "the path is empty"
        onward = self._onward
        if not all(map(onward.__contains__, path)):
            name = next(name for name in path if name not in onward)
            is_known = self.network.edge_index.get(name, len(self.lanes)) < len(self.lanes)
            return (
                f'edge "{name}" is closed to the vehicle class'
                if is_known
                else f'the network has no edge "{name}"'
            )
        for edge, following in pairwise(path):
            if following not in onward[edge]:
                return f'there is no turn from "{edge}" to "{following}"'
        return None


@lru_cache(maxsize=16)
def road_graph(network: Network, vehicle_class: str = CAR) -> RoadGraph:
    return _graph(
        network, network.turn_permissions & class_bit(vehicle_class) > 0, network.lanes(vehicle_class)
    )


@lru_cache(maxsize=4)
def turn_graph(network: Network) -> RoadGraph:
    """With every turn, whoever may take it, so that all vehicles' paths share one set of arcs."""
    return _graph(network, np.ones(len(network.turn_from), bool), network.lanes(IGNORING))


def _graph(network: Network, has_turn: Bools, lanes: Ints) -> RoadGraph:
    size = network.normal_count
    rows = np.flatnonzero(has_turn & (network.turn_from != network.turn_to))
    keys, first = np.unique(network.turn_from[rows] * size + network.turn_to[rows], return_index=True)
    tails, heads = np.divmod(keys, size)
    return RoadGraph(
        network, lanes, offsets_of(np.bincount(tails, minlength=size)), tails, heads, rows[first]
    )
