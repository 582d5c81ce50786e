"""A run's health, and its figures for Prometheus."""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.live.views import LatestRotation, window_mg
from controller.reports.metrics import METRICS
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.policies import has_last_plan_failed
from controller.store.status import State, Status, counters, read_status
from controller.store.troubles import disk_bytes, disk_outlook, present_idle_warning
from scenarios.emissions.pollutants import NOX
from scenarios.roads.cells import cell_grid

_UG_M3 = "micrograms_per_cubic_meter"
# Figures that have a gauge of their own, beside their label in `flowrota_figure`.
_GAUGES = {
    **{name: f"exposure_{name}_{_UG_M3}" for name in ("mean", "top5", "top1")},
    **{name: f"residents_{name}_ratio" for name in ("better", "worse")},
    "residential_nox_mg": "residential_nox_milligrams",
}

# A metric's name, its value and its meaning. One without a value is left out.
_Reading = tuple[str, float | None, str]


def is_healthy(status: Status) -> bool:
    return status.state not in (State.FAILED, State.INTERRUPTED, State.HUNG)


def metrics_text(folder: RunFolder, store: Store) -> str:
    class RunCollector(Collector):
        def collect(self) -> list[Metric]:
            rotation = LatestRotation.of(folder, store)
            return [*_families(_readings(folder, store)), *_rotation_families(rotation)]

    return generate_latest(RunCollector()).decode()


def _readings(folder: RunFolder, store: Store) -> list[_Reading]:
    status = read_status(store, folder.is_live, folder.is_hung)
    disk = disk_outlook(store)
    totals = counters(store)
    hot1_mg = cell_grid(folder.network).figures(window_mg(folder, store, "today"))["hot1"]
    return [
        ("healthy", is_healthy(status), "1 unless the run failed, hangs or was killed"),
        ("paused", status.state == State.PAUSED, "1 while the operator has paused the run"),
        ("next_switch_timestamp_seconds", status.next_switch_at, "When the next switch is due"),
        ("next_switch_simulated_seconds", status.next_switch_s, "The same on the simulated clock"),
        ("plan_age_seconds", status.plan_age_s, "The real time since today's policy was made"),
        ("lag_seconds", status.lag_s, "The real time by which today's simulation is behind the clock"),
        ("last_plan_failed", has_last_plan_failed(store), "1 if the latest attempt to plan failed"),
        ("folder_bytes", disk_bytes(folder.path), "The disk space that the run folder takes"),
        ("folder_limit_bytes", folder.settings.log.max_size, "The setting log.max_size"),
        ("folder_growth_bytes_per_second", disk.growth_bytes_s, "How fast it grew over the latest days"),
        ("disk_free_bytes", disk.free_bytes, "The free space on its disk"),
        ("disk_full_in_seconds", disk.full_in_s, "When that growth will have filled the disk"),
        ("steers_nobody", bool(present_idle_warning(store)), "1 while a day steers nobody, and should"),
        ("day", status.day or 0, "The day being driven, counted from 0"),
        ("simulated_seconds", status.time_s, "The simulated time of the latest interval"),
        ("vehicles_running", status.running, "Vehicles on the road"),
        ("vehicles_waiting", status.waiting, "Vehicles that have found no room to depart"),
        ("vehicles_steered_total", totals["steered"], "Vehicles that were given a path"),
        ("vehicles_skipped_total", totals["skipped"], "Vehicles that were left alone"),
        ("teleports_total", totals["teleported"], "Teleports"),
        ("nox_milligrams_total", totals["nox_mg"], "NOx on all edges"),
        ("hot1_today_milligrams", hot1_mg, "Today's NOx so far in the worst 1% of cells"),
        ("log_exact", status.exact, "1 if the NOx log equals SUMO's own edge output"),
    ]


def _families(readings: list[_Reading]) -> Iterator[Metric]:
    for name, value, meaning in readings:
        if value is not None:
            family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            yield family(f"flowrota_{name}", f"{meaning}.", value=value)


def _rotation_families(rotation: LatestRotation) -> Iterator[Metric]:
    """The table of metrics over the rotation's finished days, and each change from the reference."""
    if rotation.days is None:
        return
    changes = rotation.changes()
    figures = rotation.days.figures | (changes.shares if changes else {})
    figures = {name: METRICS[name].stored(value) for name, value in figures.items()}
    meaning = "Each figure of the rotation's mean day, in the unit of summary.json"
    yield _labelled("figure", meaning, ["name"], {(name,): value for name, value in figures.items()})
    if changes:
        parts = {
            (name, part): value for name, each in changes.by_figure.items() for part, value in each.items()
        }
        meaning = "Its change from the reference: the value, and the low and high ends of the 95% interval"
        yield _labelled("change_ratio", meaning, ["name", "part"], parts)

    readings = [(gauge, figures.get(name), METRICS[name].heading) for name, gauge in _GAUGES.items()]
    if exposure := rotation.days.mean.exposures.get(NOX):
        residents = round(exposure.atmosphere.residents.people.sum())
        readings.append(("residents", residents, "Residents on the map"))
        if sites := {(site,): level for site, level in exposure.sites().items()}:
            yield _labelled(f"site_{_UG_M3}", "NOx at each sensitive site", ["site"], sites)
    yield from _families(readings)


def _labelled(name: str, meaning: str, labels: list[str], values: Mapping[Any, Any]) -> Metric:
    family = GaugeMetricFamily(f"flowrota_{name}", f"{meaning}.", labels=labels)
    for key, value in values.items():
        if value is not None:
            family.add_metric(key, value)
    return family
