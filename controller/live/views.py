"""What the live server answers, read from the store."""

import math
from contextlib import ExitStack
from typing import Any

import numpy as np

from controller.reports.exposure import exposure_in, residential_nox_mg
from controller.reports.summary import LIKE_DAYS
from controller.reports.wording import label_of
from controller.store.database import Store
from controller.store.days import day_rows, latest_day
from controller.store.folder import RunFolder
from controller.store.nox_log import (
    by_edge,
    edge_totals,
    interval_edges,
    intervals_of,
    latest_interval,
    log_revision,
)
from controller.store.policies import flows_of
from controller.store.status import read_status
from controller.store.vehicles import path_uses
from scenarios.people.finding import NOBODY
from scenarios.roads.cells import cell_grid
from scenarios.roads.vehicle_classes import IGNORING
from scenarios.support.arrays import Floats

WINDOWS = ("now", "today", "rotation")
MAX_POINTS = 600
MAX_DAYS = 28
MAX_PATHS = 60
HOTTEST = 8
_NOT_YET = "These figures come once the first day is over."


def network_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    network = folder.network
    return {
        "edges": network.edge_ids,
        "streets": network.street_names,
        "roads": np.flatnonzero(network.lanes(IGNORING)).tolist(),
        "length_m": network.length_m.round().astype(int).tolist(),
        "shape_offsets": network.shape_offsets.tolist(),
        "shape_dm": (network.shape_xy * 10).round().astype(np.int64).ravel().tolist(),
    }


def status_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    return {
        "run": folder.path.name,
        "planner": "policy file" if folder.settings.policy.file else folder.settings.policy.planner,
        **read_status(store, folder.is_live, folder.is_hung)._asdict(),
        "revision": log_revision(store),
    }


def nox_view(folder: RunFolder, store: Store, window: str) -> dict[str, Any]:
    network = folder.network
    nox_mg = window_mg(folder, store, window)
    driven = np.flatnonzero(nox_mg)
    return {
        "window": window,
        "total_mg": round(float(nox_mg.sum()), 3),
        "nox_mg": dict(zip(network.ids(driven), nox_mg[driven].round(3).tolist(), strict=True)),
        "hottest": [spot._asdict() for spot in cell_grid(network).hottest(nox_mg, HOTTEST)],
    }


def paths_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    """Today's flows; on a day without any, the paths that most vehicles were given."""
    today = latest_day(store)
    if today is None:
        return {"day": None, "paths": []}
    flows = flows_of(store, today) if folder.settings.corridors else {}
    paths = [{"corridor": corridor, "edges": path} for corridor, flow in flows.items() for path in flow]
    if not paths:
        busiest = sorted(path_uses(store, today.day), key=lambda use: -use.vehicles)[:MAX_PATHS]
        paths = [{"corridor": "", "edges": use.path} for use in busiest]
    return {"day": today.day, "paths": paths}


def series_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    """The latest days end to end, as seconds since the first of them and mg a minute; likewise the reference's."""
    today = latest_day(store)
    at_s = 0.0
    days = day_rows(store, (today.day if today else 0) - MAX_DAYS + 1)
    points = list[list[float]]()
    reference_points = list[list[float]]()
    switches = []
    other = _reference(folder)
    with ExitStack() as stack:
        other_store = other and stack.enter_context(other.store())
        for day in days:
            switches.append(
                {"at_s": at_s, "day": day.day, "name": day.name, "cause": day.cause, "begin_s": day.begin_s}
            )
            own = _day_series(store, day.day, at_s, len(days))
            end_s = own[-1][0] if own else at_s
            if other_store and (
                other == folder.baseline or folder.settings.mode.days_are_alike
            ):  # A rehearsal is like every replayed day.
                theirs = _day_series(other_store, day.day if other == folder.baseline else 0, at_s, len(days))
                reference_points += [point for point in theirs if point[0] <= end_s]
            points = points + own
            at_s = end_s
    reference = other and {
        "name": label_of(other.settings.policy.planner or "none"),
        "points": reference_points,
    }
    return {"points": points, "switches": switches, "reference": reference if reference_points else None}


def _day_series(store: Store, day: int, at_s: float, days: int) -> list[list[float]]:
    rows = [(row.end_s - row.begin_s, row.nox_ng / 1e6) for row in intervals_of(store, day)]
    together = max(1, math.ceil(len(rows) * days / MAX_POINTS))
    points = list[list[float]]()
    for first in range(0, len(rows), together):
        span_s, nox_mg = map(sum, zip(*rows[first : first + together], strict=True))
        at_s += span_s
        points.append([at_s, round(60 * nox_mg / span_s, 3)])
    return points


def _reference(folder: RunFolder) -> RunFolder | None:
    return next(
        (each for each in (folder.baseline, folder.rehearsal, folder.borrowed_rehearsal) if each.exists), None
    )


def exposure_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    """Over the latest rotation's finished days: a part of a day would stand unfairly beside a whole one."""
    days, nox_mg, vehicles = _finished_days(folder, store)
    exposure = exposure_in(folder, nox_mg) if days else None
    if exposure is None:
        return {"days": days, "exposure": None, "note": _NOT_YET if folder.atmosphere else NOBODY}
    before = None
    other = _reference(folder)
    if other:
        with other.store() as other_store:
            other_days, other_mg, other_vehicles = _finished_days(folder, other_store)
        if other_days and math.isclose(vehicles, other_vehicles, rel_tol=LIKE_DAYS):
            before = exposure_in(folder, other_mg)
    return {
        "days": days,
        "exposure": exposure.figures(before),
        "residential_nox_mg": residential_nox_mg(folder.network, nox_mg),
        "reference": other
        and before
        and {"name": label_of(other.settings.policy.planner or "none"), **before.figures()},
    }


def _finished_days(folder: RunFolder, store: Store) -> tuple[int, Floats, float]:
    """How many there are, and their mean NOx by edge and mean vehicles."""
    today = latest_day(store)
    edges = len(folder.network.edge_ids)
    length = folder.settings.policy.days
    rows = [row for row in day_rows(store, (today.day if today else 0) - length) if row.finished][-length:]
    nox_mg = sum((edge_totals(store, edges, row.day, row.day).nox_mg for row in rows), np.zeros(edges))
    return len(rows), nox_mg / max(len(rows), 1), sum(row.departed for row in rows) / max(len(rows), 1)


def window_mg(folder: RunFolder, store: Store, window: str) -> Floats:
    edges = len(folder.network.edge_ids)
    latest = latest_interval(store)
    interval, day = (latest.interval, latest.day) if latest else (0, 0)
    if window == "now":
        return by_edge(list(interval_edges(store, interval)), edges).nox_mg
    return edge_totals(
        store, edges, day if window == "today" else day - folder.settings.policy.days + 1
    ).nox_mg
