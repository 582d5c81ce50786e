"""results.csv, changes.csv and report.html from a comparison's folder."""

from collections.abc import Mapping, Sequence

from controller.experiments.design import label_of_variant
from controller.experiments.folder import ComparisonFolder, Row
from controller.reports.figures import counted
from controller.reports.findings import findings, reference_and_best
from controller.reports.metrics import COUNT, METRICS, Metric, figures_between
from controller.reports.page import write_report
from controller.reports.sample import Arm, Sample, for_their_pollutant
from controller.store.listings import Listing

# The columns of results.csv that are not named as their metrics are. Each is in its metric's unit.
_COLUMNS = {
    **{
        f"{prefix}{name}": f"{prefix}exposure_{name.removesuffix('_breathed')}"
        for prefix in ("", "pm25_")
        for name in ("mean", "top5", "top1", "better", "worse", "sites_breathed")
    },
    "residential_nox_mg": "residential_nox",
    "louder": "noise_louder",
    "quieter": "noise_quieter",
    "co2_mg": "co2_kg",
    "fuel_mg": "fuel_kg",
    "electricity_wh": "electricity_kwh",
    "distance_m": "distance_km",
    "empty_m": "empty_km",
}


def results_table(rows: Sequence[Row]) -> Listing:
    """Each run's shares are against `none` on the same seed and grid point, or else against the first planner."""
    references: dict[tuple[int, str], Sample | None] = {}
    for row in sorted(rows, key=lambda row: row.planner != "none"):
        references.setdefault((row.seed, str(row.variant)), row.sample)
    cells = []
    for row in rows:
        results: list[float | None] = [None] * (1 + len(METRICS))
        if sample := row.sample:
            reference = references[row.seed, str(row.variant)]
            shares = figures_between(reference.days.mean, sample.days.mean) if reference else {}
            results = [sample.summary["days"], *(_result(each, sample, shares) for each in METRICS.values())]
        cells.append((row.planner, row.seed, *row.variant.values(), *results, row.error, f"runs/{row.key}"))
    metrics = [_COLUMNS.get(name, name) for name in METRICS]
    return Listing(["planner", "seed", *rows[0].variant, "days", *metrics, "error", "run"], cells)


def _result(metric: Metric, sample: Sample, shares: Mapping[str, float]) -> float | None:
    if not (metric.of or metric.between):
        value = metric.read(sample.summary)
        return 1.0 if value is None else value  # Vehicles that were not steered made no detour.
    value = (shares if metric.between else sample.days.figures).get(metric.name)
    if value is None:
        return None
    if metric.unit is COUNT:
        return round(value * sample.days.mean.days)
    return metric.stored(value) if metric.unit.size == 1 else round(value / metric.unit.size, 3)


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


def changes_table(variants: Mapping[str, Sequence[Arm]]) -> Listing:
    """A row for each grid point, planner and figure: its change from the reference, with its 95% interval."""
    settings = next((list(arms[0].point) for arms in variants.values()), [])
    rows: list[tuple[object, ...]] = []
    for arms in variants.values():
        reference, _ = reference_and_best(arms)
        for arm in (arm for arm in arms if arm is not reference):
            seeds = len(arm.paired_seeds(reference))
            for name, change in arm.changes_from(reference).items():
                rows.append((arm.name, reference.name, *arm.point.values(), name, *change.values(), seeds))
    return Listing(["planner", "against", *settings, "figure", "value", "low", "high", "seeds"], rows)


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
        f"{design['versions'].get('eclipse-sumo')} and seeds {seeds}."
    )
    write_report(folder.path, openings, about, variants, failures)
    return {label: opening.lines for label, opening in openings.items()}
