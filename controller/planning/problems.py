"""Put a run's problem to its planner."""

import json
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from controller.config.run_config import RunConfig
from policies.planners import planner_named
from policies.policy import Policy, steers_anyone
from policies.policy_file.checks import check_policy
from policies.policy_file.days import day_to_json
from policies.problem import Planner, Problem, journey_of
from policies.traffic.measured import MeasuredDay
from scenarios.emissions.factors import EmissionFactors
from scenarios.emissions.pollutants import NOX, POLLUTANTS
from scenarios.support.errors import InputError, refuse

log = logging.getLogger("flowrota")


def first_problem(
    config: RunConfig, rehearsed: Sequence[MeasuredDay], factors: EmissionFactors | None = None
) -> Problem:
    settings = config.settings
    factors = factors or EmissionFactors(config.scenario.options)
    return Problem(
        network=config.network,
        corridors=config.corridors,
        options=settings.policy,
        seed=settings.seed,
        day_s=config.day_s,
        zones=config.scenario.demand.zones,
        sites=config.sites,
        compliance=settings.fleet.compliance,
        emission_factor=partial(factors.of, POLLUTANTS[settings.policy.pollutant]),
        nox_factor=partial(factors.of, NOX),
        atmosphere=lambda: config.atmosphere,
        rehearsed=rehearsed,
        days_are_alike=config.mode.days_are_alike,
    )


def make_policy(config: RunConfig, problem: Problem, planner: Planner | None) -> Policy:
    """Plan with the user's own planner, whose result is checked, or else with the one in the settings."""
    if planner is None:
        return planner_named(config.planner)(problem)
    policy = planner(problem)
    if not isinstance(policy, Policy):
        raise InputError(f"The planner returned {type(policy).__name__}. It must return a flowrota.Policy.")
    try:
        check_policy(policy, config.network, config.corridors, "The planner's policy")
        for day in policy.days:
            day_to_json(day)
    except (TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"The planner's days cannot be read ({error}). "
            "Give flowrota.Day, with paths as lists of edge ids and tolls as numbers."
        ) from None
    _refuse_stray_paths(policy, problem)
    if not any(steers_anyone(day) for day in policy.days):
        log.warning("The planner's policy steers nobody. Give its days flows, tolls or paths.")
    try:  # The notes become what will be read back from the policy's file.
        return replace(policy, notes=json.loads(json.dumps(dict(policy.notes), default=_plain_value)))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"The planner's notes are not JSON: {error}. Use dicts, lists, text and numbers."
        ) from None


def _refuse_stray_paths(policy: Policy, problem: Problem) -> None:
    """Raise if any vehicle's path does not serve that vehicle's request."""
    if not any(day.paths for day in policy.days):
        return
    requests = {request.vehicle: request for request in problem.requests}
    faults = []
    for day in policy.days:
        for vehicle, path in day.paths.items():
            request = requests.get(vehicle)
            if request is not None and not journey_of(request).is_served_by(list(path)):
                faults.append(
                    f'The planner\'s policy: {day.name}: the path of "{vehicle}" '
                    f'must go from "{request.origin}" through its waypoints to "{request.destination}".'
                )
    refuse(faults)


def _plain_value(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"they hold a {type(value).__name__}")


def fallbacks_in(config: RunConfig, problem: Problem) -> list[str]:
    """A warning wherever the plan has to do with less than it was asked to use."""
    warnings = []
    if config.planner != "none" and problem.options.protect == "people" and config.atmosphere is None:
        warnings.append(
            "No residents were found in the scenario, so the plan protects places and not people. "
            "Name a file as `people`."
        )
    # Only the first such day is named, so that a long run warns once.
    days = (*problem.rehearsed, *problem.measured)
    if cut_paths := next((day.cut_paths for day in days if day.cut_paths), 0):
        warnings.append(
            f"On one day, {cut_paths:,} of the paths had a jump, or an edge or turn that the network file lacks. "
            "The planner sees their load only up to there."
        )
    return warnings
