"""The table of metrics. The summary, the terminal, the reports, the CSV files and /metrics all read it.

A new metric is one row of `METRICS`. docs/metrics.md defines each for users.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

from controller.reports.figures import count_text, figure_name, level_text
from controller.reports.mean_day import MeanDay
from scenarios.emissions.pollutants import NOX, PM25, Pollutant

LOWER, HIGHER, NEITHER = -1, 1, 0


class Unit(NamedTuple):
    label: str
    decimals: int | None  # As people read it. None stands for three significant digits.
    stored_decimals: int | None  # In summary.json. None stands for five significant digits.
    size: float = 1  # How many of summary.json's units make one of these.


UG_M3 = Unit("µg/m³", None, None)
MG = Unit("mg a day", 0, 1)
KG = Unit("kg a day", None, 1, size=1e6)
KWH = Unit("kWh a day", None, 3, size=1e3)
KM = Unit("km a day", None, 1, size=1e3)
SECONDS = Unit("s", 1, 2)
TAXI_SECONDS = Unit("s", 1, 1)
SHARE = Unit("", 3, 4)
RATIO = Unit("", 2, 3)
COUNT = Unit("a day", 0, 2)  # summary.json and results.csv count over the whole run.


class Shown(IntEnum):
    """The shortest output that shows a metric. Each longer one does too."""

    TERMINAL = 0
    REPORT = 1
    FILES = 2


@dataclass(frozen=True)
class Metric:
    """One row of the table: how a figure is named, worked out, stored and shown."""

    name: str
    label: str
    unit: Unit
    of: Callable[[MeanDay], float | None] | None = None  # None where it cannot be known.
    between: Callable[[MeanDay, MeanDay], float | None] | None = None  # From the days before and after.
    place: str = ""  # Its dotted key in summary.json, if that is not its name.
    better: int = LOWER
    shown: Shown = Shown.TERMINAL

    @property
    def keys(self) -> list[str]:
        return (self.place or self.name).split(".")

    @property
    def is_from_summary(self) -> bool:
        """Whether it describes a whole run, and does not follow from the sums of days."""
        return not (self.of or self.between)

    @property
    def heading(self) -> str:
        return ", ".join(filter(None, [self.label, self.unit.label]))

    def text(self, value: float) -> str:
        value /= self.unit.size
        if self.unit is COUNT:
            return count_text(value)
        return level_text(value) if self.unit.decimals is None else f"{value:,.{self.unit.decimals}f}"

    def stored(self, value: float) -> float:
        decimals = self.unit.stored_decimals
        return float(f"{value:.5g}") if decimals is None else round(value, decimals)

    def read(self, summary: Mapping[str, Any]) -> float | None:
        """Its value in a summary, with a count turned into that of one day."""
        value: Any = summary
        for key in self.keys:
            value = value.get(key) if value else None
        if value and self.unit is COUNT:
            value /= summary["whole_days"]
        return None if value is None else float(value)


def _of_pollutant(pollutant: Pollutant) -> Iterator[Metric]:
    gas = pollutant.label
    exposure = "exposure" if pollutant == NOX else f"{pollutant.name}.exposure"

    def breathed(name: str, label: str, key: str, shown: Shown = Shown.TERMINAL) -> Metric:
        def formula(day: MeanDay) -> float | None:
            return day.breathed.get(pollutant, {}).get(name)

        return Metric(
            figure_name(name, pollutant), label, UG_M3, formula, place=f"{exposure}.{key}", shown=shown
        )

    def share(name: str, better: int) -> Metric:
        return Metric(
            figure_name(name, pollutant),
            f"Share of residents {name} off in {gas}",
            SHARE,
            between=lambda before, after: after.shares_against(before, pollutant).get(name),
            place=f"{exposure}.{name}",
            better=better,
            shown=Shown.REPORT,
        )

    def emitted(name: str, label: str, shown: Shown = Shown.REPORT) -> Metric:
        def formula(day: MeanDay) -> float | None:
            return day.emitted.get(pollutant, {}).get(name)

        shown = shown if pollutant == NOX or name == "total" else Shown(shown + 1)
        return Metric(
            figure_name(name, pollutant), label, MG, formula, place=f"{pollutant.name}.{name}", shown=shown
        )

    groups = {"mean": "residents", "top5": "the most exposed 5%", "top1": "the most exposed 1%"}
    for name, who in groups.items():
        yield breathed(name, f"{gas} that {who} breathe", name)
    for name, who in groups.items():
        label = f"{gas} that {who} would breathe on open ground"
        yield breathed(f"open_ground_{name}", label, f"open_ground.{name}", Shown.FILES)
    yield breathed("sites_breathed", f"{gas} at the sensitive sites", "sites_mean")
    yield share("better", HIGHER)
    yield share("worse", LOWER)
    yield emitted("hot1", f"hot1: {gas} in the worst 1% of places", Shown.TERMINAL)
    yield emitted("hot5", f"hot5: {gas} in the worst 5% of places")
    yield emitted("peak", f"{gas} in the worst place", Shown.TERMINAL)
    yield emitted("total", f"Total {gas}", Shown.TERMINAL)
    yield emitted("paper_avg", f"paper_avg: {gas} on the mean used edge")
    yield emitted("paper_max", f"paper_max: {gas} on the worst edge")
    yield emitted("paper_total", f"paper_total: {gas} on all edges")


def _daily(name: str, label: str, unit: Unit, **more: Any) -> Metric:
    """A sum over the days, for one day."""
    return Metric(name, label, unit, lambda day: day.count(name), **more)


def _vehicles(name: str, label: str, better: int = LOWER) -> Metric:
    return _daily(name, label, COUNT, place=f"vehicles.{name}", better=better)


def _taxis(name: str, label: str, unit: Unit, key: str = "", per: str = "", **more: Any) -> Metric:
    def formula(day: MeanDay) -> float | None:
        if not day.count("distance_m"):
            return None
        return day.ratio(name, per) if per else day.count(name)

    return Metric(name, label, unit, formula, place=f"fleet.{key or name}", **more)


def _noise(name: str, better: int) -> Metric:
    def formula(before: MeanDay, after: MeanDay) -> float | None:
        return after.noise_against(before).get(name)

    label = f"Share of residents over 3 dB {name}"
    return Metric(
        name, label, SHARE, between=formula, place=f"noise.{name}", better=better, shown=Shown.REPORT
    )


METRICS = {
    metric.name: metric
    for metric in (
        *_of_pollutant(NOX),
        Metric("residential_nox_mg", "NOx on residential streets", MG, MeanDay.residential_nox_mg),
        Metric(
            "sites",
            "NOx emitted at the sensitive sites",
            MG,
            lambda day: day.site_emission.get("nox_mg"),
            place="sites.nox_mg",
        ),
        *_of_pollutant(PM25),
        _noise("louder", LOWER),
        _noise("quieter", HIGHER),
        Metric("trip_s", "Trip time", SECONDS, lambda day: day.ratio("trips_s", "arrived")),
        _daily("co2_mg", "CO2", KG, shown=Shown.REPORT),
        _daily("fuel_mg", "Fuel", KG),
        _daily("electricity_wh", "Electricity", KWH),
        Metric("gini", "Gini of places", SHARE, MeanDay.gini, shown=Shown.REPORT),
        Metric("coverage", "Share of road length driven", SHARE, better=NEITHER, shown=Shown.REPORT),
        Metric("detour_mean", "Mean planned detour", RATIO, place="detour.mean", shown=Shown.REPORT),
        Metric(
            "detour_p95", "Planned detour, 95th percentile", RATIO, place="detour.p95", shown=Shown.REPORT
        ),
        _taxis("rides", "Taxi rides", COUNT, better=HIGHER),
        _taxis("waiting_s", "Waiting for a taxi", TAXI_SECONDS, per="rides"),
        _taxis("ride_s", "Riding in a taxi", TAXI_SECONDS, per="rides", shown=Shown.REPORT),
        _taxis("distance_m", "The taxis' distance", KM, shown=Shown.REPORT),
        _taxis("empty_m", "Driven empty", KM),
        _taxis("taxi_nox_mg", "The taxis' NOx", MG, key="nox_mg"),
        _vehicles("departed", "Vehicles that departed", NEITHER),
        _vehicles("routed", "Vehicles that were steered", NEITHER),
        _vehicles("arrived", "Vehicles that arrived", HIGHER),
        _vehicles("teleported", "Teleports"),
        _vehicles("never_departed", "Vehicles that never departed"),
        _vehicles("never_arrived", "Vehicles that never arrived"),
    )
}


def figures_of(day: MeanDay) -> dict[str, float]:
    """Each metric that is known, by its name."""
    values = {name: metric.of(day) for name, metric in METRICS.items() if metric.of}
    return {name: float(value) for name, value in values.items() if value is not None}


def figures_between(before: MeanDay, after: MeanDay) -> dict[str, float]:
    values = {name: metric.between(before, after) for name, metric in METRICS.items() if metric.between}
    return {name: value for name, value in values.items() if value is not None}


def put_figures(summary: dict[str, Any], figures: Mapping[str, float]) -> None:
    """Write each figure at its place in a summary, and null at that of a metric which is unknown."""
    for name, value in figures.items():
        metric = METRICS[name]
        if metric.unit is not COUNT:
            *groups, key = metric.keys
            group = summary
            for each in groups:
                group[each] = group.get(each) or {}
                group = group[each]
            group[key] = metric.stored(value)
    for metric in METRICS.values():
        group = summary
        for key in metric.keys:
            if (group := group.setdefault(key, None)) is None:
                break
