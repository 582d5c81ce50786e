"""What an aim for the air is."""

from dataclasses import dataclass
from typing import Protocol

from scenarios.support.arrays import Floats

TINY = 1e-9  # Keeps a logarithm finite where nothing drives.


class Aim(Protocol):
    """Each method takes what is emitted on each edge on a rotation's mean day."""

    def value(self, emitted_mg: Floats) -> float:
        """How bad that is, in units of its logarithm."""

    def slope(self, emitted_mg: Floats) -> Floats:
        """What one mg more on each edge adds to the value."""


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """One aim, plus a multiple of another."""

    first: Aim
    second: Aim
    second_weight: float

    def value(self, emitted_mg: Floats) -> float:
        return self.first.value(emitted_mg) + self.second_weight * self.second.value(emitted_mg)

    def slope(self, emitted_mg: Floats) -> Floats:
        return self.first.slope(emitted_mg) + self.second_weight * self.second.slope(emitted_mg)
