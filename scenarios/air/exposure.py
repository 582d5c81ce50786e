"""Figures of what a population breathes, from each home's concentration."""

import numpy as np

from scenarios.support.arrays import Floats

TOP_SHARES = {"mean": 1.0, "top5": 0.05, "top1": 0.01}
NOTICEABLE = 0.1  # A resident is better or worse off when their NOx changes by more than this share.


def levels(ug_m3: Floats, people: Floats) -> dict[str, float]:
    """The mean over everybody, and over the 5% and the 1% who breathe most."""
    order = np.argsort(-ug_m3, kind="stable")
    so_far = people[order].cumsum()

    def top(share: float) -> float:
        counted = np.diff(np.minimum(so_far, share * so_far[-1]), prepend=0)
        return float(counted @ ug_m3[order] / counted.sum())

    return {name: top(share) for name, share in TOP_SHARES.items()}


def better_and_worse(before: Floats, after: Floats, people: Floats) -> dict[str, float]:
    return {
        "better": float(people @ (after < (1 - NOTICEABLE) * before) / people.sum()),
        "worse": float(people @ (after > (1 + NOTICEABLE) * before) / people.sum()),
    }


def no2_ug_m3(traffic_nox_ug_m3: Floats, background_no2_ug_m3: float) -> Floats:
    """Annual means by Bächlin's curve, NO2 = 29 NOx / (NOx + 35) + 0.217 NOx, from the background upwards."""
    most = 29.0
    half = 35.0
    share = 0.217
    linear = most + share * half - background_no2_ug_m3
    background_nox = (np.sqrt(linear**2 + 4 * share * half * background_no2_ug_m3) - linear) / (2 * share)
    nox = background_nox + traffic_nox_ug_m3
    return np.asarray(most * nox / (nox + half) + share * nox)
