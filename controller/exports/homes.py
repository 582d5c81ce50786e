"""What each home breathes, as a table that a GIS opens as points."""

from pathlib import Path
from typing import Any

import numpy as np

from controller.exports.source import EXCEL_UTF8, Source, escape_formula, write_table
from controller.reports.exposure import Exposure, exposure_in, limit_in_words
from controller.reports.streets import address_edges
from controller.reports.summary import mean_day_totals, reference_of
from controller.store.folder import RunFolder
from controller.store.nox_log import EdgeTotals
from scenarios.air.exposure import no2_ug_m3
from scenarios.people.residents import NO_RESIDENTS_MESSAGE
from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError

COLUMNS = (
    "kind",
    "name",
    "lon",
    "lat",
    "x",
    "y",
    "residents",
    "nox_ug_m3",
    "no2_ug_m3",
    "nox_before_ug_m3",
    "pm25_ug_m3",
    "pm25_before_ug_m3",
)


def write_exposure(source: Source, out: Path) -> str:
    rows = (
        [kind, escape_formula(name), *("" if np.isnan(value) else value for value in values)]
        for kind, name, *values in exposure_rows(source)
    )
    write_table(out, COLUMNS, rows, EXCEL_UTF8)
    assert source.folder.atmosphere, "There would have been no rows."
    return limit_in_words(source.folder.atmosphere)


def exposure_rows(source: Source) -> list[tuple[Any, ...]]:
    """A row of `COLUMNS` for each home, and then for each site. What is unknown is NaN."""
    folder = source.folder
    network = folder.network
    exposure = exposure_in(folder, source.mean_day().nox_mg)
    reference = reference_of(folder)
    if exposure is None:
        raise InputError(f"{folder.path}: {NO_RESIDENTS_MESSAGE}")
    before = exposure_in(folder, mean_day_totals(reference.folder).nox_mg) if reference else None

    atmosphere = exposure.atmosphere
    homes = atmosphere.residents
    xy = np.vstack([homes.xy, atmosphere.site_xy])
    people = np.append(homes.people, np.zeros(len(atmosphere.site_xy)))
    nox_ug_m3 = _at_homes_and_sites(exposure)
    nox_before_ug_m3 = _at_homes_and_sites(before) if before else np.full(len(xy), np.nan)
    numbers = np.column_stack(
        [
            _lon_lat_or_nan(network, xy).round(7),
            xy.round(1),
            people.round(4),
            nox_ug_m3.round(6),
            no2_ug_m3(nox_ug_m3, atmosphere.background_no2_ug_m3).round(3),
            nox_before_ug_m3.round(6),
            _pm25_ug_m3(folder, folder, source.mean_day(), len(xy)),
            _pm25_ug_m3(folder, reference.folder, mean_day_totals(reference.folder), len(xy))
            if reference
            else np.full(len(xy), np.nan),
        ]
    )
    places = [("home", network.label(edge)) for edge in address_edges(network, homes.xy).tolist()]
    places += [("site", name) for name in atmosphere.site_names]
    return [(*place, *values) for place, values in zip(places, numbers.tolist(), strict=True)]


def _pm25_ug_m3(run: RunFolder, logged_by: RunFolder, mean_day: EdgeTotals, receptors: int) -> Floats:
    with logged_by.store() as store:
        exposure = exposure_in(run, mean_day.pm25_mg) if store.meta.logs_everything else None
    return _at_homes_and_sites(exposure).round(6) if exposure else np.full(receptors, np.nan)


def _at_homes_and_sites(exposure: Exposure) -> Floats:
    return np.append(exposure.home_ug_m3, exposure.site_ug_m3)


def _lon_lat_or_nan(network: Network, xy: Floats) -> Floats:
    try:
        return to_lon_lat(network, xy)
    except InputError:  # The network has no projection.
        return np.full_like(xy, np.nan)
