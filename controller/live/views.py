"""What the live server answers, read from the store."""

import math
from typing import Any

import numpy as np

from controller.reports.metrics import cell_grid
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
    total_nox_mg,
)
from controller.store.policies import flows_of
from controller.store.status import State, Status, read_status
from controller.store.vehicles import path_uses
from scenarios.arrays import Floats
from scenarios.vehicle_classes import IGNORING

WINDOWS = ("now", "today", "rotation")
MAX_POINTS = 600
MAX_DAYS = 28
MAX_PATHS = 60
HOTTEST = 8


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
    nox_mg = _window_mg(folder, store, window)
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
    """The latest days end to end, as seconds since the first of them and mg a minute."""
    today, at_s = latest_day(store), 0.0
    days = day_rows(store, (today.day if today else 0) - MAX_DAYS + 1)
    points, switches = [], []
    for day in days:
        switches.append({"at_s": at_s, "day": day.day, "name": day.name, "cause": day.cause})
        rows = [(row.end_s - row.begin_s, row.nox_ng / 1e6) for row in intervals_of(store, day.day)]
        together = max(1, math.ceil(len(rows) * len(days) / MAX_POINTS))
        for first in range(0, len(rows), together):
            span_s, nox_mg = map(sum, zip(*rows[first : first + together], strict=True))
            at_s += span_s
            points.append([at_s, round(60 * nox_mg / span_s, 3)])
    return {"points": points, "switches": switches}


def is_healthy(status: Status) -> bool:
    return status.state not in (State.FAILED, State.INTERRUPTED, State.HUNG)


def metrics_text(folder: RunFolder, store: Store) -> str:
    """Prometheus's text format."""
    status = read_status(store, folder.is_live, folder.is_hung)
    nox_mg = total_nox_mg(store)
    hot1_mg = cell_grid(folder.network).figures(_window_mg(folder, store, "today"))["hot1"]
    metrics = {
        "healthy": (is_healthy(status), "1 unless the run failed, hangs or was killed"),
        "day": (status.day or 0, "The day being driven, counted from 0"),
        "simulated_seconds": (status.time_s, "The simulated time of the latest interval"),
        "vehicles_running": (status.running, "Vehicles on the road"),
        "vehicles_waiting": (status.waiting, "Vehicles that have found no room to depart"),
        "vehicles_steered_total": (status.steered, "Vehicles that were given a path"),
        "vehicles_skipped_total": (status.skipped, "Vehicles that were left alone"),
        "teleports_total": (status.teleported, "Teleports"),
        "nox_milligrams_total": (nox_mg, "NOx on all edges"),
        "hot1_today_milligrams": (hot1_mg, "Today's NOx so far in the worst 1% of cells"),
        "log_exact": (status.exact, "1 if the NOx log equals SUMO's own edge output"),
    }
    return "".join(
        f"# HELP flowrota_{name} {meaning}.\n"
        f"# TYPE flowrota_{name} {'counter' if name.endswith('_total') else 'gauge'}\n"
        f"flowrota_{name} {float(value)}\n"
        for name, (value, meaning) in metrics.items()
    )


def _window_mg(folder: RunFolder, store: Store, window: str) -> Floats:
    edges = len(folder.network.edge_ids)
    latest = latest_interval(store)
    interval, day = (latest.interval, latest.day) if latest else (0, 0)
    if window == "now":
        return by_edge(list(interval_edges(store, interval)), edges).nox_mg
    return edge_totals(
        store, edges, day if window == "today" else day - folder.settings.policy.days + 1
    ).nox_mg
