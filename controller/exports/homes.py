"""What each home breathes, as a table that a GIS opens as points."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from controller.exports.source import Source, as_text, write_table
from controller.reports.exposure import CANYONS, exposure_in
from controller.reports.streets import street_of_each
from controller.reports.summary import daily_totals, reference_of
from scenarios.air.exposure import no2_ug_m3
from scenarios.people.finding import NOBODY
from scenarios.roads.geometry import to_lon_lat
from scenarios.support.errors import InputError

COLUMNS = ("kind", "name", "lon", "lat", "x", "y", "residents", "nox_ug_m3", "no2_ug_m3", "nox_before_ug_m3")


def write_exposure(source: Source, out: Path) -> str:
    rows = (
        [kind, as_text(name), *("" if np.isnan(value) else value for value in values)]
        for kind, name, *values in exposure_rows(source)
    )
    write_table(out, COLUMNS, rows, "utf-8-sig")
    return CANYONS


def exposure_rows(source: Source) -> list[tuple[Any, ...]]:
    folder = source.folder
    network = source.folder.network
    exposure = exposure_in(folder, source.mean_day().nox_mg)
    reference = reference_of(folder)
    if exposure is None:
        raise InputError(f"{folder.path}: {NOBODY}")
    before = reference and exposure_in(folder, daily_totals(reference[1]).nox_mg)
    atmosphere = exposure.atmosphere
    homes = exposure.atmosphere.residents
    xy = np.vstack([homes.xy, atmosphere.site_xy])
    nox = np.append(exposure.home_ug_m3, exposure.site_ug_m3)
    lon_lat = np.full_like(xy, np.nan)
    unknown = np.full(len(xy), np.nan)
    with suppress(InputError):
        lon_lat = to_lon_lat(network, xy)
    numbers = np.column_stack(
        [
            lon_lat.round(7),
            xy.round(1),
            np.append(homes.people, np.zeros(len(atmosphere.site_xy))).round(4),
            nox.round(6),
            no2_ug_m3(nox, atmosphere.background_no2_ug_m3).round(3),
            np.append(before.home_ug_m3, before.site_ug_m3).round(6) if before else unknown,
        ]
    )
    places = [("home", network.label(edge)) for edge in street_of_each(network, homes.xy).tolist()]
    places += [("site", name) for name in atmosphere.site_names]
    return [(*place, *values) for place, values in zip(places, numbers.tolist(), strict=True)]
