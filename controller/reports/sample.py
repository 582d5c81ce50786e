"""All that a report needs of one run, small enough to send between machines."""

import heapq
import json
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any, Literal, NamedTuple

import numpy as np

from controller.reports.drivers import trip_times
from controller.reports.exposure import Exposure, exposure_in
from controller.reports.figures import (
    CountName,
    EmittedName,
    LevelName,
    Summary,
    breathed_in,
    emitted_in,
    figure_name,
)
from controller.reports.noise import noise_figures
from controller.reports.summary import mean_day_totals
from controller.store.days import day_rows
from controller.store.drivers import drivers_of
from controller.store.folder import RunFolder
from controller.store.nox_log import edge_totals
from controller.store.policies import flows_of
from policies.policy import Day
from policies.policy_file.days import day_to_json, flows_from_json
from scenarios.emissions.pollutants import NOX, PM25, POLLUTANTS, Pollutant
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats

DAYS_KEPT = 7
DRIVERS_KEPT = 20_000
MG_PER_KG = 1e6


class Metric(NamedTuple):
    label: str
    read: Callable[[Summary], float | None]  # None where it is not known.
    digits: int | None = 0  # Decimals, or None for three significant digits.
    is_count: bool = False  # Over the whole run. A report shows it for one day.
    change_name: str = ""  # Its key in a summary's `change`, if it has one.


def _emitted(name: EmittedName, label: str, pollutant: Pollutant = NOX) -> Metric:
    def read(summary: Summary) -> float | None:
        emitted = emitted_in(summary, pollutant)
        return emitted[name] if emitted else None

    return Metric(f"{label}, mg a day", read, change_name=figure_name(name, pollutant))


def _used(name: Literal["fuel_mg", "electricity_wh"], label: str, per_unit: float) -> Metric:
    def read(summary: Summary) -> float | None:
        amount = summary.get(name)
        return None if amount is None else round(amount / per_unit, 3)

    return Metric(label, read, digits=None, change_name=name)


def _noise(name: Literal["louder", "quieter"]) -> Metric:
    def read(summary: Summary) -> float | None:
        noise = summary.get("noise")
        return noise[name] if noise else None

    return Metric(f"Share of residents over 3 dB {name}", read, digits=3)


def _count(name: CountName, label: str) -> Metric:
    return Metric(f"{label}, a day", lambda summary: summary["vehicles"][name], is_count=True)


def _detour(name: Literal["mean", "p95"], label: str) -> Metric:
    def read(summary: Summary) -> float:
        return summary["detour"][name] if summary["detour"] else 1.0

    return Metric(label, read, digits=2)


def _exposure(
    name: Literal[LevelName, "better", "worse"],
    label: str,
    digits: int | None = None,
    pollutant: Pollutant = NOX,
) -> Metric:
    def read(summary: Summary) -> float | None:
        exposure = breathed_in(summary, pollutant)
        return exposure[name] if exposure else None

    return Metric(label, read, digits, change_name=figure_name(name, pollutant))


def _at_sites(label: str, pollutant: Pollutant) -> Metric:
    def read(summary: Summary) -> float | None:
        exposure = breathed_in(summary, pollutant)
        return fmean(exposure["sites"].values()) if exposure and exposure.get("sites") else None

    return Metric(label, read, None, change_name=figure_name("sites_breathed", pollutant))


# The columns of results.csv, in its order. New ones go last.
METRICS = {
    "hot1": _emitted("hot1", "Hot spots (hot1): worst 1% of places"),
    "hot5": _emitted("hot5", "hot5: worst 5% of places"),
    "peak": _emitted("peak", "Worst place"),
    "total": _emitted("total", "Total NOx"),
    "paper_avg": _emitted("paper_avg", "paper_avg: mean used edge"),
    "paper_max": _emitted("paper_max", "paper_max: worst edge"),
    "paper_total": _emitted("paper_total", "paper_total: all edges"),
    "gini": Metric("Gini of places", lambda summary: summary["gini"], digits=3),
    "coverage": Metric("Share of road length driven", lambda summary: summary["coverage"], digits=3),
    "co2_kg": Metric(
        "CO2, kg a day", lambda summary: round(summary["co2_mg"] / MG_PER_KG, 3), change_name="co2_mg"
    ),
    "trip_s": Metric("Trip time, s", lambda summary: summary["trip_s"], digits=1, change_name="trip_s"),
    "detour_mean": _detour("mean", "Mean planned detour"),
    "detour_p95": _detour("p95", "Planned detour, 95th percentile"),
    "departed": _count("departed", "Vehicles that departed"),
    "teleported": _count("teleported", "Teleports"),
    "never_departed": _count("never_departed", "Never departed"),
    "never_arrived": _count("never_arrived", "Never arrived"),
    "exposure_mean": _exposure("mean", "NOx that residents breathe, mean, µg/m³"),
    "exposure_top5": _exposure("top5", "The most exposed 5%, µg/m³"),
    "exposure_top1": _exposure("top1", "The most exposed 1%, µg/m³"),
    "exposure_better": _exposure("better", "Share of residents better off", digits=3),
    "exposure_worse": _exposure("worse", "Share of residents worse off", digits=3),
    "residential_nox": Metric(
        "NOx on residential streets, mg a day",
        lambda summary: summary.get("residential_nox_mg"),
        change_name="residential_nox_mg",
    ),
    "pm25_exposure_mean": _exposure("mean", "PM2.5 that residents breathe, mean, µg/m³", pollutant=PM25),
    "pm25_exposure_top5": _exposure("top5", "PM2.5 of the most exposed 5%, µg/m³", pollutant=PM25),
    "pm25_exposure_top1": _exposure("top1", "PM2.5 of the most exposed 1%, µg/m³", pollutant=PM25),
    "pm25_exposure_better": _exposure("better", "Share of residents better off in PM2.5", 3, PM25),
    "pm25_exposure_worse": _exposure("worse", "Share of residents worse off in PM2.5", 3, PM25),
    "pm25_hot1": _emitted("hot1", "PM2.5 in the worst 1% of places", PM25),
    "pm25_total": _emitted("total", "Total PM2.5", PM25),
    "fuel_kg": _used("fuel_mg", "Fuel, kg a day", MG_PER_KG),
    "electricity_kwh": _used("electricity_wh", "Electricity, kWh a day", 1000),
    "noise_louder": _noise("louder"),
    "noise_quieter": _noise("quieter"),
    "exposure_sites": _at_sites("NOx at the sensitive sites, µg/m³", NOX),
    "pm25_exposure_sites": _at_sites("PM2.5 at the sensitive sites, µg/m³", PM25),
}


@dataclass(frozen=True, eq=False)
class Sample:
    network: Network
    summary: Summary  # One that the first release stored lacks the later keys, so read those with `get`.
    # These go by pollutant, and have those that the run logged.
    emitted_mg: Mapping[Pollutant, Floats]  # On the mean day.
    day_emitted_mg: Mapping[Pollutant, list[Floats]]
    days: list[Day]  # The first few, with their corridors' flows only.
    trip_s: Mapping[str, float]  # Each driver's mean; of a large run, those of an even sample.
    sound_j: Floats | None
    exposures: Mapping[Pollutant, Exposure] = field(default_factory=dict)

    def figures(self) -> dict[str, float | None]:
        return {name: metric.read(self.summary) for name, metric in METRICS.items()}

    def per_day(self, name: str) -> float | None:
        """A metric's value, with a count over the whole run turned into one for a day."""
        metric = METRICS[name]
        value = metric.read(self.summary)
        if not value or not metric.is_count:
            return value
        days = self.summary.get("whole_days") or self.summary["days"]
        return value / max(days, 1e-9)

    def against(self, reference: "Sample | None") -> "Sample":
        """A copy whose summary has its exposure, and who is better and worse off than in the reference."""
        before = reference.exposures if reference else {}
        summary = self.summary.copy()
        nox = self.exposures.get(NOX)
        summary["exposure"] = nox.figures(before.get(NOX)) if nox else None
        if (pm25 := summary.get("pm25")) and PM25 in self.exposures:
            summary["pm25"] = {**pm25, "exposure": self.exposures[PM25].breathed(before.get(PM25))}
        summary["noise"] = None
        if nox and reference and reference.sound_j is not None and self.sound_j is not None:
            summary["noise"] = noise_figures(nox.atmosphere, reference.sound_j, self.sound_j)
        return replace(self, summary=summary)

    def as_data(self) -> dict[str, Any]:
        days: list[dict[str, Any]] = [json.loads(day_to_json(day)) for day in self.days]
        data = {"summary": self.summary, "trip_s": self.trip_s, "days": days}
        for pollutant, emitted_mg in self.emitted_mg.items():
            data[_key(pollutant)] = _sparse(emitted_mg)
            for day, day_mg in zip(days, self.day_emitted_mg[pollutant], strict=True):
                day[_key(pollutant)] = _sparse(day_mg)
        if self.sound_j is not None:
            data["sound_j"] = _sparse(self.sound_j)
        return data

    @classmethod
    def from_data(cls, data: Mapping[str, Any], network: Network) -> "Sample":
        logged = [pollutant for pollutant in POLLUTANTS.values() if _key(pollutant) in data]
        return cls(
            network=network,
            summary=data["summary"],
            emitted_mg={each: _dense(data[_key(each)], network) for each in logged},
            day_emitted_mg={
                each: [_dense(day[_key(each)], network) for day in data["days"]] for each in logged
            },
            days=[flows_from_json(day) for day in data["days"]],
            trip_s=data.get("trip_s", {}),
            sound_j=_dense(data["sound_j"], network) if "sound_j" in data else None,
        )


def _key(pollutant: Pollutant) -> str:
    return f"{pollutant.name}_mg"


def _sparse(by_edge: Floats) -> list[list[Any]]:
    """Two lists: the edges that have any, and how much."""
    edges = np.flatnonzero(by_edge)
    return [edges.tolist(), by_edge[edges].round(3).tolist()]


def _dense(sparse: list[list[Any]], network: Network) -> Floats:
    edges, values = sparse
    return np.bincount(np.array(edges, int), weights=values, minlength=len(network.edge_ids)).astype(float)


def sample_of(folder: RunFolder, summary: Summary) -> Sample:
    network = folder.network
    with folder.store() as store:
        rows = day_rows(store)[:DAYS_KEPT]
        days = [
            replace(flows_of(store, row), name=row.name) if folder.settings.corridors else Day(row.name)
            for row in rows
        ]
        day_totals = [edge_totals(store, len(network.edge_ids), row.day, row.day) for row in rows]
        has_all = store.meta.logs_everything
        trip_s = trip_times(drivers_of(store))
    # Chosen by id alone, so that two runs keep the same drivers.
    kept = heapq.nsmallest(DRIVERS_KEPT, trip_s, key=lambda name: zlib.crc32(name.encode()))
    mean_day = mean_day_totals(folder)
    logged = list(POLLUTANTS.values()) if has_all else [NOX]
    exposures = {each: exposure_in(folder, mean_day.emitted_mg(each), each) for each in logged}
    return Sample(
        network=network,
        summary=summary,
        emitted_mg={each: mean_day.emitted_mg(each) for each in logged},
        day_emitted_mg={each: [totals.emitted_mg(each) for totals in day_totals] for each in logged},
        days=days,
        trip_s={name: trip_s[name] for name in kept},
        sound_j=mean_day.sound_j if has_all else None,
        exposures={each: exposure for each, exposure in exposures.items() if exposure},
    )
