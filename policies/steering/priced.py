"""Route a vehicle for which the day's plan has no usable path, on the day's prices."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from policies.policy import DETOUR_DECIMALS, Choice, Day, Prices
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.routing.router import Router, Tariff
from policies.routing.times import free_flow_s
from policies.traffic.measured import EmissionFactor
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath

JAMMED_S = 1e4  # Far above the price of any way round.
# What each vehicle diverted on to an edge adds there for the next, so that they do not all take one path.
HEADWAY_S = 2.0
ROUNDING_ERROR_S = 1e-6  # Allowed beyond a limit on time.


class _TimedPath(NamedTuple):
    path: EdgePath
    time_s: float


def prices_by_period(network: Network, day: Day) -> list[Prices]:
    """Each period's prices, with the day's tolls. A day without prices has only the times at the speed limits."""
    edge_count = len(network.edge_ids)
    tolls = day.tolls or {}
    tolls_s = np.zeros(edge_count)
    tolls_s[network.indices(list(tolls))] = list(tolls.values())
    first = day.prices or Prices(free_flow_s(network), np.zeros(edge_count), np.zeros(edge_count))
    later = [period.prices for period in day.later_periods]
    return [prices._replace(delay_s=prices.delay_s + tolls_s) for prices in (first, *later)]


class PricedRouter:
    """Routes single vehicles on one day's prices: with `route` as they depart, and with `onward` under way."""

    def __init__(self, network: Network, day: Day, emission_factor: EmissionFactor) -> None:
        self._prices = prices_by_period(network, day)
        self._emission_factor = emission_factor
        self._router = Router(network, self._prices[0].usual_s)
        self._tariff = lru_cache(maxsize=2)(self._new_tariff)
        self.route = lru_cache(maxsize=4096)(self._route)

    def onward(
        self,
        journey: Journey,
        *,
        driven: EdgePath,
        period: int,
        max_detour: float,
        jammed: frozenset[str],
        barred: frozenset[str],
        sent: Mapping[str, int],
    ) -> Choice | None:
        """The whole path of a vehicle under way, within its limit.

        `sent` counts the vehicles that have just been diverted on to each edge.
        """
        fastest_s = self._fastest_s(journey)
        if fastest_s is None:
            return None
        rest_of_journey = journey._replace(
            origin=driven[-1], waypoints=_waypoints_ahead(journey, driven), barred=journey.barred | barred
        )
        spent_s = self._time_before_last_edge_s(driven)
        tariff = self._tariff(period, jammed, frozenset(sent.items()))
        rest = self._cheapest(rest_of_journey, tariff, max_detour * fastest_s - spent_s)
        if rest is None:
            return None
        detour = round((spent_s + rest.time_s) / fastest_s, DETOUR_DECIMALS)
        if detour > max_detour:
            return None
        return Choice(driven[:-1] + rest.path, detour)

    def _route(
        self, journey: Journey, period: int, max_detour: float, jammed: frozenset[str]
    ) -> Choice | None:
        """The cheapest path of a departing vehicle, within its limit."""
        fastest_s = self._fastest_s(journey)
        if fastest_s is None:
            return None
        cheapest = self._cheapest(journey, self._tariff(period, jammed, frozenset()), max_detour * fastest_s)
        if cheapest is None:
            return None
        detour = round(cheapest.time_s / fastest_s, DETOUR_DECIMALS)
        return Choice(cheapest.path, min(detour, max_detour))

    def _time_before_last_edge_s(self, path: EdgePath) -> float:
        router = self._router
        total_s = router.total_s(Paths.of_ids(router.network, [path]))[0]
        last_edge_s = router.edge_s[router.network.edge_index[path[-1]]]
        return float(total_s - last_edge_s)

    def _fastest_s(self, journey: Journey) -> float | None:
        router = self._router
        if not journey.lies_in(router.network.edge_index):
            return None
        fastest, found = router.fastest(Journeys.of(router.network, [journey]))
        return float(router.total_s(fastest)[0]) if found[0] else None

    def _cheapest(self, journey: Journey, tariff: Tariff, limit_s: float) -> _TimedPath | None:
        router = self._router
        factors = np.array([self._emission_factor(journey.vehicle_class, journey.emission_class)])
        journeys = Journeys.of(router.network, [journey])
        paths, found = router.route(journeys, factors, tariff, np.array([limit_s + ROUNDING_ERROR_S]))
        if not found[0]:
            return None
        return _TimedPath(paths.ids(0), float(router.total_s(paths)[0]))

    def _new_tariff(self, period: int, jammed: frozenset[str], sent: frozenset[tuple[str, int]]) -> Tariff:
        router = self._router
        prices = self._prices[period]
        edge_delay_s = prices.delay_s.copy()
        for edge, vehicles in sent:
            edge_delay_s[router.network.edge_index[edge]] += HEADWAY_S * vehicles
        arc_delay_s = router.arc_edges @ edge_delay_s + JAMMED_S * router.graph.arcs_into(jammed)
        return Tariff(router, arc_delay_s, router.arc_edges @ prices.nox_s)


def _waypoints_ahead(journey: Journey, driven: EdgePath) -> tuple[str, ...]:
    """The waypoints that these edges have not yet passed in their order."""
    waypoints = tuple(journey.waypoints)
    for edge in driven:
        if waypoints and waypoints[0] == edge:
            waypoints = waypoints[1:]
    return waypoints
