"""A run's health, and its figures in Prometheus's text format."""

from typing import NamedTuple

from controller.live.views import exposure_view, window_mg
from controller.reports.figures import ExposureFigures
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.nox_log import total_nox_mg
from controller.store.status import State, Status, read_status
from scenarios.roads.cells import cell_grid

_UG_M3 = "micrograms_per_cubic_meter"
_LABEL_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})


class _Metric(NamedTuple):
    name: str
    value: float | None  # A metric without a value is left out.
    meaning: str


def is_healthy(status: Status) -> bool:
    return status.state not in (State.FAILED, State.INTERRUPTED, State.HUNG)


def metrics_text(folder: RunFolder, store: Store) -> str:
    status = read_status(store, folder.is_live, folder.is_hung)
    nox_mg = total_nox_mg(store)
    view = exposure_view(folder, store)
    hot1_mg = cell_grid(folder.network).figures(window_mg(folder, store, "today"))["hot1"]
    text = _as_text(_traffic_metrics(status, nox_mg, hot1_mg))
    exposure: ExposureFigures | None = view["exposure"]
    if exposure:
        text += _as_text(_exposure_metrics(exposure, view["residential_nox_mg"]))
        text += _sites_text(exposure["sites"])
    return text


def _traffic_metrics(status: Status, nox_mg: float, hot1_mg: float) -> list[_Metric]:
    return [
        _Metric("healthy", is_healthy(status), "1 unless the run failed, hangs or was killed"),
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


def _as_text(metrics: list[_Metric]) -> str:
    text = ""
    for name, value, meaning in metrics:
        if value is not None:
            text += _header(name, meaning) + f"flowrota_{name} {float(value)}\n"
    return text


def _sites_text(sites: dict[str, float]) -> str:
    """One metric, with a label for each sensitive site."""
    if not sites:
        return ""
    name = f"site_{_UG_M3}"
    text = _header(name, "NOx at each sensitive site")
    for site, level in sites.items():
        text += f'flowrota_{name}{{site="{site.translate(_LABEL_ESCAPES)}"}} {level}\n'
    return text


def _header(name: str, meaning: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP flowrota_{name} {meaning}.\n# TYPE flowrota_{name} {kind}\n"
