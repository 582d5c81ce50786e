"""Search for routes, and for tables of their times, at one moment of a run."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.loop.barriers import Barriers, ClosedEdges
from controller.routes.flows import Flows, Terminals
from controller.routes.geometry import Leg, LegLine, Spot, line_of
from controller.routes.snapping import Candidates, Snapper
from policies.routing.journeys import Journeys, Kind
from policies.routing.paths import Paths
from policies.routing.router import ArcCosts, Router
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Floats, Ints, Ragged, offsets_of, row_of_each
from scenarios.support.errors import InputError

CELLS_AT_ONCE = 4000  # A table is searched in parts of this size, to bound the memory that its paths take.
ROUNDING_S = 1e-6  # Lets the fastest path itself keep a limit of no detour.


class NoRouteError(InputError):
    pass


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
        return Drives._make(part.take(rows) for part in self)


class Search(NamedTuple):
    """Finds the paths between many pairs of spots at once, on one set of prices and closures."""

    router: Router
    costs: ArcCosts
    max_detour: float
    barriers: Barriers
    closed: ClosedEdges

    def fastest(self, starts: Spots, ends: Spots) -> Drives:
        """The fastest drive from every start to every end, ordered by start and then by end."""
        start_rows, end_rows = np.indices((len(starts.edges), len(ends.edges))).reshape(2, -1)
        pairs, journeys = self._journeys(starts.take(start_rows), ends.take(end_rows))
        starts = starts.take(start_rows[pairs])
        ends = ends.take(end_rows[pairs])
        paths, found = self.router.fastest(journeys)
        time_s = _between(starts, ends, self.router.total_s(paths), self.router.edge_s)
        is_driven = found & ((paths.turns.sizes > 0) | (starts.shares <= ends.shares))
        time_s[~is_driven] = np.inf
        return Drives(starts, ends, journeys, paths, time_s).take(_least_of_each(pairs, time_s))

    def cheapest(self, fastest: Drives) -> Paths:
        """The cheapest paths for the same drives, within the detour limit."""
        if self.costs.is_free:
            return fastest.paths
        limit_s = self.max_detour * self.router.total_s(fastest.paths) + ROUNDING_S
        factors = np.zeros(len(limit_s))
        return self.router.route(self._with_barriers(fastest), factors, self.costs, limit_s).paths

    def amounts(self, starts: Spots, ends: Spots, paths: Paths) -> Floats:
        """The durations, and in a second row the distances, between the spots on these paths."""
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
        """The same journeys, barred like a vehicle of the run whose own route is the fastest path."""
        is_narrowed = self.router.graph.arcs_into(self.closed.partly)
        numbers = {self.barriers.barred((), self.closed): 0}
        kind = np.zeros(len(fastest.paths), np.int32)
        for row in np.flatnonzero(fastest.paths.sums(is_narrowed.astype(float))).tolist():
            barred = self.barriers.barred(fastest.paths.ids(row), self.closed)
            kind[row] = numbers.setdefault(barred, len(numbers))
        kinds = [Kind(CAR, "", barred) for barred in numbers]
        return Journeys(self.router.network, kinds, kind, fastest.journeys.stops, fastest.journeys.goals)


class RoadsNow:
    """The roads at one moment. Spots are chosen by time, and the path between them by the prices."""

    def __init__(self, snapper: Snapper, flows: Flows, search: Search) -> None:
        self.network = network = search.router.network
        self.snapper = snapper
        self._flows = flows
        self._search = search
        self._access_legs: dict[object, Leg] = {}  # A table asks for the same ones many times.
        # A flow's path keeps off what is barred to a wave's vehicle, which has no route of its own.
        self._barred_to_flows = search.barriers.barred((), search.closed)
        self.is_closed = np.zeros(len(network.edge_ids), bool)
        self.is_closed[network.indices(list(search.closed.wholly & network.edge_index.keys()))] = True

    def line(self, leg: Leg) -> LegLine:
        return line_of(self.network, self._search.router.edge_s, leg)

    def legs(self, stops: Sequence[Candidates], may_turn_at: Collection[int] = ()) -> list[Leg]:
        """The legs through these stops. At those with the given numbers, the car may turn round on the spot."""
        if len(stops) == 2:
            starts, ends = self._flows.starts_at(stops[0]), self._flows.ends_at(stops[1])
            if leg := self._flow_leg(stops[0], starts, stops[1], ends, counts=True):
                return [leg]
        return self._searched_legs(stops, may_turn_at)

    def table(self, sources: Sequence[Candidates], destinations: Sequence[Candidates]) -> Floats:
        """A matrix of durations and one of distances, as `legs` would give next. No route is infinite."""
        step = max(1, CELLS_AT_ONCE // len(destinations))
        parts = [
            self._searched_cells(sources[at : at + step], destinations) for at in range(0, len(sources), step)
        ]
        cells = np.hstack(parts).reshape(2, len(sources), len(destinations))
        at_sinks = [
            (column, ends) for column, ends in enumerate(map(self._flows.ends_at, destinations)) if ends
        ]
        for row, source in enumerate(sources):
            starts = self._flows.starts_at(source)
            legs = {
                column: leg
                for column, ends in at_sinks
                if (leg := self._flow_leg(source, starts, destinations[column], ends, counts=False))
            }
            if legs:
                cells[:, row, list(legs)] = self._amounts(list(legs.values()))
        return cells

    def _flow_leg(
        self, origin: Candidates, starts: Terminals, destination: Candidates, ends: Terminals, *, counts: bool
    ) -> Leg | None:
        """A path of today's flow, with the drives to it and from it, or None if none serves this pair."""
        chosen = self._flows.choose(starts, ends, self._barred_to_flows, counts=counts)
        if chosen is None:
            return None
        index, leg = chosen
        corridor = leg.corridor
        try:
            if starts[index] is None:
                leg = self._access_leg(origin, Candidates.on_edge(leg.edges[0], 1.0)).followed_by(leg)
            if ends[index] is None:
                leg = leg.followed_by(self._access_leg(Candidates.on_edge(leg.edges[-1], 0.0), destination))
        except NoRouteError:
            return None
        return leg._replace(corridor=corridor)

    def _access_leg(self, start: Candidates, end: Candidates) -> Leg:
        key = (*start.spots, None, *end.spots)
        if key not in self._access_legs:
            (self._access_legs[key],) = self._searched_legs([start, end], ())
        return self._access_legs[key]

    def _searched_legs(self, stops: Sequence[Candidates], may_turn_at: Collection[int]) -> list[Leg]:
        """Choose all spots together by dynamic programming, as a stop's nearest road may be a dead end."""
        drives = [self._search.fastest(Spots.of(a.spots), Spots.of(b.spots)) for a, b in pairwise(stops)]
        # totals_s[leg][start, end] is the least time from that start, by that end, to the end of the route.
        totals_s: list[Floats] = []
        for number in range(len(stops) - 1, 0, -1):
            stop = stops[number]
            rest_s = np.array(stop.walks_s)
            if totals_s:
                rest_s += (self._onward_s(stop, number in may_turn_at) + totals_s[0].min(axis=1)).min(axis=1)
            totals_s.insert(0, drives[number - 1].time_s.reshape(-1, len(stop.spots)) + rest_s)
        if np.isinf(totals_s[0]).all():
            raise NoRouteError("No open road for cars leads from one of these points to the next.")

        legs = []
        starting_s = np.array(stops[0].walks_s)
        for number, (origin, stop) in enumerate(pairwise(stops), start=1):
            best = int(np.argmin(totals_s[number - 1] + starting_s[:, None]))
            start, end = divmod(best, len(stop.spots))
            edges = self._search.cheapest(drives[number - 1].take(np.array([best]))).edges(0)
            legs.append(Leg(edges, origin.spots[start], stop.spots[end]))
            starting_s = self._onward_s(stop, number in may_turn_at)[end]
        return legs

    def _onward_s(self, stop: Candidates, may_turn: bool) -> Floats:
        """Zero where a car that arrives at the row's spot may leave from the column's, and otherwise infinite."""
        may_leave = np.eye(len(stop.spots), dtype=bool)
        if may_turn:
            edges = Spots.of(stop.spots).edges
            joins = self.network.edge_to[edges, None] == self.network.edge_from[edges]
            may_leave |= joins & joins.T
        return np.where(may_leave, 0.0, np.inf)

    def _searched_cells(self, sources: Sequence[Candidates], destinations: Sequence[Candidates]) -> Floats:
        """The durations, and in a second row the distances, from each source to each destination."""
        starts, start_walks_s, rows = _flattened(sources)
        ends, end_walks_s, columns = _flattened(destinations)
        drives = self._search.fastest(starts, ends)
        costs_s = drives.time_s.reshape(len(rows), -1) + end_walks_s + start_walks_s[:, None]
        cells = rows[:, None] * len(destinations) + columns
        best = drives.take(_least_of_each(cells.ravel(), costs_s.ravel()))
        amounts = self._search.amounts(best.starts, best.ends, self._search.cheapest(best))
        return np.where(np.isinf(best.time_s), np.inf, amounts)

    def _amounts(self, legs: Sequence[Leg]) -> Floats:
        paths = Paths.of_ids(self.network, [self.network.ids(np.array(leg.edges)) for leg in legs])
        starts = Spots.of([leg.start for leg in legs])
        return self._search.amounts(starts, Spots.of([leg.end for leg in legs]), paths)


def _flattened(stops: Sequence[Candidates]) -> tuple[Spots, Floats, Ints]:
    """The spots of all these stops, the walk to each, and the number of its stop."""
    spots = Spots.of([spot for stop in stops for spot in stop.spots])
    numbers = row_of_each(offsets_of([len(stop.spots) for stop in stops]))
    return spots, np.concatenate([stop.walks_s for stop in stops]), numbers


def _least_of_each(groups: Ints, costs: Floats) -> Ints:
    """The row with the least cost in each group, in the order of the groups. A tie goes to the first row."""
    order = np.lexsort((costs, groups))
    return np.asarray(order[np.append(True, np.diff(groups[order]) > 0)])


def _between(starts: Spots, ends: Spots, whole: Floats, by_edge: Floats) -> Floats:
    """Take from whole paths' lengths or times what lies before their starts and beyond their ends."""
    undriven = starts.shares * by_edge[starts.edges] + (1 - ends.shares) * by_edge[ends.edges]
    return np.maximum(whole - undriven, 0)
