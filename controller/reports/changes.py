"""What a run changed against its reference, and how sure that is."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controller.reports.exposure import Exposure, exposure_in
from controller.reports.figures import LEVEL_NAMES, Change, NoiseFigures, figure_name
from controller.reports.intervals import CONFIDENCE, change_between
from controller.reports.likeness import MAX_CUT_SHARE, days_side_by_side
from controller.reports.noise import noise_figures
from controller.reports.sites import site_figures
from controller.reports.wording import counted
from controller.store.database import Store
from controller.store.days import day_rows, whole_days
from controller.store.folder import RunFolder
from controller.store.nox_log import AFTER_ANY_DAY, EdgeTotals, edge_totals
from controller.store.policies import flows_of
from controller.store.taxis import taxi_totals
from controller.store.vehicles import trip_totals
from scenarios.air.exposure import better_and_worse
from scenarios.emissions.pollutants import NOX, PM25, POLLUTANTS, Pollutant
from scenarios.people.streets import is_residential
from scenarios.roads.cells import cell_grid
from scenarios.support.arrays import Floats

MAX_GROUPS = 14  # A longer run's days are left out in groups.


class Changes(NamedTuple):
    by_figure: dict[str, Change]
    certainty: str  # What the intervals rest on, or why there are none.
    shares: dict[Pollutant, dict[str, float]]  # Of the residents, who are `better` and `worse` off.
    share_by_chance: float
    noise: NoiseFigures | None


class _Counts(NamedTuple):
    days: float
    arrived: float
    trips_s: float
    rides: float
    waiting_s: float
    ride_s: float
    distance_m: float
    empty_m: float
    taxi_nox_mg: float


class _Sums(NamedTuple):
    """Over some days."""

    by_edge: Floats  # A row for each field of `EdgeTotals`.
    counts: _Counts

    def without(self, part: "_Sums") -> "_Sums":
        return _Sums(self.by_edge - part.by_edge, _Counts(*np.subtract(self.counts, part.counts)))

    @property
    def mean_day(self) -> EdgeTotals:
        return EdgeTotals(*self.by_edge / self.counts.days)


class Days(NamedTuple):
    """The figures of a folder's mean day."""

    of_all: Mapping[str, float]
    # Without each day in turn. Empty unless several are finished.
    left_out: list[Mapping[str, float]]
    repeats: int
    mean_day: EdgeTotals
    left_out_nox_mg: list[Floats]
    pollutants: list[Pollutant]  # Those that it logged.


def changes_against(run: RunFolder, reference: RunFolder) -> Changes:
    after_count, before_count = days_side_by_side(run, reference)
    after = days_of(run, run, after_count)
    before = days_of(reference, run, before_count)
    has_intervals = after.repeats > 0 and before.repeats > 1
    is_rotation = _is_rotation(run)
    by_figure = {}
    for name in after.of_all:
        if name in before.of_all:
            left_out = [[figures.get(name, 0) for figures in days.left_out] for days in (after, before)]
            repeated = (left_out[0], left_out[1]) if has_intervals else ([], [])
            by_figure[name] = change_between(
                after.of_all[name], before.of_all[name], repeated, is_rotation=is_rotation
            )

    shares = {}
    for pollutant in set(after.pollutants) & set(before.pollutants):
        then, now = (
            exposure_in(run, days.mean_day.emitted_mg(pollutant), pollutant) for days in (before, after)
        )
        if then and now:
            shares[pollutant] = better_and_worse(
                then.home_ug_m3, now.home_ug_m3, now.atmosphere.residents.people
            )
    by_chance = _share_by_chance(run, before, after.repeats) if run.settings.mode.days_are_alike else 0.0
    noise = None
    if run.atmosphere and PM25 in shares:  # Sound is logged wherever PM2.5 is.
        noise = noise_figures(run.atmosphere, before.mean_day.sound_j, after.mean_day.sound_j)
    return Changes(by_figure, _certainty(after.repeats, before.repeats), shares, by_chance, noise)


def _is_rotation(run: RunFolder) -> bool:
    """Whether its days have different flows."""
    with run.store() as store:
        rows = day_rows(store)[:MAX_GROUPS]
        has_flows = run.settings.corridors or run.settings.policy.file
        days = [flows_of(store, row) for row in rows] if has_flows else []
    return len({str(day.flows) for day in days if day.flows and not day.unsteered}) > 1


def _share_by_chance(run: RunFolder, reference: Days, run_days: int) -> float:
    """The most residents who would seem better or worse off, if the run differed as a day of the reference does."""
    usual = exposure_in(run, reference.mean_day.nox_mg)
    groups = len(reference.left_out_nox_mg)
    if usual is None or not groups or not run_days:
        return 0.0
    # Leaving out a group of days moves the mean by little. This scales that to the error of the two means' difference.
    scale = math.sqrt((groups - 1) * (1 + reference.repeats / run_days))
    shares = [0.0]
    for nox_mg in reference.left_out_nox_mg:
        without = Exposure.of(usual.atmosphere, nox_mg, usual.hours)
        by_chance = usual.home_ug_m3 + scale * (without.home_ug_m3 - usual.home_ug_m3)
        shares += better_and_worse(usual.home_ug_m3, by_chance, usual.atmosphere.residents.people).values()
    return max(shares)


def _certainty(days: int, reference_days: int) -> str:
    chance = "so a change of a few percent, or of much more in a crowded town, may be chance."
    if not days or not reference_days:
        return f"There are no intervals, as no day has been finished, {chance}"
    if reference_days == 1:
        return f"There are no intervals, as one day is all that it stands against, {chance} Use more control days."
    return f"The {CONFIDENCE:.0%} intervals rest on {counted(days, 'day')} against {reference_days}."


def days_of(folder: RunFolder, run: RunFolder, count: int | None = None) -> Days:
    """Of the run, or of a folder inside it; at the run's residents and sites. `count` takes only its first days."""
    edges = len(run.network.edge_ids)
    with folder.store() as store, store.snapshot():
        has_all = store.meta.logs_everything
        rows = [row for row in day_rows(store) if row.finished][:count]
        finished = [row.day for row in rows]
        counted_days = range(finished[-1] + 1 if count else AFTER_ANY_DAY)
        total = _sums(store, edges, counted_days, whole_days(store, count))
        groups = np.array_split(finished, min(len(finished), MAX_GROUPS)) if len(finished) > 1 else []
        left_out: list[Mapping[str, float]] = []
        left_out_nox_mg = []
        for group in groups:
            # Days by the wall clock are not all as long, and none may count for more than is there.
            days = min(len(group), total.counts.days * len(group) / len(finished))
            rest = total.without(_sums(store, edges, range(group[0], group[-1] + 1), days))
            left_out.append(_figures(run, rest, has_all))
            left_out_nox_mg.append(rest.mean_day.nox_mg.copy())
    pollutants = list(POLLUTANTS.values()) if has_all else [NOX]
    figures = _figures(run, total, has_all)
    if count and total.counts.arrived < (1 - MAX_CUT_SHARE) * sum(row.departed for row in rows):
        figures.pop("trip_s", None)  # The trips that the stop cut short are the slowest.
    return Days(figures, left_out, len(finished), total.mean_day, left_out_nox_mg, pollutants)


def _sums(store: Store, edges: int, rows: range, days: float) -> _Sums:
    span = rows.start, rows.stop - 1
    taxis = taxi_totals(store, *span)
    counts = _Counts(
        days,
        *trip_totals(store, *span),
        rides=taxis.rides,
        waiting_s=taxis.rides * (taxis.waiting_s or 0),
        ride_s=taxis.rides * (taxis.ride_s or 0),
        distance_m=taxis.work.distance_m,
        empty_m=taxis.work.empty_m,
        taxi_nox_mg=taxis.work.nox_mg,
    )
    return _Sums(np.array(edge_totals(store, edges, *span)), counts)


def _figures(run: RunFolder, sums: _Sums, has_all: bool) -> dict[str, float]:
    counts = sums.counts
    network = run.network
    mean_day = sums.mean_day
    figures = {"trip_s": counts.trips_s / counts.arrived} if counts.arrived else {}
    figures["co2_mg"] = mean_day.co2_mg.sum()
    for pollutant in POLLUTANTS.values() if has_all else [NOX]:
        emitted_mg = mean_day.emitted_mg(pollutant)
        emitted = cell_grid(network).figures(emitted_mg)
        of_pollutant = {name: emitted[name] for name in ("hot1", "hot5", "peak", "total")}
        if exposure := exposure_in(run, emitted_mg, pollutant):
            levels = exposure.levels()
            of_pollutant |= {name: levels[name] for name in LEVEL_NAMES}
            if exposure.atmosphere.site_names:
                of_pollutant["sites_breathed"] = exposure.mean_of_sites()
            if exposure.atmosphere.canyons:
                levels = exposure.open_ground_levels()
                of_pollutant |= {f"open_ground_{name}": levels[name] for name in LEVEL_NAMES}
        figures |= {figure_name(name, pollutant): value for name, value in of_pollutant.items()}
    if has_all:
        figures |= {"fuel_mg": mean_day.fuel_mg.sum(), "electricity_wh": mean_day.electricity_wh.sum()}
    if (streets := is_residential(network)).any():
        figures["residential_nox_mg"] = mean_day.nox_mg[streets].sum()
    if run.sites:
        figures["sites"] = site_figures(network, run.sites, mean_day.nox_mg)["nox_mg"]
    if counts.empty_m or counts.rides:
        figures |= {
            "rides": counts.rides / counts.days,
            "waiting_s": counts.waiting_s / max(counts.rides, 1),
            "ride_s": counts.ride_s / max(counts.rides, 1),
            "distance_m": counts.distance_m / counts.days,
            "empty_m": counts.empty_m / counts.days,
            "taxi_nox_mg": counts.taxi_nox_mg / counts.days,
        }
    return {name: float(value) for name, value in figures.items()}
