"""Route a vehicle for which the day's plan has no usable path, on the day's prices."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from policies.policy import Choice, Prices
from policies.routing.journeys import Journeys
from policies.routing.router import Router, Tariff
from scenarios.demand import Journey
from scenarios.network import Network

JAMMED_S = 1e4  # Far above the price of any way round.


class PricedRouter:
    def __init__(
        self, network: Network, prices: Prices, max_detour: float, factor_of: Callable[[str], float]
    ) -> None:
        self._router = router = Router(network, prices.usual_s)
        self._delay_s, self._nox_s = router.arc_edges @ prices.delay_s, router.arc_edges @ prices.nox_s
        self._max_detour, self._factor_of = max_detour, factor_of
        self._tariff = lru_cache(maxsize=2)(self._tariff_with)
        self.route = lru_cache(maxsize=4096)(self._route)

    def _route(self, journey: Journey, jammed: frozenset[str]) -> Choice | None:
        router = self._router
        if not all(edge in router.network.edge_index for edge in (journey.origin, *journey.destinations)):
            return None
        journeys = Journeys.of(router.network, [journey])
        fastest, found = router.fastest(journeys)
        if not found[0]:
            return None
        fastest_s, factors = router.total_s(fastest), np.array([self._factor_of(journey.emission_class)])
        paths, _ = router.route(journeys, factors, self._tariff(jammed), self._max_detour * fastest_s + 1e-6)
        return Choice(paths.ids(0), round(float(router.total_s(paths)[0] / fastest_s[0]), 3))

    def _tariff_with(self, jammed: frozenset[str]) -> Tariff:
        router = self._router
        return Tariff(router, self._delay_s + JAMMED_S * router.graph.arcs_into(jammed), self._nox_s)
