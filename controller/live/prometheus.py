"""A run's health, and its figures for Prometheus."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import CollectorRegistry

from controller.live.residents import exposure_view
from controller.live.views import window_mg
from controller.reports.figures import ExposureFigures
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.forgetting import disk_bytes
from controller.store.nox_log import total_nox_mg
from controller.store.policies import has_last_plan_failed
from controller.store.status import State, Status, read_status
from scenarios.roads.cells import cell_grid

_UG_M3 = "micrograms_per_cubic_meter"


class _Metric(NamedTuple):
    name: str
    value: float | None  # A metric without a value is left out.
    meaning: str


@dataclass(eq=False)
class _Collector:
    metrics: list[Metric]

    def collect(self) -> list[Metric]:
        return self.metrics


def is_healthy(status: Status) -> bool:
    return status.state not in (State.FAILED, State.INTERRUPTED, State.HUNG)


def metrics_text(folder: RunFolder, store: Store) -> str:
    status = read_status(store, folder.is_live, folder.is_hung)
    view = exposure_view(folder, store)
    hot1_mg = cell_grid(folder.network).figures(window_mg(folder, store, "today"))["hot1"]
    metrics = [
        *_service_metrics(folder, store, status),
        *_traffic_metrics(status, total_nox_mg(store), hot1_mg),
    ]
    exposure: ExposureFigures | None = view["exposure"]
    if exposure:
        metrics += _exposure_metrics(exposure, view["residential_nox_mg"])
    families = [*_families(metrics), *_site_families(exposure["sites"] if exposure else {})]
    registry = CollectorRegistry()
    registry.register(_Collector(families))
    return generate_latest(registry).decode()


def _service_metrics(folder: RunFolder, store: Store, status: Status) -> list[_Metric]:
    return [
        _Metric("healthy", is_healthy(status), "1 unless the run failed, hangs or was killed"),
        _Metric("paused", status.state == State.PAUSED, "1 while the operator has paused the run"),
        _Metric("next_switch_timestamp_seconds", status.next_switch_at, "When the next switch is due"),
        _Metric("next_switch_simulated_seconds", status.next_switch_s, "The same on the simulated clock"),
        _Metric("plan_age_seconds", status.plan_age_s, "The real time since today's policy was made"),
        _Metric("lag_seconds", status.lag_s, "The real time by which today's simulation is behind the clock"),
        _Metric("last_plan_failed", has_last_plan_failed(store), "1 if the latest attempt to plan failed"),
        _Metric("folder_bytes", disk_bytes(folder.path), "The disk space that the run folder takes"),
        _Metric("folder_limit_bytes", folder.settings.log.max_size, "The setting log.max_size"),
    ]


def _traffic_metrics(status: Status, nox_mg: float, hot1_mg: float) -> list[_Metric]:
    return [
        _Metric("day", status.day or 0, "The day being driven, counted from 0"),
        _Metric("simulated_seconds", status.time_s, "The simulated time of the latest interval"),
        _Metric("vehicles_running", status.running, "Vehicles on the road"),
        _Metric("vehicles_waiting", status.waiting, "Vehicles that have found no room to depart"),
        _Metric("vehicles_steered_total", status.steered, "Vehicles that were given a path"),
        _Metric("vehicles_skipped_total", status.skipped, "Vehicles that were left alone"),
        _Metric("teleports_total", status.teleported, "Teleports"),
        _Metric("nox_milligrams_total", nox_mg, "NOx on all edges"),
        _Metric("hot1_today_milligrams", hot1_mg, "Today's NOx so far in the worst 1% of cells"),
        _Metric("log_exact", status.exact, "1 if the NOx log equals SUMO's own edge output"),
    ]


def _exposure_metrics(exposure: ExposureFigures, residential_nox_mg: float | None) -> list[_Metric]:
    period = "over the rotation's finished days"
    better = exposure["better"]
    worse = exposure["worse"]
    return [
        _Metric("residents", exposure["residents"], "Residents on the map"),
        _Metric(f"exposure_mean_{_UG_M3}", exposure["mean"], f"NOx that residents breathe, {period}"),
        _Metric(f"exposure_top5_{_UG_M3}", exposure["top5"], "The same for the most exposed 5%"),
        _Metric(f"exposure_top1_{_UG_M3}", exposure["top1"], "The same for the most exposed 1%"),
        _Metric("residents_better_ratio", better, "Residents with over a tenth less than in the reference"),
        _Metric("residents_worse_ratio", worse, "Residents with over a tenth more than in the reference"),
        _Metric(
            "residential_nox_milligrams", residential_nox_mg, f"NOx a day on residential streets, {period}"
        ),
    ]


def _families(metrics: list[_Metric]) -> Iterator[Metric]:
    for name, value, meaning in metrics:
        if value is not None:
            family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            yield family(f"flowrota_{name}", f"{meaning}.", value=value)


def _site_families(sites: dict[str, float]) -> Iterator[Metric]:
    if sites:
        family = GaugeMetricFamily(f"flowrota_site_{_UG_M3}", "NOx at each sensitive site.", labels=["site"])
        for site, level in sites.items():
            family.add_metric([site], level)
        yield family
