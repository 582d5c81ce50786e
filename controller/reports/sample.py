"""All that a report needs of one run, small enough to send between machines."""

import heapq
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from controller.reports.drivers import trip_times
from controller.reports.exposure import Exposure, exposure_in
from controller.reports.figures import CountName, LevelName, NoxName, Summary
from controller.reports.summary import mean_day_totals
from controller.store.days import day_rows
from controller.store.drivers import drivers_of
from controller.store.folder import RunFolder
from controller.store.nox_log import edge_totals
from controller.store.policies import flows_of
from policies.policy import Day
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


def _nox(name: NoxName, label: str) -> Metric:
    return Metric(f"{label}, mg a day", lambda summary: summary["nox"][name])


def _count(name: CountName, label: str) -> Metric:
    return Metric(f"{label}, a day", lambda summary: summary["vehicles"][name], is_count=True)


def _detour(name: Literal["mean", "p95"], label: str) -> Metric:
    def read(summary: Summary) -> float:
        return summary["detour"][name] if summary["detour"] else 1.0

    return Metric(label, read, digits=2)


def _exposure(name: Literal[LevelName, "better", "worse"], label: str, digits: int | None = None) -> Metric:
    def read(summary: Summary) -> float | None:
        exposure = summary.get("exposure")
        return exposure[name] if exposure else None

    return Metric(label, read, digits)


# The columns of results.csv, in its order. New ones go last.
METRICS = {
    "hot1": _nox("hot1", "Hot spots (hot1): worst 1% of places"),
    "hot5": _nox("hot5", "hot5: worst 5% of places"),
    "peak": _nox("peak", "Worst place"),
    "total": _nox("total", "Total NOx"),
    "paper_avg": _nox("paper_avg", "paper_avg: mean used edge"),
    "paper_max": _nox("paper_max", "paper_max: worst edge"),
    "paper_total": _nox("paper_total", "paper_total: all edges"),
    "gini": Metric("Gini of places", lambda summary: summary["gini"], digits=3),
    "coverage": Metric("Share of road length driven", lambda summary: summary["coverage"], digits=3),
    "co2_kg": Metric("CO2, kg a day", lambda summary: round(summary["co2_mg"] / MG_PER_KG, 3)),
    "trip_s": Metric("Trip time, s", lambda summary: summary["trip_s"], digits=1),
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
        "NOx on residential streets, mg a day", lambda summary: summary.get("residential_nox_mg")
    ),
}


@dataclass(frozen=True, eq=False)
class Sample:
    network: Network
    summary: Summary  # One that the first release stored lacks the later keys, so read those with `get`.
    nox_mg: Floats  # On the mean day.
    days: list[Day]  # The first few, with their corridors' flows only.
    day_nox_mg: list[Floats]
    trip_s: Mapping[str, float]  # Each driver's mean; of a large run, those of an even sample.
    exposure: Exposure | None = None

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
        before = reference.exposure if reference else None
        figures = self.exposure.figures(before) if self.exposure else None
        return replace(self, summary={**self.summary, "exposure": figures})

    def as_data(self) -> dict[str, Any]:
        days = [
            {"name": day.name, "flows": day.flows, "nox_mg": _sparse(nox_mg)}
            for day, nox_mg in zip(self.days, self.day_nox_mg, strict=True)
        ]
        return {"summary": self.summary, "nox_mg": _sparse(self.nox_mg), "trip_s": self.trip_s, "days": days}

    @classmethod
    def from_data(cls, data: Mapping[str, Any], network: Network) -> "Sample":
        days = [Day(day["name"], day["flows"]) for day in data["days"]]
        day_nox_mg = [_dense(day["nox_mg"], network) for day in data["days"]]
        return cls(
            network=network,
            summary=data["summary"],
            nox_mg=_dense(data["nox_mg"], network),
            days=days,
            day_nox_mg=day_nox_mg,
            trip_s=data.get("trip_s", {}),
        )


def _sparse(nox_mg: Floats) -> list[list[Any]]:
    """Two lists: the edges that have any NOx, and their NOx."""
    edges = np.flatnonzero(nox_mg)
    return [edges.tolist(), nox_mg[edges].round(3).tolist()]


def _dense(sparse: list[list[Any]], network: Network) -> Floats:
    edges, nox_mg = sparse
    return np.bincount(np.array(edges, int), weights=nox_mg, minlength=len(network.edge_ids)).astype(float)


def sample_of(folder: RunFolder, summary: Summary) -> Sample:
    network = folder.network
    with folder.store() as store:
        rows = day_rows(store)[:DAYS_KEPT]
        days = [Day(row.name, flows_of(store, row) if folder.settings.corridors else {}) for row in rows]
        day_nox_mg = [edge_totals(store, len(network.edge_ids), row.day, row.day).nox_mg for row in rows]
        trip_s = trip_times(drivers_of(store))
    # Chosen by id alone, so that two runs keep the same drivers.
    kept = heapq.nsmallest(DRIVERS_KEPT, trip_s, key=lambda name: zlib.crc32(name.encode()))
    nox_mg = mean_day_totals(folder).nox_mg
    return Sample(
        network=network,
        summary=summary,
        nox_mg=nox_mg,
        days=days,
        day_nox_mg=day_nox_mg,
        trip_s={name: trip_s[name] for name in kept},
        exposure=exposure_in(folder, nox_mg),
    )
