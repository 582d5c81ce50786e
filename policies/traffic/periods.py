"""The parts of a day within which vehicles depart at a steady rate."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from scenarios.support.arrays import Floats, Ints
from scenarios.support.durations import HOUR_S

BIN_S = 60.0
MAX_BINS = 2000
MIN_PERIOD_S = 1200.0  # Trips last about as long, so a shorter peak is smoothed out on the roads.
MAX_PERIODS = 8
MIN_RATIO = 1.3  # Between the rates on either side of a cut.
MIN_LOG_LIKELIHOOD = 10.0  # What a cut must explain. Chance alone gives about 4.


class Periods(NamedTuple):
    bounds_s: Floats  # Since the day began. One more than there are periods.

    @property
    def hours(self) -> Floats:
        return np.diff(self.bounds_s) / HOUR_S

    def of(self, depart_s: Floats) -> Ints:
        return np.searchsorted(self.bounds_s[1:-1], depart_s, side="right")


def find_periods(depart_s: Floats) -> Periods:
    """Binary segmentation of the departures as a Poisson process."""
    # Demand tends to change on a whole minute, so the bins begin on one.
    first_s = depart_s.min() // BIN_S * BIN_S
    minutes = max(math.ceil((depart_s.max() - first_s) / BIN_S), 1)
    counts, edges_s = np.histogram(depart_s, min(minutes, MAX_BINS), (first_s, first_s + minutes * BIN_S))
    so_far = np.append(0, counts.cumsum())
    cuts = [0, len(counts)]

    def best_cut(first: int, last: int) -> tuple[float, int]:
        at = np.arange(first, last + 1)
        at = at[np.minimum(edges_s[at] - edges_s[first], edges_s[last] - edges_s[at]) >= MIN_PERIOD_S]
        left = so_far[at] - so_far[first]
        right = so_far[last] - so_far[at]
        rates = (left / (at - first), right / (last - at))
        whole = left + right
        gain = xlogy(left, rates[0]) + xlogy(right, rates[1]) - xlogy(whole, whole / (last - first))
        gain[np.maximum(*rates) < MIN_RATIO * np.minimum(*rates)] = 0
        return (float(gain.max()), int(at[gain.argmax()])) if len(at) else (0.0, first)

    while len(cuts) <= MAX_PERIODS:
        gain, cut = max(map(best_cut, cuts[:-1], cuts[1:]))
        if gain < MIN_LOG_LIKELIHOOD:
            break
        cuts = sorted([*cuts, cut])
    return Periods(edges_s[cuts])
