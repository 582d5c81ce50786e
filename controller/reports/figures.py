"""The shape of summary.json, which is a plain dict. docs/metrics.md defines each figure."""

from typing import Any, Literal, NotRequired, TypedDict

from scenarios.emissions.pollutants import NOX, POLLUTANTS, Pollutant

LevelName = Literal["mean", "top5", "top1"]
ReferenceKind = Literal["baseline", "rehearsal"]

LEVEL_NAMES: tuple[LevelName, ...] = ("mean", "top5", "top1")


class Levels(TypedDict):
    """In µg/m³: of all residents, and of the most exposed 5% and 1%."""

    mean: float
    top5: float
    top1: float


class No2Levels(Levels):
    background: float


class CanyonFigures(TypedDict):
    raised: float  # The share of the residents whose level is over a tenth higher than on open ground.
    heights_stated: int  # Counts of buildings.
    heights_assumed: int
    assumed_height_m: float


class Breathed(Levels):
    """Of one pollutant."""

    better: float | None  # Shares of the residents. None without a reference.
    worse: float | None
    sites: dict[str, float]


class ExposureFigures(Breathed):
    """Of NOx, with what holds for every pollutant."""

    residents: int
    open_ground: Levels
    canyons: CanyonFigures | None  # None where the model has none.
    no2: No2Levels
    source: str
    is_estimate: bool
    weather: str
    read: list[str]  # A line for each of the user's files: what was read, and what was left out.
    hours: float
    limit: str


class Emitted(TypedDict):
    """In mg a day."""

    paper_avg: float
    paper_max: float
    paper_total: float
    total: float
    peak: float
    hot1: float
    hot5: float


class Pm25Figures(Emitted):
    exposure: Breathed | None


class NoiseFigures(TypedDict):
    """The shares of the residents whose home changes by over 3 dB."""

    louder: float
    quieter: float


class Change(TypedDict):
    """As fractions of the reference's figure, with a 95% interval."""

    value: float | None  # None for a rise from nothing.
    low: float | None  # None where there can be no interval.
    high: float | None


class SiteFigures(TypedDict):
    nox_mg: float
    by_name: dict[str, float]


class HotStreet(TypedDict):
    street: str
    nox_mg: float
    x: float
    y: float


class LedgerCounts(TypedDict):
    loaded: int
    arrived: int
    removed: int
    discarded: int
    waiting: int
    under_way: int


class VehicleCounts(TypedDict):
    """Over the whole run. The dicts go by reason."""

    departed: int
    routed: int
    arrived: int
    teleported: int
    never_departed: int
    never_arrived: int
    detoured: int
    diverted: int
    steered_by: dict[str, int]
    skipped: dict[str, int]
    ledger: LedgerCounts
    removed: dict[str, int]
    discarded: dict[str, int]


class GroupFigures(TypedDict):
    vehicles: int
    trip_s: float
    reference_trip_s: float | None  # Of the same drivers.


class FleetFigures(TypedDict):
    rides: int
    waiting_s: float | None
    ride_s: float | None
    distance_m: float
    empty_m: float
    nox_mg: float
    legs_changed: int


class DetourFigures(TypedDict):
    mean: float
    median: float
    p95: float
    max: float


class SpreadOverDrivers(TypedDict):
    median: float
    p95: float
    worst5: float
    max: float


class DriverFigures(TypedDict):
    count: int
    changed_route: int
    changed_by_loop: int
    without_own_route: int  # The steered vehicles of waves.
    on_several_days: int
    same_path_every_day: int
    mean_detour: SpreadOverDrivers | None
    time_lost_s: SpreadOverDrivers | None


class DayAir(TypedDict):
    """Of one pollutant."""

    total: float
    hot1: float
    exposure: Levels | None


class DayFigures(DayAir):
    """Its own air is NOx."""

    day: int
    name: str
    trip_s: float
    teleported: int
    changed_route: int
    pm25: DayAir | None


class MainFigures(TypedDict):
    """The figures that a summary also gives of its baseline or rehearsal."""

    planner: str
    days: int
    trip_s: float
    vehicles: VehicleCounts
    nox: Emitted
    co2_mg: float
    sites: SiteFigures | None
    whole_days: float
    exposure: ExposureFigures | None
    residential_nox_mg: float | None
    fleet: FleetFigures | None
    relative_gap: float | None  # The share of their time that unsteered drivers could save by other routes.
    # None in a run that an earlier release began.
    pm25: Pm25Figures | None
    fuel_mg: float | None
    electricity_wh: float | None


class Summary(MainFigures):
    format: int
    complete: bool
    embedded: bool
    mode: str
    seed: int
    day_s: float
    pollutant: str  # That was planned for.
    cars: str | None
    demand_is_synthetic: bool
    made_up: list[str]
    noise: NoiseFigures | None
    why_no_exposure: str | None
    nox_exact: bool
    gini: float
    coverage: float
    groups: dict[str, GroupFigures]
    drivers: DriverFigures
    detour: DetourFigures | None
    hottest: list[HotStreet]
    by_day: list[DayFigures]
    plan: dict[str, Any]  # The planner's notes, in whatever shape it chose.
    days_not_planned: int  # On which the planner had failed, or had stood back as steering did harm.
    warnings: list[str]
    baseline: NotRequired[MainFigures]
    rehearsal: NotRequired[MainFigures]
    change: NotRequired[dict[str, Change]]  # Against that baseline or rehearsal, by `figure_name`.
    certainty: NotRequired[str]
    # Of the residents, who would seem better or worse off without steering.
    share_by_chance: NotRequired[float]
    answer: NotRequired[str]
    verdict: NotRequired[str]


def figure_name(name: str, pollutant: Pollutant) -> str:
    """The key of a figure that each pollutant has."""
    return name if pollutant == NOX else f"{pollutant.name}_{name}"


def is_within_noise(change: Change) -> bool:
    return change["low"] is not None and change["high"] is not None and change["low"] <= 0 <= change["high"]


def pollutant_of(summary: Summary) -> Pollutant:
    return POLLUTANTS[summary.get("pollutant", NOX.name)]
