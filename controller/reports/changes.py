"""The one comparison of two sets of days. It serves a run, a comparison of planners and the live page alike."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.reports.days import Days, Turns
from controller.reports.figures import Change
from controller.reports.intervals import CONFIDENCE, change_between
from controller.reports.metrics import COUNT, METRICS, figures_between
from controller.reports.wording import counted
from scenarios.air.exposure import better_and_worse
from scenarios.emissions.pollutants import NOX

# Plans change a day's mean trip time by a few percent. Days that differ by more have met jams, which are chance.
MAX_PLANNED_TRIP_SPREAD = 0.05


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
        is_traffic_count = METRICS[name].keys[0] == "vehicles" and METRICS[name].unit is COUNT
        if name in before.figures and name not in after.unknown and not is_traffic_count:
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
        np.array([part.counts["trips_s"] / max(part.counts["arrived"], 1) for part in days.parts])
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
