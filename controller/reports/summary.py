"""summary.json: every gain beside its cost."""

import math
from typing import cast

from controller.config.settings import Settings
from controller.reports.drivers import driver_figures
from controller.reports.exposure import exposure_in, residential_nox_mg
from controller.reports.figures import DayFigures, HotStreet, MainFigures, NoxFigures, ReferenceKind, Summary
from controller.reports.sites import site_figures
from controller.reports.vehicles import detour_figures, fleet_figures, group_figures, vehicle_counts
from controller.reports.verdict import (
    compare_in_words,
    cut_warning,
    idle_warning,
    jam_warning,
    loss_warning,
    unlike_in_words,
)
from controller.store.database import Store
from controller.store.days import day_rows, days_driven, mean_day_s, whole_days
from controller.store.drivers import changed_routes, drivers_of
from controller.store.folder import RunFolder
from controller.store.incidents import latest_warnings, teleports_by_edge
from controller.store.meta import Phase
from controller.store.migrations import FORMAT
from controller.store.nox_log import EdgeTotals, edge_totals
from controller.store.policies import notes_of
from controller.store.vehicles import (
    mean_trip_s,
)
from scenarios.people.finding import NOBODY
from scenarios.roads.cells import cell_grid
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats

HOTTEST = 5
MAX_DAYS_LISTED = 400
LIKE_DAYS = 0.05  # The most by which two runs' vehicles a day may differ, for their figures to be compared.
_TOO_OLD = (
    "There are no exposure figures: this run was made before flowrota measured them, "
    "and its scenario has no residents or is no longer in its place. Run it again."
)


def daily_totals(folder: RunFolder) -> EdgeTotals:
    """The mean day on each edge."""
    with folder.store() as store:
        totals = edge_totals(store, len(folder.network.edge_ids))
        return EdgeTotals(*(values / whole_days(store, folder.settings.schedule.day) for values in totals))


def reference_of(folder: RunFolder) -> tuple[ReferenceKind, RunFolder] | None:
    """What to show the run beside: its baseline, or else its rehearsal, if their days had as much traffic."""
    found = _finished_reference(folder)
    is_like = found and math.isclose(_vehicles_a_day(folder), _vehicles_a_day(found[1]), rel_tol=LIKE_DAYS)
    return found if is_like else None


def summarise(folder: RunFolder) -> Summary:
    reference = reference_of(folder)
    summary = _figures(folder, folder, reference and reference[1])
    warnings = summary["warnings"]
    warnings[:0] = filter(
        None, [jam_warning(summary), loss_warning(summary), cut_warning(summary), idle_warning(summary)]
    )
    if reference:
        kind, other = reference
        figures = _figures(other, folder, None)
        summary[kind] = _main_figures(figures)
        summary["verdict"] = compare_in_words(summary, figures, kind)
    elif unlike := _finished_reference(folder):
        summary["verdict"] = unlike_in_words(unlike[0], _vehicles_a_day(folder), _vehicles_a_day(unlike[1]))
    return summary


def _finished_reference(folder: RunFolder) -> tuple[ReferenceKind, RunFolder] | None:
    candidates: list[tuple[ReferenceKind, RunFolder]] = [
        ("baseline", folder.baseline),
        ("rehearsal", folder.rehearsal),
        ("rehearsal", folder.borrowed_rehearsal),
    ]
    for kind, other in candidates:
        if other.exists:
            with other.store() as store:
                if store.meta.is_driven:
                    return kind, other
    return None


def _vehicles_a_day(folder: RunFolder) -> float:
    with folder.store() as store, store.snapshot():
        counts = vehicle_counts(store)
        return float(counts["departed"] + counts["never_departed"]) / whole_days(
            store, folder.settings.schedule.day
        )


def _figures(folder: RunFolder, run: RunFolder, reference: RunFolder | None) -> Summary:
    """`folder` is the run or one inside it, and is measured at the run's sites and residents."""
    network = run.network
    settings = folder.settings
    day = daily_totals(folder)
    grid = cell_grid(network)
    sites = run.sites
    exposure = exposure_in(run, day.nox_mg)
    exposure_before = None
    drivers_before = None
    if reference:
        exposure_before = exposure_in(run, daily_totals(reference).nox_mg)
        with reference.store() as store:
            drivers_before = drivers_of(store)
    with folder.store() as store, store.snapshot():
        rows = day_rows(store)
        warnings = latest_warnings(store)[::-1]
        if idle := sum(row.finished and not row.departed for row in rows):
            warnings.append(f"No vehicle departed on {idle} of the days, which lowers every figure a day.")
        return {
            "format": FORMAT,
            "complete": store.meta.phase == Phase.DONE,
            "embedded": store.meta.is_embedded,
            "planner": _planner_of(settings, store),
            "mode": settings.mode.name,
            "seed": settings.seed,
            "days": days_driven(store),
            "whole_days": round(whole_days(store, settings.schedule.day), 4),
            "day_s": round(mean_day_s(store), 1),
            "trip_s": round(mean_trip_s(store, 0, len(rows)), 2),
            "exposure": exposure.figures(exposure_before) if exposure else None,
            "why_no_exposure": None if exposure else NOBODY if "air" in store.meta.settings else _TOO_OLD,
            "residential_nox_mg": residential_nox_mg(network, day.nox_mg),
            "vehicles": vehicle_counts(store),
            "nox": _nox_figures(network, day.nox_mg),
            "nox_exact": store.meta.is_exact,
            "co2_mg": round(float(day.co2_mg.sum()), 1),
            "gini": round(grid.gini(day.nox_mg), 4),
            "coverage": round(grid.coverage(day.vehicle_s), 4),
            "groups": group_figures(store),
            "fleet": fleet_figures(store, whole_days(store, settings.schedule.day)),
            "drivers": driver_figures(drivers_of(store), drivers_before),
            "detour": detour_figures(store, network),
            "hottest": _hottest_streets(network, day.nox_mg),
            "sites": site_figures(network, sites, day.nox_mg) if sites else None,
            "by_day": [_day_figures(store, run, row.day, row.name) for row in rows[-MAX_DAYS_LISTED:]],
            "plan": notes_of(store, rows[-1].policy) if rows else {},
            "warnings": warnings,
        }


def _main_figures(summary: Summary) -> MainFigures:
    return {
        "planner": summary["planner"],
        "days": summary["days"],
        "trip_s": summary["trip_s"],
        "vehicles": summary["vehicles"],
        "nox": summary["nox"],
        "co2_mg": summary["co2_mg"],
        "sites": summary["sites"],
        "whole_days": summary["whole_days"],
        "exposure": summary["exposure"],
        "residential_nox_mg": summary["residential_nox_mg"],
        "fleet": summary["fleet"],
    }


def _planner_of(settings: Settings, store: Store) -> str:
    if settings.policy.file:
        return "file"
    return "own" if store.meta.has_own_planner else str(settings.policy.planner)


def _nox_figures(network: Network, nox_mg: Floats) -> NoxFigures:
    figures = cell_grid(network).figures(nox_mg)
    return cast(NoxFigures, {name: round(value, 1) for name, value in figures.items()})


def _hottest_streets(network: Network, nox_mg: Floats) -> list[HotStreet]:
    spots = cell_grid(network).hottest(nox_mg, HOTTEST)
    return [HotStreet(street=spot.street, nox_mg=spot.nox_mg, x=spot.x, y=spot.y) for spot in spots]


def _day_figures(store: Store, run: RunFolder, day: int, name: str) -> DayFigures:
    nox_mg = edge_totals(store, len(run.network.edge_ids), day, day).nox_mg
    nox = _nox_figures(run.network, nox_mg)
    exposure = exposure_in(run, nox_mg)
    teleported = teleports_by_edge(store, day).total()
    return {
        "day": day,
        "name": name,
        "trip_s": round(mean_trip_s(store, day, day), 2),
        "teleported": teleported,
        "changed_route": changed_routes(store, day),
        "total": nox["total"],
        "hot1": nox["hot1"],
        "exposure": exposure.levels() if exposure else None,
    }
