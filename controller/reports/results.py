"""The files that a run leaves when it ends or stops."""

import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from controller.reports.days import days_of
from controller.reports.figures import Summary, counted, label_of, pollutant_of
from controller.reports.mean_day import MeanDay
from controller.reports.reference import side_by_side
from controller.reports.summary import summarise
from controller.store.days import day_rows
from controller.store.folder import RunFolder
from controller.store.policies import driven_days_json
from controller.store.written import NotOursError, claim
from policies.policy_file.document import write_policy
from scenarios.emissions.pollutants import NOX, Pollutant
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
        with _unless_taken():
            days = driven_days_json(store, rows)
            write_policy(claim(folder.path, "policy.json"), folder.network, days, summary["plan"])
    with _unless_taken():
        save_figure(run_heat_map(folder, summary), claim(folder.path, "heatmap.png"))
    with _unless_taken():
        text = json.dumps(summary, indent=2, ensure_ascii=False)
        write_text(claim(folder.path, "summary.json"), text + "\n")
    return summary


@contextmanager
def _unless_taken() -> Iterator[None]:
    """One of the user's files in the way is no reason to lose the others. `flowrota resume` writes them again."""
    try:
        yield
    except NotOursError as error:
        logging.getLogger("flowrota").warning("%s", error)


def run_heat_map(folder: RunFolder, summary: Summary) -> "Figure":
    """The run's mean day, beside that of its baseline or rehearsal where there is one."""
    from controller.reports.maps import heat_maps

    compared = side_by_side(folder)
    ours = f"This run{'' if summary['nox_exact'] else ' (approximate)'}: {_caption(summary)}"
    if isinstance(compared, str):
        days = {ours: days_of(folder).mean}
    else:
        kind = compared.reference.kind
        theirs = f"{kind.capitalize()}: {_caption(summary[kind])}"
        days = {theirs: compared.before.mean, ours: compared.after.mean}
    pollutant = _shared_pollutant(summary, days.values())
    maps = {}
    for title, day in days.items():
        emitted, trip_s = day.emitted[pollutant], day.ratio("trips_s", "arrived") or 0
        figures = f"hot1 {emitted['hot1']:,.0f} mg · total {emitted['total']:,.0f} mg · trip {trip_s:,.0f} s"
        maps[f"{title}\n{figures}"] = day.emitted_mg[pollutant]
    return heat_maps(folder.network, maps, pollutant)


def run_change_map(folder: RunFolder, summary: Summary) -> "Figure":
    from controller.reports.home_maps import change_map
    from controller.reports.streets import worse_and_better

    compared = side_by_side(folder)
    if isinstance(compared, str):
        raise InputError(f"{folder.path}: has no baseline or rehearsal that is like it. Use map().")
    if folder.atmosphere is None:
        raise InputError(f"{folder.path}: knows no residents. Use map(), or run it again with `people`.")
    days = [compared.before.mean, compared.after.mean]
    before, after = (day.exposures[_shared_pollutant(summary, days)] for day in days)
    title = f"{label_of(summary['planner'])} against {label_of(summary[compared.reference.kind]['planner'])}"
    return change_map(before, after, *worse_and_better(before, after), title)


def _shared_pollutant(summary: Summary, days: Iterable[MeanDay]) -> Pollutant:
    """The run's pollutant, or NOx where its reference has logged no other."""
    pollutant = pollutant_of(summary)
    return pollutant if all(pollutant in day.emitted_mg for day in days) else NOX


def _caption(figures: Summary) -> str:
    return f"{label_of(figures['planner'])}, {counted(figures['days'], 'day')}"
