"""Where traffic stands still right now."""

from controller.store.meta import Checkpoint
from controller.sumo.simulation import Simulation

STANDSTILL_S = 120.0  # Longer than any usual red light.
LOOK_EVERY_S = 30.0


class Jams:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self.stuck: dict[str, str] = {}  # Each vehicle's edge, at the last look.
        self.newly_stuck: set[str] = set()

    def look_if_due(self) -> bool:
        """Find the vehicles at a standstill if a look is due, and say whether it was.

        Looks fall on fixed times, so that a resumed run makes the same ones.
        """
        simulation = self._simulation
        if simulation.now_s // LOOK_EVERY_S == simulation.step_began_s // LOOK_EVERY_S:
            return False
        before = self.stuck
        self.stuck = simulation.at_a_standstill(STANDSTILL_S)
        self.newly_stuck = self.stuck.keys() - before.keys()
        return True

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(stuck=self.stuck)

    def restore(self, checkpoint: Checkpoint) -> None:
        self.stuck = dict(checkpoint.stuck)

    def edges(self) -> frozenset[str]:
        return frozenset(self.stuck.values())
