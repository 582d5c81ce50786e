"""The paths between many pairs of spots at once, on one set of prices and closures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.loop.barriers import Barriers, ClosedEdges
from controller.routes.snapping import Spot
from policies.routing.journeys import Journeys, Kind
from policies.routing.paths import Paths
from policies.routing.router import ArcCosts, Router
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Floats, Ints, Ragged, offsets_of, row_of_each

ROUNDING_S = 1e-6  # Lets the fastest path itself keep a limit of no detour.


class Spots(NamedTuple):
    edges: Ints
    shares: Floats

    @classmethod
    def of(cls, spots: Sequence[Spot]) -> "Spots":
        return cls(np.array([spot.edge for spot in spots]), np.array([spot.share for spot in spots]))

    def take(self, rows: Ints) -> "Spots":
        return Spots(self.edges[rows], self.shares[rows])


class Drives(NamedTuple):
    """The fastest path for each pair of a start and an end."""

    starts: Spots
    ends: Spots
    journeys: Journeys
    paths: Paths
    time_s: Floats  # Infinite where there is no path.

    def take(self, rows: Ints) -> "Drives":
        return Drives(
            self.starts.take(rows),
            self.ends.take(rows),
            self.journeys.take(rows),
            self.paths.take(rows),
            self.time_s[rows],
        )


class Search(NamedTuple):
    router: Router
    costs: ArcCosts
    max_detour: float
    barriers: Barriers
    closed: ClosedEdges

    def fastest(self, starts: Spots, ends: Spots) -> Drives:
        """From every start to every end, the first start's first."""
        start_rows, end_rows = np.indices((len(starts.edges), len(ends.edges))).reshape(2, -1)
        pairs, journeys = self._journeys(starts.take(start_rows), ends.take(end_rows))
        starts = starts.take(start_rows[pairs])
        ends = ends.take(end_rows[pairs])
        paths, found = self.router.fastest(journeys)
        time_s = _between(starts, ends, self.router.total_s(paths), self.router.edge_s)
        is_driven = found & ((paths.turns.sizes > 0) | (starts.shares <= ends.shares))
        time_s[~is_driven] = np.inf
        return Drives(starts, ends, journeys, paths, time_s).take(least_of_each(pairs, time_s))

    def cheapest(self, fastest: Drives) -> Paths:
        """The cheapest paths for the same drives, within the detour limit."""
        if self.costs.is_free:
            return fastest.paths
        limit_s = self.max_detour * self.router.total_s(fastest.paths) + ROUNDING_S
        factors = np.zeros(len(limit_s))
        return self.router.route(self._with_barriers(fastest), factors, self.costs, limit_s).paths

    def amounts(self, starts: Spots, ends: Spots, paths: Paths) -> Floats:
        """Two rows, of the durations and of the distances between the spots on these paths."""
        router = self.router
        length_m = router.network.length_m
        whole_m = length_m[paths.origins] + paths.sums(router.arc_edges @ length_m)
        duration_s = _between(starts, ends, router.total_s(paths), router.edge_s)
        return np.array([duration_s, _between(starts, ends, whole_m, length_m)])

    def _journeys(self, starts: Spots, ends: Spots) -> tuple[Ints, Journeys]:
        """The journeys to try, and the pair that each is for.

        To a spot behind it on its own edge a car goes round the block, so it tries each next edge as a waypoint.
        """
        graph = self.router.graph
        turn_counts = np.diff(graph.offsets)[starts.edges]
        goes_round = (starts.edges == ends.edges) & (ends.shares < starts.shares) & (turn_counts > 0)
        tries = offsets_of(np.where(goes_round, turn_counts, 1))
        pairs = row_of_each(tries)
        stop_offsets = offsets_of(1 + goes_round[pairs])
        stops = starts.edges[pairs][row_of_each(stop_offsets)].astype(np.int32)
        rounds = np.flatnonzero(goes_round[pairs])
        arcs = graph.offsets[starts.edges[pairs[rounds]]] + rounds - tries[pairs[rounds]]
        stops[stop_offsets[rounds] + 1] = graph.heads[arcs]
        return pairs, Journeys(
            graph.network,
            kinds=[Kind(CAR, "", frozenset(self.closed.wholly))],
            kind=np.zeros(len(pairs), np.int32),
            stops=Ragged(stops, stop_offsets),
            goals=Ragged(ends.edges[pairs].astype(np.int32), np.arange(len(pairs) + 1)),
        )

    def _with_barriers(self, fastest: Drives) -> Journeys:
        """Bar what is barred to one of the run's vehicles, whose own route the fastest path stands for."""
        is_narrowed = self.router.graph.arcs_into(self.closed.partly)
        numbers = {self.barriers.barred((), self.closed): 0}
        kind = np.zeros(len(fastest.paths), np.int32)
        for row in np.flatnonzero(fastest.paths.sums(is_narrowed.astype(float))).tolist():
            barred = self.barriers.barred(fastest.paths.ids(row), self.closed)
            kind[row] = numbers.setdefault(barred, len(numbers))
        kinds = [Kind(CAR, "", barred) for barred in numbers]
        return Journeys(self.router.network, kinds, kind, fastest.journeys.stops, fastest.journeys.goals)


def least_of_each(groups: Ints, costs: Floats) -> Ints:
    """The row with the least cost in each group, in the order of the groups. Of equals, the first."""
    order = np.lexsort((costs, groups))
    return np.asarray(order[np.append(True, np.diff(groups[order]) > 0)])


def _between(starts: Spots, ends: Spots, whole: Floats, by_edge: Floats) -> Floats:
    """Take from whole paths' lengths or times what lies before their starts and beyond their ends."""
    undriven = starts.shares * by_edge[starts.edges] + (1 - ends.shares) * by_edge[ends.edges]
    return np.maximum(whole - undriven, 0)
