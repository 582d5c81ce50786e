"""What an aim for the air is."""

from typing import Protocol

from scenarios.support.arrays import Floats

TINY = 1e-9  # Keeps a logarithm finite where nothing drives.


class Aim(Protocol):
    """Each method takes what is emitted on each edge on a rotation's mean day."""

    def value(self, emitted_mg: Floats) -> float:
        """How bad that is, in units of its logarithm."""

    def slope(self, emitted_mg: Floats) -> Floats:
        """What one mg more on each edge adds to the value."""

    @property
    def mean_level_per_mg(self) -> Floats:
        """What one mg on each edge adds to the mean resident's level. It is 0 for an aim that knows no residents."""
