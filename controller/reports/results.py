"""The files that a run leaves when it ends or stops."""

import json
from typing import TYPE_CHECKING

from controller.reports.exposure import exposure_in
from controller.reports.figures import MainFigures, Summary, emitted_in, pollutant_of, shared_pollutant
from controller.reports.summary import mean_day_totals, reference_of, summarise
from controller.reports.wording import counted, label_of
from controller.store.days import day_rows
from controller.store.folder import RunFolder
from controller.store.policies import driven_days_json
from policies.policy_file.document import write_policy
from scenarios.emissions.pollutants import Pollutant
from scenarios.support.errors import InputError
from scenarios.support.files import write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_results(folder: RunFolder) -> Summary:
    from controller.reports.maps import save_figure

    summary = summarise(folder)
    with folder.store() as store:
        rows = day_rows(store)
        if folder.settings.log.max_size:
            rows = rows[-folder.settings.policy.days :]
        write_policy(
            folder.path / "policy.json", folder.network, driven_days_json(store, rows), summary["plan"]
        )
    save_figure(run_heat_map(folder, summary), folder.path / "heatmap.png")
    write_text(folder.path / "summary.json", json.dumps(summary, indent=2, ensure_ascii=False) + "\n")
    return summary


def run_heat_map(folder: RunFolder, summary: Summary) -> "Figure":
    """The run's mean day, beside that of its baseline or rehearsal where there is one."""
    from controller.reports.maps import heat_maps

    maps = {}
    pollutant = pollutant_of(summary)
    if reference := reference_of(folder):
        pollutant = shared_pollutant(summary, summary[reference.kind])
        title = f"{reference.kind.capitalize()}: {_caption(summary[reference.kind], pollutant)}"
        maps[title] = mean_day_totals(reference.folder).emitted_mg(pollutant)
    note = "" if summary["nox_exact"] else " (approximate)"
    maps[f"This run{note}: {_caption(summary, pollutant)}"] = mean_day_totals(folder).emitted_mg(pollutant)
    return heat_maps(folder.network, maps, pollutant)


def run_change_map(folder: RunFolder, summary: Summary) -> "Figure":
    from controller.reports.home_maps import change_map
    from controller.reports.streets import worse_and_better

    reference = reference_of(folder)
    if reference is None:
        raise InputError(f"{folder.path}: has no baseline or rehearsal that is like it. Use map().")
    pollutant = shared_pollutant(summary, summary[reference.kind])
    before, after = (
        exposure_in(folder, mean_day_totals(each).emitted_mg(pollutant), pollutant)
        for each in (reference.folder, folder)
    )
    if before is None or after is None:
        raise InputError(f"{folder.path}: knows no residents. Use map(), or run it again with `people`.")
    title = f"{label_of(summary['planner'])} against {label_of(summary[reference.kind]['planner'])}"
    return change_map(before, after, *worse_and_better(before, after), title)


def _caption(figures: MainFigures, pollutant: Pollutant) -> str:
    emitted = emitted_in(figures, pollutant) or figures["nox"]
    return (
        f"{label_of(figures['planner'])}, {counted(figures['days'], 'day')}\n"
        f"hot1 {emitted['hot1']:,.0f} mg · total {emitted['total']:,.0f} mg · trip {figures['trip_s']:,.0f} s"
    )
