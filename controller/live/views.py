"""The JSON that the live server answers, read from the store.

Figures about residents count only finished days, as a part of a day would stand unfairly beside a whole one.
"""

import math
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from controller.reports.changes import Changes, compare_days
from controller.reports.days import Days, days_of
from controller.reports.figures import label_of
from controller.reports.mean_day import MeanDay
from controller.reports.reference import SideBySide, latest_finished, reference_of, side_by_side
from controller.reports.summary import air_figures
from controller.store.database import Store
from controller.store.days import day_rows, day_sums, latest_day
from controller.store.folder import RunFolder
from controller.store.nox_log import (
    NG_PER_MG,
    by_edge,
    edge_totals,
    interval_edges,
    intervals_of,
    latest_interval,
    log_revision,
)
from controller.store.policies import flows_of
from controller.store.status import read_status
from controller.store.trips import busiest_paths
from policies.policy import Day, shares_of
from scenarios.emissions.pollutants import NOX
from scenarios.people.residents import NO_RESIDENTS_MESSAGE
from scenarios.roads.cells import cell_grid
from scenarios.roads.vehicle_classes import IGNORING
from scenarios.support.arrays import Floats

Json = dict[str, Any]

WINDOWS = ("now", "today", "rotation")
MAX_POINTS = 600
MAX_DAYS = 28
MAX_PATHS = 60
HOTTEST_LISTED = 8
MAX_HOMES_SHOWN = 30_000
_NOT_YET = "These figures come once the first day is over."


class LatestRotation(NamedTuple):
    """The latest finished days, as many as a rotation has, beside their reference if they have one."""

    days: Days | None
    compared: SideBySide | None

    @classmethod
    def of(cls, folder: RunFolder, store: Store) -> "LatestRotation":
        count = folder.settings.policy.days
        compared = side_by_side(folder, count)
        if not isinstance(compared, str):
            return cls(compared.after, compared)
        rows = latest_finished(store, count)
        return cls(days_of(folder, rows=rows) if rows else None, None)

    def changes(self) -> Changes | None:
        return compare_days(self.compared.after, self.compared.before) if self.compared else None


def network_view(folder: RunFolder, store: Store) -> Json:
    network = folder.network
    return {
        "edges": network.edge_ids,
        "streets": network.street_names,
        "is_from_openstreetmap": network.is_from_openstreetmap,
        "roads": np.flatnonzero(network.lanes(IGNORING)).tolist(),
        "length_m": network.length_m.round().astype(int).tolist(),
        "shape_offsets": network.shape_offsets.tolist(),
        "shape_dm": (network.shape_xy * 10).round().astype(np.int64).ravel().tolist(),
    }


def status_view(folder: RunFolder, store: Store) -> Json:
    reference_days = 0
    if reference := reference_of(folder):
        with reference.folder.store() as reference_store:
            reference_days = day_sums(reference_store).finished
    return {
        "run": folder.path.name,
        "timezone": folder.settings.schedule.timezone,
        "planner": "policy file" if folder.settings.policy.file else folder.settings.policy.planner,
        **read_status(store, folder.is_live, folder.is_hung)._asdict(),
        "revision": log_revision(store),
        "reference_days": reference_days,
    }


def nox_view(folder: RunFolder, store: Store, window: str) -> Json:
    network = folder.network
    nox_mg = window_mg(folder, store, window)
    driven = np.flatnonzero(nox_mg)
    latest = latest_interval(store)
    return {
        "window": window,
        "day": latest.day if latest else None,
        "time_s": latest.end_s if latest else None,
        "total_mg": round(float(nox_mg.sum()), 3),
        "nox_mg": dict(zip(network.ids(driven), nox_mg[driven].round(3).tolist(), strict=True)),
        "hottest": [spot._asdict() for spot in cell_grid(network).hottest(nox_mg, HOTTEST_LISTED)],
    }


def paths_view(folder: RunFolder, store: Store) -> Json:
    """Today's flows; on a day without any, the paths that most vehicles were given."""
    today = latest_day(store)
    if today is None:
        return {"day": None, "paths": []}
    day = flows_of(store, today) if folder.settings.corridors else Day(today.name)
    paths = [
        {"corridor": corridor, "edges": path, "share": share}
        for corridor, flow in day.flows.items()
        for path, share in zip(flow, shares_of(day, corridor), strict=True)
    ]
    if not paths:
        paths = [{"corridor": "", "edges": path} for path in busiest_paths(store, today.day, MAX_PATHS)]
    return {"day": today.day, "paths": paths}


def series_view(folder: RunFolder, store: Store) -> Json:
    """The NOx rate of the run and of its reference over the latest days, which are laid end to end."""
    today = latest_day(store)
    days = day_rows(store, (today.day if today else 0) - MAX_DAYS + 1)
    points: list[tuple[float, float]] = []
    reference_points = []
    switches = []
    reference = reference_of(folder)
    is_baseline = reference is not None and reference.kind == "baseline"
    start_s = 0.0  # The time since the first of these days began.
    with reference.folder.store() if reference else nullcontext() as reference_store:
        for day in days:
            switch = {"day": day.day, "name": day.name, "cause": day.cause, "begin_s": day.begin_s}
            switches.append({"at_s": start_s, **switch})
            points += _day_series(store, day.day, start_s, len(days))
            end_s = points[-1][0] if points else 0.0
            # A baseline has the run's own days, and a rehearsal's first day is like every replayed day.
            if reference_store and (is_baseline or folder.settings.mode.days_are_alike):
                series = _day_series(reference_store, day.day if is_baseline else 0, start_s, len(days))
                reference_points += [(at_s, rate) for at_s, rate in series if at_s <= end_s]
            start_s = end_s
    name = _planner_label(reference.folder) if reference else None
    reference_series = {"name": name, "points": reference_points} if reference_points else None
    return {"points": points, "switches": switches, "reference": reference_series}


def _day_series(store: Store, day: int, start_s: float, days_shown: int) -> list[tuple[float, float]]:
    """One day's times and mg a minute. Intervals are merged, to about `MAX_POINTS` over all the days shown."""
    intervals = intervals_of(store, day)
    intervals_per_point = max(1, math.ceil(len(intervals) * days_shown / MAX_POINTS))
    points = []
    at_s = start_s
    for first in range(0, len(intervals), intervals_per_point):
        merged = intervals[first : first + intervals_per_point]
        span_s = sum(interval.end_s - interval.begin_s for interval in merged)
        nox_mg = sum(interval.nox_ng / NG_PER_MG for interval in merged)
        at_s += span_s
        points.append((at_s, round(60 * nox_mg / span_s, 3)))
    return points


def window_mg(folder: RunFolder, store: Store, window: str) -> Floats:
    """The NOx on each edge in one of the `WINDOWS`: the latest interval, day or rotation."""
    edge_count = len(folder.network.edge_ids)
    latest = latest_interval(store)
    if window == "now":
        interval = latest.interval if latest else 0
        return by_edge(list(interval_edges(store, interval)), edge_count).nox_mg
    today = latest.day if latest else 0
    first_day = today if window == "today" else today - folder.settings.policy.days + 1
    return edge_totals(store, edge_count, first_day).nox_mg


def exposure_view(folder: RunFolder, store: Store) -> Json:
    days, compared = rotation = LatestRotation.of(folder, store)
    if days is None or folder.atmosphere is None:
        note = _NOT_YET if folder.atmosphere else NO_RESIDENTS_MESSAGE
        return {"days": days.count if days else 0, "exposure": None, "note": note}
    changes = rotation.changes()
    figures = air_figures(days.mean, changes.shares if changes else {})
    reference = None
    if compared:
        name = _planner_label(compared.reference.folder)
        reference = {"name": name, **air_figures(compared.before.mean, {})["exposure"]}
    return {
        "days": days.count,
        "exposure": figures["exposure"],
        "residential_nox_mg": figures["residential_nox_mg"],
        "reference": reference,
        "change": changes.by_figure if changes else None,
    }


def homes_view(folder: RunFolder, store: Store) -> Json:
    """Each home's level, and that in the reference. A large city's homes are sampled evenly."""
    days, compared = LatestRotation.of(folder, store)
    if days is None or folder.atmosphere is None:
        return {"x_m": [], "y_m": [], "residents": [], "ug_m3": [], "before_ug_m3": None}
    residents = folder.atmosphere.residents
    shown = slice(None, None, 1 + len(residents.people) // MAX_HOMES_SHOWN)
    x_m, y_m = residents.xy[shown].round(1).T.tolist()
    return {
        "x_m": x_m,
        "y_m": y_m,
        "residents": residents.people[shown].round(1).tolist(),
        "ug_m3": _to_four_digits(days.mean.exposures[NOX].home_ug_m3[shown]),
        "before_ug_m3": compared and _to_four_digits(compared.before.mean.exposures[NOX].home_ug_m3[shown]),
    }


def days_view(folder: RunFolder, store: Store) -> Json:
    """What residents breathed on each of the latest days."""
    rows = latest_finished(store, MAX_DAYS) if folder.atmosphere else []
    if not rows:
        return {"days": []}
    days = days_of(folder, rows=rows, max_parts=MAX_DAYS)
    levels = (MeanDay(part, days.surroundings).exposures[NOX].levels() for part in days.parts)
    return {
        "days": [{"day": row.day, "name": row.name, **each} for row, each in zip(rows, levels, strict=True)]
    }


def _to_four_digits(values: Floats) -> list[float]:
    return [float(f"{value:.4g}") for value in values.tolist()]


def _planner_label(folder: RunFolder) -> str:
    return label_of(folder.settings.policy.planner or "none")
