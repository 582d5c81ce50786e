"""Many paths at once, in a byte for each turn. The compiled loops over them are loaded on first use."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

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
        """Each line is edge ids with spaces between them, and starts on an edge of the network."""
        from policies.routing.walks import read_turns

        text = np.frombuffer("".join(f"{line}\n" for line in lines).encode(), np.uint8)
        origins = network.indices([line[: line.find(" ")] if " " in line else line for line in lines])
        room = Ragged(np.empty(len(text) // 2, np.uint8), np.zeros(len(lines) + 1, np.int64))
        read_turns(text, cls(network, origins, room).walk(), _edge_hashes(network))
        return cls(network, origins, Ragged(room.values[: room.offsets[-1]].copy(), room.offsets))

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
        """`others` has one path for each of these rows."""
        source = np.arange(len(self))
        source[rows] = len(self) + np.arange(len(rows))
        return Paths.joined([self, others]).take(source) if len(rows) else self

    def where(self, keeps: Bools, others: "Paths") -> "Paths":
        rows = np.flatnonzero(~keeps)
        return self.replaced(rows, others.take(rows))

    def edges(self, row: int) -> list[int]:
        offsets, heads = _as_lists(self.network)
        edges = [edge := int(self.origins[row])]
        edges += [edge := heads[offsets[edge] + turn] for turn in self.turns.row(row).tolist()]
        return edges

    def ids(self, row: int) -> EdgePath:
        return tuple(map(self.network.edge_ids.__getitem__, self.edges(row)))

    def sums(self, by_arc: Floats) -> Floats:
        from policies.routing.walks import sum_along

        sums = np.empty(len(self))
        sum_along(self.walk(), np.ascontiguousarray(by_arc, np.float64), sums)
        return sums

    def loads(self, *weights: Floats) -> Floats:
        """A row for each of the paths' weights, summed on every arc."""
        from policies.routing.walks import add_along

        loads = np.zeros((len(turn_graph(self.network).heads), len(weights)))
        add_along(self.walk(), np.column_stack(weights).astype(np.float64), loads)
        return loads.T

    def walk(self) -> "Walk":
        from policies.routing.walks import Walk

        graph = turn_graph(self.network)
        return Walk(
            graph.offsets, graph.heads, self.origins.astype(np.int64), self.turns.values, self.turns.offsets
        )


@lru_cache(maxsize=2)
def _as_lists(network: Network) -> tuple[list[int], list[int]]:
    graph = turn_graph(network)
    return graph.offsets.tolist(), graph.heads.tolist()


@lru_cache(maxsize=2)
def _edge_hashes(network: Network) -> Ints:
    from policies.routing.walks import hash_words

    hashes = np.empty(len(network.edge_ids), np.int64)
    hash_words(np.frombuffer(f"{' '.join(network.edge_ids)} ".encode(), np.uint8), hashes)
    return hashes
