"""Figures of what a population breathes, from each home's concentration."""

import numpy as np

from scenarios.support.arrays import Bools, Floats

TOP_SHARES = {"mean": 1.0, "top5": 0.05, "top1": 0.01}
NOTICEABLE = 0.1  # A resident is better or worse off when their NOx changes by more than this share.

# The constants of Bächlin's curve: a term that saturates, and one that is linear.
SATURATED_NO2_UG_M3 = 29.0
HALF_SATURATING_NOX_UG_M3 = 35.0
LINEAR_NO2_SHARE = 0.217


def levels(ug_m3: Floats, people: Floats) -> dict[str, float]:
    """The mean over everybody, and over the 5% and the 1% who breathe most."""
    order = np.argsort(-ug_m3, kind="stable")
    cumulative_people = people[order].cumsum()
    everybody = cumulative_people[-1]

    def mean_of_top(share: float) -> float:
        # The home at which the share is reached counts in part.
        counted_people = np.diff(np.minimum(cumulative_people, share * everybody), prepend=0)
        return float(counted_people @ ug_m3[order] / counted_people.sum())

    return {name: mean_of_top(share) for name, share in TOP_SHARES.items()}


def who_gains_and_loses(before: Floats, after: Floats) -> tuple[Bools, Bools]:
    """The homes whose concentration fell, and rose, noticeably."""
    return after < (1 - NOTICEABLE) * before, after > (1 + NOTICEABLE) * before


def better_and_worse(before: Floats, after: Floats, people: Floats) -> dict[str, float]:
    """The shares of residents whose concentration fell, and rose, noticeably."""
    is_better, is_worse = who_gains_and_loses(before, after)
    return {
        "better": float(people @ is_better / people.sum()),
        "worse": float(people @ is_worse / people.sum()),
    }


def no2_ug_m3(traffic_nox_ug_m3: Floats, background_no2_ug_m3: float) -> Floats:
    """Annual mean NO2 by Bächlin's curve, NO2 = 29 NOx / (NOx + 35) + 0.217 NOx, with the background's NOx added."""
    nox = _nox_ug_m3(background_no2_ug_m3) + traffic_nox_ug_m3
    return np.asarray(SATURATED_NO2_UG_M3 * nox / (nox + HALF_SATURATING_NOX_UG_M3) + LINEAR_NO2_SHARE * nox)


def _nox_ug_m3(no2: float) -> Floats:
    """The inverse of Bächlin's curve, which is the positive root of a quadratic."""
    linear_term = SATURATED_NO2_UG_M3 + LINEAR_NO2_SHARE * HALF_SATURATING_NOX_UG_M3 - no2
    discriminant = linear_term**2 + 4 * LINEAR_NO2_SHARE * HALF_SATURATING_NOX_UG_M3 * no2
    return np.asarray((np.sqrt(discriminant) - linear_term) / (2 * LINEAR_NO2_SHARE))
