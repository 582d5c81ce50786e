"""The numbers that the aims are tuned by.

The two weights, `doubled_burden_at` and `noticed_rise` were chosen on Bad Hersfeld and Ingolstadt together.
"""

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from pydantic.dataclasses import dataclass


@dataclass(frozen=True)
class AimParameters:
    burden_weight: NonNegativeFloat = 2.7
    """Of the logarithm of the residents' burden, for each unit of `spread`."""
    burden_power: PositiveInt = 4
    """At high levels, a resident's burden grows with this power of their exposure."""
    doubled_burden_at: PositiveFloat = 3.2
    """Times the unsteered mean. A resident at this level counts double."""

    rise_weight: NonNegativeFloat = 0.65
    """Of the residents' rises over their unsteered level, for each unit of `spread`."""
    relief_weight: NonNegativeFloat = 0.0
    """The weight of the share of residents whose level falls noticeably, less the share for whom it rises so."""
    noticed_rise: PositiveFloat = 0.1
    """The rise, as a share of that level, that is priced most steeply."""
    clean_share: PositiveFloat = 0.05
    """Of the mean. Where there was next to nothing, a rise is measured against this."""

    site_people: PositiveFloat = 100.0
    """How many people a sensitive site holds."""
    max_site_share: PositiveFloat = 0.01
    """In a small town, it holds only this share of the residents."""
