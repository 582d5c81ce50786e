"""Put a run's problem to its planner."""

from controller.config.run_config import RunConfig
from controller.sumo.emission_factors import emission_factor
from policies.planners import planner_named
from policies.policy import Policy
from policies.policy_file import check_policy
from policies.problem import MeasuredDay, Planner, Problem
from scenarios.errors import InputError


def needs_rehearsal(config: RunConfig) -> bool:
    """Whether the planner must first see the scenario's own vehicles drive."""
    learns = config.planner == "balanced" or (config.planner == "mcmc" and not config.corridors)
    return learns and config.has_demand and not config.settings.policy.file


def first_problem(config: RunConfig, rehearsal: MeasuredDay | None) -> Problem:
    settings = config.settings
    return Problem(
        network=config.network,
        corridors=config.corridors,
        options=settings.policy,
        seed=settings.seed,
        day_s=config.day_s,
        zones=config.scenario.demand.zones,
        sites=config.sites,
        compliance=settings.fleet.compliance,
        emission_factor=emission_factor,
        rehearsal=rehearsal,
    )


def make_policy(config: RunConfig, problem: Problem, planner: Planner | None) -> Policy:
    """Plan with the user's own planner, whose result is checked, or else with the one in the settings."""
    if planner is None:
        return planner_named(config.planner)(problem)
    policy = planner(problem)
    if not isinstance(policy, Policy):
        raise InputError(f"The planner returned {type(policy).__name__}. It must return a flowrota.Policy.")
    check_policy(policy, config.network, config.corridors, "The planner's policy")
    return policy
