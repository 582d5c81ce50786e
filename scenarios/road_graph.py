"""The graph that one vehicle class may drive: its nodes are edges, and its arcs are turns."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from scenarios.arrays import Bools, Ints, offsets_of
from scenarios.network import Network
from scenarios.vehicle_classes import CAR, class_bit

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

    def arcs_between(self, tails: Ints, heads: Ints) -> Ints:
        """The arc for each pair of edges, or -1 where that turn does not exist."""
        size = len(self.lanes)
        keys, wanted = np.append(self.tails * size + self.heads, size * size), tails * size + heads
        found = np.searchsorted(keys, wanted)
        return np.where(keys[found] == wanted, found, -1)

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
        for name in path:
            edge = self.network.edge_index.get(name, len(self.lanes))
            if edge >= len(self.lanes):
                return f'the network has no edge "{name}"'
            if not self.lanes[edge]:
                return f'edge "{name}" is closed to the vehicle class'
        edges = self.network.indices(path).tolist()
        for position, (edge, following) in enumerate(pairwise(edges)):
            if following not in self.heads[self.offsets[edge] : self.offsets[edge + 1]].tolist():
                return f'there is no turn from "{path[position]}" to "{path[position + 1]}"'
        return None


@lru_cache(maxsize=16)
def road_graph(network: Network, vehicle_class: str = CAR) -> RoadGraph:
    size = network.normal_count
    allowed = network.turn_permissions & class_bit(vehicle_class) > 0
    rows = np.flatnonzero(allowed & (network.turn_from != network.turn_to))
    keys, first = np.unique(network.turn_from[rows] * size + network.turn_to[rows], return_index=True)
    tails, heads = np.divmod(keys, size)
    offsets = offsets_of(np.bincount(tails, minlength=size))
    return RoadGraph(network, network.lanes(vehicle_class), offsets, tails, heads, rows[first])
