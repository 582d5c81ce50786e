"""results.csv and report.html from a comparison's folder."""

from collections.abc import Sequence

from controller.experiments.folder import ComparisonFolder, Row
from controller.reports.findings import findings
from controller.reports.page import write_report
from controller.reports.sample import Sample
from controller.reports.statistics import Arm, for_their_pollutant
from controller.reports.wording import counted


def label_of_variant(variant: dict[str, str]) -> str:
    return ", ".join(f"{key}={value}" for key, value in variant.items())


def arms_of(rows: Sequence[Row]) -> dict[str, list[Arm]]:
    """The finished runs, by variant and planner."""
    samples: dict[str, dict[str, dict[int, Sample]]] = {}
    for row in rows:
        if row.sample:
            by_planner = samples.setdefault(label_of_variant(row.variant), {})
            by_seed = by_planner.setdefault(row.planner, {})
            by_seed[row.seed] = row.sample
    return {
        label: for_their_pollutant([Arm(planner, by_seed) for planner, by_seed in by_planner.items()])
        for label, by_planner in samples.items()
    }


def report_comparison(folder: ComparisonFolder) -> dict[str, list[str]]:
    """Write results.csv and report.html, and return the verdict for each variant."""
    rows = folder.rows()
    design = folder.design()
    folder.write_results(rows)
    variants = arms_of(rows)
    verdicts = {label: findings(arms) for label, arms in variants.items()}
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
    write_report(folder.path, verdicts, about, variants, failures)
    return verdicts
