"""report.html: one page that opens offline, for a run or for a comparison."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from controller.reports.maps import save_figure
from controller.reports.sample import sample_of
from controller.reports.sections import sections
from controller.reports.statistics import Arm
from controller.reports.summary import reference_of, summarise
from controller.reports.wording import counted, label_of
from controller.store.folder import RunFolder
from scenarios.support.errors import InputError
from scenarios.support.files import write_text


def report_run(folder: RunFolder) -> Path:
    summary = summarise(folder)
    if not summary["days"]:
        raise InputError(f"{folder.path}: has logged nothing yet. Try again once it has, or resume it.")
    arms = [Arm(summary["planner"], {0: sample_of(folder, summary)})]
    if reference := reference_of(folder):
        kind, other = reference
        arms.insert(
            0, Arm(f"{label_of(summary[kind]['planner'])} ({kind})", {0: sample_of(other, summarise(other))})
        )
    nox = summary["nox"]
    vehicles = summary["vehicles"]
    alone = (
        f"With {label_of(summary['planner'])}, the worst 1% of places get {nox['hot1']:,.0f} mg of NOx a day, "
        f"of {nox['total']:,.0f} mg in all. Trips take {summary['trip_s']:,.0f} s, with "
        f"{counted(vehicles['teleported'], 'teleport')}. To learn whether that is a gain, use `flowrota compare`."
    )
    unfinished = [] if summary["complete"] else ["This run has not finished, so its last day counts in part."]
    verdict = [*summary["warnings"], *unfinished, summary.get("verdict", alone)]
    about = f"One run of {counted(summary['days'], 'day')} in {summary['mode']} mode, with seed {summary['seed']}."
    return write_report(folder.path, {"": verdict}, about, {"": arms}, [])


def write_report(
    folder: Path,
    verdicts: Mapping[str, Sequence[str]],
    about: str,
    variants: Mapping[str, Sequence[Arm]],
    failures: Sequence[str],
) -> Path:
    """`variants` and `verdicts` go by a label for each set of settings. Maps show the first."""
    shown = []
    for section in sections(variants) if variants else ():
        png = ""
        if section.figure:
            for suffix in (".png", ".pdf"):
                save_figure(section.figure, folder / "figures" / f"{section.name}{suffix}")
            png = base64.b64encode((folder / "figures" / f"{section.name}.png").read_bytes()).decode()
        shown.append((section._replace(figure=None), png))
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    page = Environment(autoescape=True, undefined=StrictUndefined).from_string(template)
    html = page.render(name=folder.name, about=about, verdicts=verdicts, failures=failures, sections=shown)
    write_text(folder / "report.html", html)
    return folder / "report.html"
