"""report.html: one page that opens offline, for a run or for a comparison."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from controller.reports.arms import GridPoint, Opening
from controller.reports.figures import Summary, counted, label_of, short_change
from controller.reports.maps import OSM_CREDIT, save_figure
from controller.reports.reference import side_by_side
from controller.reports.sample import sample_of
from controller.reports.sections import sections
from controller.reports.summary import summary_and_verdict
from controller.store.folder import RunFolder
from controller.store.written import claim
from scenarios.support.errors import InputError
from scenarios.support.files import write_text


def report_run(folder: RunFolder) -> Path:
    compared = side_by_side(folder)
    summary, verdict = summary_and_verdict(folder, compared)
    if not summary["days"]:
        raise InputError(f"{folder.path}: has logged nothing yet. Try again once it has, or resume it.")

    notes = []
    if isinstance(compared, str):
        samples = {summary["planner"]: {0: sample_of(folder, summary)}}
        notes.append(compared or _without_reference(summary))
    else:
        (kind, reference), after, before = compared
        # An arm named "none" would be taken for the reference.
        name = label_of("none") if summary["planner"] == "none" else summary["planner"]
        samples = {
            f"{label_of(summary[kind]['planner'])} ({kind})": {
                0: sample_of(reference, summary[kind], before)
            },
            name: {0: sample_of(folder, summary, after)},
        }
    warnings = list(summary["warnings"])
    if not summary["complete"]:
        warnings.append("This run has not finished, so only its finished days are compared.")
    opening = Opening(warnings, verdict, notes, summary["made_up"])
    about = f"One run of {counted(summary['days'], 'day')} in {summary['mode']} mode, with seed {summary['seed']}."
    return write_report(folder.path, {GridPoint(samples, {}): opening}, about, failures=[])


def _without_reference(summary: Summary) -> str:
    nox = summary["nox"]
    teleports = counted(summary["vehicles"]["teleported"], "teleport")
    return (
        f"With {label_of(summary['planner'])}, the worst 1% of places get {nox['hot1']:,.0f} mg of NOx a day, "
        f"of {nox['total']:,.0f} mg in all. Trips take {summary['trip_s']:,.0f} s, with {teleports}. "
        "To learn whether that is a gain, use `flowrota compare`."
    )


def write_report(
    folder: Path, openings: Mapping[GridPoint, Opening], about: str, failures: Sequence[str]
) -> Path:
    page = claim(folder, "report.html")
    shown = []
    for section in sections(list(openings)) if openings else ():
        picture = b""
        if section.figure:
            png = claim(folder, f"figures/{section.name}.png")
            save_figure(section.figure, png)
            save_figure(section.figure, claim(folder, f"figures/{section.name}.pdf"))
            picture = png.read_bytes()
        shown.append((section._replace(figure=None), base64.b64encode(picture).decode()))
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined
    )
    templates.globals["short_change"] = short_change
    html = templates.get_template("report.html.jinja").render(
        name=folder.name,
        about=about,
        openings={point.label: opening for point, opening in openings.items()},
        made_up=list(dict.fromkeys(line for opening in openings.values() for line in opening.made_up)),
        failures=failures,
        sections=shown,
        credit=OSM_CREDIT if any(point.network.is_from_openstreetmap for point in openings) else "",
    )
    write_text(page, html)
    return page
