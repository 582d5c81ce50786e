"""What the live server answers about residents.

Only finished days count, as a part of a day would stand unfairly beside a whole one.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from controller.live.views import MAX_DAYS, latest_day_number, planner_label, reference_run
from controller.reports.exposure import Exposure, residential_nox_mg
from controller.reports.likeness import is_like_traffic
from controller.store.database import Store
from controller.store.days import DayRow, day_rows, mean_day_s, mode_of
from controller.store.folder import RunFolder
from controller.store.nox_log import edge_totals
from scenarios.people.residents import NO_RESIDENTS_MESSAGE
from scenarios.support.arrays import Floats
from scenarios.support.durations import HOUR_S

MAX_HOMES_SHOWN = 30_000
_NOT_YET = "These figures come once the first day is over."


class _MeanDay(NamedTuple):
    days: int  # How many it is the mean of.
    nox_mg: Floats
    vehicles: float
    length_s: float  # On the wall clock, days differ in that.


class _Rotation(NamedTuple):
    """Its finished days."""

    mean_day: _MeanDay
    exposure: Exposure | None
    before: Exposure | None  # In the reference, if that has finished a day with as much traffic.
    reference_name: str


def exposure_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    mean_day, exposure, before, reference_name = _rotation(folder, store)
    if exposure is None:
        note = _NOT_YET if folder.atmosphere else NO_RESIDENTS_MESSAGE
        return {"days": mean_day.days, "exposure": None, "note": note}
    return {
        "days": mean_day.days,
        "exposure": exposure.figures(before),
        "residential_nox_mg": residential_nox_mg(folder.network, mean_day.nox_mg),
        "reference": {"name": reference_name, **before.figures()} if before else None,
    }


def homes_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    """Each home's level, and that in the reference. Of a large city, an even sample."""
    _, exposure, before, _ = _rotation(folder, store)
    if exposure is None:
        return {"x_m": [], "y_m": [], "residents": [], "ug_m3": [], "before_ug_m3": None}
    residents = exposure.atmosphere.residents
    shown = slice(None, None, 1 + len(residents.people) // MAX_HOMES_SHOWN)
    x_m, y_m = residents.xy[shown].round(1).T.tolist()
    return {
        "x_m": x_m,
        "y_m": y_m,
        "residents": residents.people[shown].round(1).tolist(),
        "ug_m3": _to_four_digits(exposure.home_ug_m3[shown]),
        "before_ug_m3": _to_four_digits(before.home_ug_m3[shown]) if before else None,
    }


def days_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    """What residents breathed on each of the latest days."""
    days = []
    for row in _latest_finished(store, MAX_DAYS):
        if exposure := _exposure(folder, _mean_day(folder, store, [row])):
            days.append({"day": row.day, "name": row.name, **exposure.levels()})
    return {"days": days}


def _rotation(folder: RunFolder, store: Store) -> _Rotation:
    rotation_days = folder.settings.policy.days
    mean_day = _mean_day(folder, store, _latest_finished(store, rotation_days))
    exposure = _exposure(folder, mean_day)
    reference = reference_run(folder)
    if exposure is None or reference is None:
        return _Rotation(mean_day, exposure, None, "")
    with reference.store() as other:
        usual = _mean_day(folder, other, _latest_finished(other, rotation_days))
        if mode_of(store).restarts_each_day:  # The same demand is driven, however long a day is set to last.
            usual = usual._replace(length_s=mean_day.length_s)
        is_like = is_like_traffic(
            mean_day.vehicles, usual.vehicles * mean_day.length_s / usual.length_s, other
        )
    return _Rotation(
        mean_day, exposure, _exposure(folder, usual) if is_like else None, planner_label(reference)
    )


def _latest_finished(store: Store, count: int) -> list[DayRow]:
    return [row for row in day_rows(store, latest_day_number(store) - count) if row.finished][-count:]


def _mean_day(folder: RunFolder, store: Store, rows: Sequence[DayRow]) -> _MeanDay:
    edge_count = len(folder.network.edge_ids)
    divisor = max(len(rows), 1)
    nox_mg = np.zeros(edge_count)
    for row in rows:
        nox_mg += edge_totals(store, edge_count, row.day, row.day).nox_mg
    vehicles = sum(row.departed for row in rows)
    return _MeanDay(len(rows), nox_mg / divisor, vehicles / divisor, _mean_length_s(store, rows))


def _mean_length_s(store: Store, rows: Sequence[DayRow]) -> float:
    if not rows or mode_of(store).restarts_each_day:
        return mean_day_s(store)
    # The last day's own end comes before the wait for its last vehicle.
    end_s = min(rows[-1].now_s, store.meta.last_day_end_s or np.inf)
    return max(end_s - rows[0].begin_s, 1) / len(rows)


def _exposure(folder: RunFolder, day: _MeanDay) -> Exposure | None:
    if not day.days or folder.atmosphere is None:
        return None
    return Exposure.of(folder.atmosphere, day.nox_mg, folder.settings.air.hours or day.length_s / HOUR_S)


def _to_four_digits(values: Floats) -> list[float]:
    return [float(f"{value:.4g}") for value in values.tolist()]
