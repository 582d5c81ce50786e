"""Route a vehicle for which the day's plan has no usable path, on the day's prices."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from policies.policy import DETOUR_DECIMALS, Choice, Day, Prices
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.routing.router import ArcCosts, Router
from policies.routing.times import free_flow_s
from policies.steering.outcomes import Onward
from policies.traffic.measured import EmissionFactor
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats

JAMMED_S = 1e7  # Far above the price of any way round, even at the least of the scales below.
# A way round a jam that is over its limit is searched again at these shares of the prices. The last leaves only jams.
SCALES_ROUND_JAMS = (0.3, 1e-4)
# What each vehicle diverted on to an edge adds there for the next, so that they do not all take one path.
HEADWAY_S = 2.0
ROUNDING_ERROR_S = 1e-6  # Allowed beyond a limit on time.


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
    """Routes vehicles on one day's prices: with `route` as they depart, and with `onward` under way."""

    def __init__(self, network: Network, day: Day, emission_factor: EmissionFactor) -> None:
        self._prices = prices_by_period(network, day)
        self._emission_factor = emission_factor
        self._router = Router(network, self._prices[0].usual_s)
        self._arc_costs = lru_cache(maxsize=4)(self._new_arc_costs)
        self._fastest_s = lru_cache(maxsize=4096)(self._find_fastest_s)
        self.route = lru_cache(maxsize=4096)(self._route)

    def onward(
        self, requests: Sequence[Onward], period: int | None, jammed: frozenset[str], sent: Mapping[str, int]
    ) -> list[Choice | None]:
        """The whole path of each vehicle, within its limit. Without a period it is by jams and time alone.

        `sent` counts the vehicles that have just been diverted on to each edge.
        """
        asked = [
            (number, rest)
            for number, request in enumerate(requests)
            if self._fastest_s(request.journey)
            for rest in self._rests_of(request)
        ]
        choices: list[Choice | None] = [None] * len(requests)
        if not asked:
            return choices
        router = self._router
        askers = [requests[number] for number, _ in asked]
        fastest_s = np.array([self._fastest_s(request.journey) for request in askers], float)
        last_edges = router.network.indices([request.driven[-1] for request in askers])
        driven = Paths.of_ids(router.network, [request.driven for request in askers])
        spent_s = router.total_s(driven) - router.edge_s[last_edges]
        limit_s = fastest_s * [request.max_detour for request in askers] - spent_s
        costs = self._arc_costs(period, jammed, frozenset(sent.items()))
        scales: Sequence[float] | None = SCALES_ROUND_JAMS if jammed else None
        if period is None:
            scales = ()
        paths, cost_s = self._cheapest([rest for _, rest in asked], costs, limit_s, scales)
        detours = ((spent_s + router.total_s(paths)) / fastest_s).round(DETOUR_DECIMALS)
        for row in np.argsort(cost_s, kind="stable").tolist():
            number = asked[row][0]
            request = requests[number]
            if choices[number] is None and np.isfinite(cost_s[row]) and detours[row] <= request.max_detour:
                rest_of_path = paths.ids(row)
                if request.not_next.isdisjoint(rest_of_path[1:2]):
                    choices[number] = Choice(request.driven[:-1] + rest_of_path, float(detours[row]))
        return choices

    def _rests_of(self, request: Onward) -> list[Journey]:
        """The rest of the journey, once for each turn still open. Barring a turn would need a new metric."""
        network = self._router.network
        graph = self._router.graph
        here = request.driven[-1]
        waypoints = tuple(request.journey.waypoints)
        for passed in request.driven:
            if waypoints[:1] == (passed,):
                waypoints = waypoints[1:]
        rest = request.journey._replace(
            origin=here, waypoints=waypoints, barred=request.journey.barred | request.barred
        )
        if not request.not_next:
            return [rest]
        edge = network.edge_index[here]
        turns = network.ids(graph.heads[graph.offsets[edge] : graph.offsets[edge + 1]])
        return [
            rest if waypoints[:1] == (turn,) else rest._replace(waypoints=(turn, *waypoints))
            for turn in turns
            if turn not in request.not_next
        ]

    def _route(
        self, journey: Journey, period: int, max_detour: float, jammed: frozenset[str]
    ) -> Choice | None:
        """The cheapest path of a departing vehicle, within its limit."""
        fastest_s = self._fastest_s(journey)
        if fastest_s is None:
            return None
        scales = (*SCALES_ROUND_JAMS, 0.0) if jammed else None
        costs = self._arc_costs(period, jammed, frozenset())
        paths, cost_s = self._cheapest([journey], costs, np.array([max_detour * fastest_s]), scales)
        if np.isinf(cost_s[0]):
            return None
        detour = round(float(self._router.total_s(paths)[0]) / fastest_s, DETOUR_DECIMALS)
        return Choice(paths.ids(0), min(detour, max_detour))

    def _find_fastest_s(self, journey: Journey) -> float | None:
        router = self._router
        if not journey.lies_in(router.network.edge_index):
            return None
        fastest, found = router.fastest(Journeys.of(router.network, [journey]))
        return float(router.total_s(fastest)[0]) if found[0] else None

    def _cheapest(
        self, journeys: Sequence[Journey], costs: ArcCosts, limit_s: Floats, scales: Sequence[float] | None
    ) -> tuple[Paths, Floats]:
        """The journeys' cheapest paths and their costs. A cost is infinite where there is no path."""
        router = self._router
        factors = np.array(
            [self._emission_factor(each.vehicle_class, each.emission_class) for each in journeys]
        )
        table = Journeys.of(router.network, journeys)
        paths, found = router.route(table, factors, costs, limit_s + ROUNDING_ERROR_S, scales)
        cost_s = paths.sums(costs.time_and_delay_s) + factors * paths.sums(costs.emission_s)
        return paths, np.where(found, cost_s, np.inf)

    def _new_arc_costs(
        self, period: int | None, jammed: frozenset[str], sent: frozenset[tuple[str, int]]
    ) -> ArcCosts:
        router = self._router
        jams_s = JAMMED_S * router.graph.arcs_into(jammed)
        if period is None:
            return ArcCosts(router, jams_s)
        prices = self._prices[period]
        edge_delay_s = prices.delay_s.copy()
        for edge, vehicles in sent:
            edge_delay_s[router.network.edge_index[edge]] += HEADWAY_S * vehicles
        return ArcCosts(router, router.arc_edges @ edge_delay_s + jams_s, router.arc_edges @ prices.nox_s)
