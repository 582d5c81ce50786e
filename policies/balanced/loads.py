"""How many vehicles drive each edge."""

from typing import NamedTuple

import numpy as np

from policies.routing.paths import Paths
from policies.routing.times import arc_edges
from scenarios.arrays import Floats
from scenarios.road_graph import turn_graph


class Load(NamedTuple):
    vehicles: Floats
    cars: Floats  # The reference cars that would emit as much.

    def plus(self, other: "Load", times: float = 1.0) -> "Load":
        return Load(self.vehicles + times * other.vehicles, self.cars + times * other.cars)


def load_of(paths: Paths, factors: Floats) -> Load:
    edges = arc_edges(turn_graph(paths.network))
    weights = np.ones(len(paths)), factors
    return Load(
        *(
            by_arc @ edges + np.bincount(paths.origins, by_path, edges.shape[1])
            for by_arc, by_path in zip(paths.loads(*weights), weights, strict=True)
        )
    )
