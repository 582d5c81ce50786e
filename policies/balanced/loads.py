"""How many vehicles drive each edge."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies.routing.paths import Paths
from policies.routing.times import arc_edges
from scenarios.arrays import Floats, Ints
from scenarios.road_graph import RoadGraph


class Load(NamedTuple):
    vehicles: Floats
    cars: Floats  # The reference cars that would emit as much.

    def plus(self, other: "Load", times: float = 1.0) -> "Load":
        return Load(self.vehicles + times * other.vehicles, self.cars + times * other.cars)


def load_of(graph: RoadGraph, origins: Ints, paths: Paths, factors: Floats) -> Load:
    arc_count, edge_count = arc_edges(graph).shape

    def by_edge(by_path: Floats) -> Floats:
        return np.asarray(
            paths.load(by_path, arc_count) @ arc_edges(graph) + np.bincount(origins, by_path, edge_count)
        )

    return Load(by_edge(np.ones(len(origins))), by_edge(factors))


def load_of_edges(graph: RoadGraph, paths: Sequence[Ints], factors: Floats) -> Load:
    origins = np.array([path[0] for path in paths], np.int64)
    return load_of(graph, origins, Paths.of_edges(graph, paths), factors)
