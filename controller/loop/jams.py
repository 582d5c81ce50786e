"""Where traffic stands still right now, and who is heading there."""

from collections.abc import Iterable, Mapping
from itertools import compress

import numpy as np

from controller.store.meta import Checkpoint
from controller.sumo.simulation import Simulation
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath
from scenarios.sumo_files.road_rules import LONGEST_RED_S
from scenarios.support.arrays import Ints, offsets_of

STANDSTILL_S = LONGEST_RED_S
LOOK_EVERY_S = 30.0


class Jams:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self.stuck: dict[str, str] = {}  # Each vehicle's edge, at the last look.
        self.newly_stuck: set[str] = set()
        self._edges = frozenset[str]()
        self._stuck_from_s: dict[
            str, float
        ] = {}  # The soonest that each can be stuck. It is asked only then.

    def look_if_due(self, under_way: Iterable[str]) -> bool:
        """Find the vehicles at a standstill if a look is due, and say whether it was.

        Looks fall on fixed times, so that a resumed run makes the same ones.
        """
        simulation = self._simulation
        now_s = simulation.now_s
        if now_s // LOOK_EVERY_S == simulation.step_began_s // LOOK_EVERY_S:
            return False
        stuck_from_s = {vehicle: self._stuck_from_s.get(vehicle, now_s) for vehicle in under_way}
        standing_s = simulation.standing_s(
            vehicle for vehicle, from_s in stuck_from_s.items() if from_s <= now_s
        )
        before = self.stuck
        self.stuck = {}
        for vehicle, seconds in standing_s.items():
            stuck_from_s[vehicle] = now_s + STANDSTILL_S - seconds - simulation.step_s / 2
            if seconds >= STANDSTILL_S and (edge := simulation.last_edge_begun(vehicle)):
                self.stuck[vehicle] = edge
        self._stuck_from_s = stuck_from_s
        self._edges = frozenset(self.stuck.values())
        self.newly_stuck = self.stuck.keys() - before.keys()
        return True

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(stuck=self.stuck)

    def restore(self, checkpoint: Checkpoint) -> None:
        self.stuck = dict(checkpoint.stuck)
        self._edges = frozenset(self.stuck.values())

    def edges(self) -> frozenset[str]:
        return self._edges


class JamsAhead:
    """Finds who is heading for a jam. The routes are kept as arrays, and searched as one."""

    def __init__(self, network: Network, simulation: Simulation) -> None:
        self._network = network
        self._simulation = simulation
        self._routes: dict[str, tuple[EdgePath, Ints]] = {}  # By ids and by indices.
        self._length_m = np.append(network.length_m, 0)  # The last stands for edges that the network lacks.

    def distances_m(self, routes: Mapping[str, EdgePath], jammed: frozenset[str]) -> dict[str, float]:
        """The distance from the end of its present edge to its first jam, for each vehicle that has one ahead."""
        known, self._routes = self._routes, {}
        for vehicle, ids in routes.items():
            old = known.get(vehicle)
            self._routes[vehicle] = old if old and old[0] is ids else (ids, self._indices(ids))
        if not routes:
            return {}
        vehicles = list(routes)
        edges = np.concatenate([indices for _, indices in self._routes.values()])
        starts = offsets_of(list(map(len, routes.values())))
        is_jammed = np.zeros(len(self._length_m), bool)
        is_jammed[self._indices(jammed)] = True
        jams = np.append(np.flatnonzero(is_jammed[edges]), len(edges))

        # Only those with a jam anywhere on their route are asked where they are.
        rows = np.unique(np.searchsorted(starts, jams[:-1], side="right") - 1)
        candidates = [vehicles[row] for row in rows.tolist()]
        edges_begun = np.array([self._simulation.edges_begun(each) for each in candidates], np.int64)
        next_edges = np.minimum(starts[rows] + edges_begun, len(edges))
        first_jams = jams[np.searchsorted(jams, next_edges)]
        is_ahead = (edges_begun > 0) & (first_jams < starts[rows + 1])
        before_m = np.append(0, self._length_m[edges].cumsum())
        distances_m = (before_m[first_jams] - before_m[next_edges]).round(3)
        return dict(compress(zip(candidates, distances_m.tolist(), strict=True), is_ahead))

    def _indices(self, edges: Iterable[str]) -> Ints:
        index_of = self._network.edge_index.get
        return np.array([index_of(edge, -1) for edge in edges], np.int32)
