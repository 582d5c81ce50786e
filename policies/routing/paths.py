"""Many paths at once, in a byte for each turn. The compiled loops over them are loaded on first use."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from scenarios.roads.lanes import lane_graph
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath, turn_graph
from scenarios.support.arrays import Bools, Floats, Ints, Ragged

if TYPE_CHECKING:
    from policies.routing.walks import Walk


@dataclass(frozen=True, eq=False)
class Paths:
    network: Network
    origins: Ints
    turns: Ragged  # For each step, which of its edge's arcs in the `turn_graph` it takes.

    @classmethod
    def of_text(cls, network: Network, lines: Sequence[str]) -> "Paths":
        """Read a path from each line of edge ids. Its first edge must be in the network."""
        from policies.routing.walks import read_turns

        text = np.frombuffer("".join(f"{line}\n" for line in lines).encode(), np.uint8)
        origins = network.indices([line[: line.find(" ")] if " " in line else line for line in lines])
        max_turns = len(text) // 2  # Each id takes at least a letter and a space.
        turns = np.empty(max_turns, np.uint8)
        offsets = np.zeros(len(lines) + 1, np.int64)
        unfilled = cls(network, origins, Ragged(turns, offsets))
        read_turns(text, unfilled.walk(), _edge_hashes(network))
        return cls(network, origins, Ragged(turns[: offsets[-1]].copy(), offsets))

    @classmethod
    def of_ids(cls, network: Network, paths: Sequence[Sequence[str]]) -> "Paths":
        return cls.of_text(network, [" ".join(path) for path in paths])

    @classmethod
    def joined(cls, parts: Sequence["Paths"]) -> "Paths":
        origins = np.concatenate([part.origins for part in parts])
        return cls(parts[0].network, origins, Ragged.joined([part.turns for part in parts]))

    def __len__(self) -> int:
        return len(self.origins)

    def take(self, rows: Ints) -> "Paths":
        return Paths(self.network, self.origins[rows], self.turns.take(rows))

    def replaced(self, rows: Ints, others: "Paths") -> "Paths":
        """These paths, with those in `rows` replaced by `others`, which has one path for each of the rows."""
        if not len(rows):
            return self
        rows_in_joined = np.arange(len(self))
        rows_in_joined[rows] = len(self) + np.arange(len(rows))
        return Paths.joined([self, others]).take(rows_in_joined)

    def where(self, keeps: Bools, others: "Paths") -> "Paths":
        """Like `np.where`: these paths where `keeps` is true, and elsewhere the same rows of `others`."""
        rows = np.flatnonzero(~keeps)
        return self.replaced(rows, others.take(rows))

    def edges(self, row: int) -> list[int]:
        offsets, heads = _turn_graph_lists(self.network)
        edge = int(self.origins[row])
        edges = [edge]
        for turn in self.turns.row(row).tolist():
            edge = heads[offsets[edge] + turn]
            edges.append(edge)
        return edges

    def ids(self, row: int) -> EdgePath:
        return tuple(map(self.network.edge_ids.__getitem__, self.edges(row)))

    def sums(self, by_arc: Floats) -> Floats:
        """The sum of these values along each path."""
        from policies.routing.walks import sum_along

        sums = np.empty(len(self))
        sum_along(self.walk(), np.ascontiguousarray(by_arc, np.float64), sums)
        return sums

    def loads(self, *weights: Floats) -> Floats:
        """Sum each path's weight on the arcs that it drives. The result has a row for each of `weights`."""
        from policies.routing.walks import add_along

        loads = np.zeros((len(turn_graph(self.network).heads), len(weights)))
        add_along(self.walk(), np.column_stack(weights).astype(np.float64), loads)
        return loads.T

    def dead_ends(self, vehicle_class: str) -> Ints:
        """For each path, the first arc whose lanes the class cannot reach, and the arc before it; or -1 twice."""
        from policies.routing.walks import find_dead_ends

        dead_ends = np.full((len(self), 2), -1)
        lanes = lane_graph(self.network, vehicle_class)
        if lanes.divided:
            find_dead_ends(self.walk(), lanes.connections, dead_ends)
        return dead_ends

    def walk(self) -> "Walk":
        """These paths as the compiled loops take them."""
        from policies.routing.walks import Walk

        graph = turn_graph(self.network)
        return Walk(
            graph.offsets, graph.heads, self.origins.astype(np.int64), self.turns.values, self.turns.offsets
        )


@lru_cache(maxsize=2)
def _turn_graph_lists(network: Network) -> tuple[list[int], list[int]]:
    """The turn graph's offsets and heads as lists, which Python indexes faster than arrays."""
    graph = turn_graph(network)
    return graph.offsets.tolist(), graph.heads.tolist()


@lru_cache(maxsize=2)
def _edge_hashes(network: Network) -> Ints:
    from policies.routing.walks import hash_words

    text = " ".join(network.edge_ids) + " "
    hashes = np.empty(len(network.edge_ids), np.int64)
    hash_words(np.frombuffer(text.encode(), np.uint8), hashes)
    return hashes
