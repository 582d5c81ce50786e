"""Settings joined with their scenario: every default decided, and every name resolved."""

import logging
import math
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.config.loading import load_settings
from controller.config.modes import Mode
from controller.config.settings import CorridorSettings, Settings
from policies.catalogue import PLANNERS
from policies.options import PlannerName
from scenarios.builtin.catalogue import BUILTIN_CORRIDORS, builtin_files
from scenarios.corridors import Corridor, Waves, resolve_terminals
from scenarios.emissions.factors import EmissionFactors
from scenarios.emissions.fleets import FLEETS
from scenarios.file_formats.gis import sidecars_of
from scenarios.people.streets import is_residential
from scenarios.roads.network import Network
from scenarios.scenario import Scenario, load_scenario
from scenarios.sites import Site, read_sites
from scenarios.sumo_files.sumo_options import files_of, output_options
from scenarios.support.durations import DAY_S, HOUR_S
from scenarios.support.errors import InputError, did_you_mean, refuse

if TYPE_CHECKING:
    from scenarios.atmosphere import Atmosphere

log = logging.getLogger("flowrota")

_MINUTE_S = 60
_MAX_TYPES_SHOWN = 10
_SERVICE_DEFAULTS = {"schedule.clock": "wall"}
_SERVICE_OVERRIDES = {"schedule.days": "endless", "baseline": None}


@dataclass(frozen=True, eq=False)
class RunConfig:
    """All that a run is made from. `Settings` alone is only what the user wrote."""

    settings: Settings
    scenario: Scenario
    corridors: list[Corridor]
    sites: list[Site]

    @property
    def network(self) -> Network:
        return self.scenario.network

    @property
    def planner(self) -> PlannerName:
        assert self.settings.policy.planner is not None
        return self.settings.policy.planner

    @property
    def mode(self) -> Mode:
        return self.settings.mode

    @property
    def is_on_the_wall_clock(self) -> bool:
        return self.settings.schedule.clock == "wall"

    @property
    def day_s(self) -> float:
        return self.settings.schedule.day or DAY_S

    def day_origin_s(self, begin_s: float) -> float:
        """The time from which a day with this begin counts. An episode may begin later than the scenario."""
        return self.scenario.begin_s if self.mode.restarts_each_day else begin_s

    @property
    def input_files(self) -> list[Path]:
        settings = self.settings
        named = [settings.scenario.sumocfg, settings.sites, settings.people, settings.air.weather]
        sidecars = sidecars_of(settings.people) if settings.people else []
        return [file for file in dict.fromkeys([*named, *sidecars, *self.scenario.input_files]) if file]

    @property
    def all_input_files(self) -> list[Path]:
        """The input files, and those that are read only as the run begins."""
        policy = self.settings.policy
        read_once = [policy.file, policy.rehearsal and policy.rehearsal / "run.sqlite"]
        return [*self.input_files, *filter(None, read_once)]

    @cached_property
    def atmosphere(self) -> "Atmosphere | None":
        """The residents and the weather, or None where no residents are known.

        It is read on first use, as the processes that drive never need it.
        """
        from controller.config.air import atmosphere_of

        return atmosphere_of(self.settings, self.scenario, self.sites)

    def log_doubts(self) -> None:
        """Read the residents and the weather, and log their warnings, where no run's summary shows them in time."""
        for reading in self.atmosphere.readings if self.atmosphere else ():
            for warning in reading.warnings:
                log.warning("%s", warning)

    @property
    def has_waves(self) -> bool:
        return any(corridor.waves for corridor in self.corridors)

    @property
    def has_demand(self) -> bool:
        return self.scenario.demand.last_departure_s is not None


def resolve(
    settings: Settings,
    source: str = "settings",
    *,
    sites: list[Site] | None = None,
    is_service: bool = False,
    allows_new_types: bool = False,
) -> RunConfig:
    """Load the scenario, decide the defaults and check each against the other. Messages call the settings `source`.

    `sites` take the place of those in the file that the settings name.
    `allows_new_types` lets the fleet name vehicle types that a user's own loop will create.
    """
    chosen = settings.scenario
    if chosen.builtin in BUILTIN_CORRIDORS and not settings.corridors:
        own_corridors = map(CorridorSettings.model_validate, BUILTIN_CORRIDORS[chosen.builtin])
        settings = settings.changed(corridors=list(own_corridors))
    net, sumocfg = builtin_files(chosen.builtin) if chosen.builtin else (chosen.net, chosen.sumocfg)
    scenario = load_scenario(net, sumocfg, settings.sumo.options, chosen.scale)
    if settings.schedule.clock == "wall" and "timezone" not in settings.schedule.model_fields_set:
        from controller.config.timetable import machine_zone

        settings = settings.changed(schedule={"timezone": machine_zone()})
    if is_service and settings.schedule.clock == "wall":
        settings = _with_service_schedule(settings, scenario)
    settings = _with_defaults(settings, scenario)

    faults = [f"{source}: {fault}" for fault in _conflicts(settings, scenario)]
    types = scenario.demand.types
    for name in settings.fleet.types or ():
        if not (name in types or allows_new_types or settings.sumo.attach):
            hint = did_you_mean(name, types) or f" It has: {', '.join(list(types)[:_MAX_TYPES_SHOWN])}."
            faults.append(f'{source}: fleet.types: the scenario has no vehicle type "{name}".{hint}')
    corridors = []
    for position, corridor in enumerate(settings.corridors):
        where = f"{source}: corridors[{position}]"
        try:
            corridors.append(_corridor(corridor, scenario, settings.scenario.scale, where))
        except InputError as error:
            faults.append(str(error))
    try:
        if sites is None and settings.sites:
            sites = read_sites(settings.sites, scenario.network)
    except InputError as error:
        faults.append(str(error))
    refuse(faults)
    return RunConfig(settings, scenario, corridors, sites or [])


def _corridor(corridor: CorridorSettings, scenario: Scenario, scale: float, where: str) -> Corridor:
    sources = [place.terminal for place in corridor.sources]
    sinks = [place.terminal for place in corridor.sinks]
    source_edges, sink_edges = resolve_terminals(
        scenario.network, scenario.demand.zones, corridor.vehicle_class, (sources, sinks), where
    )
    waves = Waves(corridor.waves.every / scale, corridor.waves.emission_class) if corridor.waves else None
    return Corridor(corridor.name, source_edges, sink_edges, corridor.vehicle_class, waves)


def _with_service_schedule(settings: Settings, scenario: Scenario) -> Settings:
    """A service switches at midnight, and replays a demand that ends, as it would otherwise have empty roads."""
    from controller.config.timetable import MIDNIGHT, shortest_day_s

    schedule = settings.schedule
    if not (schedule.day or schedule.cron) and schedule.speed == 1:
        schedule = schedule.model_copy(update={"cron": MIDNIGHT})
    day_s = shortest_day_s(schedule) * schedule.speed if schedule.day or schedule.cron else DAY_S
    demand_s = _demand_duration_s(scenario)
    is_replayed = demand_s is not None and demand_s <= min(DAY_S, day_s) and not settings.sumo.attach
    mode = schedule.mode or ("replay" if is_replayed else "continuous")
    return settings.changed(schedule={"cron": schedule.cron, "mode": mode})


def _with_defaults(settings: Settings, scenario: Scenario) -> Settings:
    schedule = settings.schedule
    demand_s = _demand_duration_s(scenario)
    fits_in_a_day = demand_s is not None and demand_s <= min(DAY_S, schedule.day or DAY_S)
    runs_on = schedule.cron or schedule.clock == "wall" or settings.sumo.attach
    mode = schedule.mode or ("replay" if fits_in_a_day and not runs_on else "continuous")
    day_s = None  # On a cron schedule the days have no fixed length.
    if not schedule.cron or mode == "replay":
        day_s = schedule.day or float(_default_day_s(demand_s, mode, settings.policy.days))

    policy = settings.policy
    planner = policy.planner or ("mcmc" if settings.corridors else "balanced")
    planners_replan = "daily" if PLANNERS[planner].plans_daily else "rotation"
    replan = policy.replan or ("never" if policy.file else planners_replan)
    default_protect = "people" if _knows_residents(settings, scenario) else "places"

    steps_per_interval = max(1, round(settings.log.interval / scenario.step_s))
    interval_s = round(steps_per_interval * scenario.step_s, 3)  # SUMO counts in milliseconds.
    return settings.changed(
        schedule={"mode": mode, "day": day_s},
        policy={"planner": planner, "replan": replan, "protect": policy.protect or default_protect},
        log={"interval": interval_s},
    )


def _demand_duration_s(scenario: Scenario) -> float | None:
    """The time from the scenario's begin to its last departure, or None if it has no vehicles."""
    last_departure_s = scenario.demand.last_departure_s
    if last_departure_s is None:
        return None
    return min(last_departure_s, scenario.end_s or math.inf) - scenario.begin_s


def _default_day_s(demand_s: float | None, mode: str, rotation_days: int) -> int:
    """A day holds all of the demand, up to 24 hours. A continuous run shares a shorter one among a rotation's days."""
    if demand_s is None:
        return HOUR_S
    whole_demand_s = min(_rounded_up_to_minutes(max(demand_s, 1)), DAY_S)
    if mode == "replay" or whole_demand_s == DAY_S:
        return whole_demand_s
    return _rounded_up_to_minutes(whole_demand_s / rotation_days)


def _rounded_up_to_minutes(seconds: float) -> int:
    return math.ceil(seconds / _MINUTE_S) * _MINUTE_S


def _knows_residents(settings: Settings, scenario: Scenario) -> bool:
    return bool(settings.people or scenario.building_files or is_residential(scenario.network).any())


def _conflicts(settings: Settings, scenario: Scenario) -> list[str]:
    faults = []
    if settings.sumo.attach and (settings.schedule.mode == "replay" or settings.baseline):
        faults.append("sumo.attach: a running SUMO cannot be replayed. Remove `mode: replay` and `baseline`.")
    if settings.baseline and settings.schedule.days == "endless":
        faults.append("baseline: an endless run has no end at which to compare. Add --set baseline=null.")
    if settings.sumo.gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        faults.append("sumo.gui: there is no display to open sumo-gui on. Use --watch instead.")
    if settings.policy.protect == "people" and not _knows_residents(settings, scenario):
        faults.append(
            "policy.protect: the scenario has no residents. Name a file as `people`, or protect places."
        )
    named = (*scenario.input_files, settings.scenario.sumocfg, settings.people)
    inputs = {file.resolve() for file in named if file}
    for option in output_options(scenario.options):
        outputs = [file.resolve() for file in files_of(scenario.options, option) if file.is_absolute()]
        if not inputs.isdisjoint(outputs):
            faults.append(
                f"The SUMO option {option} would write over one of the run's inputs. Name another file."
            )

    mix = settings.scenario.emission_mix
    for name in mix if isinstance(mix, dict) else ():
        if not EmissionFactors(scenario.options).knows(name):
            hint = did_you_mean(name, FLEETS["cars-2022"]) or " Write it like HBEFA4/PC_diesel_Euro-5."
            faults.append(f'scenario.emission_mix: SUMO has no emission class "{name}".{hint}')
    return faults


@dataclass(frozen=True)
class SettingsSource:
    """The command line from which a run's settings came, as plain data, so that they can be read again."""

    file: str | None  # None for the built-in default.
    overrides: Mapping[str, Any]
    sumo_arguments: Sequence[str]
    cwd: str
    is_service: bool = False

    def read(self, mode: str | None = None) -> RunConfig:
        """Read the settings. `mode` is the default mode, as a run that has begun cannot change its own."""
        defaults = {"schedule.mode": mode, **(_SERVICE_DEFAULTS if self.is_service else {})}
        overrides = {**(_SERVICE_OVERRIDES if self.is_service else {}), **self.overrides}
        file = None if self.file is None else Path(self.file)
        settings = load_settings(file, overrides, self.sumo_arguments, defaults=defaults, cwd=Path(self.cwd))
        return resolve(settings, self.file or "settings", is_service=self.is_service)
