"""Route a vehicle for which the day's plan has no usable path, on the day's prices."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from policies.policy import Choice, Prices
from policies.routing.journeys import Journeys
from policies.routing.router import Router, Tariff
from scenarios.demand import Journey
from scenarios.network import Network

JAMMED_S = 1e4  # Far above the price of any way round.


class PricedRouter:
    def __init__(self, network: Network, prices: Sequence[Prices], factor_of: Callable[[str], float]) -> None:
        """`prices` are those of each period."""
        self._router, self._prices, self._factor_of = Router(network, prices[0].usual_s), prices, factor_of
        self._tariff = lru_cache(maxsize=2)(self._tariff_with)
        self.route = lru_cache(maxsize=4096)(self._route)

    def _route(
        self, journey: Journey, period: int, max_detour: float, jammed: frozenset[str]
    ) -> Choice | None:
        router = self._router
        if not all(edge in router.network.edge_index for edge in (journey.origin, *journey.destinations)):
            return None
        journeys = Journeys.of(router.network, [journey])
        fastest, found = router.fastest(journeys)
        if not found[0]:
            return None
        fastest_s, factors = router.total_s(fastest), np.array([self._factor_of(journey.emission_class)])
        paths, _ = router.route(
            journeys, factors, self._tariff(period, jammed), max_detour * fastest_s + 1e-6
        )
        return Choice(paths.ids(0), min(round(float(router.total_s(paths)[0] / fastest_s[0]), 3), max_detour))

    def _tariff_with(self, period: int, jammed: frozenset[str]) -> Tariff:
        router, prices = self._router, self._prices[period]
        delay_s = router.arc_edges @ prices.delay_s + JAMMED_S * router.graph.arcs_into(jammed)
        return Tariff(router, delay_s, router.arc_edges @ prices.nox_s)
