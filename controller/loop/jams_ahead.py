"""Who is heading for a jam. The routes that we gave are kept as arrays, and searched as one."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from controller.sumo.simulation import Simulation
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath
from scenarios.support.arrays import Ints, offsets_of


class _Route(NamedTuple):
    ids: EdgePath
    edges: Ints


class JamsAhead:
    def __init__(self, network: Network, simulation: Simulation) -> None:
        self._network = network
        self._simulation = simulation
        self._routes: dict[str, _Route] = {}
        self._length_m = np.append(
            network.length_m, 0
        )  # The last stands for any edge that the network lacks.

    def distances_m(self, routes: Mapping[str, EdgePath], jammed: frozenset[str]) -> dict[str, float]:
        """From the end of its present edge to the first jam on its route, for each vehicle that has one ahead."""
        self._routes = {vehicle: self._as_array(vehicle, route) for vehicle, route in routes.items()}
        if not routes:
            return {}
        vehicles = list(routes)
        edges = np.concatenate([route.edges for route in self._routes.values()])
        starts = offsets_of(list(map(len, routes.values())))
        is_jammed = np.zeros(len(self._length_m), bool)
        is_jammed[self._indices(jammed)] = True
        jams = np.append(np.flatnonzero(is_jammed[edges]), len(edges))

        # Only those with a jam anywhere on their route are asked where they are.
        rows = np.unique(np.searchsorted(starts, jams[:-1], side="right") - 1)
        edges_begun = np.array(
            [self._simulation.edges_begun(vehicles[row]) for row in rows.tolist()], np.int64
        )
        next_edges = np.minimum(starts[rows] + edges_begun, len(edges))
        first_jams = jams[np.searchsorted(jams, next_edges)]
        is_ahead = (edges_begun > 0) & (first_jams < starts[rows + 1])
        before_m = np.append(0, self._length_m[edges].cumsum())
        distances_m = (before_m[first_jams] - before_m[next_edges]).round(3)
        return dict(
            zip((vehicles[row] for row in rows[is_ahead]), distances_m[is_ahead].tolist(), strict=True)
        )

    def _as_array(self, vehicle: str, ids: EdgePath) -> _Route:
        known = self._routes.get(vehicle)
        return known if known and known.ids is ids else _Route(ids, self._indices(ids))

    def _indices(self, edges: Iterable[str]) -> Ints:
        index_of = self._network.edge_index.get
        return np.array([index_of(edge, -1) for edge in edges], np.int32)
