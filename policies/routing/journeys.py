"""Many journeys at once, as arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.routing.paths import Paths
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph
from scenarios.roads.vehicle_classes import MOTOR_CLASSES, class_bit
from scenarios.support.arrays import Bools, Floats, Ints, Ragged, offsets_of, row_of_each


class Kind(NamedTuple):
    """What many journeys share."""

    vehicle_class: str
    emission_class: str
    barred: frozenset[str]


@dataclass(frozen=True, eq=False)
class Journeys:
    network: Network
    kinds: Sequence[Kind]
    kind: Ints
    stops: Ragged  # The origin, and then the waypoints.
    goals: Ragged

    @classmethod
    def of(cls, network: Network, journeys: Iterable[Journey]) -> "Journeys":
        index = network.edge_index
        kinds = dict[tuple[str, str, frozenset[str]], int]()
        kind, stops, stop_counts, goals, goal_counts = (list[int]() for _ in range(5))
        for vehicle_class, emission_class, origin, waypoints, destinations, barred in journeys:
            kind.append(kinds.setdefault((vehicle_class, emission_class, barred), len(kinds)))
            stops += [index[origin], *map(index.__getitem__, waypoints)]
            goals += map(index.__getitem__, destinations)
            stop_counts.append(1 + len(waypoints))
            goal_counts.append(len(destinations))
        return cls(
            network,
            kinds=[Kind(*each) for each in kinds],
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
        """One value for each kind, as one for each journey."""
        return np.array(values, float)[self.kind]

    def served_by(self, paths: Paths) -> Bools:
        """Whether each path may be driven, passes its journey's stops, and ends on one of its goals."""
        from policies.routing.walks import check_along

        bits = [
            class_bit(each.vehicle_class) if each.vehicle_class in MOTOR_CLASSES else 0 for each in self.kinds
        ]
        last_edges = np.empty(len(self), np.int64)
        permissions = turn_graph(self.network).permissions
        class_bits = np.array(bits, np.int64)[self.kind]
        check_along(paths.walk(), permissions, class_bits, self.stops.offsets, self.stops.values, last_edges)
        rows = row_of_each(self.goals.offsets)
        is_served = np.bincount(rows, self.goals.values == last_edges[rows], len(self)) > 0
        is_served &= paths.origins == self.origins
        for kind in np.unique(self.kind).tolist():
            if self.kinds[kind].barred:
                rows = np.flatnonzero(is_served & (self.kind == kind))
                is_served[rows] = (
                    paths.take(rows).sums(
                        turn_graph(self.network).arcs_into(self.kinds[kind].barred).astype(float)
                    )
                    == 0
                )
        return is_served
