"""results.csv, changes.csv and report.html from a comparison's folder."""

from collections.abc import Mapping, Sequence

from controller.experiments.design import label_of_variant
from controller.experiments.folder import ComparisonFolder, Row, results_table
from controller.reports.findings import findings, reference_and_best
from controller.reports.intervals import DECIMALS
from controller.reports.page import write_report
from controller.reports.sample import Sample
from controller.reports.statistics import Arm, for_their_pollutant
from controller.reports.wording import counted
from controller.store.tables import Table


def arms_of(rows: Sequence[Row]) -> dict[str, list[Arm]]:
    """The finished runs, by variant and planner."""
    samples: dict[str, dict[str, dict[int, Sample]]] = {}
    for row in rows:
        if row.sample:
            by_planner = samples.setdefault(label_of_variant(row.variant), {})
            by_seed = by_planner.setdefault(row.planner, {})
            by_seed[row.seed] = row.sample
    points = {label_of_variant(row.variant): row.variant for row in rows}
    return {
        label: for_their_pollutant(
            [Arm(planner, by_seed, point=points[label]) for planner, by_seed in by_planner.items()]
        )
        for label, by_planner in samples.items()
    }


def changes_table(variants: Mapping[str, Sequence[Arm]]) -> Table:
    """A row for each grid point, planner and figure: its change from the reference, with its 95% interval."""
    settings = next((list(arms[0].point) for arms in variants.values()), [])
    rows: list[tuple[object, ...]] = []
    for arms in variants.values():
        reference, _ = reference_and_best(arms)
        for arm in (arm for arm in arms if arm is not reference):
            seeds = len(arm.paired_seeds(reference))
            for name, change in arm.changes_from(reference).items():
                figures = (change["value"], change["low"], change["high"])
                rounded = (None if each is None else round(each, DECIMALS) for each in figures)
                rows.append((arm.name, reference.name, *arm.point.values(), name, *rounded, seeds))
    return Table(["planner", "against", *settings, "figure", "value", "low", "high", "seeds"], rows)


def report_comparison(folder: ComparisonFolder) -> dict[str, list[str]]:
    """Write results.csv, changes.csv and report.html, and return the verdict for each variant."""
    rows = folder.rows()
    design = folder.design()
    variants = arms_of(rows)
    folder.write_table("results.csv", results_table(rows))
    folder.write_table("changes.csv", changes_table(variants))
    openings = {label: findings(arms) for label, arms in variants.items()}
    failures = [
        f"Failed: {row.planner}, seed {row.seed} {label_of_variant(row.variant)}\n{row.error}"
        for row in rows
        if row.error
    ]
    settings = design["settings"]
    seeds = ", ".join(dict.fromkeys(str(row.seed) for row in rows))
    about = (
        f"{counted(settings['policy']['days'], 'day')} in {settings['schedule']['mode']} mode, with SUMO "
        f"{design['versions'].get('eclipse-sumo')} and seeds {seeds}. A figure after ± is half of a 95% interval."
    )
    write_report(folder.path, openings, about, variants, failures)
    return {label: opening.lines for label, opening in openings.items()}
