"""What each home breathes, as a table that a GIS opens as points."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from controller.exports.csv_files import EXCEL_UTF8, escape_formula, write_table
from controller.reports.days import days_of
from controller.reports.exposure import Exposure, limit_in_words
from controller.reports.reference import side_by_side
from controller.reports.streets import address_edges
from controller.store.days import DayRow
from controller.store.folder import RunFolder
from scenarios.air.exposure import no2_ug_m3
from scenarios.emissions.pollutants import NOX, PM25
from scenarios.people.residents import NO_RESIDENTS_MESSAGE
from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError

HOME_COLUMNS = (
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


def write_exposure(folder: RunFolder, days: Sequence[DayRow], out: Path) -> str:
    rows = (
        [kind, escape_formula(name), *("" if np.isnan(value) else value for value in values)]
        for kind, name, *values in exposure_rows(folder, days)
    )
    write_table(out, HOME_COLUMNS, rows, EXCEL_UTF8)
    assert folder.atmosphere, "Without one, `exposure_rows` has refused."
    return limit_in_words(folder.atmosphere)


def exposure_rows(folder: RunFolder, days: Sequence[DayRow]) -> list[tuple[Any, ...]]:
    """A row of `HOME_COLUMNS` for each home, and then for each site. What is unknown is NaN."""
    network = folder.network
    compared = side_by_side(folder)
    after = days_of(folder, rows=days).mean.exposures
    before = {} if isinstance(compared, str) else compared.before.mean.exposures
    if not after:
        raise InputError(f"{folder.path}: {NO_RESIDENTS_MESSAGE}")

    atmosphere = after[NOX].atmosphere
    homes = atmosphere.residents
    xy = np.vstack([homes.xy, atmosphere.site_xy])
    people = np.append(homes.people, np.zeros(len(atmosphere.site_xy)))

    def levels(exposure: Exposure | None) -> Floats:
        return np.append(exposure.home_ug_m3, exposure.site_ug_m3) if exposure else np.full(len(xy), np.nan)

    numbers = np.column_stack(
        [
            _lon_lat_or_nan(network, xy).round(7),
            xy.round(1),
            people.round(4),
            levels(after[NOX]).round(6),
            no2_ug_m3(levels(after[NOX]), atmosphere.background_no2_ug_m3).round(3),
            *(levels(each).round(6) for each in (before.get(NOX), after.get(PM25), before.get(PM25))),
        ]
    )
    places = [("home", network.label(edge)) for edge in address_edges(network, homes.xy).tolist()]
    places += [("site", name) for name in atmosphere.site_names]
    return [(*place, *values) for place, values in zip(places, numbers.tolist(), strict=True)]


def _lon_lat_or_nan(network: Network, xy: Floats) -> Floats:
    try:
        return to_lon_lat(network, xy)
    except InputError:  # The network has no projection.
        return np.full_like(xy, np.nan)
