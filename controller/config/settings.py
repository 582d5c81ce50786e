"""The settings. Each attribute's docstring is also its entry in the JSON Schema."""

import math
import re
import shlex
from contextlib import suppress
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ByteSize,
    Field,
    NaiveDatetime,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from controller.config.modes import MODES, Mode
from policies.options import PlannerName, PlanOptions, Section
from scenarios.corridors import Around, Named, Terminal
from scenarios.emissions.fleets import DEFAULT_BY_VEHICLE_CLASS, FLEETS
from scenarios.roads.vehicle_classes import CAR, MOTOR_CLASSES
from scenarios.support import limits
from scenarios.support.durations import DAY_S, HOUR_S, duration_seconds
from scenarios.support.errors import did_you_mean
from scenarios.weather_files.sources import DateOrder, WindUnit
from scenarios.weather_files.times import zone_named

_SHARE_TOLERANCE = 0.02
_SMALLEST_FOLDER_BYTES = 40_000_000
_zones = cache(available_timezones)  # It searches the disk.
_TEXT_OR_NUMBER = WithJsonSchema({"type": ["string", "number"]})
Name = Annotated[str, Field(min_length=1), _TEXT_OR_NUMBER]
Duration = Annotated[float, BeforeValidator(duration_seconds), _TEXT_OR_NUMBER]
Period = Annotated[float, Field(ge=0.1), BeforeValidator(duration_seconds), _TEXT_OR_NUMBER]
File = Annotated[Path, AfterValidator(lambda path: path.expanduser().absolute())]
Share = Annotated[float, Field(ge=0, le=1)]


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Names = Annotated[list[Name], BeforeValidator(_as_list, json_schema_input_type=list[Name] | Name)]


class ScenarioSettings(Section):
    net: File | None = None
    """A SUMO network, without demand."""
    sumocfg: File | None = None
    """A whole SUMO scenario."""
    builtin: Literal["berlin", "town"] | None = None
    """berlin is a network that ships with SUMO, with a corridor. town is an invented one, with homes and demand."""
    scale: float = Field(default=1.0, ge=0.001, le=100)
    """Multiplies the demand, and the rate of the waves."""
    emission_mix: Literal["cars-2022"] | dict[str, Annotated[float, Field(ge=0)]] | None = None
    """A fleet, or shares by emission class, for the cars whose type names none. By default they are SUMO's."""
    electric_share: Share | None = None
    """The seeded share of all cars that become electric."""

    @property
    def shares_by_class(self) -> dict[str, float]:
        """They sum to 1. Empty without a mix."""
        mix = FLEETS[self.emission_mix] if isinstance(self.emission_mix, str) else self.emission_mix or {}
        return {name: share / sum(mix.values()) for name, share in sorted(mix.items()) if share}

    @field_validator("emission_mix", mode="wrap")
    @classmethod
    def _fleet_or_shares(cls, value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            mix = handler(None if value in ("none", "null") else value)  # As on the axis of a comparison.
        except ValidationError:
            example = "{HBEFA4/PC_petrol_Euro-5: 0.7, HBEFA4/PC_diesel_Euro-5: 0.3}"
            raise ValueError(
                f"give cars-2022, or shares from 0 by emission class, such as {example}"
            ) from None
        total = sum(mix.values()) if isinstance(mix, dict) else 1
        if not any(math.isclose(total, whole, rel_tol=_SHARE_TOLERANCE) for whole in (1, 100)):
            raise ValueError(f"the shares sum to {total:g}. Make them sum to 1, or to 100")
        return mix

    @model_validator(mode="after")
    def _exactly_one(self) -> Self:
        given = [form for form in (self.net, self.sumocfg, self.builtin) if form is not None]
        if len(given) != 1:
            raise ValueError("give exactly one of net, sumocfg and builtin")
        return self


class TerminalSettings(Section):
    """A source or sink. A bare name is a junction, or failing that an edge, a zone or a street."""

    name: Name | None = None
    junction: Name | None = None
    edge: Name | None = None
    zone: Name | None = None
    street: Name | None = None
    lon: float | None = Field(default=None, ge=-180, le=180)
    lat: float | None = Field(default=None, ge=-90, le=90)
    radius: float | None = Field(default=None, gt=0, le=100_000)
    """Metres around lon and lat. Without it, the nearest junction."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = set(self.model_dump(exclude_none=True))
        is_position = given - {"radius"} == {"lon", "lat"}
        is_one_name = len(given) == 1 and given.isdisjoint({"lon", "lat", "radius"})
        if not (is_position or is_one_name):
            raise ValueError("give one of junction, edge, zone and street, or lon and lat with a radius")
        return self

    @property
    def terminal(self) -> Terminal:
        if self.lon is not None and self.lat is not None:
            return Around(self.lon, self.lat, self.radius)
        kind: Any
        ((kind, name),) = self.model_dump(exclude_none=True).items()
        return Named(name, None if kind == "name" else kind)


def _terminals(value: Any) -> Any:
    return [{"name": item} if isinstance(item, str) else item for item in _as_list(value)]


Terminals = Annotated[
    list[TerminalSettings],
    Field(min_length=1),
    BeforeValidator(
        _terminals, json_schema_input_type=list[Name | TerminalSettings] | Name | TerminalSettings
    ),
]


class WaveSettings(Section):
    every: Period = 15.0
    """The time between waves."""
    emission_class: str | None = None
    """One of SUMO's emission classes. By default cars are the 2022 fleet, and others have SUMO's for their class."""


class CorridorSettings(Section):
    name: Name
    sources: Terminals
    sinks: Terminals
    vehicle_class: str = Field(default=CAR, json_schema_extra={"enum": list(MOTOR_CLASSES)})
    """Whose lanes and turns count."""
    waves: WaveSettings | None = None
    """Omit to steer only the scenario's own vehicles."""

    @field_validator("vehicle_class")
    @classmethod
    def _known_class(cls, name: str) -> str:
        if name not in MOTOR_CLASSES:
            raise ValueError(f'"{name}" is not a motor vehicle class.{did_you_mean(name, MOTOR_CLASSES)}')
        return name


class PolicySettings(PlanOptions):
    file: File | None = None
    """Drive this policy file instead of planning."""
    replan: Literal["daily", "rotation", "never"] | None = None
    """When to plan again: by default daily for balanced, and otherwise after each rotation."""
    rehearsal: File | None = None
    """An earlier run of this scenario to learn from, instead of rehearsing again."""
    control_days: int = Field(default=3, ge=0, le=limits.CONTROL_DAYS)
    """The unsteered days that a replayed run is planned from and judged against. With 0, only a planner's rehearsal."""


class ScheduleSettings(Section):
    mode: Literal["continuous", "replay"] | None = None
    """By default replay for a .sumocfg whose demand lasts up to a day, and otherwise continuous."""
    day: Period | None = None
    """How long each flow lasts."""
    cron: str | None = None
    """Switch on this cron expression instead."""
    timezone: str = "UTC"
    """The time zone in which cron is read. On the wall clock, the default is the machine's."""
    start: NaiveDatetime = datetime(2024, 1, 1)
    """The local date and time of simulated second 0."""
    clock: Literal["simulated", "wall"] = "simulated"
    """The clock on which switches fire."""
    speed: float = Field(default=1.0, ge=0.001, le=1e6)
    """Simulated seconds to a real second, on the wall clock."""
    days: Annotated[int, Field(ge=1, le=100 * limits.DAYS)] | Literal["endless"] | None = None
    """How many days to drive. By default one rotation."""
    drain: Duration = 3.0 * HOUR_S
    """How long to wait for the last vehicle after departures stop."""

    @field_validator("start", mode="wrap")
    @classmethod
    def _iso_start(cls, value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(
                f'"{str(value)[:50]}" is not a local date and time with the year first. '
                "Write it like 2024-03-04 07:00, and give any time zone as schedule.timezone"
            ) from None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if name != "UTC" and name not in _zones():
            hint = did_you_mean(name, _zones()) or " Write it like Europe/Berlin."
            raise ValueError(f'no time zone "{name}".{hint}')
        return name

    @field_validator("cron")
    @classmethod
    def _readable_cron(cls, expression: str | None) -> str | None:
        if expression is not None:
            from controller.config.cron import cron_trigger

            cron_trigger(expression, "UTC")
        return expression

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.mode == "replay" and self.cron and self.clock != "wall":
            raise ValueError("cron needs `mode: continuous`, or `clock: wall`")
        if self.cron and self.day and self.mode != "replay":  # There, `day` is how long the demand lasts.
            raise ValueError("give day or cron, not both")
        if self.speed != 1 and self.clock != "wall":
            raise ValueError("speed needs `clock: wall`")
        if not 1971 <= self.start.year <= 3000:
            raise ValueError("start must lie between the years 1971 and 3000")
        return self


class FleetSettings(Section):
    types: Names | None = None
    """Steer only these vehicle types, or the members of these type distributions."""
    share: Share = 1.0
    """The seeded share of those vehicles that is steered."""
    compliance: Share = 1.0
    """The chance that a steered driver takes the path, drawn anew each day."""


def _known_zone_or_offset(name: str) -> str:
    if not zone_named(name):
        raise ValueError(f'no time zone "{name}". Write it like UTC, UTC+1 or Europe/Berlin')
    return name


class AirSettings(Section):
    weather: File | None = None
    """Hourly weather: EPW, Meteostat, Open-Meteo, DWD or a CSV. By default a moderate wind from all sides alike."""
    wind_column: Name | None = None
    """That file's column of the wind's speed. By default wind_speed, or its source's own."""
    direction_column: Name | None = None
    """Its column of the direction from which the wind blows. By default wind_direction, or its source's own."""
    time_column: Name | None = None
    """Its column of times. By default time, or its source's own."""
    wind_unit: WindUnit | None = None
    """The unit of the wind's speed. By default the one that the file or its source states, else m/s."""
    date_order: DateOrder | None = None
    """How to read a date such as 06/01/2024. By default the other dates decide."""
    timezone: Annotated[str, AfterValidator(_known_zone_or_offset)] | None = None
    """The zone of that file's times, such as UTC, UTC+1 or Europe/Berlin. By default its own, else solar time."""
    background_no2: float = Field(default=10.0, ge=0, le=500)
    """The annual mean of NO2 without this traffic, in µg/m³."""
    hours: float | None = Field(default=None, ge=0.001, le=10_000)
    """The hours over which each day's NOx is released. By default the simulated day's own length."""
    canyons: bool = True
    """Whether streets between buildings hold their exhaust, wherever the buildings' outlines are known."""
    building_height: float = Field(default=9.0, ge=1, le=300)
    """The height of a building that states neither its height nor its floors, in metres."""


class LogSettings(Section):
    interval: Period = 60.0
    """The simulated length of one interval of the NOx log."""
    keep_intervals: Duration = 7.0 * DAY_S
    """Older intervals roll up into hours."""
    keep_hours: Duration = 30.0 * DAY_S
    """Older hours roll up into days."""
    checkpoint: Duration = 30.0
    """The real time between checkpoints of a continuous run."""
    max_size: Annotated[ByteSize, _TEXT_OR_NUMBER] | None = None
    """The most that the run folder may take, such as 5 GB. The oldest days are forgotten to keep within it."""

    @field_validator("max_size", mode="wrap")
    @classmethod
    def _large_enough(cls, value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        with suppress(ValidationError, OverflowError):
            size = handler(value)
            if size is None or size >= _SMALLEST_FOLDER_BYTES:
                return size
        raise ValueError(f'"{str(value)[:50]}" is no size of 40 MB or more. Write it like 500 MB or 5 GB')


def _origin(text: str) -> str:
    """An origin as a browser writes it: in lower case, and without its scheme's own port."""
    origin = text.lower().removesuffix("/")
    if origin != "*" and not re.fullmatch(
        r"[a-z][a-z0-9+.-]*://([a-z0-9_.-]+|\[[0-9a-f:]+\])(:[0-9]+)?", origin
    ):
        raise ValueError(
            f'"{text[:50]}" is no origin. Write it like https://maps.example.org:8443, with no path, or * for all'
        )
    return re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", origin)


class LiveSettings(Section):
    origins: Names = Field(default_factory=list)
    """The web pages, beside those on this machine, that may call the route service."""

    @field_validator("origins")
    @classmethod
    def _as_origins(cls, origins: list[str]) -> list[str]:
        return [_origin(origin) for origin in origins]


class AttachSettings(Section):
    port: int = Field(ge=1, le=65535)
    """The --remote-port of a SUMO that is already running."""
    host: str = "127.0.0.1"
    order: int | None = Field(default=None, ge=0, le=2**30)
    """This client's place among several."""
    edge_data: File | None = None
    """That SUMO's emission edge data. Without it the log is approximate."""


def _as_words(value: Any) -> Any:
    return shlex.split(value) if isinstance(value, str) else value


Arguments = Annotated[list[str], BeforeValidator(_as_words, json_schema_input_type=list[Name] | str)]


class SumoSettings(Section):
    backend: Literal["libsumo", "traci"] = "libsumo"
    gui: bool = False
    """Watch in sumo-gui, over traci."""
    options: Arguments = Field(default_factory=list)
    """Further SUMO options, as on its command line."""
    attach: AttachSettings | None = None
    """Join a running SUMO instead of starting one."""


class Settings(Section):
    scenario: ScenarioSettings
    corridors: list[CorridorSettings] = Field(default_factory=list, max_length=1000)
    policy: PolicySettings = Field(default_factory=PolicySettings)
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings)
    fleet: FleetSettings = Field(default_factory=FleetSettings)
    people: File | None = None
    """Where residents live: CSV, GeoJSON, GeoPackage, Shapefile, GeoTIFF, SUMO polygons or OpenStreetMap."""
    people_crs: Name | None = None
    """That file's coordinate system, such as EPSG:3035, or `network`. By default it is recognised."""
    people_column: Name | None = None
    """The column or property that holds the population. By default it is recognised."""
    people_unit: Literal["count", "per_km2", "per_ha"] | None = None
    """Whether that column counts people or is their density. By default it is recognised."""
    people_cell: float | None = Field(default=None, ge=0, le=100_000)
    """The side in metres of the cells that the file's points stand for, or 0 for none. By default it is recognised."""
    people_anchor: Literal["middle", "lower-left"] | None = None
    """Which point of a cell its x and y are. By default it is recognised."""
    people_decimal: Literal[".", ","] | None = None
    """The file's decimal mark, which decides a number such as 1.125. By default it is recognised."""
    air: AirSettings = Field(default_factory=AirSettings)
    sites: File | None = None
    """Sensitive sites for the balanced planner, as GeoJSON or a SUMO polygon file."""
    baseline: PlannerName | None = None
    """Also run this planner, and show the two side by side."""
    log: LogSettings = Field(default_factory=LogSettings)
    live: LiveSettings = Field(default_factory=LiveSettings)
    sumo: SumoSettings = Field(default_factory=SumoSettings)
    workers: int | None = Field(default=None, ge=1, le=1024)
    """How many replayed days run at once. By default one for each core."""
    seed: int = Field(default=1, ge=0, le=2 * 10**9)

    @field_validator("corridors")
    @classmethod
    def _distinct_names(cls, corridors: list[CorridorSettings]) -> list[CorridorSettings]:
        names = [corridor.name for corridor in corridors]
        repeated = {name for name in names if names.count(name) > 1}
        if repeated:
            raise ValueError(f'the name "{min(repeated)}" is used twice. Rename one')
        return corridors

    @property
    def mode(self) -> Mode:
        """The schedule's mode. Only resolved settings have one, as its default depends on the scenario."""
        assert self.schedule.mode is not None
        return MODES[self.schedule.mode]

    @property
    def has_wave_fleet(self) -> bool:
        """Whether some waves are cars that get their emission classes from a fleet."""
        return any(
            corridor.waves and not corridor.waves.emission_class
            for corridor in self.corridors
            if corridor.vehicle_class not in DEFAULT_BY_VEHICLE_CLASS
        )

    def changed(self, **sections: Any) -> "Settings":
        """A copy in which a dict updates a section's keys, and any other value replaces it."""
        return self.model_copy(
            update={
                name: getattr(self, name).model_copy(update=value) if isinstance(value, dict) else value
                for name, value in sections.items()
            }
        )

    def under(self, planner: str | None) -> "Settings":
        """The same scenario under a planner, as a run by itself that nobody watches. None keeps the planner."""
        same = self.changed(
            baseline=None, sumo={"gui": False}, log={"max_size": None}, policy={"rehearsal": None}
        )
        return same.changed(policy={"planner": planner, "file": None}) if planner else same

    def as_data(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


def for_own_planner(settings: Settings) -> Settings:
    """Make a run drive the whole policy of a user's own planner, unless the settings say how to plan.

    Without corridors the defaults are those of `balanced`, under which only a policy's first day is driven.
    """
    policy = settings.policy
    has_corridors = bool(settings.corridors) or settings.scenario.builtin == "berlin"
    if has_corridors or policy.planner or policy.replan:
        return settings
    days = settings.schedule.days or policy.days
    return settings.changed(policy={"replan": "rotation"}, schedule={"days": days})
