"""What the live server answers about residents.

Only finished days count, as a part of a day would stand unfairly beside a whole one.
"""

from typing import Any, NamedTuple

from controller.live.views import MAX_DAYS, planner_label
from controller.reports.changes import Changes, compare_days
from controller.reports.days import Days, days_of
from controller.reports.mean_day import Surroundings
from controller.reports.reference import SideBySide, latest_finished, side_by_side
from controller.reports.summary import air_figures
from controller.store.database import Store
from controller.store.folder import RunFolder
from scenarios.emissions.pollutants import NOX
from scenarios.people.residents import NO_RESIDENTS_MESSAGE
from scenarios.support.arrays import Floats

MAX_HOMES_SHOWN = 30_000
_NOT_YET = "These figures come once the first day is over."


class Rotation(NamedTuple):
    """The latest finished days, as many as a rotation has."""

    days: Days | None
    compared: SideBySide | None

    @classmethod
    def of(cls, folder: RunFolder, store: Store) -> "Rotation":
        count = folder.settings.policy.days
        compared = side_by_side(folder, count)
        if not isinstance(compared, str):
            return cls(compared.after, compared)
        rows = latest_finished(store, count)
        return cls(days_of(folder, rows=rows) if rows else None, None)

    def changes(self) -> Changes | None:
        return compare_days(self.compared.after, self.compared.before) if self.compared else None


def exposure_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    days, compared = rotation = Rotation.of(folder, store)
    if days is None or folder.atmosphere is None:
        note = _NOT_YET if folder.atmosphere else NO_RESIDENTS_MESSAGE
        return {"days": days.count if days else 0, "exposure": None, "note": note}
    changes = rotation.changes()
    figures = air_figures(days.mean, changes.shares if changes else {})
    reference = None
    if compared:
        name = planner_label(compared.reference.folder)
        reference = {"name": name, **air_figures(compared.before.mean, {})["exposure"]}
    return {
        "days": days.count,
        "exposure": figures["exposure"],
        "residential_nox_mg": figures["residential_nox_mg"],
        "reference": reference,
        "change": changes.by_figure if changes else None,
    }


def homes_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    """Each home's level, and that in the reference. Of a large city, an even sample."""
    days, compared = Rotation.of(folder, store)
    if days is None or folder.atmosphere is None:
        return {"x_m": [], "y_m": [], "residents": [], "ug_m3": [], "before_ug_m3": None}
    residents = folder.atmosphere.residents
    shown = slice(None, None, 1 + len(residents.people) // MAX_HOMES_SHOWN)
    x_m, y_m = residents.xy[shown].round(1).T.tolist()
    return {
        "x_m": x_m,
        "y_m": y_m,
        "residents": residents.people[shown].round(1).tolist(),
        "ug_m3": _to_four_digits(days.mean.exposures[NOX].home_ug_m3[shown]),
        "before_ug_m3": compared and _to_four_digits(compared.before.mean.exposures[NOX].home_ug_m3[shown]),
    }


def days_view(folder: RunFolder, store: Store) -> dict[str, Any]:
    """What residents breathed on each of the latest days."""
    surroundings = Surroundings.of(folder)
    days = []
    for row in latest_finished(store, MAX_DAYS) if folder.atmosphere else ():
        levels = days_of(folder, surroundings, [row]).mean.exposures[NOX].levels()
        days.append({"day": row.day, "name": row.name, **levels})
    return {"days": days}


def _to_four_digits(values: Floats) -> list[float]:
    return [float(f"{value:.4g}") for value in values.tolist()]
