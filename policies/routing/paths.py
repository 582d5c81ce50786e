"""Many paths at once, as rows of arcs that lie end to end."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats, Ints, offsets_of, row_of_each
from scenarios.road_graph import RoadGraph


class Paths(NamedTuple):
    arcs: Ints
    offsets: Ints

    @classmethod
    def of_edges(cls, graph: RoadGraph, paths: Sequence[Ints]) -> "Paths":
        """Turns that the graph lacks, such as a tram's, are left out."""
        empty = [np.zeros(0, np.int64)]
        tails, heads = (
            np.concatenate([p[:-1] for p in paths] or empty),
            np.concatenate([p[1:] for p in paths] or empty),
        )
        arcs = graph.arcs_between(tails, heads)
        rows = np.repeat(np.arange(len(paths)), np.array([len(path) - 1 for path in paths], np.int64))
        return cls(
            arcs[arcs >= 0].astype(np.int32), offsets_of(np.bincount(rows[arcs >= 0], minlength=len(paths)))
        )

    @classmethod
    def joined(cls, parts: Sequence["Paths"]) -> "Paths":
        sizes = np.concatenate([np.diff(part.offsets) for part in parts])
        return cls(np.concatenate([part.arcs for part in parts]), offsets_of(sizes))

    def row(self, row: int) -> Ints:
        return self.arcs[self.offsets[row] : self.offsets[row + 1]]

    def sums(self, by_arc: Floats) -> Floats:
        sums = np.bincount(row_of_each(self.offsets), by_arc[self.arcs], len(self.offsets) - 1)
        return np.asarray(sums, dtype=float)

    def load(self, by_path: Floats, arc_count: int) -> Floats:
        return np.asarray(
            np.bincount(self.arcs, np.repeat(by_path, np.diff(self.offsets)), arc_count), dtype=float
        )

    def replaced(self, where: Bools, others: "Paths") -> "Paths":
        starts = np.where(where, len(self.arcs) + others.offsets[:-1], self.offsets[:-1])
        offsets = offsets_of(np.where(where, np.diff(others.offsets), np.diff(self.offsets)))
        taken = np.arange(offsets[-1]) + (starts - offsets[:-1])[row_of_each(offsets)]
        return Paths(np.concatenate([self.arcs, others.arcs])[taken], offsets)
