"""results.csv, changes.csv and report.html from a comparison's folder."""

from collections.abc import Mapping, Sequence

from controller.experiments.folder import ComparisonFolder, Row
from controller.exports.csv_files import escape_formula, write_table
from controller.reports.arms import GridPoint, opening_of
from controller.reports.figures import counted, label_of_variant
from controller.reports.metrics import COUNT, METRICS, Metric, figures_between
from controller.reports.page import write_report
from controller.reports.sample import Sample
from controller.store.listings import Listing
from controller.store.written import claim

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
    if metric.is_from_summary:
        value = metric.read(sample.summary)
        return 1.0 if value is None else value  # Vehicles that were not steered made no detour.
    value = (shares if metric.between else sample.days.figures).get(metric.name)
    if value is None:
        return None
    if metric.unit is COUNT:
        return round(value * sample.days.mean.days)
    return metric.stored(value) if metric.unit.size == 1 else round(value / metric.unit.size, 3)


def grid_points(rows: Sequence[Row]) -> list[GridPoint]:
    """The finished runs, by their point of the grid."""
    samples: dict[tuple[tuple[str, str], ...], dict[str, dict[int, Sample]]] = {}
    for row in rows:
        if row.sample:
            by_planner = samples.setdefault(tuple(row.variant.items()), {})
            by_planner.setdefault(row.planner, {})[row.seed] = row.sample
    return [GridPoint(by_planner, dict(variant)) for variant, by_planner in samples.items()]


def changes_table(points: Sequence[GridPoint]) -> Listing:
    """A row for each grid point, planner and figure: its change from the reference, with its 95% interval."""
    rows = []
    for point in points:
        for arm in point.others:
            which = (arm.name, point.reference.name, *point.variant.values())
            seeds = len(arm.paired_seeds(point.reference))
            for name, change in arm.changes_from(point.reference).items():
                rows.append((*which, name, *change.values(), seeds))
    axes = points[0].variant if points else {}
    return Listing(["planner", "against", *axes, "figure", "value", "low", "high", "seeds"], rows)


def report_comparison(folder: ComparisonFolder) -> dict[str, list[str]]:
    """Write results.csv, changes.csv and report.html, and return the verdict for each variant."""
    rows = folder.rows()
    design = folder.design()
    points = grid_points(rows)
    for name, table in (("results.csv", results_table(rows)), ("changes.csv", changes_table(points))):
        write_table(
            claim(folder.path, name), table.columns, (list(map(escape_formula, row)) for row in table.rows)
        )
    openings = {point: opening_of(point) for point in points}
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
    write_report(folder.path, openings, about, failures)
    return {point.label: opening.lines for point, opening in openings.items()}
