"""Many journeys at once, as arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.routing.paths import Paths
from scenarios.roads.journey import Journey
from scenarios.roads.lanes import lane_graph
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.roads.vehicle_classes import MOTOR_CLASSES, class_bit
from scenarios.support.arrays import Bools, Floats, Ints, Ragged, offsets_of, row_of_each


class Kind(NamedTuple):
    """The part of a journey that is stored once for all journeys that share it."""

    vehicle_class: str
    emission_class: str
    barred: frozenset[str]


@dataclass(frozen=True, eq=False)
class Journeys:
    network: Network
    kinds: Sequence[Kind]
    kind: Ints  # Each journey's position in `kinds`.
    stops: Ragged  # The origin, and then the waypoints.
    goals: Ragged  # The edges on which it may end.

    @classmethod
    def of(cls, network: Network, journeys: Iterable[Journey]) -> "Journeys":
        index_of = network.edge_index.__getitem__
        kind_numbers: dict[tuple[str, str, frozenset[str]], int] = {}
        kind: list[int] = []
        stops: list[int] = []
        stop_counts: list[int] = []
        goals: list[int] = []
        goal_counts: list[int] = []
        for vehicle_class, emission_class, origin, waypoints, destinations, barred in journeys:
            kind.append(kind_numbers.setdefault((vehicle_class, emission_class, barred), len(kind_numbers)))
            stops.append(index_of(origin))
            stops.extend(map(index_of, waypoints))
            stop_counts.append(1 + len(waypoints))
            goals.extend(map(index_of, destinations))
            goal_counts.append(len(destinations))
        return cls(
            network,
            kinds=[Kind(*fields) for fields in kind_numbers],
            kind=np.array(kind, np.int32),
            stops=Ragged(np.array(stops, np.int32), offsets_of(stop_counts)),
            goals=Ragged(np.array(goals, np.int32), offsets_of(goal_counts)),
        )

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, row: int) -> Journey:
        vehicle_class, emission_class, barred = self.kinds[self.kind[row]]
        origin, *waypoints = self.network.ids(self.stops.row(row))
        destinations = self.network.ids(self.goals.row(row))
        return Journey(vehicle_class, emission_class, origin, tuple(waypoints), destinations, barred)

    @property
    def origins(self) -> Ints:
        return self.stops.firsts

    def take(self, rows: Ints) -> "Journeys":
        return Journeys(
            self.network, self.kinds, self.kind[rows], self.stops.take(rows), self.goals.take(rows)
        )

    def by_kind(self, values: Sequence[float]) -> Floats:
        """Turn one value for each kind into one for each journey."""
        return np.array(values, float)[self.kind]

    def served_by(self, paths: Paths) -> Bools:
        """Whether each path may be driven, passes its journey's stops, and ends on one of its goals."""
        last_edges = self._last_edges(paths)
        row_of_goal = row_of_each(self.goals.offsets)
        is_reached = self.goals.values == last_edges[row_of_goal]
        is_served = np.bincount(row_of_goal, is_reached, len(self)) > 0
        is_served &= paths.origins == self.origins
        for kind in np.unique(self.kind).tolist():
            vehicle_class, _, barred = self.kinds[kind]
            if barred:
                rows = np.flatnonzero(is_served & (self.kind == kind))
                is_barred_arc = turn_graph(self.network).arcs_into(barred)
                barred_arcs_driven = paths.take(rows).sums(is_barred_arc.astype(float))
                is_served[rows] = barred_arcs_driven == 0
            if vehicle_class in MOTOR_CLASSES and lane_graph(self.network, vehicle_class).divided:
                rows = np.flatnonzero(is_served & (self.kind == kind))
                is_served[rows] = paths.take(rows).dead_ends(vehicle_class)[:, 0] < 0
        return is_served

    def _last_edges(self, paths: Paths) -> Ints:
        """The edge on which each path ends; -1 if it misses a stop, or takes a turn that its class may not."""
        from policies.routing.walks import check_along

        bit_by_kind = [
            class_bit(kind.vehicle_class) if kind.vehicle_class in MOTOR_CLASSES else 0 for kind in self.kinds
        ]
        class_bits = np.array(bit_by_kind, np.int64)[self.kind]
        permissions = turn_graph(self.network).permissions
        last_edges = np.empty(len(self), np.int64)
        check_along(paths.walk(), permissions, class_bits, self.stops.offsets, self.stops.values, last_edges)
        return last_edges
