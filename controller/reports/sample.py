"""All that a report needs of one run, small enough to send between machines."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from controller.reports.summary import daily_totals
from controller.store.days import day_rows
from controller.store.folder import RunFolder
from controller.store.nox_log import edge_totals
from controller.store.policies import flows_of
from policies.policy import Day
from scenarios.arrays import Floats
from scenarios.network import Network

DAYS_KEPT = 7


class Metric(NamedTuple):
    label: str
    read: Callable[[Mapping[str, Any]], float]  # From a summary.
    digits: int = 0


def _nox(name: str, label: str) -> tuple[str, Metric]:
    return name, Metric(f"{label}, mg a day", lambda summary: summary["nox"][name])


def _count(name: str, label: str) -> tuple[str, Metric]:
    return name, Metric(f"{label}, whole run", lambda summary: summary["vehicles"][name], 1)


def _detour(name: str, label: str) -> tuple[str, Metric]:
    return f"detour_{name}", Metric(label, lambda summary: (summary["detour"] or {}).get(name, 1.0), 2)


METRICS = dict(
    [
        _nox("hot1", "hot1: worst 1% of places"),
        _nox("hot5", "hot5: worst 5% of places"),
        _nox("peak", "Worst place"),
        _nox("total", "Total NOx"),
        _nox("paper_avg", "paper_avg: mean used edge"),
        _nox("paper_max", "paper_max: worst edge"),
        _nox("paper_total", "paper_total: all edges"),
        ("gini", Metric("Gini of places", lambda summary: summary["gini"], 3)),
        ("coverage", Metric("Share of road length driven", lambda summary: summary["coverage"], 3)),
        ("co2_kg", Metric("CO2, kg a day", lambda summary: round(summary["co2_mg"] / 1e6, 3))),
        ("trip_s", Metric("Trip time, s", lambda summary: summary["trip_s"], 1)),
        _detour("mean", "Mean planned detour"),
        _detour("p95", "Planned detour, 95th percentile"),
        _count("departed", "Departed"),
        _count("teleported", "Teleports"),
        _count("never_departed", "Never departed"),
        _count("never_arrived", "Never arrived"),
    ]
)


@dataclass(frozen=True, eq=False)
class Sample:
    network: Network
    summary: dict[str, Any]
    nox_mg: Floats  # On the mean day.
    days: list[Day]  # The first few, with their corridors' flows only.
    day_nox_mg: list[Floats]

    def figures(self) -> dict[str, float]:
        return {name: metric.read(self.summary) for name, metric in METRICS.items()}

    def as_data(self) -> dict[str, Any]:
        def sparse(nox_mg: Floats) -> list[list[float]]:
            return [np.flatnonzero(nox_mg).tolist(), nox_mg[nox_mg != 0].round(3).tolist()]

        days = zip(self.days, self.day_nox_mg, strict=True)
        return {
            "summary": self.summary,
            "nox_mg": sparse(self.nox_mg),
            "days": [
                {"name": day.name, "flows": day.flows, "nox_mg": sparse(nox_mg)} for day, nox_mg in days
            ],
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any], network: Network) -> "Sample":
        def dense(pairs: list[list[float]]) -> Floats:
            return np.bincount(np.array(pairs[0], int), pairs[1], len(network.edge_ids)).astype(float)

        days = [Day(day["name"], day["flows"]) for day in data["days"]]
        return cls(
            network, data["summary"], dense(data["nox_mg"]), days, [dense(d["nox_mg"]) for d in data["days"]]
        )


def sample_of(folder: RunFolder, summary: dict[str, Any]) -> Sample:
    network = folder.network
    with folder.store() as store:
        rows = day_rows(store)[:DAYS_KEPT]
        days = [Day(row.name, flows_of(store, row) if folder.settings.corridors else {}) for row in rows]
        day_nox_mg = [edge_totals(store, len(network.edge_ids), row.day, row.day).nox_mg for row in rows]
    return Sample(network, summary, daily_totals(folder).nox_mg, days, day_nox_mg)
