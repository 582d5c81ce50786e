"""What a run gives its planner, by what the planner's entry in the catalogue asks for."""

import math
from dataclasses import replace

from controller.config.run_config import RunConfig
from policies.catalogue import PLANNERS, PlannerEntry, Rehearsal
from policies.problem import Planner


def needs_of(config: RunConfig, own_planner: Planner | None) -> PlannerEntry:
    """What this run's planner needs. A user's own may look at anything, so it gets a rehearsal and every day."""
    entry = PLANNERS[config.planner]
    settings = config.settings
    if own_planner:
        return replace(entry, rehearsal=max(entry.rehearsal, Rehearsal.ONE_DAY), learns=True, screens=False)
    screens = entry.screens and settings.policy.screens and not (settings.policy.file or settings.sumo.attach)
    return replace(entry, screens=screens, learns=entry.learns or screens)


def has_a_trial(config: RunConfig, own_planner: Planner | None) -> bool:
    """Whether drafts of the plan are driven first. Waves alone are steady, so a short trial is telling."""
    return needs_of(config, own_planner).screens and not config.has_demand and config.has_waves


def plans_from_a_rehearsal(config: RunConfig, own_planner: Planner | None) -> bool:
    settings = config.settings
    if settings.policy.file or settings.sumo.attach:
        return False
    match needs_of(config, own_planner).rehearsal:
        case Rehearsal.NONE:
            return False
        case Rehearsal.UNLESS_ONLY_WAVES:
            return config.has_demand and (settings.policy.screens or not config.corridors)
        case Rehearsal.ONE_DAY:
            return config.has_demand
        case Rehearsal.EVERY_DAY:
            return config.has_demand or config.has_waves


def days_to_rehearse(config: RunConfig, own_planner: Planner | None, *, is_judged: bool) -> int:
    """How many unsteered days a run drives: for its planner, for the guard against harm, and to be judged against."""
    settings = config.settings
    steers = config.planner != "none" or own_planner or settings.policy.file
    as_reference = is_judged and steers and not (settings.baseline or settings.sumo.attach)
    as_control = settings.policy.control_days and (as_reference or needs_of(config, own_planner).screens)
    if not (as_control or plans_from_a_rehearsal(config, own_planner)):
        return 0
    if config.mode.days_are_alike:
        return max(1, settings.policy.control_days)
    schedule = settings.schedule
    days = min(settings.policy.days, schedule.days if isinstance(schedule.days, int) else math.inf)
    if not config.has_demand and schedule.days == "endless":
        days = min(days, settings.policy.control_days)
    if not (config.has_waves or schedule.cron):
        demand_s = (config.scenario.demand.last_departure_s or 0) - config.scenario.begin_s
        days = min(days, demand_s // config.day_s + 1)
    return int(max(1, days))
