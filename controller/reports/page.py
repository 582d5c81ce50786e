"""report.html: one page that opens offline, for a run or for a comparison."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from controller.reports.charts import day_maps, gain_map, trade_off
from controller.reports.findings import reference_and_best
from controller.reports.maps import heat_maps, save_figure
from controller.reports.sample import METRICS, sample_of
from controller.reports.statistics import Arm
from controller.reports.summary import reference_of, summarise
from controller.reports.verdict import days_in_words, label_of
from controller.store.folder import RunFolder
from scenarios.errors import InputError
from scenarios.files import write_text


class Picture(NamedTuple):
    heading: str
    caption: str
    png: str  # In base 64.


class Cell(NamedTuple):
    value: str
    difference: str = ""
    is_clear: bool = False


class Table(NamedTuple):
    variant: str
    reference: str
    planners: list[str]
    rows: list[tuple[str, list[Cell]]]


def report_run(folder: RunFolder) -> Path:
    summary = summarise(folder)
    if not summary["days"]:
        raise InputError(f"{folder.path}: has logged nothing yet. Try again once it has, or resume it.")
    arms = [Arm(summary["planner"], {0: sample_of(folder, summary)})]
    if reference := reference_of(folder):
        kind, other = reference
        arms.insert(0, Arm(f"{kind} ({summary[kind]['planner']})", {0: sample_of(other, summarise(other))}))
    nox, vehicles = summary["nox"], summary["vehicles"]
    alone = (
        f"With {label_of(summary['planner'])}, the worst 1% of places get {nox['hot1']:,.0f} mg of NOx a day, "
        f"of {nox['total']:,.0f} mg in all. Trips take {summary['trip_s']:,.0f} s, with {vehicles['teleported']:,} "
        "teleports. To learn whether that is a gain, use `flowrota compare`."
    )
    unfinished = [] if summary["complete"] else ["This run has not finished, so its last day counts in part."]
    verdict = [*summary["warnings"], *unfinished, summary.get("verdict", alone)]
    about = (
        f"One run of {days_in_words(summary['days'])} in {summary['mode']} mode, with seed {summary['seed']}."
    )
    return write_report(folder.path, {"": verdict}, about, {"": arms}, [])


def write_report(
    folder: Path,
    verdicts: Mapping[str, Sequence[str]],
    about: str,
    variants: Mapping[str, Sequence[Arm]],
    failures: Sequence[str],
) -> Path:
    """`variants` and `verdicts` go by a label for each set of settings. Maps show the first."""
    pictures = []
    for name, heading, caption, figure in _figures(variants) if variants else ():
        for suffix in (".pdf", ".png"):
            save_figure(figure, folder / "figures" / f"{name}{suffix}")
        png = (folder / "figures" / f"{name}.png").read_bytes()
        pictures.append(Picture(heading, caption, base64.b64encode(png).decode()))
    best = [reference_and_best(arms)[1] for arms in variants.values()][:1]
    remarks = [arm.first.summary["plan"].get("remarks") for arm in best]
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    page = Environment(autoescape=True, undefined=StrictUndefined).from_string(template)
    html = page.render(
        name=folder.name,
        about=about,
        verdicts=verdicts,
        failures=failures,
        pictures=pictures,
        tables=[_table(label, arms) for label, arms in variants.items()],
        hottest=[(arm.name, arm.first.summary["hottest"]) for arm in best],
        remarks=[remark for each in remarks if isinstance(each, list) for remark in each],
    )
    write_text(folder / "report.html", html)
    return folder / "report.html"


def _figures(variants: Mapping[str, Sequence[Arm]]) -> Iterator[tuple[str, str, str, Figure]]:
    label, arms = next(iter(variants.items()))
    reference, best = reference_and_best(arms)
    network, under = best.first.network, f" With {label}." if label else ""
    titles = [
        f"{arm.name}\nhot1 {arm.level('hot1').mean:,.0f} mg · trip {arm.level('trip_s').mean:,.0f} s"
        for arm in arms
    ]
    maps = heat_maps(network, {title: arm.nox_mg for title, arm in zip(titles, arms, strict=True)})
    yield "heat-maps", "Where the NOx is", f"The mean day, on one colour scale.{under}", maps
    if best is not reference:
        gains = gain_map(network, reference.nox_mg, best.nox_mg, f"{best.name} against {reference.name}")
        yield (
            "gains",
            "Who gains and who loses",
            f"Spreading NOx moves some of it to other streets.{under}",
            gains,
        )
    yield "days", "Each day's flow", f"{best.name}, on its first seed.{under}", day_maps(best.first)
    caption = "Lower and further left is better. Bars, where there are several seeds, are 95% intervals."
    yield "trade-off", "Hot spots against trip time", caption, trade_off(variants)


def _table(variant: str, arms: Sequence[Arm]) -> Table:
    reference, _ = reference_and_best(arms)
    ordered = [reference, *(arm for arm in arms if arm is not reference)]

    def cell(arm: Arm, metric: str, digits: int) -> Cell:
        value = f"{arm.level(metric).mean:,.{digits}f}"
        difference = None if arm is reference else arm.difference(reference, metric)
        if difference is None:
            return Cell(value)
        margin = "" if difference.margin is None else f" ± {difference.margin:,.{digits}f}"
        return Cell(value, f"{difference.mean:+,.{digits}f}{margin}", difference.is_clear)

    rows = [
        (metric.label, [cell(arm, name, metric.digits) for arm in ordered])
        for name, metric in METRICS.items()
    ]
    return Table(variant, reference.name, [arm.name for arm in ordered], rows)
