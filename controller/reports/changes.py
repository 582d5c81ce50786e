"""The one comparison of two sets of days. It serves a run, a comparison of planners and the live page alike.

A figure such as the top 5% is no mean over days, so variances are the jackknife's. With x_i the logarithm of the
figure without day i of n, one day's variance is n (n - 1) var(x_i), and the figure's is an n-th of that.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from controller.reports.days import Days, Turns
from controller.reports.figures import Change, counted
from controller.reports.metrics import METRICS, figures_between
from scenarios.air.exposure import better_and_worse
from scenarios.emissions.pollutants import NOX

# Days whose trip times differ by more than this, beyond their planned detours, have met jams, which are chance.
MAX_PLANNED_TRIP_SPREAD = 0.05
CONFIDENCE = 0.95
DECIMALS = 4
# Planned days make up for each other, so another seed's plan differs by about one day, and not in all of them.
# The plan's margin is therefore this many times the root mean square by which leaving out a day moves the figure.
# It is at least what an unsteered day would add, as all days of this plan may avoid a street that another drives.
PLAN_DEVIATIONS = 2.5


class Changes(NamedTuple):
    by_figure: dict[str, Change]
    certainty: str  # What the intervals rest on, or why there are none.
    shares: dict[str, float]  # The metrics that need both sides, such as the residents who are worse off.
    share_by_chance: float
    stuck: tuple[float, float]  # Vehicles a day that teleport or never arrive: after, and before.
    vehicles: float  # A day.


def compare_days(after: Days, before: Days) -> Changes:
    is_paired = len(after.labels) > 1 and after.labels == before.labels
    planned_share = _planned_share(after, before, is_paired)
    with_ordinary_day = {}
    if planned_share and after.turns == Turns.PLANNED:
        with_ordinary_day = replace(after, parts=[*after.parts, before.parts[0]]).figures
    by_figure = {}
    for name, value in after.figures.items():
        if name in before.figures and name not in after.unknown and METRICS[name].keys[0] != "vehicles":
            ours, theirs = ([figures.get(name, 0) for figures in days.left_out] for days in (after, before))
            by_figure[name] = change_between(
                value,
                before.figures[name],
                (ours, theirs),
                is_paired=is_paired,
                planned_share=planned_share,
                with_ordinary_day=with_ordinary_day.get(name),
            )
    return Changes(
        by_figure,
        certainty=_certainty(after, before, is_paired),
        shares=figures_between(before.mean, after.mean),
        share_by_chance=_share_by_chance(after, before),
        stuck=(after.stuck, before.stuck),
        vehicles=after.figures["departed"],
    )


def _planned_share(after: Days, before: Days, is_paired: bool) -> float:
    """The part of the variance between the run's days that its plan causes.

    Chance is taken to move the NOx on each edge as much as it does between the reference's days.
    """
    if after.turns == Turns.NONE or min(len(after.parts), len(before.parts)) < 2:
        return 0.0
    trips_s, usual_s = (
        np.array([part.counts["trips_s"] / max(part.counts["detours"], 1) for part in days.parts])
        for days in (after, before)
    )
    trips_s /= np.maximum(usual_s, 1) if is_paired else 1
    if after.turns == Turns.PLANNED and trips_s.std(ddof=1) > MAX_PLANNED_TRIP_SPREAD * trips_s.mean():
        return 0.0
    variance, usual_variance = (
        np.var([part.by_edge["nox_mg"] / part.days for part in days.parts if part.days], axis=0, ddof=1).sum()
        * days.count
        / len(days.parts)
        for days in (after, before)
    )
    return float(1 - usual_variance / variance) if variance > usual_variance else 0.0


def _share_by_chance(after: Days, before: Days) -> float:
    """The most residents who would seem better or worse off, if the run differed as a part of the reference does."""
    usual = before.mean.exposures.get(NOX)
    parts = len(before.parts)
    if usual is None or parts < 2 or (before.labels and before.noun == "day"):
        return 0.0
    # Leaving out a part moves the mean by little. This scales that to the error of the two means' difference.
    scale = math.sqrt((parts - 1) * (1 + before.count / max(after.count, 1)))
    shares = [0.0]
    for part in range(parts):
        without = before.without(part).exposures[NOX]
        by_chance = usual.home_ug_m3 + scale * (without.home_ug_m3 - usual.home_ug_m3)
        shares += better_and_worse(usual.home_ug_m3, by_chance, usual.atmosphere.residents.people).values()
    return max(shares)


def _certainty(after: Days, before: Days, is_paired: bool) -> str:
    if len(before.parts) < 2:
        return (
            "There are no intervals, as one day is all that it stands against, so a change of a few percent, or of "
            "much more in a crowded town, may be chance. Use more control days, or more seeds."
        )
    basis = f"{counted(after.count, after.noun)} against {before.count}"
    if is_paired:
        basis = counted(after.count, f"paired {after.noun}")
    return f"The {CONFIDENCE:.0%} intervals rest on {basis}."


def change_between(
    after: float,
    before: float,
    left_out: tuple[Sequence[float], Sequence[float]],
    *,
    is_paired: bool = False,
    planned_share: float = 0.0,
    with_ordinary_day: float | None = None,
) -> Change:
    """A figure's change, with its interval.

    `left_out` has the figure without each day in turn: of the run, and of its reference. One day gives none.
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
        margin = _quantile(days - 1) * math.sqrt(by_chance / days)
    else:
        margin = _unpaired_margin(by_chance, days, _variance_of_a_day(reference), len(reference))
    if with_ordinary_day:
        moves = np.log(np.divide(run or [1.0], ratio if is_paired else after))
        plan_margin = max(
            PLAN_DEVIATIONS * math.sqrt(np.mean(moves**2)), abs(math.log(with_ordinary_day / after))
        )
        margin = math.hypot(margin, math.sqrt(planned_share) * plan_margin)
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
