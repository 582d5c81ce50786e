"""How many vehicles drive each edge."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies.routing.paths import Paths
from policies.routing.router import Router
from scenarios.arrays import Floats, Ints


class Load(NamedTuple):
    vehicles: Floats
    cars: Floats  # The reference cars that would emit as much.

    def plus(self, other: "Load", times: float = 1.0) -> "Load":
        return Load(self.vehicles + times * other.vehicles, self.cars + times * other.cars)


def load_of(router: Router, origins: Ints, paths: Paths, factors: Floats) -> Load:
    arc_count, edge_count = router.arc_edges.shape

    def by_edge(by_path: Floats) -> Floats:
        return np.asarray(paths.load(by_path, arc_count) @ router.arc_edges + np.bincount(origins, by_path, edge_count))

    return Load(by_edge(np.ones(len(origins))), by_edge(factors))


def load_of_edges(router: Router, paths: Sequence[Ints], factors: Floats) -> Load:
    origins = np.array([path[0] for path in paths], np.int64)
    return load_of(router, origins, Paths.of_edges(router.graph, paths), factors)
