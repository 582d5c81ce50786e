"""Route a vehicle for which the day's plan has no usable path, on the day's prices."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from policies.policy import Choice, Day, Prices
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.routing.router import Router, Tariff
from policies.routing.times import free_flow_s
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath

JAMMED_S = 1e4  # Far above the price of any way round.
HEADWAY_S = 2.0  # What each vehicle diverted on to an edge adds there for the next, so that they do not all go one way.


def prices_by_period(network: Network, day: Day) -> list[Prices]:
    """With the day's tolls. A day without prices has only the times at the speed limits."""
    tolls_s = np.zeros(len(network.edge_ids))
    tolls_s[network.indices(list(day.tolls or ()))] = list((day.tolls or {}).values())
    first = day.prices or Prices(free_flow_s(network), 0 * tolls_s, 0 * tolls_s)
    return [
        each._replace(delay_s=each.delay_s + tolls_s)
        for each in (first, *(period.prices for period in day.later_periods))
    ]


class PricedRouter:
    def __init__(self, network: Network, day: Day, factor_of: Callable[[str], float]) -> None:
        self._prices = prices_by_period(network, day)
        self._factor_of = factor_of
        self._router = Router(network, self._prices[0].usual_s)
        self._tariff = lru_cache(maxsize=2)(self._tariff_with)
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
        router = self._router
        fastest_s = self._fastest_s(journey)
        if fastest_s is None:
            return None
        waypoints = list(journey.waypoints)
        for edge in driven:
            waypoints = waypoints[1:] if waypoints[:1] == [edge] else waypoints
        rest = journey._replace(origin=driven[-1], waypoints=tuple(waypoints), barred=journey.barred | barred)
        spent_s = (
            router.total_s(Paths.of_ids(router.network, [driven]))[0]
            - router.edge_s[router.network.edge_index[driven[-1]]]
        )
        found = self._cheapest(
            rest, self._tariff(period, jammed, frozenset(sent.items())), max_detour * fastest_s - spent_s
        )
        if found is None or (detour := round(float(spent_s + found[1]) / fastest_s, 3)) > max_detour:
            return None
        return Choice(driven[:-1] + found[0], detour)

    def _route(
        self, journey: Journey, period: int, max_detour: float, jammed: frozenset[str]
    ) -> Choice | None:
        fastest_s = self._fastest_s(journey)
        if fastest_s is None:
            return None
        found = self._cheapest(journey, self._tariff(period, jammed, frozenset()), max_detour * fastest_s)
        return found and Choice(found[0], min(round(found[1] / fastest_s, 3), max_detour))

    def _fastest_s(self, journey: Journey) -> float | None:
        router = self._router
        if not all(edge in router.network.edge_index for edge in (journey.origin, *journey.destinations)):
            return None
        fastest, found = router.fastest(Journeys.of(router.network, [journey]))
        return float(router.total_s(fastest)[0]) if found[0] else None

    def _cheapest(self, journey: Journey, tariff: Tariff, limit_s: float) -> tuple[EdgePath, float] | None:
        router = self._router
        factors = np.array([self._factor_of(journey.emission_class)])
        paths, found = router.route(
            Journeys.of(router.network, [journey]), factors, tariff, np.array([limit_s + 1e-6])
        )
        return (paths.ids(0), float(router.total_s(paths)[0])) if found[0] else None

    def _tariff_with(self, period: int, jammed: frozenset[str], sent: frozenset[tuple[str, int]]) -> Tariff:
        router = self._router
        prices = self._prices[period]
        delay_s = prices.delay_s.copy()
        for edge, count in sent:
            delay_s[router.network.edge_index[edge]] += HEADWAY_S * count
        by_arc = router.arc_edges @ delay_s + JAMMED_S * router.graph.arcs_into(jammed)
        return Tariff(router, by_arc, router.arc_edges @ prices.nox_s)
