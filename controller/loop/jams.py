"""Where traffic stands still right now."""

from collections.abc import Iterable

from controller.store.meta import Checkpoint
from controller.sumo.simulation import Simulation

STANDSTILL_S = 120.0  # Longer than any usual red light.
LOOK_EVERY_S = 30.0


class Jams:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self.stuck: dict[str, str] = {}  # Each vehicle's edge, at the last look.
        self.newly_stuck: set[str] = set()
        self._edges = frozenset[str]()
        self._stuck_from_s: dict[str, float] = {}  # The soonest that each can be. Until then it is not asked.

    def look_if_due(self, under_way: Iterable[str]) -> bool:
        """Find the vehicles at a standstill if a look is due, and say whether it was.

        Looks fall on fixed times, so that a resumed run makes the same ones.
        """
        simulation = self._simulation
        now_s = simulation.now_s
        if now_s // LOOK_EVERY_S == simulation.step_began_s // LOOK_EVERY_S:
            return False
        stuck_from_s = {vehicle: self._stuck_from_s.get(vehicle, now_s) for vehicle in under_way}
        standing_s = simulation.standing_s(
            vehicle for vehicle, from_s in stuck_from_s.items() if from_s <= now_s
        )
        before = self.stuck
        self.stuck = {}
        for vehicle, seconds in standing_s.items():
            stuck_from_s[vehicle] = now_s + STANDSTILL_S - seconds - simulation.step_s / 2
            if seconds >= STANDSTILL_S and (edge := simulation.last_edge_begun(vehicle)):
                self.stuck[vehicle] = edge
        self._stuck_from_s = stuck_from_s
        self._edges = frozenset(self.stuck.values())
        self.newly_stuck = self.stuck.keys() - before.keys()
        return True

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(stuck=self.stuck)

    def restore(self, checkpoint: Checkpoint) -> None:
        self.stuck = dict(checkpoint.stuck)
        self._edges = frozenset(self.stuck.values())

    def edges(self) -> frozenset[str]:
        return self._edges
