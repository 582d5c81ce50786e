"""The 95% interval of a change between two sets of days, for any figure of their mean day.

A figure such as the top 5% is no mean over days, so each set's variance is the jackknife's.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from controller.reports.figures import Change

CONFIDENCE = 0.95
DECIMALS = 4


def change_between(
    after: float,
    before: float,
    left_out: tuple[Sequence[float], Sequence[float]],
    *,
    is_rotation: bool = False,
) -> Change:
    """`left_out` has the figure without each day in turn: of the run, and of its reference. One day gives none."""
    if before <= 0 or after <= 0:
        value = after / before - 1 if before > 0 else 0.0 if after == before else None
        return Change(value=_rounded(value), low=None, high=None)
    ratio = after / before
    margin = _log_margin(*left_out)
    if margin is None:
        return Change(value=_rounded(ratio - 1), low=None, high=None)
    if not is_rotation:  # A rotation's days differ mostly by plan, so Welch would overstate chance.
        margin = max(margin, _welch_margin(*left_out))
    return Change(
        value=_rounded(ratio - 1),
        low=_rounded(ratio * math.exp(-margin) - 1),
        high=_rounded(ratio * math.exp(margin) - 1),
    )


def log_margin_of(left_out: Sequence[float]) -> float:
    """Half the interval of one figure's logarithm, from that figure without each of two or more days in turn."""
    days = len(left_out)
    return _quantile(days - 1) * math.sqrt(_variance_of_a_day(left_out) / days)


def _log_margin(run: Sequence[float], reference: Sequence[float]) -> float | None:
    """Each side's error has its own Student quantile, after Banerjee (1961), as the two may vary very unequally.

    The run's variance is pooled with the reference's, so that a run of one or two days has an interval too.
    """
    if len(reference) < 2 or min(*run, *reference) <= 0:
        return None
    run_days = max(len(run), 1)
    reference_freedom = len(reference) - 1
    pooled_freedom = reference_freedom + run_days - 1
    pooled_variance = (
        reference_freedom * _variance_of_a_day(reference) + (run_days - 1) * _variance_of_a_day(run)
    ) / pooled_freedom
    run_margin = _quantile(pooled_freedom) * math.sqrt(pooled_variance / run_days)
    return math.hypot(log_margin_of(reference), run_margin)


def _welch_margin(*sides: Sequence[float]) -> float:
    """Pooling understates the error of steered days that vary more than unsteered ones, and this does not."""
    errors = [(_variance_of_a_day(side) / len(side), len(side) - 1) for side in sides if len(side) > 1]
    variance = sum(error for error, _ in errors)
    if not variance:
        return 0.0
    return _quantile(variance**2 / sum(error**2 / freedom for error, freedom in errors)) * math.sqrt(variance)


def _variance_of_a_day(left_out: Sequence[float]) -> float:
    days = len(left_out)
    return float(days * (days - 1) * np.var(np.log(left_out))) if days > 1 else 0.0


def _quantile(degrees_of_freedom: float) -> float:
    return float(stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2))


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, DECIMALS)
