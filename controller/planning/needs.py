"""What a run gives its planner, by what the planner's entry in the catalogue asks for."""

import math
from dataclasses import replace

from controller.config.run_config import RunConfig
from policies.catalogue import PlannerEntry, Rehearsal
from policies.problem import Planner


def needs_of(config: RunConfig, own_planner: Planner | None) -> PlannerEntry:
    """A user's own planner may look at anything, so it gets at least a rehearsed day, and every measured one."""
    entry = config.planner_entry
    if own_planner is None:
        return entry
    return replace(entry, rehearsal=max(entry.rehearsal, Rehearsal.ONE_DAY), learns=True)


def days_to_rehearse(config: RunConfig, own_planner: Planner | None) -> int:
    """How many unsteered days of the scenario's own vehicles a run drives."""
    needed = _days_needed_to_plan(config, own_planner)
    if needed and config.mode.days_are_alike:
        return config.settings.policy.control_days
    return needed


def _days_needed_to_plan(config: RunConfig, own_planner: Planner | None) -> int:
    settings = config.settings
    if not config.has_demand or settings.policy.file or settings.sumo.attach:
        return 0
    match needs_of(config, own_planner).rehearsal:
        case Rehearsal.NONE:
            return 0
        case Rehearsal.UNLESS_ONLY_WAVES:
            return 1 if _looks_at_own_vehicles(config) else 0
        case Rehearsal.ONE_DAY:
            return 1
        case Rehearsal.EVERY_DAY:
            return _days_with_demand(config)


def _looks_at_own_vehicles(config: RunConfig) -> bool:
    """To derive corridors where none are named, or to screen the flows of one that has no waves."""
    has_only_waves = all(corridor.waves for corridor in config.corridors)
    return not config.corridors or (config.settings.policy.screen and not has_only_waves)


def _days_with_demand(config: RunConfig) -> int:
    """Those of the first rotation that will be driven, and on which somebody departs."""
    schedule = config.settings.schedule
    rotation_days = config.settings.policy.days
    driven_days = schedule.days if isinstance(schedule.days, int) else rotation_days
    demand_s = (config.scenario.demand.last_departure_s or 0) - config.scenario.begin_s
    demand_days = math.inf if schedule.cron else demand_s // config.day_s + 1
    return int(max(1, min(rotation_days, driven_days, demand_days)))
