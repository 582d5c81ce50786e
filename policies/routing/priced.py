"""Route a vehicle that the day's plan did not expect, on the day's prices."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from policies.policy import Choice, Prices
from policies.routing.router import Router
from scenarios.demand import Journey
from scenarios.network import Network


class PricedRouter:
    def __init__(
        self, network: Network, prices: Prices, max_detour: float, factor_of: Callable[[str], float]
    ) -> None:
        self._router = Router(network, prices.usual_s)
        self._delay_s, self._nox_s = (
            self._router.arc_edges @ by_edge for by_edge in (prices.delay_s, prices.nox_s)
        )
        self._max_detour, self._factor_of = max_detour, factor_of
        self.route = lru_cache(maxsize=4096)(self._route)

    def _route(self, journey: Journey) -> Choice | None:
        router = self._router
        if not all(edge in router.network.edge_index for edge in (journey.origin, *journey.destinations)):
            return None
        batch = router.prepare(
            [journey], np.array([self._factor_of(journey.emission_class)]), self._max_detour
        )
        return router.choices(batch, router.route(batch, self._delay_s, self._nox_s))[0]
