"""summary.json: every gain beside its cost."""

from collections.abc import Mapping
from typing import Any

from controller.config.settings import Settings
from controller.reports.changes import DECIMALS, compare_days
from controller.reports.days import days_of
from controller.reports.drivers import (
    detour_figures,
    driver_figures,
    group_figures,
    taxi_counts,
    vehicle_counts,
)
from controller.reports.exposure import site_figures
from controller.reports.figures import Summary, counted
from controller.reports.made_up import cars_in_words, made_up_air, made_up_traffic
from controller.reports.mean_day import MeanDay, Surroundings
from controller.reports.metrics import figures_of, put_figures
from controller.reports.reference import SideBySide, side_by_side
from controller.reports.verdict import JAMMED_SHARE, Verdict, evidence_of, verdict_on
from controller.store.database import Store
from controller.store.days import DayRow, day_rows, days_driven, mean_day_s, whole_days
from controller.store.events import latest_warnings
from controller.store.folder import RunFolder
from controller.store.ledger import DiscardReason
from controller.store.meta import Phase
from controller.store.migrations import FORMAT
from controller.store.nox_log import edge_totals
from controller.store.policies import days_not_planned, notes_of
from controller.store.sums import read_sums
from controller.store.trips import changed_routes, drivers_of
from scenarios.emissions.pollutants import NOX, PM25, Pollutant
from scenarios.people.residents import NO_RESIDENTS_MESSAGE
from scenarios.roads.cells import cell_grid

HOTTEST_LISTED = 5
MAX_DAYS_LISTED = 400


def summarise(folder: RunFolder) -> Summary:
    return summary_and_verdict(folder, side_by_side(folder))[0]


def summary_and_verdict(folder: RunFolder, compared: SideBySide | str) -> tuple[Summary, Verdict | None]:
    if isinstance(compared, str):
        summary = _summary(folder, {}, None)
        if compared:
            summary["verdict"] = compared
        return summary, None

    reference, after, before = compared
    changes = compare_days(after, before)
    summary = _summary(folder, changes.shares, reference.folder)
    with reference.folder.store() as store, store.snapshot():
        summary[reference.kind] = _main_figures(reference.folder, store, before.mean, {})
    verdict = verdict_on(evidence_of(changes, [summary], summary[reference.kind]))
    summary["change"] = changes.by_figure
    summary["certainty"] = changes.certainty
    summary["share_by_chance"] = round(changes.share_by_chance, DECIMALS)
    summary["answer"] = verdict.answer.value
    summary["verdict"] = "\n".join(verdict.lines)
    return summary, verdict


def air_figures(day: MeanDay, shares: Mapping[str, float]) -> dict[str, Any]:
    """Each metric at its place in a summary, with what describes the residents and the sites."""
    sites = day.surroundings.sites
    figures: dict[str, Any] = {"exposure": day.exposures[NOX].description() if day.exposures else None}
    if PM25 in day.exposures:
        figures["pm25"] = {"exposure": {"sites": day.exposures[PM25].sites()}}
    if sites:
        figures["sites"] = site_figures(day.network, sites, day.emitted_mg[NOX])
    put_figures(figures, {"trip_s": 0.0, **figures_of(day), **shares})
    return figures


def _main_figures(
    folder: RunFolder, store: Store, day: MeanDay, shares: Mapping[str, float]
) -> dict[str, Any]:
    from controller.reports.relative_gap import relative_gap

    figures = air_figures(day, shares)
    counts = vehicle_counts(store)
    finished = [row.day for row in day_rows(store) if row.finished]
    vehicle_s = edge_totals(store, len(day.network.edge_ids)).vehicle_s
    return figures | {
        "planner": _planner_of(folder.settings, store),
        "pollutant": store.meta.pollutant,
        "days": days_driven(store),
        "whole_days": round(whole_days(store), 4),
        "vehicles": counts,
        "fleet": figures["fleet"] and figures["fleet"] | taxi_counts(store),
        "coverage": round(cell_grid(day.network).coverage(vehicle_s), 4),
        "detour": detour_figures(store, day.network),
        "relative_gap": relative_gap(store, day.network, finished[0])
        if finished and not counts["routed"]
        else None,
    }


def _summary(folder: RunFolder, shares: Mapping[str, float], reference: RunFolder | None) -> Summary:
    settings = folder.settings
    day = days_of(folder).mean
    drivers_before = None
    if reference:
        with reference.store() as store:
            drivers_before = drivers_of(store)

    with folder.store() as store, store.snapshot():
        rows = day_rows(store)
        figures = _main_figures(folder, store, day, shares)
        traffic = made_up_traffic(store, settings)
        cars = cars_in_words(store, settings)
        drivers = drivers_of(store)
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
            "drivers": driver_figures(drivers, drivers_before),
            "hottest": [spot._asdict() for spot in hottest],
            "by_day": [_day_figures(store, day.surroundings, row) for row in rows[-MAX_DAYS_LISTED:]],
            "plan": notes_of(store, rows[-1].policy) if rows else {},
            "days_not_planned": days_not_planned(store),
        }
        warnings = [jam_warning(summary), loss_warning(summary), cut_warning(summary), idle_warning(summary)]
        warnings += latest_warnings(store)[::-1]
        if empty_days := sum(row.finished and not row.departed for row in rows):
            warnings.append(
                f"No vehicle departed on {empty_days} of the days, which lowers every figure a day."
            )
        if forgotten := store.meta.forgotten.days:
            warnings.append(
                f"The figures begin with day {forgotten + 1}. Older days made room for log.max_size."
            )
    summary["warnings"] = [warning for warning in warnings if warning]
    return summary


def _planner_of(settings: Settings, store: Store) -> str:
    if settings.policy.file:
        return "file"
    return "own" if store.meta.has_own_planner else str(settings.policy.planner)


def _day_figures(store: Store, surroundings: Surroundings, row: DayRow) -> dict[str, Any]:
    day = MeanDay(read_sums(store, len(surroundings.network.edge_ids), row.day, row.day, 1), surroundings)

    def air(pollutant: Pollutant) -> dict[str, Any]:
        exposure = day.exposures.get(pollutant)
        emitted = {name: round(day.emitted(pollutant)[name], 1) for name in ("total", "hot1")}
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


def jam_warning(summary: Summary) -> str | None:
    counts = summary["vehicles"]
    stuck = 0
    if summary["complete"] and not summary["embedded"]:  # Otherwise those that are left were only under way.
        stuck = (
            counts["never_departed"]
            - counts["discarded"].get(DiscardReason.REFUSED, 0)
            + counts["never_arrived"]
        )
    if not stuck and counts["teleported"] <= JAMMED_SHARE * counts["departed"]:
        return None
    signs = f"{counts['teleported']:,} teleported"
    if stuck:
        signs += (
            f", {counts['never_departed']:,} never departed and {counts['never_arrived']:,} never arrived"
        )
    return (
        f"This run jammed: of {counts['departed']:,} vehicles, {signs}. "
        "Skipped road emits nothing, so its NOx is understated."
    )


def cut_warning(summary: Summary) -> str | None:
    """Warn of trips that were cut short, as a user's own loop may end a simulation at any step."""
    under_way = summary["vehicles"]["never_arrived"]
    if not summary["embedded"] or not under_way:
        return None
    return (
        f"Your loop ended with {counted(under_way, 'vehicle')} still under way. "
        "Their trips are not in the trip time."
    )


def idle_warning(summary: Summary) -> str | None:
    counts = summary["vehicles"]
    if summary["planner"] == "none" or counts["routed"] or not counts["departed"]:
        return None
    skipped = counts["skipped"]
    if summary["plan"].get("keeps_ordinary_routes"):  # Its remarks say why.
        return None
    commonest = max(skipped, key=lambda reason: skipped[reason])
    return f'The policy steered nobody, so this is unsteered traffic. The commonest reason: "{commonest}".'


def loss_warning(summary: Summary) -> str | None:
    """Warn of the vehicles that SUMO dropped for other reasons than a jam."""
    counts = summary["vehicles"]
    losses = [f"removed {count:,} under way ({reason})" for reason, count in counts["removed"].items()]
    if refused := counts["discarded"].get(DiscardReason.REFUSED):
        losses.append(f"never inserted {refused:,} ({DiscardReason.REFUSED})")
    return f"Not every vehicle drove its trip: SUMO {', and '.join(losses)}." if losses else None
