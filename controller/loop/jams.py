"""Where traffic stands still right now."""

import math

from controller.sumo.simulation import Simulation

STANDSTILL_S = 120.0  # Longer than any usual red light.
LOOK_EVERY_S = 30.0


class Jams:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._looked_at_s = -math.inf
        self._edges = frozenset[str]()

    def edges(self) -> frozenset[str]:
        if self._simulation.now_s >= self._looked_at_s + LOOK_EVERY_S:
            self._looked_at_s = self._simulation.now_s
            self._edges = frozenset(self._simulation.edges_at_standstill(STANDSTILL_S))
        return self._edges
