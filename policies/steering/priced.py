"""Route a vehicle for which the day's plan has no usable path, on the day's prices."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from policies.policy import Choice, Prices
from policies.routing.router import Router
from scenarios.arrays import Floats
from scenarios.demand import Journey
from scenarios.network import Network

JAMMED_S = 1e4  # Far above the price of any way round.


class PricedRouter:
    def __init__(
        self, network: Network, prices: Prices, max_detour: float, factor_of: Callable[[str], float]
    ) -> None:
        self._router, self._prices = Router(network, prices.usual_s), prices
        self._nox_s = self._router.arc_edges @ prices.nox_s
        self._max_detour, self._factor_of = max_detour, factor_of
        self._delay_s = lru_cache(maxsize=2)(self._delay_with)
        self.route = lru_cache(maxsize=4096)(self._route)

    def _route(self, journey: Journey, jammed: frozenset[str]) -> Choice | None:
        router = self._router
        if not all(edge in router.network.edge_index for edge in (journey.origin, *journey.destinations)):
            return None
        batch = router.prepare(
            [journey], np.array([self._factor_of(journey.emission_class)]), self._max_detour
        )
        return router.choices(batch, router.route(batch, self._delay_s(jammed), self._nox_s))[0]

    def _delay_with(self, jammed: frozenset[str]) -> Floats:
        index, delay_s = self._router.network.edge_index, self._prices.delay_s.astype(float)
        delay_s[[index[edge] for edge in jammed if edge in index]] += JAMMED_S
        return np.asarray(self._router.arc_edges @ delay_s)
