"""The 95% interval of a change between two sets of days, for any figure of their mean day.

A figure such as the top 5% is no mean over days, so variances are the jackknife's. With x_i the logarithm of the
figure without day i of n, one day's variance is n (n - 1) var(x_i), and the figure's is an n-th of that.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from controller.reports.figures import Change

CONFIDENCE = 0.95
DECIMALS = 4
# Planned days make up for each other, so another seed's plan differs by about one day, and not in all of them.
# The plan's margin is therefore this many times the root mean square by which leaving out a day moves the figure.
# It is at least what an unsteered day would add, as all days of this plan may avoid a street that another drives.
PLAN_DEVIATIONS = 2.5


def change_between(
    after: float,
    before: float,
    left_out: tuple[Sequence[float], Sequence[float]],
    *,
    is_paired: bool = False,
    planned_share: float = 0.0,
    with_ordinary_day: float | None = None,
) -> Change:
    """`left_out` has the figure without each day in turn: of the run, and of its reference. One day gives none.

    `planned_share` is the part of the variance between the run's days that its plan causes. The rest is chance.
    `with_ordinary_day` is the figure with one unsteered day more, where another seed would give another plan.
    """
    if before <= 0 or after <= 0:
        value = after / before - 1 if before > 0 else 0.0 if after == before else None
        return Change(value=None if value is None else round(value, DECIMALS), low=None, high=None)
    ratio = after / before
    run, reference = left_out
    if len(reference) < 2 or min(*run, *reference) <= 0:
        return Change(value=round(ratio - 1, DECIMALS), low=None, high=None)

    if is_paired:
        run = np.divide(run, reference).tolist()
    days, variance = max(len(run), 1), _variance_of_a_day(run)
    by_chance = (1 - planned_share) * variance
    if is_paired:
        chance_margin = _quantile(days - 1) * math.sqrt(by_chance / days)
    else:
        chance_margin = _unpaired_margin(by_chance, days, _variance_of_a_day(reference), len(reference))
    margin = chance_margin
    if with_ordinary_day:
        moves = np.log(np.divide(run or [1.0], ratio if is_paired else after))
        plan_margin = max(
            PLAN_DEVIATIONS * math.sqrt(np.mean(moves**2)), abs(math.log(with_ordinary_day / after))
        )
        margin = math.hypot(chance_margin, math.sqrt(planned_share) * plan_margin)
    value, low, high = (round(ratio * math.exp(shift) - 1, DECIMALS) for shift in (0, -margin, margin))
    return Change(value=value, low=low, high=high)


def log_margin_of(left_out: Sequence[float]) -> float:
    """Half the interval of one figure's logarithm, from that figure without each day in turn. 0 if unknown."""
    days = len(left_out)
    if days < 2 or min(left_out) <= 0:
        return 0.0
    return _quantile(days - 1) * math.sqrt(_variance_of_a_day(left_out) / days)


def _unpaired_margin(variance: float, days: int, usual_variance: float, usual_days: int) -> float:
    """The wider of two margins, as either side may vary far more than the other.

    Banerjee's (1961) gives each side its own Student quantile. The run's variance is pooled with the reference's
    there, so that a single day has an interval too. Welch's (1947) holds where the run's days vary most.
    """
    freedom, usual_freedom = days - 1, usual_days - 1
    error, usual_error = variance / days, usual_variance / usual_days
    pooled = (freedom * variance + usual_freedom * usual_variance) / (freedom + usual_freedom)
    banerjee = math.hypot(
        _quantile(freedom + usual_freedom) * math.sqrt(pooled / days),
        _quantile(usual_freedom) * math.sqrt(usual_error),
    )
    if not error:
        return banerjee
    welch_freedom = (error + usual_error) ** 2 / (error**2 / freedom + usual_error**2 / usual_freedom)
    return max(banerjee, _quantile(welch_freedom) * math.sqrt(error + usual_error))


def _variance_of_a_day(left_out: Sequence[float]) -> float:
    days = len(left_out)
    return float(days * (days - 1) * np.var(np.log(left_out))) if days > 1 else 0.0


def _quantile(degrees_of_freedom: float) -> float:
    return float(stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2))
