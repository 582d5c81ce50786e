"""The parts of a day within which vehicles depart at a steady rate."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from scenarios.support.arrays import Floats, Ints
from scenarios.support.durations import HOUR_S

BIN_S = 60.0
MAX_BINS = 2000
MIN_PERIOD_S = 1200.0  # Trips last about as long, so a shorter peak is smoothed out on the roads.
MAX_PERIODS = 8
MIN_RATE_RATIO = 1.3  # Between the rates on either side of a cut.
MIN_LOG_LIKELIHOOD = 10.0  # What a cut must explain. Chance alone gives about 4.


class Periods(NamedTuple):
    bounds_s: Floats  # Since the day began. One more than there are periods.

    @property
    def hours(self) -> Floats:
        """The length of each period."""
        return np.diff(self.bounds_s) / HOUR_S

    def of(self, depart_s: Floats) -> Ints:
        """The period in which each of these times falls."""
        return np.searchsorted(self.bounds_s[1:-1], depart_s, side="right")


def find_periods(depart_s: Floats) -> Periods:
    """Binary segmentation of the departures as a Poisson process."""
    # Demand tends to change on a whole minute, so the bins begin on one.
    first_s = depart_s.min() // BIN_S * BIN_S
    minutes = max(math.ceil((depart_s.max() - first_s) / BIN_S), 1)
    last_s = first_s + minutes * BIN_S
    counts, bin_bounds_s = np.histogram(depart_s, min(minutes, MAX_BINS), (first_s, last_s))
    departed_before = np.append(0, counts.cumsum())

    cuts = [0, len(counts)]
    while len(cuts) <= MAX_PERIODS:
        gain, cut = max(_best_cut(departed_before, bin_bounds_s, *period) for period in pairwise(cuts))
        if gain < MIN_LOG_LIKELIHOOD:
            break
        cuts = sorted([*cuts, cut])
    return Periods(bin_bounds_s[cuts])


def _best_cut(departed_before: Ints, bin_bounds_s: Floats, first: int, last: int) -> tuple[float, int]:
    """The most log likelihood that one cut between these two bin bounds gains, and where that cut lies."""
    cuts = np.arange(first, last + 1)
    shorter_side_s = np.minimum(
        bin_bounds_s[cuts] - bin_bounds_s[first], bin_bounds_s[last] - bin_bounds_s[cuts]
    )
    cuts = cuts[shorter_side_s >= MIN_PERIOD_S]
    if not len(cuts):
        return 0.0, first

    earlier = departed_before[cuts] - departed_before[first]
    later = departed_before[last] - departed_before[cuts]
    both = earlier + later
    earlier_rate = earlier / (cuts - first)
    later_rate = later / (last - cuts)
    gains = xlogy(earlier, earlier_rate) + xlogy(later, later_rate) - xlogy(both, both / (last - first))
    are_alike = np.maximum(earlier_rate, later_rate) < MIN_RATE_RATIO * np.minimum(earlier_rate, later_rate)
    gains[are_alike] = 0
    return float(gains.max()), int(cuts[gains.argmax()])
