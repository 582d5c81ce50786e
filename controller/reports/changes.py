"""What a run changed against its reference, and how sure that is."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controller.reports.exposure import exposure_in
from controller.reports.figures import LEVEL_NAMES, Change, figure_name
from controller.reports.intervals import CONFIDENCE, change_between
from controller.reports.sites import site_figures
from controller.reports.wording import counted
from controller.store.database import Store
from controller.store.days import day_rows, whole_days
from controller.store.folder import RunFolder
from controller.store.nox_log import AFTER_ANY_DAY, EdgeTotals, edge_totals
from controller.store.taxis import taxi_totals
from controller.store.vehicles import trip_totals
from scenarios.emissions.pollutants import NOX, POLLUTANTS
from scenarios.people.streets import is_residential
from scenarios.roads.cells import cell_grid
from scenarios.support.arrays import Floats

MAX_GROUPS = 14  # A longer run's days are left out in groups.


class Changes(NamedTuple):
    by_figure: dict[str, Change]
    certainty: str  # What the intervals rest on, or why there are none.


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


class Days(NamedTuple):
    """The figures of a folder's mean day."""

    of_all: Mapping[str, float]
    # Without each day in turn. Empty unless several repeat the same demand.
    left_out: list[Mapping[str, float]]
    repeats: int


def changes_against(run: RunFolder, reference: RunFolder) -> Changes:
    after = days_of(run, run)
    before = days_of(reference, run)
    has_intervals = after.repeats > 0 and before.repeats > 1
    by_figure = {}
    for name in after.of_all:
        if name in before.of_all:
            left_out = [[figures.get(name, 0) for figures in days.left_out] for days in (after, before)]
            repeated = (left_out[0], left_out[1]) if has_intervals else ([], [])
            by_figure[name] = change_between(after.of_all[name], before.of_all[name], repeated)
    return Changes(by_figure, _certainty(after.repeats, before.repeats))


def _certainty(days: int, reference_days: int) -> str:
    chance = "so a change of a few percent, or of much more in a crowded town, may be chance."
    if not days or not reference_days:
        return f"There are no intervals, as no day has been finished, {chance}"
    if reference_days == 1:
        return f"There are no intervals, as one day is all that it stands against, {chance} Use more control days."
    return f"The {CONFIDENCE:.0%} intervals rest on {counted(days, 'day')} against {reference_days}."


def days_of(folder: RunFolder, run: RunFolder) -> Days:
    """Of the run, or of a folder inside it; at the run's residents and sites."""
    edges = len(run.network.edge_ids)
    with folder.store() as store, store.snapshot():
        rows = day_rows(store)
        has_all = store.meta.logs_everything
        total = _sums(store, edges, range(AFTER_ANY_DAY), whole_days(store, folder.settings.schedule.day))
        finished = [row.day for row in rows if row.finished]
        groups = np.array_split(finished, min(len(finished), MAX_GROUPS)) if len(finished) > 1 else []
        parts = (_sums(store, edges, range(group[0], group[-1] + 1), len(group)) for group in groups)
        left_out = [_figures(run, total.without(part), has_all) for part in parts]
    return Days(_figures(run, total, has_all), left_out, len(finished))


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


def _figures(run: RunFolder, sums: _Sums, has_all: bool) -> Mapping[str, float]:
    counts = sums.counts
    network = run.network
    mean_day = EdgeTotals(*sums.by_edge / counts.days)
    figures = {"trip_s": counts.trips_s / max(counts.arrived, 1), "co2_mg": mean_day.co2_mg.sum()}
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
