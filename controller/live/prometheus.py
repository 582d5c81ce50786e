"""A run's health, and its figures in Prometheus's text format."""

from typing import Any

from controller.live.views import exposure_view, window_mg
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.nox_log import (
    total_nox_mg,
)
from controller.store.status import State, Status, read_status
from scenarios.roads.cells import cell_grid


def is_healthy(status: Status) -> bool:
    return status.state not in (State.FAILED, State.INTERRUPTED, State.HUNG)


def metrics_text(folder: RunFolder, store: Store) -> str:
    status = read_status(store, folder.is_live, folder.is_hung)
    nox_mg = total_nox_mg(store)
    people = exposure_view(folder, store)
    hot1_mg = cell_grid(folder.network).figures(window_mg(folder, store, "today"))["hot1"]
    metrics = {
        "healthy": (is_healthy(status), "1 unless the run failed, hangs or was killed"),
        "day": (status.day or 0, "The day being driven, counted from 0"),
        "simulated_seconds": (status.time_s, "The simulated time of the latest interval"),
        "vehicles_running": (status.running, "Vehicles on the road"),
        "vehicles_waiting": (status.waiting, "Vehicles that have found no room to depart"),
        "vehicles_steered_total": (status.steered, "Vehicles that were given a path"),
        "vehicles_skipped_total": (status.skipped, "Vehicles that were left alone"),
        "teleports_total": (status.teleported, "Teleports"),
        "nox_milligrams_total": (nox_mg, "NOx on all edges"),
        "hot1_today_milligrams": (hot1_mg, "Today's NOx so far in the worst 1% of cells"),
        "log_exact": (status.exact, "1 if the NOx log equals SUMO's own edge output"),
    } | _exposure_metrics(people)
    return "".join(
        f"# HELP flowrota_{name} {meaning}.\n"
        f"# TYPE flowrota_{name} {'counter' if name.endswith('_total') else 'gauge'}\n"
        f"flowrota_{name} {float(value)}\n"
        for name, (value, meaning) in metrics.items()
    ) + _site_metrics((people["exposure"] or {}).get("sites", {}))


def _exposure_metrics(view: dict[str, Any]) -> dict[str, tuple[float, str]]:
    exposure = view["exposure"] or {}
    over = "over the rotation's finished days"
    metrics = {
        "residents": (exposure.get("residents"), "Residents on the map"),
        "exposure_mean_micrograms_per_cubic_meter": (
            exposure.get("mean"),
            f"NOx that residents breathe, {over}",
        ),
        "exposure_top5_micrograms_per_cubic_meter": (
            exposure.get("top5"),
            "The same for the most exposed 5%",
        ),
        "exposure_top1_micrograms_per_cubic_meter": (
            exposure.get("top1"),
            "The same for the most exposed 1%",
        ),
        "residents_better_ratio": (
            exposure.get("better"),
            "Residents with over a tenth less than in the reference",
        ),
        "residents_worse_ratio": (
            exposure.get("worse"),
            "Residents with over a tenth more than in the reference",
        ),
        "residential_nox_milligrams": (
            view.get("residential_nox_mg"),
            f"NOx a day on residential streets, {over}",
        ),
    }
    return {name: (value, meaning) for name, (value, meaning) in metrics.items() if value is not None}


def _site_metrics(sites: dict[str, float]) -> str:
    name = "flowrota_site_micrograms_per_cubic_meter"
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})
    lines = [f'{name}{{site="{site.translate(escapes)}"}} {level}\n' for site, level in sites.items()]
    return (
        f"# HELP {name} NOx at each sensitive site.\n# TYPE {name} gauge\n{''.join(lines)}" if lines else ""
    )
