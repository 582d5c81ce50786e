"""report.html: one page that opens offline, for a run or for a comparison."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from controller.reports.figures import Summary, counted, label_of, short_change
from controller.reports.findings import Opening
from controller.reports.maps import OSM_CREDIT, save_figure
from controller.reports.reference import side_by_side
from controller.reports.sample import Arm, for_their_pollutant, sample_of
from controller.reports.sections import Section, sections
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

    if isinstance(compared, str):
        arms = [Arm(summary["planner"], {0: sample_of(folder, summary)})]
        notes = [compared or _without_reference(summary)]
    else:
        reference, after, before = compared
        name = f"{label_of(summary[reference.kind]['planner'])} ({reference.kind})"
        own_name = (
            label_of("none") if summary["planner"] == "none" else summary["planner"]
        )  # It is no reference.
        arms = [
            Arm(name, {0: sample_of(reference.folder, summary[reference.kind], before)}),
            Arm(own_name, {0: sample_of(folder, summary, after)}),
        ]
        notes = []
    warnings = list(summary["warnings"])
    if not summary["complete"]:
        warnings.append("This run has not finished, so only its finished days are compared.")
    opening = Opening(warnings, verdict, notes, summary["made_up"])
    about = f"One run of {counted(summary['days'], 'day')} in {summary['mode']} mode, with seed {summary['seed']}."
    return write_report(
        folder.path,
        openings={"": opening},
        about=about,
        variants={"": for_their_pollutant(arms)},
        failures=[],
    )


def _without_reference(summary: Summary) -> str:
    nox = summary["nox"]
    teleports = counted(summary["vehicles"]["teleported"], "teleport")
    return (
        f"With {label_of(summary['planner'])}, the worst 1% of places get {nox['hot1']:,.0f} mg of NOx a day, "
        f"of {nox['total']:,.0f} mg in all. Trips take {summary['trip_s']:,.0f} s, with {teleports}. "
        "To learn whether that is a gain, use `flowrota compare`."
    )


def write_report(
    folder: Path,
    openings: Mapping[str, Opening],
    about: str,
    variants: Mapping[str, Sequence[Arm]],
    failures: Sequence[str],
) -> Path:
    """`variants` and `openings` go by a label for each set of settings."""
    page = claim(folder, "report.html")
    shown = []
    if variants:
        for section in sections(variants):
            png = _save_picture(section, folder)
            shown.append((section._replace(figure=None), png))
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined
    )
    templates.globals["short_change"] = short_change
    has_credit = any(arms[0].mean.network.is_from_openstreetmap for arms in variants.values())
    html = templates.get_template("report.html.jinja").render(
        name=folder.name,
        about=about,
        openings=openings,
        made_up=list(dict.fromkeys(line for opening in openings.values() for line in opening.made_up)),
        failures=failures,
        sections=shown,
        credit=OSM_CREDIT if has_credit else "",
    )
    write_text(page, html)
    return page


def _save_picture(section: Section, folder: Path) -> str:
    """Save a section's figure as PNG and PDF. Returns the PNG in base64, or "" if there is no figure."""
    if not section.figure:
        return ""
    png = claim(folder, f"figures/{section.name}.png")
    save_figure(section.figure, png)
    save_figure(section.figure, claim(folder, f"figures/{section.name}.pdf"))
    return base64.b64encode(png.read_bytes()).decode()
