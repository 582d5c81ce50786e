"""Question residents that no town has."""

import numpy as np

from scenarios.people.residents import Homes
from scenarios.support.arrays import Floats

ONE_SPOT_M = 10.0
MAX_AT_ONE_SPOT = 10_000  # The largest blocks of flats house about this many.
MAX_PER_KM2 = 150_000  # The most crowded square kilometres on earth have about this many.
MIN_PER_KM2 = 10  # In the most crowded one of any village.
# So many values show a pattern.
MIN_SHARES = 3
MIN_CLASSES = 10
MIN_CODES = 3
MIN_CODE = 1000
MAX_CODE_SPREAD = 0.1


def doubts_about(homes: Homes, counts: Floats) -> list[str]:
    """At most one warning. `counts` are the people of each inhabited row or feature that gave these homes."""
    total = homes.people.sum()
    if len(counts) > 1 and np.ptp(homes.xy, axis=0).max() < ONE_SPOT_M:
        return [f"all of its {total:,.0f} residents live on one spot. Check its coordinates, and people_crs."]
    remedy = (
        "Check that its column counts people, and is no code or density: see people_column and people_unit."
    )
    if (densest := _most_in_a_square(homes, 1000.0)) > MAX_PER_KM2:
        return [f"{densest:,.0f} of its residents live in one square kilometre, which no town has. {remedy}"]
    are_shares = len(counts) >= MIN_SHARES and counts.max() <= 1 and np.median(counts) < 1
    if are_shares or (len(counts) >= MIN_CLASSES and densest < MIN_PER_KM2):
        return [f"it has only {total:,.0f} residents, as if it held shares or classes. Check people_column."]
    if (fullest := _most_in_a_square(homes, ONE_SPOT_M)) > MAX_AT_ONE_SPOT:
        return [
            f"{fullest:,.0f} of its residents live on one spot, which no building holds. {remedy} "
            "If its points stand for cells, give their size as people_cell."
        ]
    return []


def look_like_codes(counts: Floats) -> bool:
    """Whether they are large whole numbers that differ only in their last digits, as postcodes, years and ids do."""
    if len(np.unique(counts)) < MIN_CODES or (counts % 1).any():
        return False
    return bool(counts.min() >= MIN_CODE and np.ptp(counts) < MAX_CODE_SPREAD * counts.max())


def _most_in_a_square(homes: Homes, side_m: float) -> float:
    _, square = np.unique(np.floor(homes.xy / side_m) @ [1, 1j], return_inverse=True)
    return float(np.bincount(square, homes.people).max())
