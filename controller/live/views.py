"""What the live server answers, read from the store."""

import math
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from controller.reports.figures import label_of
from controller.reports.reference import reference_of
from controller.store.database import Store
from controller.store.days import DayRow, day_rows, day_sums, latest_day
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
from controller.store.vehicles import busiest_paths
from policies.policy import Day, shares_of
from scenarios.roads.cells import cell_grid
from scenarios.roads.vehicle_classes import IGNORING
from scenarios.support.arrays import Floats

WINDOWS = ("now", "today", "rotation")
MAX_POINTS = 600
MAX_DAYS = 28
MAX_PATHS = 60
HOTTEST_LISTED = 8


class _Point(NamedTuple):
    """A point of the NOx series. In JSON it is a list of two."""

    at_s: float
    mg_per_minute: float


def network_view(folder: RunFolder, store: Store) -> dict[str, Any]:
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


def status_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    return {
        "run": folder.path.name,
        "timezone": folder.settings.schedule.timezone,
        "planner": "policy file" if folder.settings.policy.file else folder.settings.policy.planner,
        **read_status(store, folder.is_live, folder.is_hung)._asdict(),
        "revision": log_revision(store),
        "reference_days": _finished_reference_days(folder),
    }


def _finished_reference_days(folder: RunFolder) -> int:
    reference = reference_run(folder)
    if reference is None:
        return 0
    with reference.store() as store:
        return day_sums(store).finished


def nox_view(folder: RunFolder, store: Store, window: str) -> dict[str, Any]:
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


def paths_view(folder: RunFolder, store: Store) -> dict[str, Any]:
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


def series_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    """The NOx rate of the run and of its reference over the latest days, which are laid end to end."""
    days = day_rows(store, latest_day_number(store) - MAX_DAYS + 1)
    points: list[_Point] = []
    reference_points: list[_Point] = []
    switches = []
    reference = reference_run(folder)
    start_s = 0.0  # Since the first of these days began.
    with reference.store() if reference else nullcontext() as reference_store:
        for day in days:
            switches.append(_switch(day, start_s))
            day_points = _day_series(store, day.day, start_s, len(days))
            points += day_points
            end_s = day_points[-1].at_s if day_points else start_s
            reference_day = _matching_day(folder, reference, day.day)
            if reference_store and reference_day is not None:
                series = _day_series(reference_store, reference_day, start_s, len(days))
                reference_points += [point for point in series if point.at_s <= end_s]
            start_s = end_s
    name = planner_label(reference) if reference else None
    reference_series = {"name": name, "points": reference_points} if reference_points else None
    return {"points": points, "switches": switches, "reference": reference_series}


def _switch(day: DayRow, at_s: float) -> dict[str, Any]:
    return {"at_s": at_s, "day": day.day, "name": day.name, "cause": day.cause, "begin_s": day.begin_s}


def _matching_day(folder: RunFolder, reference: RunFolder | None, day: int) -> int | None:
    """The day of the reference that a day of the run can be compared with, if there is one."""
    if reference is None:
        return None
    if reference == folder.baseline:
        return day
    # A rehearsal is like every replayed day.
    return 0 if folder.settings.mode.days_are_alike else None


def _day_series(store: Store, day: int, start_s: float, days_shown: int) -> list[_Point]:
    """One day's points. Intervals are merged, so that all the days shown have about `MAX_POINTS` at most."""
    intervals = intervals_of(store, day)
    intervals_per_point = max(1, math.ceil(len(intervals) * days_shown / MAX_POINTS))
    points = []
    at_s = start_s
    for first in range(0, len(intervals), intervals_per_point):
        merged = intervals[first : first + intervals_per_point]
        span_s = sum(interval.end_s - interval.begin_s for interval in merged)
        nox_mg = sum(interval.nox_ng / NG_PER_MG for interval in merged)
        at_s += span_s
        points.append(_Point(at_s, round(60 * nox_mg / span_s, 3)))
    return points


def reference_run(folder: RunFolder) -> RunFolder | None:
    """The run's baseline, or else its rehearsal. It need not have finished."""
    reference = reference_of(folder)
    return reference.folder if reference else None


def planner_label(folder: RunFolder) -> str:
    return label_of(folder.settings.policy.planner or "none")


def latest_day_number(store: Store) -> int:
    today = latest_day(store)
    return today.day if today else 0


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
