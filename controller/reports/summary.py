"""summary.json: every gain beside its cost."""

from typing import NamedTuple, cast

from controller.config.settings import Settings
from controller.reports.cars import cars_in_words
from controller.reports.changes import Changes, changes_against
from controller.reports.drivers import driver_figures
from controller.reports.exposure import exposure_in, residential_nox_mg
from controller.reports.figures import (
    DayAir,
    DayFigures,
    Emitted,
    HotStreet,
    MainFigures,
    Pm25Figures,
    ReferenceKind,
    Summary,
    breathed_in,
)
from controller.reports.intervals import DECIMALS
from controller.reports.likeness import why_unlike
from controller.reports.made_up import made_up_air, made_up_traffic
from controller.reports.sites import site_figures
from controller.reports.troubles import cut_warning, idle_warning, jam_warning, loss_warning
from controller.reports.vehicles import detour_figures, fleet_figures, group_figures, vehicle_counts
from controller.reports.verdict import evidence_of, verdict_on
from controller.store.database import Store
from controller.store.days import day_rows, days_driven, mean_day_s, mode_of, whole_days
from controller.store.drivers import changed_routes, drivers_of
from controller.store.folder import RunFolder
from controller.store.incidents import latest_warnings, teleports_by_edge
from controller.store.meta import Phase
from controller.store.migrations import FORMAT
from controller.store.nox_log import AFTER_ANY_DAY, EdgeTotals, edge_totals
from controller.store.policies import days_not_planned, notes_of
from controller.store.vehicles import mean_trip_s
from scenarios.emissions.pollutants import PM25
from scenarios.people.residents import NO_RESIDENTS_MESSAGE
from scenarios.roads.cells import cell_grid
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats

HOTTEST_LISTED = 5
MAX_DAYS_LISTED = 400
_TOO_OLD = (
    "There are no exposure figures: this run was made before flowrota measured them, "
    "and its scenario has no residents or is no longer in its place. Run it again."
)


class Reference(NamedTuple):
    """A run that another is compared with."""

    kind: ReferenceKind
    folder: RunFolder


def mean_day_totals(folder: RunFolder) -> EdgeTotals:
    """The mean day on each edge."""
    with folder.store() as store:
        totals = edge_totals(store, len(folder.network.edge_ids))
        days = whole_days(store)
        return EdgeTotals(*(values / days for values in totals))


def reference_of(folder: RunFolder) -> Reference | None:
    """What to show the run beside: its baseline, or else its rehearsal, if their days had as much traffic."""
    reference = _finished_reference(folder)
    if reference and not why_unlike(folder, reference.folder, reference.kind):
        return reference
    return None


def summarise(folder: RunFolder) -> Summary:
    reference = reference_of(folder)
    summary = _figures(folder, run=folder, reference=reference.folder if reference else None)
    warnings = [jam_warning(summary), loss_warning(summary), cut_warning(summary), idle_warning(summary)]
    summary["warnings"] = [warning for warning in warnings if warning] + summary["warnings"]
    if reference:
        figures = _figures(reference.folder, run=folder, reference=None)
        summary[reference.kind] = _main_figures(figures)
        _add_changes(summary, changes_against(folder, reference.folder))
        verdict = verdict_on(evidence_of(summary, figures))
        summary["answer"] = verdict.answer.value
        summary["verdict"] = "\n".join(verdict.lines)
    elif unlike := _finished_reference(folder):
        summary["verdict"] = str(why_unlike(folder, unlike.folder, unlike.kind))
    return summary


def _add_changes(summary: Summary, changes: Changes) -> None:
    summary["change"] = changes.by_figure
    summary["certainty"] = changes.certainty
    summary["noise"] = changes.noise
    summary["share_by_chance"] = round(changes.share_by_chance, DECIMALS)
    for pollutant, shares in changes.shares.items():
        if breathed := breathed_in(summary, pollutant):
            breathed["better"] = round(shares["better"], DECIMALS)
            breathed["worse"] = round(shares["worse"], DECIMALS)


def _finished_reference(folder: RunFolder) -> Reference | None:
    candidates = [
        Reference("baseline", folder.baseline),
        Reference("rehearsal", folder.rehearsal),
        Reference("rehearsal", folder.borrowed_rehearsal),
    ]
    for candidate in candidates:
        if candidate.folder.exists:
            with candidate.folder.store() as store:
                if store.meta.is_driven or (candidate.kind == "rehearsal" and _has_whole_days(store)):
                    return candidate
    return None


def _has_whole_days(store: Store) -> bool:
    """As control days have, when a run was stopped before the last of them."""
    rows = day_rows(store)
    has_only_whole_days = all(row.finished or row.now_s == row.begin_s for row in rows)
    return mode_of(store).days_are_alike and has_only_whole_days and any(row.finished for row in rows)


def _figures(folder: RunFolder, run: RunFolder, reference: RunFolder | None) -> Summary:
    """The figures of `folder`, which is the run or one inside it, at the run's sites and residents."""
    network = run.network
    settings = folder.settings
    mean_day = mean_day_totals(folder)
    grid = cell_grid(network)
    sites = run.sites
    exposure = exposure_in(run, mean_day.nox_mg)
    drivers_before = None
    if reference:
        with reference.store() as store:
            drivers_before = drivers_of(store)
    with folder.store() as store, store.snapshot():
        rows = day_rows(store)
        warnings = latest_warnings(store)[::-1]
        if empty_days := sum(row.finished and not row.departed for row in rows):
            warnings.append(
                f"No vehicle departed on {empty_days} of the days, which lowers every figure a day."
            )
        if forgotten := store.meta.forgotten.days:
            warnings.append(
                f"The figures begin with day {forgotten + 1}. Older days made room for log.max_size."
            )
        days = whole_days(store)
        has_all = store.meta.logs_everything
        exposure_figures = exposure.figures() if exposure else None
        traffic = made_up_traffic(store, settings)
        cars = cars_in_words(store, settings)
        return {
            "format": FORMAT,
            "complete": store.meta.phase == Phase.DONE,
            "embedded": store.meta.is_embedded,
            "planner": _planner_of(settings, store),
            "mode": settings.mode.name,
            "seed": settings.seed,
            "days": days_driven(store),
            "whole_days": round(days, 4),
            "day_s": round(mean_day_s(store), 1),
            "trip_s": round(mean_trip_s(store, 0, AFTER_ANY_DAY), 2),
            "exposure": exposure_figures,
            "why_no_exposure": None if exposure else _why_no_exposure(store),
            "residential_nox_mg": residential_nox_mg(network, mean_day.nox_mg),
            "vehicles": vehicle_counts(store),
            "nox": _emitted(network, mean_day.nox_mg),
            "nox_exact": store.meta.is_exact,
            "co2_mg": round(float(mean_day.co2_mg.sum()), 1),
            "pollutant": store.meta.pollutant,
            "pm25": _pm25_figures(run, mean_day) if has_all else None,
            "fuel_mg": round(float(mean_day.fuel_mg.sum()), 1) if has_all else None,
            "electricity_wh": round(float(mean_day.electricity_wh.sum()), 3) if has_all else None,
            "noise": None,
            "cars": cars,
            "demand_is_synthetic": bool(traffic),
            "made_up": [*traffic, *made_up_air(exposure_figures), *filter(None, [cars])],
            "gini": round(grid.gini(mean_day.nox_mg), 4),
            "coverage": round(grid.coverage(mean_day.vehicle_s), 4),
            "groups": group_figures(store),
            "fleet": fleet_figures(store, days),
            "drivers": driver_figures(drivers_of(store), drivers_before),
            "detour": detour_figures(store, network),
            "hottest": _hottest_streets(network, mean_day.nox_mg),
            "sites": site_figures(network, sites, mean_day.nox_mg) if sites else None,
            "by_day": [_day_figures(store, run, row.day, row.name) for row in rows[-MAX_DAYS_LISTED:]],
            "plan": notes_of(store, rows[-1].policy) if rows else {},
            "days_not_planned": days_not_planned(store),
            "warnings": warnings,
        }


def _why_no_exposure(store: Store) -> str:
    return NO_RESIDENTS_MESSAGE if "air" in store.meta.settings else _TOO_OLD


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
        "pm25": summary["pm25"],
        "fuel_mg": summary["fuel_mg"],
        "electricity_wh": summary["electricity_wh"],
    }


def _planner_of(settings: Settings, store: Store) -> str:
    if settings.policy.file:
        return "file"
    return "own" if store.meta.has_own_planner else str(settings.policy.planner)


def _emitted(network: Network, emitted_mg: Floats) -> Emitted:
    figures = cell_grid(network).figures(emitted_mg)
    return cast(Emitted, {name: round(value, 1) for name, value in figures.items()})


def _pm25_figures(run: RunFolder, mean_day: EdgeTotals) -> Pm25Figures:
    exposure = exposure_in(run, mean_day.pm25_mg, PM25)
    breathed = exposure.breathed() if exposure else None
    return {**_emitted(run.network, mean_day.pm25_mg), "exposure": breathed}


def _hottest_streets(network: Network, nox_mg: Floats) -> list[HotStreet]:
    spots = cell_grid(network).hottest(nox_mg, HOTTEST_LISTED)
    return [HotStreet(street=spot.street, nox_mg=spot.nox_mg, x=spot.x, y=spot.y) for spot in spots]


def _day_figures(store: Store, run: RunFolder, day: int, name: str) -> DayFigures:
    totals = edge_totals(store, len(run.network.edge_ids), day, day)
    teleported = teleports_by_edge(store, day).total()
    return {
        "day": day,
        "name": name,
        "trip_s": round(mean_trip_s(store, day, day), 2),
        "teleported": teleported,
        "changed_route": changed_routes(store, day),
        **_day_air(run, totals.nox_mg),
        "pm25": _day_air(run, totals.pm25_mg) if store.meta.logs_everything else None,
    }


def _day_air(run: RunFolder, emitted_mg: Floats) -> DayAir:
    emitted = _emitted(run.network, emitted_mg)
    exposure = exposure_in(run, emitted_mg)
    return {
        "total": emitted["total"],
        "hot1": emitted["hot1"],
        "exposure": exposure.levels() if exposure else None,
    }
