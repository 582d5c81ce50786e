"""Routes, and tables of their times, at one moment of a run."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.routes.flows import FlowLeg, Flows
from controller.routes.legs import Leg, Line, line_of
from controller.routes.search import Search, Spots, least_of_each
from controller.routes.snapping import Place, Point, Snapper, Spot
from policies.routing.paths import Paths
from scenarios.support.arrays import Floats, Ints, offsets_of, row_of_each
from scenarios.support.errors import InputError

CELLS_AT_ONCE = 4000  # Of a table. This bounds the memory that its paths take.


class NoRouteError(InputError):
    pass


class Table(NamedTuple):
    """A row for each source. Where there is no route, a cell is infinite."""

    duration_s: Floats
    distance_m: Floats


class _Choices(NamedTuple):
    """The spots of several places, end to end."""

    spots: Spots
    walks_s: Floats
    places: Ints  # The number of each spot's place.

    @classmethod
    def of(cls, places: Sequence[Place]) -> "_Choices":
        return cls(
            Spots.of([spot for place in places for spot in place.spots]),
            np.concatenate([place.walks_s for place in places]),
            row_of_each(offsets_of([len(place.spots) for place in places])),
        )


class RoadsNow:
    """Spots are chosen by time, and the path between them by the prices."""

    def __init__(self, snapper: Snapper, flows: Flows, search: Search) -> None:
        network = search.router.network
        self.network = network
        self._snapper = snapper
        self._flows = flows
        self._search = search
        self._ways: dict[object, Leg] = {}  # A table asks for the same ones many times.
        self._barred_to_flows = search.barriers.barred((), search.closed)  # As to a wave.
        self.is_closed = np.zeros(len(network.edge_ids), bool)
        self.is_closed[network.indices(list(search.closed.wholly & network.edge_index.keys()))] = True

    def nearest(self, point: Point, count: int) -> list[Spot]:
        return self._snapper.nearest(point, self.is_closed, count)

    def place(self, point: Point) -> Place | None:
        return self._snapper.place(point, self.is_closed)

    def line(self, leg: Leg) -> Line:
        return line_of(self.network, self._search.router.edge_s, leg)

    def legs(self, places: Sequence[Place], may_turn_at: Collection[int] = ()) -> list[Leg]:
        """The legs through these places. At those with the given numbers, the car may turn round on the spot."""
        if len(places) == 2:
            starts = self._flows.starts_at(places[0])
            ends = self._flows.ends_at(places[1])
            if leg := self._joined(
                self._flows.leg(starts, ends, self._barred_to_flows, counts=True), *places
            ):
                return [leg]
        return self._searched_legs(places, may_turn_at)

    def table(self, sources: Sequence[Place], destinations: Sequence[Place]) -> Table:
        """For each pair, what `legs` would give if it were asked next."""
        ends = _Choices.of(destinations)
        step = max(1, CELLS_AT_ONCE // len(destinations))
        parts = [
            self._searched_cells(_Choices.of(sources[first : first + step]), ends)
            for first in range(0, len(sources), step)
        ]
        cells = np.hstack(parts).reshape(2, len(sources), len(destinations))
        self._fill_in_flows(cells, sources, destinations)
        return Table(*cells)

    def _joined(self, on_flow: FlowLeg | None, origin: Place, destination: Place) -> Leg | None:
        """A flow's path, with the ways to it and from it within the corridor's places. None if there are none."""
        if on_flow is None:
            return None
        leg = on_flow.leg
        try:
            if on_flow.begins_elsewhere:
                leg = self._way(origin, Place([Spot(leg.edges[0], 1.0)], [0.0])).followed_by(leg)
            if on_flow.ends_elsewhere:
                leg = leg.followed_by(self._way(Place([Spot(leg.edges[-1], 0.0)], [0.0]), destination))
        except NoRouteError:
            return None
        return leg._replace(corridor=on_flow.leg.corridor)

    def _way(self, start: Place, end: Place) -> Leg:
        key = (*start.spots, None, *end.spots)
        if key not in self._ways:
            (self._ways[key],) = self._searched_legs([start, end], ())
        return self._ways[key]

    def _searched_legs(self, places: Sequence[Place], may_turn_at: Collection[int]) -> list[Leg]:
        """Choose all spots together, as the nearest way to one place may be a dead end for the next."""
        drives = [self._search.fastest(Spots.of(a.spots), Spots.of(b.spots)) for a, b in pairwise(places)]
        # For each leg, from each of its starts by each of its ends, the time to the end of the route.
        totals_s: list[Floats] = []
        for number in range(len(places) - 1, 0, -1):
            place = places[number]
            rest_s = np.array(place.walks_s)
            if totals_s:
                rest_s += (self._onward_s(place, number in may_turn_at) + totals_s[0].min(axis=1)).min(axis=1)
            totals_s.insert(0, drives[number - 1].time_s.reshape(-1, len(place.spots)) + rest_s)
        if np.isinf(totals_s[0]).all():
            raise NoRouteError("No open road for cars leads from one of these points to the next.")

        legs = []
        starting_s = np.array(places[0].walks_s)
        for number, (origin, place) in enumerate(pairwise(places), start=1):
            best = int(np.argmin(totals_s[number - 1] + starting_s[:, None]))
            start, end = divmod(best, len(place.spots))
            edges = self._search.cheapest(drives[number - 1].take(np.array([best]))).edges(0)
            legs.append(Leg(edges, origin.spots[start], place.spots[end]))
            starting_s = self._onward_s(place, number in may_turn_at)[end]
        return legs

    def _onward_s(self, place: Place, may_turn: bool) -> Floats:
        """Zero where a car that arrives at the row's spot may leave from the column's, and otherwise infinite."""
        may_leave = np.eye(len(place.spots), dtype=bool)
        if may_turn:
            edges = Spots.of(place.spots).edges
            joins = self.network.edge_to[edges, None] == self.network.edge_from[edges]
            may_leave |= joins & joins.T
        return np.where(may_leave, 0.0, np.inf)

    def _searched_cells(self, starts: _Choices, ends: _Choices) -> Floats:
        """Two rows, of durations and of distances."""
        drives = self._search.fastest(starts.spots, ends.spots)
        costs_s = drives.time_s.reshape(len(starts.places), -1) + ends.walks_s + starts.walks_s[:, None]
        cells = starts.places[:, None] * (ends.places[-1] + 1) + ends.places
        best = drives.take(least_of_each(cells.ravel(), costs_s.ravel()))
        amounts = self._search.amounts(best.starts, best.ends, self._search.cheapest(best))
        return np.where(np.isinf(best.time_s), np.inf, amounts)

    def _fill_in_flows(self, cells: Floats, sources: Sequence[Place], destinations: Sequence[Place]) -> None:
        at_sinks = {
            column: ends for column, ends in enumerate(map(self._flows.ends_at, destinations)) if ends
        }
        for row, starts in enumerate(map(self._flows.starts_at, sources)):
            legs = {
                column: leg
                for column, ends in at_sinks.items()
                if (
                    leg := self._joined(
                        self._flows.leg(starts, ends, self._barred_to_flows, counts=False),
                        sources[row],
                        destinations[column],
                    )
                )
            }
            if legs:
                cells[:, row, list(legs)] = self._amounts(list(legs.values()))

    def _amounts(self, legs: Sequence[Leg]) -> Floats:
        paths = Paths.of_ids(self.network, [self.network.ids(np.array(leg.edges)) for leg in legs])
        starts = Spots.of([leg.start for leg in legs])
        return self._search.amounts(starts, Spots.of([leg.end for leg in legs]), paths)
