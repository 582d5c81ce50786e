"""Which kinds of vehicle drove each edge in an interval. SUMO's edge data sums them all, but wear and noise differ."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.store.meta import Checkpoint
from controller.store.nox_log import EdgeInterval, EdgeTotals, as_logged
from controller.sumo.edge_data import SumoInterval
from controller.sumo.simulation import Simulation
from scenarios.emissions.factors import EmissionFactors
from scenarios.emissions.fleets import DEFAULT_CAR
from scenarios.emissions.noise import sound_power_w
from scenarios.emissions.sizes import size_of
from scenarios.emissions.wear import wear_mg_m
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath, turn_graph
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Floats, Ints

KM_H_PER_M_S = 3.6
_STANDING_M = 1e-3  # The weight of a vehicle that has not moved, so that an edge of such vehicles has a mix.


@dataclass(slots=True)
class _Progress:
    """How far along its route a vehicle was at the last look."""

    kind: int
    route: EdgePath
    route_id: str | None = None
    route_index: int = 0
    along_m: float = 0.0


class _Traversals(NamedTuple):
    """A row for each time that a vehicle drove on an edge."""

    edges: Ints
    kinds: Ints
    metres: Floats


_NOTHING = _Traversals(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Passages:
    def __init__(
        self, network: Network, simulation: Simulation, factors: EmissionFactors, *, has_distances: bool
    ) -> None:
        """`has_distances` says that SUMO's edge data tells how far all vehicles together have driven."""
        self._network = network
        self._simulation = simulation
        self._factors = factors
        self._followed: dict[str, _Progress] = {}
        self._kinds: dict[tuple[str, str], int] = {}  # By vehicle class and emission class.
        self._tells_kinds_apart = not has_distances  # While all are of one kind, nobody need be followed.
        # The stretches that were driven since the last look: their edges end to end, and for each its length in
        # edges, its kind, and the metres of its first edge that lay behind it and of its last that lay ahead.
        self._edges: list[str] = []
        self._stretches: list[tuple[int, int, float, float]] = []
        self._driven = _NOTHING  # What was driven between the last two looks.

    def follow(self, vehicle: str, vehicle_class: str, emission_class: str) -> None:
        """Count the vehicle's metres from where it is now."""
        progress = _Progress(self._kinds.setdefault((vehicle_class, emission_class), len(self._kinds)), ())
        if len(self._kinds) > 1 and not self._tells_kinds_apart:
            self._tells_kinds_apart = True
            self._followed = {name: each for name, each in self._followed.items() if self._locate(name, each)}
        if not self._tells_kinds_apart or self._locate(vehicle, progress):
            self._followed[vehicle] = progress

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(kinds=list(self._kinds))

    def restore(self, checkpoint: Checkpoint) -> None:
        self._kinds = {(each[0], each[1]): number for number, each in enumerate(checkpoint.kinds)}

    def forget(self, vehicle: str) -> None:
        """Stop following a vehicle that has left. It is taken to have driven the rest of its route."""
        if progress := self._followed.pop(vehicle, None):
            self._add(progress.route[progress.route_index :], progress.kind, progress.along_m, np.inf)

    def look(self) -> None:
        """Find how far each vehicle has come. Call it as an interval ends."""
        for vehicle, progress in self._followed.items() if self._tells_kinds_apart else ():
            first_index = progress.route_index
            behind_m = progress.along_m
            if self._locate(vehicle, progress):
                edges = progress.route[first_index : progress.route_index + 1]
                self._add(edges, progress.kind, behind_m, progress.along_m)
        self._driven = self._stretches_by_edge() if self._stretches else _NOTHING
        self._edges = []
        self._stretches = []

    def completed(self, interval: SumoInterval) -> EdgeInterval:
        """SUMO's sums, with the PM2.5 and the sound of the vehicles that made them."""
        kinds = list(self._kinds) or [(CAR, DEFAULT_CAR)]
        driven_m = self._driven_m_on(interval.edges)
        distance_m = np.where(np.isnan(interval.distance_m), driven_m.sum(axis=0), interval.distance_m)
        # Where we saw nobody, such as inside a junction that a vehicle has yet to leave, the town's mix holds.
        everywhere_m = driven_m.sum(axis=1) if driven_m.any() else np.eye(len(kinds))[0]
        driven_m = np.where(driven_m.any(axis=0), driven_m, everywhere_m[:, None])
        shares = driven_m / driven_m.sum(axis=0)

        sizes = [size_of(*kind) for kind in kinds]
        exhausts = [self._factors.exhaust(emission_class) for _, emission_class in kinds]
        speed_km_h = KM_H_PER_M_S * distance_m / np.maximum(interval.vehicle_s, 1e-9)
        wear_mg = distance_m * (shares * wear_mg_m(speed_km_h)[sizes]).sum(axis=0)
        expected_pmx = (shares * [[each.pmx_mg] for each in exhausts]).sum(axis=0)
        expected_exhaust = (shares * [[each.pm25_mg] for each in exhausts]).sum(axis=0)
        exhaust_mg = interval.pmx_mg * expected_exhaust / np.maximum(expected_pmx, 1e-12)
        totals = EdgeTotals(
            nox_mg=interval.nox_mg,
            co2_mg=interval.co2_mg,
            vehicle_s=interval.vehicle_s,
            pm25_mg=exhaust_mg + wear_mg,
            fuel_mg=interval.fuel_mg,
            electricity_wh=interval.electricity_wh,
            sound_j=interval.vehicle_s * (shares * sound_power_w(speed_km_h)[sizes]).sum(axis=0),
        )
        return EdgeInterval(interval.begin_s, interval.end_s, as_logged(interval.edges, totals))

    def _locate(self, vehicle: str, progress: _Progress) -> bool:
        """Bring the vehicle's progress up to date. False if it has left."""
        simulation = self._simulation
        route_id = simulation.route_id(vehicle)
        if route_id is None:
            return False
        if route_id != progress.route_id:
            progress.route_id = route_id
            progress.route = simulation.route(vehicle)
        progress.route_index, progress.along_m = simulation.road.position(vehicle)
        return True

    def _add(self, edges: EdgePath, kind: int, behind_m: float, reached_m: float) -> None:
        if edges:
            self._edges += edges
            self._stretches.append((len(edges), kind, behind_m, reached_m))

    def _driven_m_on(self, edges: Ints) -> Floats:
        """The metres driven between the last two looks, with a row for each kind and a column for each edge."""
        column_of_edge = np.full(len(self._network.edge_ids), len(edges))  # A spare one takes all others.
        column_of_edge[edges] = np.arange(len(edges))
        shape = max(len(self._kinds), 1), len(edges) + 1
        cells = self._driven.kinds * shape[1] + column_of_edge[self._driven.edges]
        metres = np.bincount(cells, self._driven.metres, shape[0] * shape[1]).astype(float)
        return metres.reshape(shape)[:, :-1]

    def _stretches_by_edge(self) -> _Traversals:
        """The stretches split into their edges, and the junction interiors between those."""
        network = self._network
        counts, kinds, behind_m, reached_m = np.array(self._stretches).T
        lasts = counts.astype(np.int64).cumsum() - 1
        edges = network.indices(self._edges)
        kind = np.repeat(kinds.astype(np.int64), counts.astype(np.int64))
        metres = network.length_m[edges]
        metres[lasts] = np.minimum(metres[lasts], reached_m)
        metres[np.append(0, lasts[:-1] + 1)] -= behind_m

        graph = turn_graph(network)
        arcs = graph.arcs_between(edges[:-1], edges[1:])
        arcs[lasts[:-1]] = -1  # No turn leads from one stretch to the next.
        turning = np.flatnonzero(arcs >= 0)
        via_edges = network.turn_via[graph.turns[arcs[turning]]]
        rows, columns = np.nonzero(via_edges >= 0)
        interiors = via_edges[rows, columns]
        return _Traversals(
            edges=np.append(edges, interiors),
            kinds=np.append(kind, kind[turning[rows]]),
            metres=np.append(np.maximum(metres, _STANDING_M), network.length_m[interiors]),
        )
