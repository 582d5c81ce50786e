"""The door for comparisons: a design and a sample of format 1 come out of here in today's format."""

from typing import Any

from controller.reports.metrics import METRICS, MG
from controller.store.ledger import DiscardReason
from controller.store.migrations import with_first_defaults
from scenarios.emissions.pollutants import NOX, POLLUTANTS
from scenarios.support.durations import DAY_S

FORMAT = 2
_NO_DRIVERS = dict.fromkeys(
    ("count", "changed_route", "changed_by_loop", "without_own_route", "on_several_days", "mean_detour"), 0
)


def upgraded_design(design: dict[str, Any]) -> dict[str, Any]:
    """Format 1 did not record the files that a row rests on, so `inputs` is None for those."""
    rows = [{"inputs": None} | row for row in design["rows"]]
    return {"sites": []} | design | {"settings": with_first_defaults(design["settings"]), "rows": rows}


def upgraded_sample(data: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """Format 1 kept only a run's mean day and its summary, which become the sums of a single part."""
    if "parts" in data:
        return data
    summary = _upgraded_summary(data["summary"], settings)
    days, vehicles = summary["whole_days"], summary["vehicles"]
    figures = {name: value for name, metric in METRICS.items() if (value := metric.read(summary)) is not None}
    by_edge = {
        name: [data[name][0], [days * value for value in data[name][1]]]
        for name in ("nox_mg", "pm25_mg", "sound_j")
        if name in data
    }
    daily = ("co2_mg", "fuel_mg", "electricity_wh", "distance_m", "empty_m", "taxi_nox_mg", "rides")
    counts = {name: days * figures[name] for name in daily if name in figures}
    counts |= {name: counts.get("rides", 0) * figures.get(name, 0) for name in ("waiting_s", "ride_s")}
    counts |= {name: count for name, count in vehicles.items() if isinstance(count, int)}
    counts["trips_s"] = summary["trip_s"] * vehicles["arrived"]
    counts["refused"] = vehicles["discarded"].get(DiscardReason.REFUSED, 0)
    emitted = [name for name in figures if METRICS[name].keys[0] in POLLUTANTS and METRICS[name].unit is MG]
    facts = {"count": summary["days"], "recorded": {name: figures[name] for name in emitted}}
    return {"trip_s": {}} | data | {"summary": summary, "parts": [[days, by_edge, counts]], "facts": facts}


def _upgraded_summary(summary: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    later_keys = {
        **dict.fromkeys(("embedded", "fleet", "cars", "relative_gap")),
        "whole_days": summary["days"],
        "day_s": settings["schedule"].get("day", DAY_S),
        "pollutant": NOX.name,
        "days_not_planned": 0,
        "made_up": [],
        "why_no_exposure": "This comparison is older than exposure figures.",
    }
    filled = {
        "vehicles": {"discarded": {}} | summary["vehicles"],
        "drivers": _NO_DRIVERS | summary.get("drivers", {}),
        "by_day": [{"changed_route": 0, "exposure": None} | day for day in summary["by_day"]],
    }
    return later_keys | summary | filled
