"""Settings joined with their scenario: every default decided, and every name resolved."""

import math
import os
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from controller.config.modes import Mode
from controller.config.settings import CorridorSettings, Settings
from policies.catalogue import PLANNERS, PlannerEntry
from policies.options import PlannerName
from scenarios.builtin.catalogue import BUILTIN_CORRIDORS, builtin_files
from scenarios.corridors import Corridor, Waves, resolve_terminals
from scenarios.people.streets import is_residential
from scenarios.roads.network import Network
from scenarios.scenario import Scenario, load_scenario
from scenarios.sites import Site, read_sites
from scenarios.support.durations import DAY_S, HOUR_S
from scenarios.support.errors import InputError, did_you_mean, refuse

if TYPE_CHECKING:
    from scenarios.atmosphere import Atmosphere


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
    def planner_entry(self) -> PlannerEntry:
        return PLANNERS[self.planner]

    @property
    def mode(self) -> Mode:
        return self.settings.mode

    @property
    def plans_ahead(self) -> bool:
        """Whether a policy is made while the day before it is driven, and so without seeing that day.

        Otherwise the run waits for that day's end, and then for the planner.
        """
        waits_daily = self.settings.policy.replan == "daily" and self.settings.schedule.clock == "simulated"
        return not (self.mode.restarts_each_day or waits_daily)

    @property
    def day_s(self) -> float:
        return self.settings.schedule.day or DAY_S

    @property
    def input_files(self) -> list[Path]:
        settings = self.settings
        named = [settings.scenario.sumocfg, settings.sites, settings.people, settings.air.weather]
        return [file for file in dict.fromkeys([*named, *self.scenario.input_files]) if file]

    @cached_property
    def atmosphere(self) -> "Atmosphere | None":
        """None where no residents are known. It is read on first use, as the processes that drive never need it."""
        from controller.config.air import atmosphere_of

        return atmosphere_of(self.settings, self.scenario, self.sites)

    @property
    def has_waves(self) -> bool:
        return any(corridor.waves for corridor in self.corridors)

    @property
    def has_demand(self) -> bool:
        return self.scenario.demand.last_departure_s is not None


def resolve(settings: Settings, source: str = "settings") -> RunConfig:
    """`source` names the settings in messages."""
    chosen = settings.scenario
    if chosen.builtin in BUILTIN_CORRIDORS and not settings.corridors:
        own = BUILTIN_CORRIDORS[chosen.builtin]
        settings = settings.changed(corridors=[CorridorSettings.model_validate(entry) for entry in own])
    net, sumocfg = builtin_files(chosen.builtin) if chosen.builtin else (chosen.net, chosen.sumocfg)
    scenario = load_scenario(net, sumocfg, settings.sumo.options, chosen.scale)
    settings = _with_defaults(settings, scenario)

    faults = [f"{source}: {fault}" for fault in _conflicts(settings, scenario)]
    corridors = []
    sites = []
    for position, corridor in enumerate(settings.corridors):
        try:
            corridors.append(_corridor(corridor, scenario, chosen.scale, f"{source}: corridors[{position}]"))
        except InputError as error:
            faults.append(str(error))
    try:
        sites = read_sites(settings.sites, scenario.network) if settings.sites else []
    except InputError as error:
        faults.append(str(error))
    refuse(faults)
    return RunConfig(settings, scenario, corridors, sites)


def _corridor(corridor: CorridorSettings, scenario: Scenario, scale: float, where: str) -> Corridor:
    terminals = [place.terminal for place in corridor.sources], [place.terminal for place in corridor.sinks]
    edges = resolve_terminals(
        scenario.network, scenario.demand.zones, corridor.vehicle_class, terminals, where
    )
    waves = Waves(corridor.waves.every / scale, corridor.waves.emission_class) if corridor.waves else None
    return Corridor(corridor.name, *edges, corridor.vehicle_class, waves)


def _with_defaults(settings: Settings, scenario: Scenario) -> Settings:
    schedule = settings.schedule
    policy = settings.policy
    last_s = scenario.demand.last_departure_s
    demand_s = None if last_s is None else min(last_s, scenario.end_s or math.inf) - scenario.begin_s
    is_short = demand_s is not None and demand_s <= DAY_S and demand_s <= (schedule.day or DAY_S)
    is_live = schedule.cron or schedule.clock == "wall" or settings.sumo.attach
    mode = schedule.mode or ("replay" if is_short and not is_live else "continuous")
    day_s: float = HOUR_S
    if demand_s is not None:
        whole_s = min(math.ceil(max(demand_s, 1) / 60) * 60, DAY_S)
        day_s = (
            whole_s if mode == "replay" or whole_s == DAY_S else math.ceil(whole_s / policy.days / 60) * 60
        )
    planner = policy.planner or ("mcmc" if settings.corridors else "balanced")
    replan = "never" if policy.file else "daily" if PLANNERS[planner].plans_daily else "rotation"
    protect = "people" if _knows_residents(settings, scenario) else "places"
    steps = max(1, round(settings.log.interval / scenario.step_s))
    return settings.changed(
        schedule={"mode": mode, "day": None if schedule.cron else schedule.day or float(day_s)},
        policy={"planner": planner, "replan": policy.replan or replan, "protect": policy.protect or protect},
        log={"interval": round(steps * scenario.step_s, 3)},
    )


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
    types = scenario.demand.types
    for name in settings.fleet.types or ():
        if name not in types and not settings.sumo.attach:
            hint = did_you_mean(name, types) or f" It has: {', '.join(list(types)[:10])}."
            faults.append(f'fleet.types: the scenario has no vehicle type "{name}".{hint}')
    return faults
