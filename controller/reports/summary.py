"""summary.json: every gain beside its cost."""

from collections.abc import Mapping
from typing import Any

from controller.reports.caveats import cars_in_words, made_up_air, made_up_traffic, warnings_of
from controller.reports.changes import DECIMALS, compare_days
from controller.reports.days import days_of
from controller.reports.drivers import (
    detour_figures,
    driver_figures,
    group_figures,
    taxi_counts,
    vehicle_counts,
)
from controller.reports.figures import Summary
from controller.reports.mean_day import MeanDay, Surroundings
from controller.reports.metrics import figures_of, put_figures
from controller.reports.reference import SideBySide, side_by_side
from controller.reports.verdict import Verdict, verdict_on_runs
from controller.store.database import Store
from controller.store.days import DayRow, day_rows, days_driven, mean_day_s, whole_days
from controller.store.folder import RunFolder
from controller.store.meta import Phase
from controller.store.migrations import FORMAT
from controller.store.nox_log import edge_totals
from controller.store.policies import days_not_planned, notes_of
from controller.store.sums import read_sums
from controller.store.trips import Driver, changed_routes, drivers_of
from scenarios.emissions.pollutants import NOX, PM25, Pollutant
from scenarios.people.residents import NO_RESIDENTS_MESSAGE
from scenarios.roads.cells import cell_grid

HOTTEST_LISTED = 5
MAX_DAYS_LISTED = 400


def summarise(folder: RunFolder) -> Summary:
    return summary_and_verdict(folder, side_by_side(folder))[0]


def summary_and_verdict(folder: RunFolder, compared: SideBySide | str) -> tuple[Summary, Verdict | None]:
    if isinstance(compared, str):
        summary = _run_figures(folder, {}, None)
        if compared:
            summary["verdict"] = compared
        return summary, None

    (kind, reference), after, before = compared
    changes = compare_days(after, before)
    with reference.store() as store, store.snapshot():
        usual = _main_figures(reference, store, before.mean, {})
        drivers_before = drivers_of(store)
    summary = _run_figures(folder, changes.shares, drivers_before)
    verdict = verdict_on_runs(changes, [summary], usual, usual["planner"])
    summary[kind] = usual
    summary["change"] = changes.by_figure
    summary["certainty"] = changes.certainty
    summary["share_by_chance"] = round(changes.share_by_chance, DECIMALS)
    summary["answer"] = verdict.answer.value
    summary["verdict"] = "\n".join(verdict.lines)
    return summary, verdict


def air_figures(day: MeanDay, shares: Mapping[str, float]) -> dict[str, Any]:
    """Each metric at its place in a summary, with what describes the residents and the sites."""
    figures: dict[str, Any] = {"exposure": day.exposures[NOX].description() if day.exposures else None}
    if PM25 in day.exposures:
        figures["pm25"] = {"exposure": {"sites": day.exposures[PM25].sites()}}
    if day.site_emission:
        figures["sites"] = dict(day.site_emission)
    put_figures(figures, {"trip_s": 0.0, **figures_of(day), **shares})
    return figures


def _main_figures(
    folder: RunFolder, store: Store, day: MeanDay, shares: Mapping[str, float]
) -> dict[str, Any]:
    from controller.reports.relative_gap import relative_gap

    figures = air_figures(day, shares)
    counts = vehicle_counts(store)
    policy = folder.settings.policy
    finished = [row.day for row in day_rows(store) if row.finished]
    vehicle_s = edge_totals(store, len(day.network.edge_ids)).vehicle_s
    gap = relative_gap(store, day.network, finished[0]) if finished and not counts["routed"] else None
    return figures | {
        "planner": "file" if policy.file else "own" if store.meta.has_own_planner else str(policy.planner),
        "pollutant": store.meta.pollutant,
        "days": days_driven(store),
        "whole_days": round(whole_days(store), 4),
        "vehicles": counts,
        "fleet": figures["fleet"] and figures["fleet"] | taxi_counts(store),
        "coverage": round(cell_grid(day.network).coverage(vehicle_s), 4),
        "detour": detour_figures(store, day.network),
        "relative_gap": gap,
    }


def _run_figures(
    folder: RunFolder, shares: Mapping[str, float], drivers_before: Mapping[str, Driver] | None
) -> Summary:
    settings = folder.settings
    day = days_of(folder).mean
    with folder.store() as store, store.snapshot():
        rows = day_rows(store)
        figures = _main_figures(folder, store, day, shares)
        traffic = made_up_traffic(store, settings)
        cars = cars_in_words(store, settings)
        why_no_exposure = store.meta.why_no_exposure or NO_RESIDENTS_MESSAGE
        hottest = cell_grid(day.network).hottest(day.emitted_mg[NOX], HOTTEST_LISTED)
        summary = {
            "format": FORMAT,
            "complete": store.meta.phase == Phase.DONE,
            "embedded": store.meta.is_embedded,
            "mode": settings.mode.name,
            "seed": settings.seed,
            "day_s": round(mean_day_s(store), 1),
            **figures,
            "why_no_exposure": None if day.exposures else why_no_exposure,
            "nox_exact": store.meta.is_exact,
            "cars": cars,
            "demand_is_synthetic": bool(traffic),
            "made_up": [*traffic, *made_up_air(figures["exposure"]), *filter(None, [cars])],
            "groups": group_figures(store, drivers_before),
            "drivers": driver_figures(drivers_of(store), drivers_before),
            "hottest": [spot._asdict() for spot in hottest],
            "by_day": [_day_figures(store, day.surroundings, row) for row in rows[-MAX_DAYS_LISTED:]],
            "plan": notes_of(store, rows[-1].policy) if rows else {},
            "days_not_planned": days_not_planned(store),
        }
        summary["warnings"] = list(warnings_of(summary, store))
    return summary


def _day_figures(store: Store, surroundings: Surroundings, row: DayRow) -> dict[str, Any]:
    day = MeanDay(read_sums(store, len(surroundings.network.edge_ids), row.day, row.day, 1), surroundings)

    def air(pollutant: Pollutant) -> dict[str, Any]:
        exposure = day.exposures.get(pollutant)
        emitted = {name: round(day.emitted[pollutant][name], 1) for name in ("total", "hot1")}
        return {**emitted, "exposure": exposure.levels() if exposure else None}

    return {
        "day": row.day,
        "name": row.name,
        "trip_s": round(day.ratio("trips_s", "arrived") or 0.0, 2),
        "teleported": int(day.count("teleported") or 0),
        "changed_route": changed_routes(store, row.day),
        **air(NOX),
        "pm25": air(PM25) if PM25 in day.emitted_mg else None,
    }
